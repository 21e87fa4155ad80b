"""Turns a column of written times into time stamps, deciding over the whole column."""

import datetime
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from sitecast.conf.errors import InputError
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.reading.dates import SHORT, Spelling, spelling
from sitecast.tasks.reading.journal import Ambiguous, Journal, quoted

NO_TIME = np.iinfo(np.int64).min
PRECISIONS = {
    "year": Frequency("month", 12),
    "span": Frequency("month", 12),
    "half": Frequency("month", 6),
    "quarter": Frequency("month", 3),
    "month": Frequency("month"),
    "named": Frequency("month"),
    "week": Frequency("day", 7, 4),
}
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_NOT_A_TIME = Spelling("none", 0)


@dataclass(frozen=True)
class Stamps:
    """`times` (n,) is wall-clock datetime64[s] or int64 steps; `offsets` (n,) seconds from UTC.

    `form` is how precisely they were written: a key of PRECISIONS, "day" or "step".
    `coarse` marks yearly or quarterly summaries that stand among finer times.
    """

    times: NDArray
    form: str
    offsets: NDArray | None = None
    coarse: NDArray[np.bool_] | None = None

    @property
    def bad(self) -> NDArray[np.bool_]:
        return self.times.view(np.int64) == NO_TIME

    def take(self, rows: NDArray) -> "Stamps":
        offsets, coarse = (None if a is None else a[rows] for a in (self.offsets, self.coarse))
        return replace(self, times=self.times[rows], offsets=offsets, coarse=coarse)


def calendar(year: NDArray, month: NDArray | int = 1, day: NDArray | int = 1) -> NDArray:
    """The datetime64[s] of each date, NaT where there is no such date."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    exists = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12)
    return np.where(exists & (days.astype("M8[M]") == months), days, np.datetime64("NaT")).astype(
        "M8[s]"
    )


def ordinal(year: NDArray, day: NDArray) -> NDArray:
    """The date of each day of the year."""
    start = calendar(year)
    days = start + (day - 1).astype("m8[D]")
    return np.where(days.astype("M8[Y]") == start, days, np.datetime64("NaT"))


def iso_week(year: NDArray, week: NDArray, weekday: NDArray | int = 1) -> NDArray:
    """The date in each ISO week, which belongs to the year that holds its Thursday."""
    fourth = calendar(year, 1, 4).astype("M8[D]")
    monday = fourth - (fourth.astype(np.int64) + 3) % 7 + 7 * (week - 1)
    exists = ((monday + 3).astype("M8[Y]") == fourth.astype("M8[Y]")) & (weekday <= 7)
    return np.where(exists, monday + (weekday - 1), np.datetime64("NaT")).astype("M8[s]")


def epi_week(year: NDArray, week: NDArray) -> NDArray:
    """The Sunday that starts each epidemiological week, which goes with its Wednesday's year."""
    fourth = calendar(year, 1, 4).astype("M8[D]")
    sunday = fourth - (fourth.astype(np.int64) + 4) % 7 + 7 * (week - 1)
    exists = (sunday + 3).astype("M8[Y]") == fourth.astype("M8[Y]")
    return np.where(exists, sunday, np.datetime64("NaT")).astype("M8[s]")


def full_years(years: NDArray) -> NDArray:
    """Gives years of two digits the century that makes them one run, up to about now."""
    is_short = years >= SHORT
    if not is_short.any():
        return years
    short, now = np.unique(years[is_short] - SHORT), datetime.date.today().year
    gaps = np.diff(short, append=short[0] + 100)
    first = now % 100 + 1 if gaps.max() == 1 else short[(gaps.argmax() + 1) % len(short)]
    start = now - (now - first) % 100
    if start + ((short - first) % 100).max() > now + 3:
        start -= 100
    return np.where(is_short, start + (years - SHORT - first) % 100, years)


def from_texts(
    texts: list[str], place: str, time_format: str | None, grid: Frequency | None, journal: Journal
) -> Stamps:
    """The stamps of a column's distinct texts, which are in file order."""
    if time_format and "%" in time_format:
        return _from_pattern(texts, time_format)
    if len(texts) > 1000 and (quick := _from_iso(texts)):
        _check_swapped(quick.times, texts, place)
        return quick
    written = [spelling(text) or _NOT_A_TIME for text in texts]
    forms = np.array([found.form for found in written])
    fields = np.array([found[1:5] for found in written], dtype=np.int64)
    _settle_spans(forms, fields, texts, journal)
    _settle_quarters(forms, fields, texts, journal)
    if (triples := forms == "triple").any():
        shown = [text for text, found in zip(texts, triples, strict=True) if found]
        order = time_format if time_format in _ORDERS else None
        order = order or _date_order(fields[triples], shown, place, grid, journal)
        fields[triples, :3] = _in_order(fields[triples], order)
        forms[triples] = "day"
    if (named := forms == "named").any():
        _check_years(fields[named], texts[named.argmax()], place, time_format)
        fields[named, 0] += SHORT
    year, second, third, seconds = fields.T
    if (year >= SHORT).any():
        short, year = year >= SHORT, full_years(year)
        journal.note(f"Two-digit years are read as {year[short].min()} to {year[short].max()}.")
    times = calendar(year, second, third)
    times = np.where(forms == "week", iso_week(year, second, third), times)
    times = np.where(forms == "ordinal", ordinal(year, third), times)
    forms[(forms == "ordinal") | ((forms == "week") & (third > 1))] = "day"
    offsets = [found.offset for found in written]
    form, coarse = _main_form(forms, grid)
    if form == "day":
        _check_swapped(times, texts, place)
    return Stamps(
        times + seconds.astype("m8[s]"),
        form,
        np.array([o or 0 for o in offsets], np.int32) if set(offsets) != {None} else None,
        coarse,
    )


def _from_iso(texts: list[str]) -> Stamps | None:
    try:
        times = pa.array(texts).cast(pa.timestamp("s"))
    except pa.ArrowInvalid:
        return None
    return Stamps(times.to_numpy(), "day")


def _from_pattern(texts: list[str], pattern: str) -> Stamps:
    times = np.full(len(texts), "NaT", dtype="M8[s]")
    offsets = np.zeros(len(texts), dtype=np.int32)
    for index, text in enumerate(texts):
        try:
            stamp = datetime.datetime.strptime(text, pattern)
        except ValueError:
            continue
        times[index] = stamp.replace(tzinfo=None)
        offsets[index] = (stamp.utcoffset() or datetime.timedelta()).total_seconds()
    codes = {part[:1] for part in pattern.split("%")[1:]}
    form = "year" if codes <= set("Yy") else "month" if codes <= set("YymbB") else "day"
    return Stamps(times, form, offsets if "z" in codes else None)


def _settle_spans(forms: NDArray, fields: NDArray, texts: list[str], journal: Journal) -> None:
    """2011-12 is a crop year beside 2012-13, and December beside 2011-11."""
    months, spans = forms == "month", forms == "span"
    follows = months & ((fields[:, 0] + 1) % 100 == fields[:, 1])
    if (follows == months).all() and (spans.any() or follows.sum() > 1):
        forms[follows], fields[follows, 1] = "span", 1
        example = quoted(texts[(forms == "span").argmax()])
        journal.note(f"A year such as {example} is stamped 1 January of its first year.")
    elif spans.sum() < months.sum():
        forms[spans], fields[spans, 0] = "none", 0


def _settle_quarters(forms: NDArray, fields: NDArray, texts: list[str], journal: Journal) -> None:
    """1991:1 to 1991:4, year after year, are quarters."""
    months = np.flatnonzero(forms == "month")
    if len(months) > 8 and fields[months, 1].max() == 4:
        written = [texts[row] for row in months]
        if all(re.fullmatch(r"\d{4}[-:/ ][1-4]", text) for text in written):
            forms[months], fields[months, 1] = "quarter", 3 * fields[months, 1] - 2
            journal.warn(
                f"Times such as {quoted(written[-1])} are read as quarters. If they are months, "
                f"use --time-format '%Y{written[-1][4]}%m'."
            )


def _check_swapped(times: NDArray, texts: list[str], place: str) -> None:
    """A spreadsheet set to another country exchanges day and month wherever the day is below 13."""
    rows = np.flatnonzero(~np.isnat(times))
    days = times[rows].astype("M8[D]")
    year, month = np.divmod(days.astype("M8[M]").astype(np.int64), 12)
    day = (days - days.astype("M8[M]")).astype(np.int64)
    swapped = np.where(day < 12, calendar(year + 1970, day + 1, month + 1), days)

    def is_sorted(dates: NDArray) -> bool:
        return bool((dates[1:] >= dates[:-1]).all() or (dates[1:] <= dates[:-1]).all())

    moved = swapped != days
    if moved.sum() >= 6 and (day >= 12).any() and is_sorted(swapped) and not is_sorted(days):
        raise InputError(
            f"{place}: the dates are in order only if day and month change places in some, such as "
            f"{quoted(texts[rows[moved.argmax()]])}, and not in others. A spreadsheet does that to "
            "dates from another country. Use the file as it was before it was opened in one."
        )


def _check_years(fields: NDArray, example: str, place: str, time_format: str | None) -> None:
    """In Nov-23 the number is a year, unless it counts days through each month."""
    counts_up = (np.diff(fields[:, 1]) == 0) & (np.abs(np.diff(fields[:, 0])) == 1)
    could_be_days = fields[:, 0].min() == 1 and 28 <= fields[:, 0].max() <= 31
    if could_be_days and counts_up.mean() > 0.8 and time_format is None:
        raise Ambiguous(
            f"{place}: times such as {quoted(example)} seem to be days with no year. Add a year "
            "column, or if the number is the year, use --time-format mdy."
        )


def _main_form(forms: NDArray, grid: Frequency | None) -> tuple[str, NDArray[np.bool_] | None]:
    """The form of the column, and which of its times are summaries of another form."""
    counts = Counter(forms[forms != "none"].tolist())
    if len(counts) < 2:
        return next(iter(counts), "day"), None
    wanted = [form for form in counts if grid and PRECISIONS.get(form) == grid]
    form = wanted[0] if wanted else counts.most_common(1)[0][0]
    if not {"year", "span", "half", "quarter"} & counts.keys():
        return ("day" if "day" in counts else form), None
    size = PRECISIONS[form].size if form in PRECISIONS and form != "week" else 0
    sizes = np.array([PRECISIONS[f].size if f in PRECISIONS and f != "week" else 0 for f in forms])
    other = (sizes != size) if wanted else (sizes > max(size, 1))
    return form, other & (forms != "none")


def _in_order(fields: NDArray, order: str) -> NDArray:
    """Year, month and day from the three numbers as written."""
    arranged = fields[:, _ORDERS[order]]
    if order == "ymd":
        arranged[:, 0] += SHORT
        arranged[:, 2] -= SHORT
    return arranged


def _date_order(
    fields: NDArray, texts: list[str], place: str, grid: Frequency | None, journal: Journal
) -> str:
    """The order in which the most dates exist, and then the one that gives a regular series."""
    readings = {}
    for order in _ORDERS:
        year, month, day = _in_order(fields, order).T
        readings[order] = calendar(full_years(year), month, day).astype("M8[D]")
    failures = {order: np.isnat(days).sum() for order, days in readings.items()}
    orders = [order for order in _ORDERS if failures[order] == min(failures.values())]
    days = {order: np.unique(readings[order][~np.isnat(readings[order])]) for order in orders}
    merit = {order: _regularity(days[order], grid) for order in orders}
    if "." in texts[0][:3] and "dmy" in orders:
        orders = [order for order in orders if order != "mdy"]  # Nobody writes that with points.
    if "-" not in texts[0][:3] and orders[1:] and orders[-1] == "ymd":
        # A short year seldom comes first without hyphens, so that reading must be clearly best.
        rival = max(0.4, *(merit[order] for order in orders[:-1]))
        orders = orders if merit["ymd"] > 1.5 * rival else orders[:-1]
    first = readings[orders[0]]
    if len(orders) > 1 and all(np.array_equal(readings[o], first, equal_nan=True) for o in orders):
        return orders[0]
    best, *others = sorted(orders, key=lambda order: -merit[order])
    if others and merit[best] <= 1.5 * merit[others[0]]:
        row = np.argmax(readings[best] != readings[others[0]])
        raise Ambiguous(
            f"{place}: {quoted(texts[row])} may be {readings[best][row]} or "
            f"{readings[others[0]][row]}, and the other dates do not tell. Use --time-format "
            f"{best} ({_ORDER_NAMES[best]}) or --time-format {others[0]} "
            f"({_ORDER_NAMES[others[0]]})."
        )
    why = "gives a regular series" if others else "fits the dates"
    journal.note(f"Dates are read {_ORDER_NAMES[best]}, which {why}.", time_format=best)
    return best


def _regularity(days: NDArray, grid: Frequency | None) -> float:
    """The share of its grid that a reading fills."""
    if not len(days):
        return 0
    months = days.astype("M8[M]")
    is_monthly = len(pd.unique(days - months)) == 1
    if grid and grid.unit != "step":
        positions = np.unique(grid.positions(days))
        on_grid = (grid.times(grid.positions(days)) == days).all() or grid.unit == "minute"
        fill = len(positions) ** 2 / len(days) / (np.ptp(positions) + 1)
        return fill * (1 if on_grid else 0.1)
    units = (months if is_monthly else days).astype(np.int64)
    size = np.gcd.reduce(units - units[0]) or 1
    # Any two dates lie on some grid, so only the usual steps count as regular.
    size = size if size in ((1, 3, 6, 12) if is_monthly else (1, 7, 14, 28)) or len(days) > 3 else 1
    return len(days) / (np.ptp(units) / size + 1) if len(days) > 2 else 1
