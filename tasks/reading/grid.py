"""Chooses the grid of periods for the records, and finds each record's period."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.conf.errors import InputError
from sitecast.tasks.frequency import Frequency, infer, is_month_end
from sitecast.tasks.reading import limits
from sitecast.tasks.reading.journal import Journal, counted, option
from sitecast.tasks.reading.records import Records
from sitecast.tasks.reading.stamps import PRECISIONS

_SECONDS = {"minute": 60, "day": 86400, "business_day": 86400, "month": 2_629_746, "step": 1}
_SAMPLE = 300_000


def length(grid: Frequency) -> int:
    """About how long a period is, in seconds."""
    return _SECONDS[grid.unit] * grid.size


def localize(records: Records, timezone: str | None) -> Records:
    """Puts times that have an offset into the zone, and gives those that have none its offset."""
    stamps = records.stamps
    if timezone is None or stamps.form != "day":
        return records
    try:
        zone = ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"Unknown time zone '{timezone}'. Use a name like Europe/Dublin."
        ) from None
    if stamps.offsets is not None:
        utc = stamps.times - stamps.offsets
        local = pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()
    elif (stamps.times == stamps.times.astype("M8[D]")).all():
        return records
    else:
        # When clocks go back, the first of two equal times in a series is in summer time.
        local = stamps.times
        pairs = pd.DataFrame({"series": records.series, "time": local})
        is_newest_first = np.median(np.diff(local[:1000]).astype(np.int64)) < 0
        summer = ~pairs.duplicated(keep="last" if is_newest_first else "first").to_numpy()
        zoned = pd.DatetimeIndex(local).tz_localize(zone, ambiguous=summer, nonexistent="NaT")
        if zoned.hasnans:
            row = zoned.isna().argmax()
            raise InputError(
                f"{records.place(row)}: clocks in {timezone} skipped {records.when(row)}. If the "
                "logger ignores summer time, leave out --timezone."
            )
        utc = zoned.tz_convert(None).to_numpy()
    local, utc = local.astype("M8[s]"), utc.astype("M8[s]")
    offsets = (local - utc).astype(np.int32)
    return replace(records, stamps=replace(stamps, times=local, offsets=offsets))


def times_on(records: Records, grid: Frequency | None) -> NDArray:
    """UTC for periods shorter than a day, as it has no clock changes; else the local times."""
    stamps = records.stamps
    if stamps.offsets is not None and (grid is None or grid.unit == "minute"):
        return stamps.times - stamps.offsets
    return stamps.times


def own_grid(records: Records) -> Frequency | None:
    """The grid that the records themselves suggest, or None if they are irregular."""
    if len(records) > _SAMPLE:
        stride = len(records) // _SAMPLE + 1
        chosen = records.series % stride == records.series[0] % stride
        # A sample of the series finds the step, unless the others lie between its periods.
        grid = _inferred(records.take(chosen))
        if grid and not _strays(records, grid).any():
            return grid
    return _inferred(records)


def _inferred(records: Records) -> Frequency | None:
    grid = infer(records.stamps.times, records.series)
    if records.stamps.offsets is not None and (grid is None or grid.unit == "minute"):
        grid = infer(times_on(records, None), records.series)
    written = PRECISIONS.get(records.stamps.form)
    if written and (grid is None or grid.unit != written.unit or _distinct(records) < 4):
        return written
    return grid


def _distinct(records: Records) -> int:
    return len(pd.unique(records.stamps.times[:_SAMPLE].view(np.int64)))


def _strays(records: Records, grid: Frequency) -> NDArray[np.bool_]:
    """The records that do not lie in their periods as the others do."""
    codes, times = pd.factorize(times_on(records, grid).view(np.int64))
    times = times.view(records.stamps.times.dtype)
    if grid.unit == "month":
        into = (times.astype("M8[M]").astype(np.int64) - grid.offset) % grid.size
        return (into != np.bincount(into, np.bincount(codes)).argmax())[codes]
    unit = {"minute": "M8[s]", "step": "int64"}.get(grid.unit, "M8[D]")
    return (grid.times(grid.positions(times)) != times.astype(unit))[codes]


def choose_grid(
    records: Records, own: Frequency | None, asked: Frequency | None, known: Frequency | None
) -> Frequency:
    """The store's grid, or else the one asked for, or else the data's own."""
    if asked and known and (asked.unit, asked.size) != (known.unit, known.size):
        raise InputError(
            f"The pipeline's stored data is {known.name}, but the frequency is set to "
            f"{asked.name}. Use another name or workspace for the new frequency."
        )
    grid = known or asked or own
    if grid is None:
        raise InputError(
            f"{records.place(0)}: the times from here on are not evenly spaced. {_cures(records)}"
        )
    if (grid.unit == "step") != (records.stamps.form == "step"):
        raise InputError(
            f"{records.place(0)}: the time {records.when(0)} does not fit a frequency of "
            f"'{grid.name}'. Check --time, --time-format and --frequency."
        )
    if known or not asked:
        return grid
    if own and own.unit == grid.unit and own.size % grid.size == 0:
        fitted = replace(grid, offset=own.offset % grid.size)
        if grid.unit != "month" or not _strays(records, fitted).any():
            return fitted
    # Weeks start on Monday, and groups of steps with the first step.
    monday = 4 if grid.unit == "day" and grid.size % 7 == 0 else 0
    first = int(records.stamps.times.min()) % grid.size if grid.unit == "step" else monday
    return replace(grid, offset=first)


def _cures(records: Records) -> str:
    """The longest usual step that keeps the times apart, and the one that nearly all would fill."""
    names = ["1 minute", "10 minutes", "hourly", "daily", "weekly", "monthly", "annual"]
    grids = [Frequency.parse(name) for name in names]
    times = times_on(records, None)[records.series == records.series[0]]
    steps = np.diff(np.unique(times)).astype(np.int64)
    if records.stamps.form == "step" or not len(steps):
        return "Give the time step with --frequency."
    fine = [grid for grid in grids[:4] if length(grid) <= steps.min()]
    coarse = next((g for g in grids if length(g) >= np.quantile(steps, 0.9)), grids[-1])
    combining = f"{option('--frequency', coarse.name)} --resample mean (or sum) combines them."
    if not fine:
        return combining
    return f"{option('--frequency', fine[-1].name)} leaves gaps between them, and {combining}"


def check_fit(records: Records, own: Frequency | None, known: Frequency) -> None:
    """Refuses data of another frequency than the store's."""
    written = PRECISIONS.get(records.stamps.form)
    count = _distinct(records)
    is_coarser = written is not None and length(written) > length(known)
    is_coarser |= own is not None and length(own) > 2.5 * length(known) and count >= 6
    is_finer = own is not None and 1.5 * length(own) < length(known) and count > len(records.names)
    wrong = np.zeros(len(records), dtype=bool)
    times = records.stamps.times
    if known.unit == "month":
        is_first = times.astype("M8[D]") == times.astype("M8[M]")
        starts = known.times(known.positions(times))
        ends = known.times(known.positions(times) + 1)
        wrong = is_first & (times.astype("M8[M]") != starts)
        wrong |= is_month_end(times) & (times.astype("M8[M]") + 1 != ends)
    elif known.unit != "minute" and (strays := _strays(records, known)).mean() > 0.5:
        wrong = strays
    elif known.unit == "minute" and own and own.unit != "minute" and count >= 3:
        is_coarser = True
    if is_coarser or is_finer or wrong.any():
        row = wrong.argmax()
        what = f"{records.when(row)} does not fit"
        what = f"the data is {own.name}, unlike" if own and not wrong.any() else what
        example = known.label(int(known.positions(times[row : row + 1])[0]))
        raise InputError(
            f"{records.place(row)}: {what} the pipeline's stored data, which is {known.name} "
            f"(one period starts at {example}). Use another name or workspace, or --resample."
        )


def positions_on(records: Records, grid: Frequency, asked: bool, journal: Journal) -> NDArray:
    """Each record's period. A time that is a little off the grid goes to the nearest period."""
    times = times_on(records, grid)
    strays = _strays(records, grid)
    if not strays.any() or (asked and grid.unit in ("month", "step")):
        return _positions(times, grid)
    positions = _positions(times + length(grid) // 2, grid)
    drift = np.abs((times - grid.times(positions)).astype(np.int64)).max()
    if asked and strays.mean() > 0.5 and (drift >= 60 or grid.unit != "minute"):
        return _positions(times, grid)
    row, count = strays.argmax(), counted(strays.sum(), "value")
    if grid.unit in ("month", "step", "business_day"):
        finer = {"month": "monthly", "step": "integer", "business_day": "daily"}[grid.unit]
        raise InputError(
            f"{records.place(row)}: {records.when(row)} does not fit the other times, which are "
            f"{grid.name}. Correct it, or give a shorter time step, as with --frequency {finer}."
        )
    (journal.warn if drift >= 60 else journal.note)(
        f"Moved to the nearest {grid.name} period: {count} a little off the grid, first "
        f"{records.when(row)} ({records.place(row)})."
    )
    return positions


def _positions(times: NDArray, grid: Frequency) -> NDArray[np.int64]:
    codes, distinct = pd.factorize(times.view(np.int64))
    return grid.positions(distinct.view(times.dtype))[codes]


def check_span(records: Records, positions: NDArray, grid: Frequency, journal: Journal) -> None:
    """Refuses a time that lies far from all the others, and a grid that is too long."""
    distinct = np.sort(pd.unique(positions))
    if len(distinct) < 2:
        return
    gaps, span = np.diff(distinct), int(distinct[-1] - distinct[0]) + 1
    at = int(gaps.argmax())
    is_late = 2 * at + 2 >= len(distinct)
    apart = len(distinct) - at - 1 if is_late else at + 1
    row = np.argmax(positions == distinct[at + is_late])
    where = (
        f"{records.place(row)}: {records.when(row)} is {gaps[at]:,} periods from the other times"
    )
    if span > limits.PERIODS:
        raise InputError(
            f"{where}, and the data would span {span:,} {grid.name} periods. The limit is "
            f"{limits.PERIODS:,}. Correct the time, or use a longer --frequency with --resample."
        )
    if len(distinct) < 5 or apart > max(1, len(distinct) // 100) or gaps[at] < 12:
        return
    years = gaps[at] * length(grid) / length(Frequency("month", 12))
    is_future = grid.unit != "step" and grid.times(distinct[-1:])[0] > np.datetime64("today") + 366
    is_far = gaps[at] > span / 2
    if (is_late and is_future and years > 3) or (is_far and years > 80):
        raise InputError(
            f"{where}, so it is probably mistyped. Correct it, or leave the row out by giving its "
            "time, as written, to --missing."
        )
    if is_far or years > 3:
        journal.warn(f"{where}. Check that it is not mistyped.")


def check_spacing(
    series: NDArray, positions: NDArray, records: Records, grid: Frequency, journal: Journal
) -> None:
    """Warns of long series that never fill two periods in a row. The arrays are sorted."""
    steps = np.diff(positions)
    counts = np.bincount(series)
    adjacent = np.bincount(series[1:][steps == 1], minlength=len(counts))
    if len(coarse := np.flatnonzero((counts >= 12) & (adjacent == 0))):
        example = records.what(np.argmax(records.series == coarse[0]))
        journal.warn(
            f"{len(coarse):,} of the series, such as {example}, never have two {grid.name} values "
            "in a row. If their frequency is lower, read them on their own."
        )
