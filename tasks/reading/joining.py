"""Parses the time columns, and joins their parts into one stamp per row."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.reading import serials, vocabulary
from sitecast.tasks.reading.dates import spelling
from sitecast.tasks.reading.journal import Ambiguous, Journal, quoted
from sitecast.tasks.reading.stamps import Stamps, calendar, epi_week, from_texts, iso_week, ordinal
from sitecast.tasks.reading.table import Column, Table
from sitecast.tasks.reading.times import Parts, part_number

_YEAR_WEEK = re.compile(r"^((?:19|20)\d\d)[-_/ ]?([0-5]\d)$")
_SPAN = re.compile(r"(?<![\d/-])(\d\d){1,2} ?[-–/] ?(\d\d){1,2}(?!\d)")
_FISCAL = re.compile(r"(?<![a-z])fy|fiscal|financial", re.IGNORECASE)


def parse_times(
    table: Table, parts: Parts, settings: ReadSettings, grid: Frequency | None, journal: Journal
) -> Stamps:
    """Each row's time, or no time where a cell is not one."""
    stamps = _joined_times(table, parts, settings, grid, journal)
    if stamps.form == "quarter":
        return _fiscal(stamps, parts["date"], settings, journal)
    return stamps


def _fiscal(stamps: Stamps, column: Column, settings: ReadSettings, journal: Journal) -> Stamps:
    """Moves the quarters of a fiscal year to their months, which only the user can give."""
    span = next((text for text in column.sample if _SPAN.search(text)), None)
    if settings.year_start:
        is_end = not span and settings.year_start > 1 and settings.time_format != "start_year"
        other = " If the year is named for its start, use --time-format start_year." * is_end
        journal.note(f"The first quarter starts in month {settings.year_start}.{other}")
        months = stamps.times.astype("M8[M]") + (settings.year_start - 1 - 12 * is_end)
        return replace(stamps, times=months.astype("M8[s]"))
    if span or any(map(_FISCAL.search, [column.name, *column.sample[:1]])):
        journal.warn(
            f"The fiscal year of {quoted(span or column.sample[0])} is taken to start in January. "
            "If it starts in April, say, use --year-start 4."
        )
    return stamps


def _joined_times(
    table: Table, parts: Parts, settings: ReadSettings, grid: Frequency | None, journal: Journal
) -> Stamps:
    column = parts["date"]
    stamps = _from_stamps(column, settings) or _from_labels(table, parts, settings, grid, journal)
    numbers = {}
    for part, cells in parts.items():
        if part != "date":
            found = [part_number(text, part) for text in cells.labels]
            numbers[part] = np.array([-1 if n is None else n for n in found])[cells.codes]
    if not numbers:
        return stamps
    if stamps.form == "step":
        raise InputError(
            f"{table.name}: {quoted(column.name)} holds no year or date. Check --time."
        )
    if "season" in numbers:
        journal.note("Each running season is stamped with its middle month.")
        numbers["month"] = numbers.pop("season")
    if "month" in numbers:
        stamps = _cross_years(table, stamps, numbers["month"], settings, journal)
    return _join(stamps, numbers, journal)


def is_marked_time(text: str, settings: ReadSettings) -> bool:
    """Whether --missing names this time. Frames and workbooks add a midnight to their dates."""
    return text in settings.missing or text.removesuffix(" 00:00:00") in settings.missing


def _from_stamps(column: Column, settings: ReadSettings) -> Stamps | None:
    cells = column.cells
    if not (pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type)):
        return None

    def seconds(stamps: pa.Array) -> NDArray:
        times = stamps.to_numpy(zero_copy_only=False).astype("M8[s]")
        if any(map(spelling, settings.missing)):
            is_marked = np.array([is_marked_time(text, settings) for text in column.labels])
            times[is_marked[column.codes]] = np.datetime64("NaT")
        return times

    if getattr(cells.type, "tz", None) is None:
        return Stamps(seconds(cells), "day")
    local = seconds(pc.local_timestamp(cells))
    return Stamps(local, "day", (local - seconds(cells)).astype(np.int64).astype(np.int32))


def _from_labels(
    table: Table, parts: Parts, settings: ReadSettings, grid: Frequency | None, journal: Journal
) -> Stamps:
    column, given = parts["date"], settings.time_format
    given = "year" if given in ("start_year", "end_year") else given
    labels = ["" if is_marked_time(text, settings) else text for text in column.labels]
    is_months = all(re.fullmatch(r"[01]\d\.[12]\d{3}", text) for text in column.sample[:3])
    is_weeks = given is None and _numbers_weeks(column)
    if is_weeks:
        journal.note("Times are read as a year and its ISO week.")
        labels = [_YEAR_WEEK.sub(r"\1-W\2", text) for text in labels]
    if column.kind != "number" or is_months or is_weeks or "%" in (given or ""):
        place = f"{table.name}, column {quoted(column.name)}"
        return from_texts(labels, place, given, grid, journal).take(column.codes)
    numbers = serials.as_numbers(labels)
    if given in ("dmy", "mdy"):
        pattern = "%d%m%Y" if given == "dmy" else "%m%d%Y"
        padded = [text.zfill(8) for text in labels]
        return from_texts(padded, table.name, pattern, grid, journal).take(column.codes)
    if len(parts) > 1 and np.nanmax(numbers, initial=0) < 100 and given in (None, "year"):
        numbers, given = serials.short_years(numbers), "year"
        journal.note(f"Two-digit years are read as starting in {np.nanmin(numbers):.0f}.")
    if given is None:
        is_steps = grid is not None and grid.unit == "step"
        given = "integer" if is_steps else serials.guess_format(numbers, column.name)
        if given is None or (given == "integer" and not is_steps and np.nanmin(numbers) > 100_000):
            raise Ambiguous(
                f"{table.place(np.argmax(~np.isnan(numbers)[column.codes]))}: it is not clear what "
                f"time {quoted(column.sample[0])} in {quoted(column.name)} is. Use --time-format "
                f"with {', '.join(serials.FORMATS)}, dmy, mdy or a pattern, or check --time."
            )
        journal.note(f"Times are read as {serials.FORMATS[given]}.", time_format=given)
    return serials.from_numbers(numbers, given).take(column.codes)


def _numbers_weeks(column: Column) -> bool:
    is_named = re.search(r"week|yyyyww", vocabulary.plain(column.name))
    return bool(is_named and column.sample) and all(map(_YEAR_WEEK.match, column.sample))


def _cross_years(
    table: Table, stamps: Stamps, months: NDArray, settings: ReadSettings, journal: Journal
) -> Stamps:
    """Moves months to their calendar year where a year runs, say, from October to September."""
    good = np.flatnonzero((months > 0) & ~stamps.bad)
    month, year = months[good], stamps.times[good]
    follows = (np.diff(month) % 12 == 1) & (month[1:] != 1)
    starts = np.unique(month[1:][follows & (year[1:] != year[:-1])])
    wraps = (month[1:] == 1) & (month[:-1] == 12) & (year[1:] == year[:-1])
    if not len(starts) and len(month) >= 12 and month[0] != 1:
        # With one year there is no change of year to show where it starts, only the order.
        is_cycle = len(month) % 12 == 0 and (np.diff(month) % 12 == 1).all()
        starts = month[:1] if is_cycle else starts
    # December is also followed by January where the next site's rows for that year begin.
    if (len(starts) != 1 and stamps.form != "span") or not (wraps.any() or stamps.form == "span"):
        return stamps
    first = starts[0] if len(starts) == 1 else month[0]
    meaning = "start_year" if stamps.form == "span" else settings.time_format
    if meaning is None:
        raise Ambiguous(
            f"{table.place(good[wraps.argmax()])}: each year runs from month {first} into the next "
            "calendar year. Say which year is written: --time-format start_year or --time-format "
            "end_year, or --time-format year if these are calendar years."
        )
    if meaning == "year" or first == 1:
        return stamps
    say = journal.note if len(starts) == 1 else journal.warn
    say(f"Each year is taken to run from month {first} into the next calendar year.")
    shift = (months < first).astype(np.int64) - (meaning == "end_year")
    return replace(stamps, times=(stamps.times.astype("M8[Y]") + shift).astype("M8[s]"))


def _join(stamps: Stamps, numbers: dict[str, NDArray], journal: Journal) -> Stamps:
    times, form = stamps.times, stamps.form
    months = np.where(stamps.bad, -(10**6), times.astype("M8[M]").astype(np.int64))
    year, month = months // 12 + 1970, numbers.get("month", months % 12 + 1)
    if "day and month" in numbers:
        times, form = calendar(year, *np.divmod(numbers["day and month"], 100)), "day"
    elif "day of year" in numbers:
        times, form = ordinal(year, numbers["day of year"]), "day"
    elif "day" in numbers:
        times, form = calendar(year, month, numbers["day"]), "day"
    elif "week" in numbers:
        times, form = iso_week(year, numbers["week"]), "week"
        if np.isnat(sundays := epi_week(year, numbers["week"])).sum() < np.isnat(times).sum():
            journal.note("The years with a week 53 show that weeks start on Sunday.")
            times = sundays
    elif "month" in numbers:
        times, form = calendar(year, month), "month"
    elif "quarter" in numbers:
        times, form = calendar(year, 3 * numbers["quarter"] - 2), "quarter"
    hour = numbers.get("hour", np.zeros(1, dtype=np.int64))
    seconds = hour // 100 * 3600 + hour % 100 * 60 if hour.max() > 24 else hour * 3600
    times = times + seconds + 60 * numbers.get("minute", 0) + numbers.get("clock", 0)
    absent = np.any([found < 0 for found in numbers.values()], axis=0)
    return replace(stamps, times=np.where(absent, np.datetime64("NaT"), times), form=form)
