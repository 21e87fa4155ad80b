"""Decides which columns of numbers only record how the others were come by."""

from itertools import permutations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.accounts import note_left_out
from sitecast.tasks.reading.journal import Journal, listing, option
from sitecast.tasks.reading.serials import as_numbers
from sitecast.tasks.reading.table import Column

# The rows that are tried first, and the fewest that a series needs to show anything.
_PROBE = 1000
_LEAST = 6
# The readings in a day, from one an hour to one a minute.
_FULL_DAYS = (24, 48, 96, 144, 288, 1440)
_CODE = "each site or series has one number there, or a few in turn, like a code"
_COUNT = "they seem to count the readings behind each value"


def measured(
    columns: list[Column], series: NDArray, times: NDArray, is_keyed: bool, journal: Journal
) -> list[Column]:
    """The columns that are not bookkeeping. `series` and `times` (rows,) are each row's.

    `is_keyed` says that the rows name their site or variable, so that the columns are no sites.
    """
    named = [column for column in columns if vocabulary.is_bookkeeping(column.term)]
    others = [column for column in columns if column not in named]
    if not others or len(columns) < 2:
        return columns
    note_left_out(dict.fromkeys(named, "they say how the values were measured (--value)"), journal)
    unknown = [
        c
        for c in others
        if c.kind == "number" and not (vocabulary.is_measure(c.term) or vocabulary.is_value(c.term))
    ]
    if len(others) < 2 or len(columns) > 200 or not (is_keyed or named or unknown != others):
        return others
    # All the rows of the first few series, so that what holds within a series shows.
    rows = np.flatnonzero(series <= series[:_PROBE].max() // 50 + 2)[:_PROBE]
    if len(rows) < _LEAST * len(set(series[rows].tolist())):
        return others
    numbers = {c: as_numbers(c.texts(rows)) for c in named + unknown}
    reasons = {
        column: why
        for column in unknown
        if (why := _reason(column, numbers[column], series, rows, times[rows]))
    }
    small = [c for c, found in numbers.items() if len(set(found[found >= 0])) in range(2, 102)]
    for count, share in permutations(small[:30], 2):
        if _is_share(numbers[share], numbers[count]):
            reasons |= {column: _COUNT for column in (count, share) if column in unknown}
    if named or reasons:
        reasons |= {c: _CODE for c in unknown if _is_swapped(numbers[c], series[rows])}
    kept = [column for column in others if column not in reasons]
    if not any(len(set(column.sample)) > series[rows].max() + 1 for column in kept):
        return others
    for why in dict.fromkeys(reasons.values()):
        names = [column.name for column in reasons if reasons[column] == why]
        journal.warn(
            f"Columns left out, as {why}: {listing(names, 100)}. To forecast one, name it, as in "
            f"{option('--value', names[0])}."
        )
    return kept


def _reason(
    column: Column, numbers: NDArray, series: NDArray, rows: NDArray, times: NDArray
) -> str | None:
    known = ~np.isnan(numbers)
    if known.sum() < _LEAST:
        return None
    # A column of zeros is a measure that has not yet moved, as snow in summer.
    if numbers[known].any() and _is_fixed(numbers[known], series[rows][known]):
        filled = column.filled
        if _is_fixed(column.codes[filled], series[filled]):
            return _CODE
    if times.dtype.kind == "M" and len(set(numbers[known])) > 1:
        stamps = pd.DatetimeIndex(times[known])
        parts = (stamps.year, stamps.month, stamps.day, stamps.day_of_year, stamps.hour)
        if any((part == numbers[known]).all() for part in parts):
            return "they repeat a part of the time"
    return _COUNT if _has_ceiling(numbers) and np.nanmax(numbers) in _FULL_DAYS else None


def _is_fixed(numbers: NDArray, series: NDArray) -> bool:
    one = np.zeros(series.max() + 1)
    one[series] = numbers
    return bool((one[series] == numbers).all())


def _has_ceiling(numbers: NDArray) -> bool:
    """Whether the numbers vary, and the highest is the commonest, as a full count is."""
    found, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    return len(found) > 1 and bool(counts.max() == counts[-1] > max(3, counts.sum() / 4))


def _is_share(share: NDArray, count: NDArray) -> bool:
    """Whether one column is the other as a share of a full day's count, or of its own ceiling."""
    top = np.nanmax(count)
    if top < 2 or np.nansum(count % 1) or np.nanmax(share) > 100:
        return False
    fulls = [full for full in _FULL_DAYS if full >= top > full / 2] + [top] * _has_ceiling(count)
    return any(
        np.allclose(share, whole * count / full, 0, whole / 100, equal_nan=True)
        for full in fulls
        for whole in (100, 1)
        if full != whole
    )


def _is_swapped(numbers: NDArray, series: NDArray) -> bool:
    """Whether a digit changes once or twice in a long series, as when an instrument is replaced."""
    order = np.argsort(series, kind="stable")
    changes = np.count_nonzero(np.diff(numbers[order])[np.diff(series[order]) == 0])
    return bool(np.isin(numbers, range(1, 10)).all() and 0 < 15 * changes <= len(numbers))
