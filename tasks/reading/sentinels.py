"""Finds the codes, such as -9999, that publishers write in place of a missing value."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.journal import Journal, counted, quoted
from sitecast.tasks.reading.table import number_text

_NINES = [99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999]
_NINES += [99999.9, 999999, 9999999, 99999999]
_OTHERS = [-9, -9.9, -9.99, -9.999, -888, -8888, -7777, -6999, -7999, -32767, -32768, 32767, 65535]
_OTHERS += [-998, -9998, -9997, -9990, -888.8, -88888]
_CODES = np.array([*_NINES, *(-code for code in _NINES), *_OTHERS])
# NetCDF and GIS fill values: 1e20, 9.97e36, -3.4e38.
_FILL = 1e20
_ZEROS_TRIED = 500_000


def is_code(values: NDArray) -> NDArray[np.bool_]:
    """Whether each value is one that is often a code."""
    return np.isin(values, _CODES) | (values >= _FILL) | (values <= -_FILL)


def find_sentinels(series: NDArray, values: NDArray, journal: Journal) -> NDArray[np.intp]:
    """The rows whose value is a code that lies far from the rest of its series.

    A code that could be either is kept, with a warning. One among like values is just a value.
    """
    _check_negatives(series, values, journal)
    rows = np.flatnonzero(is_code(values))
    if not len(rows):
        return rows
    others = values.copy()
    others[rows] = np.nan
    low, high = np.full((2, series.max() + 1), np.nan)
    np.fmin.at(low, series, others)
    np.fmax.at(high, series, others)
    dropped, certain = [], []
    for code in np.unique(values[rows]).tolist():
        at = rows[values[rows] == code]
        far, doubtful = _judge(code, low[series[at]], high[series[at]])
        text = number_text(code)
        if far.any():
            dropped.append(at[far])
            certain += [text] if far.all() and abs(code) < _FILL else []
            journal.warn(
                f"{text} is read as missing ({counted(far.sum(), 'cell')}), as it lies far from "
                "the other values. To keep it, use --sentinels keep."
            )
        if doubtful.any():
            journal.warn(
                f"{text} is kept as a value ({counted(doubtful.sum(), 'cell')}), but is often a "
                f"code. If it means no value, use --missing={text}."
            )
    journal.pins["missing"] = certain
    return np.concatenate(dropped) if dropped else rows[:0]


def _check_negatives(series: NDArray, values: NDArray, journal: Journal) -> None:
    """Warns of a whole number, such as -1 or -200, that recurs as a series' only negative value."""
    rows = np.flatnonzero(values < 0)
    groups = pd.Series(values[rows]).groupby(series[rows]).agg(["min", "max", "size"])
    lone = groups["min"][(groups["min"] == groups["max"]) & (groups["size"] >= 3)].to_numpy()
    for code in np.unique(lone[(lone % 1 == 0) & ~is_code(lone)])[:3].tolist():
        text = number_text(code)
        journal.warn(
            f"{text} is kept as a value, but recurs in a series that is never otherwise below "
            f"zero. If it means no value, use --missing={text}."
        )


def _judge(code: float, low: NDArray, high: NDArray) -> tuple[NDArray, NDArray]:
    """Which cells are surely codes and which may be, given the range of each one's series."""
    alone, repeated = np.isnan(low), len(low) > 1
    gap = (low - code if code < 0 else code - high) / abs(code)
    if abs(code) >= _FILL:
        far = alone | (gap > 0.999)
        return far, np.zeros_like(far)
    if -10 < code < 0:
        # A frost of -9.9 is ordinary, unless the series is never otherwise below zero.
        far = (low >= 0) & (len(low) > 2)
        return far, ~far & (gap > 0.5)
    far = (gap > 0.5) & (code < 0 or code > 999 or (repeated and code != 99))
    far |= alone & (code < 0 or code >= 9999 or far.any())
    notorious = code <= -999 or code in (-99.9, -99.99)
    return far, ~far & (alone | (gap > 0.2) | notorious)


def check_zeros(
    names: list[tuple[str, str]], series: NDArray, times: NDArray, values: NDArray, journal: Journal
) -> None:
    """Warns of zeros in a series whose other values never come near zero, as a price's do not."""
    zeros = np.bincount(series[values == 0], minlength=len(names))
    zeros[series[values < 0] if zeros.any() else []] = 0
    doubted = []
    candidates = np.flatnonzero(zeros)
    rows = np.flatnonzero((zeros > 0)[series] & (values > 0)) if len(candidates) else candidates
    if len(rows) > _ZEROS_TRIED:
        rows = rows[np.isin(series[rows], candidates[:: len(rows) // _ZEROS_TRIED + 1])]
    rows = rows[np.lexsort((times[rows], series[rows]))]
    for own in np.split(rows, np.flatnonzero(np.diff(series[rows])) + 1):
        if len(own) >= 6 and _shuns_zero(values[own], zeros[series[own[0]]], names[series[own[0]]]):
            doubted.append((series[own[0]], values[own].min()))
    if doubted:
        (site, variable), low = names[doubted[0][0]], doubted[0][1]
        count = counted(sum(zeros[number] for number, _ in doubted), "zero")
        journal.warn(
            f"Kept as values: {count} in {len(doubted):,} series that never otherwise come near "
            f"zero, such as {quoted(variable)} at {quoted(site)}, whose next lowest value is "
            f"{low:g}. If a zero means no value in every series that is read, use --missing 0."
        )


def _shuns_zero(others: NDArray, zeros: int, name: tuple[str, str]) -> bool:
    """Whether the fall to zero is unlike any step that the series takes. `others` is in order."""
    low = others.min()
    if vocabulary.is_price(name[1]):
        return bool(low > others.mean() / 20)
    if zeros > len(others) or vocabulary.is_rain(name[1]):
        return False
    if low <= 1.5 * np.abs(np.diff(others)).mean():
        return False
    # Small counts and switches reach zero by their usual step.
    gaps = np.diff(np.unique(others))
    return len(gaps) >= 3 and bool(low > 5 * gaps.min())
