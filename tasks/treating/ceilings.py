"""Finds what a series never passes: a ceiling, and zero at some times of its cycle."""

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array
from sitecast.tasks.treating.names import hints

_SHARE_WORDS = {"%", "pct", "percent", "percentage", "share", "fraction", "proportion"}
_SHARE_WORDS |= {"humidity", "rh", "occupancy", "cover", "utilisation", "utilization"}
_WHOLES = (1.0, 100.0)
_FEWEST_VISITS = 4
_FEWEST_CYCLES, _RECENT_CYCLES = 3, 28
_BY_CHANCE = 0.003  # of finding such zeros anywhere in a cycle of scattered ones


def ceilings(y: Array, variable: str) -> Array:
    """(series,): the ceiling of each of y (time, series), or infinity."""
    tops, found = np.fmax.reduce(y, axis=0), np.full(y.shape[1], np.inf)
    highest = np.fmax.reduce(tops)
    for column in np.flatnonzero((y == tops).sum(axis=0) > _FEWEST_VISITS).tolist():
        if _piles_up(y[~np.isnan(y[:, column]), column]):
            found[column] = tops[column]
    if np.mean(found == highest) >= 0.5:
        return np.minimum(found, highest)
    for whole in _WHOLES:
        if 0.85 * whole <= highest <= whole and np.nanmin(y) >= 0:
            named = hints(variable, _SHARE_WORDS) and _recurs(y >= 0.85 * whole, _FEWEST_VISITS)
            if named or whole in found or _stops_short(y, whole):
                return np.minimum(found, whole)
    return found


def always_zero(y: Array, periods: tuple[float, ...], horizon: int) -> NDArray[np.bool_]:
    """(horizon, series): the steps at whose time of a cycle each series has lately been zero."""
    found = np.zeros((horizon, y.shape[1]), bool)
    columns = np.flatnonzero((y == 0).any(axis=0) & (np.fmax.reduce(np.abs(y), axis=0) > 0))
    for period in periods if len(columns) else ():
        if not 2 <= period <= len(y) / _FEWEST_CYCLES:
            continue
        # The further ahead, the longer the zeros must have lasted: sunrise moves.
        cycles = int(min(len(y) / period + 1, max(_RECENT_CYCLES, 12 * horizon / period)))
        phases = int(np.ceil(period))
        rows = len(y) + np.arange(phases) - np.arange(1, cycles + 1)[:, None] * period
        # A year is not a whole number of weeks, so the same time lies between two periods.
        nearest, before, after = (_at(y[:, columns], f(rows)) for f in (np.rint, np.floor, np.ceil))
        seen, zeros = (~np.isnan(nearest)).sum(axis=0), ((before == 0) | (after == 0)).sum(axis=0)
        off = (seen >= _FEWEST_CYCLES) & (zeros >= seen) & (2 * (nearest == 0).sum(axis=0) >= seen)
        zeros = np.minimum(zeros, seen)
        # Dry days come in spells, so each further phase of a run counts for a quarter.
        usual = ((zeros * ~off).sum(axis=0) + 1) / ((seen * ~off).sum(axis=0) + 2)
        off &= usual ** (seen * (0.75 + _run_lengths(off) / 4)) < _BY_CHANCE / phases
        off &= ~off.all(axis=0)
        found[:, columns] |= off[np.rint(np.arange(horizon) % period).astype(int) % phases]
    return found


def _at(y: Array, rows: Array) -> Array:
    inside = (rows >= 0) & (rows < len(y))
    return np.where(inside[..., None], y[rows.astype(int).clip(0, len(y) - 1)], np.nan)


def _run_lengths(marked: NDArray[np.bool_]) -> NDArray:
    """For each row of a cycle, the length of the run of marked rows that it is in."""
    thrice = np.tile(marked, (3, 1))
    rows = np.arange(len(thrice))[:, None]
    before = np.maximum.accumulate(np.where(thrice, -1, rows))
    after = np.minimum.accumulate(np.where(thrice, len(thrice), rows)[::-1])[::-1]
    return (after - before - 1)[len(marked) : 2 * len(marked)].clip(0, len(marked))


def _piles_up(values: Array) -> bool:
    """Whether the highest value is far more common than those just below it."""
    distinct, counts = np.unique(values, return_counts=True)
    heaped = len(distinct) >= 8 and counts[-1] >= 3 * counts[-4:-1].mean()
    return heaped and _recurs((values == distinct[-1])[:, None], _FEWEST_VISITS)


def _stops_short(y: Array, whole: float) -> bool:
    """Whether values come right up to a whole, as often as they come near it."""
    close, near = y > 0.98 * whole, (y > 0.96 * whole) & (y <= 0.98 * whole)
    return bool(2 * close.sum() >= near.sum()) and _recurs(close, 3 * _FEWEST_VISITS)


def _recurs(marked: NDArray[np.bool_], fewest: int) -> bool:
    """Separate visits, early and late: a series that is only now getting there may go on."""
    visits = np.flatnonzero((marked[1:] & ~marked[:-1]).ravel()) // marked.shape[1]
    return len(visits) >= fewest and bool(visits[0] < len(marked) / 2 <= visits[-1])
