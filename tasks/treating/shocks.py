"""Finds a series' rare breaks: shocks that passed, and shifts of level that stayed.

Left in, they pass for its ordinary noise, and widen every later interval.
"""

from typing import NamedTuple

import numpy as np

from sitecast.models.distributions import Array
from sitecast.tasks.treating.block import Block
from sitecast.tasks.treating.changes import Changes

_FAR = 7.0  # standard deviations of a change
# Times the largest change outside the breaks, which a heavy tail does not give; and the same for
# a break of under a half, which prices make often enough.
_APART, _APART_IF_SMALL, _SMALL = 2.0, 3.0, np.log(1.5)
_MOST, _VALUES_EACH = 3, 20  # breaks of a series, and the values that it needs for each
SETTLING = 6  # values on each side of a shift, which measure it
_LONGEST = 0.4  # of the values, for a shock
_WANDERING = 4.0  # standard deviations of a random walk, within which a slow return may be chance
_NEARLY_BACK = 0.25  # of a shock's depth


class _Break(NamedTuple):
    """The rows from `start` to before `stop` are disturbed. shift: of the level after them."""

    start: int
    stop: int
    shift: float | None = None


def treat_shocks(block: Block, changes: Changes, *, apply: bool) -> None:
    """A shock becomes a gap. What came before a shift is moved to the level after it."""
    far = (np.abs(changes.steps) > _FAR * changes.spread) & changes.notable & ~np.isnan(block.y)
    for column in np.flatnonzero(far.any(axis=0) & ~changes.sparse).tolist():
        if block.series[column].known or block.series[column].past:
            continue  # a covariate may explain it
        z = np.where(np.isnan(block.y[:, column]), np.nan, changes.z[:, column])
        breaks = _breaks(z, np.flatnonzero(far[:, column]), changes.spread[column])
        steps = np.where(np.isnan(z), np.nan, changes.steps[:, column])
        if not _are_rare(breaks, steps, changes.logs[column]) or _may_recur(breaks, z, block):
            continue
        for start, stop, shift in breaks:
            if shift is None:
                block.record(column, "shock", (start, stop - 1), applied=apply)
            else:
                size = block.y[stop, column] - changes.value(
                    z[stop] - shift, np.array(stop), column
                )
                block.record(column, "shift", (start, stop), size, applied=apply)
            if apply:
                _remove(block.y[:, column], _Break(start, stop, shift), changes.logs[column])


def _remove(y: Array, found: _Break, logs: bool) -> None:
    y[found.start : found.stop] = np.nan
    if found.shift is not None and logs:
        y[: found.start] *= np.exp(found.shift)
    elif found.shift is not None:
        y[: found.start] += found.shift


def _breaks(z: Array, far: np.ndarray, spread: float) -> list[_Break]:
    known, found, reached = np.flatnonzero(~np.isnan(z)), [], -1
    for start in far[: 8 * _MOST].tolist():
        before, after = z[known[known < start][-SETTLING:]], known[known >= start]
        if start <= reached or len(before) < 3:
            continue
        away = z[after] - np.median(before[-3:])
        away *= np.sign(away[0])
        length = _recovery(away, spread)
        abrupt = np.isin(after[1 : length + 1], far).any()
        returned = abrupt or away[:length].max(initial=0) > _WANDERING * spread * np.sqrt(length)
        if returned and length <= _LONGEST * len(known):
            found.append(_Break(start, int(after[length])))
        elif one := _shift(z, before, after, far):
            found.append(one)
        else:
            continue
        reached = found[-1].stop
    return found


def _recovery(away: Array, spread: float) -> int:
    """The values until the series is back, or as near as it gets; 0 if it does not come back."""
    length = int(np.argmax(away < _NEARLY_BACK * np.maximum.accumulate(away)))
    while 0 < length < len(away) - 1 and away[length] > 1.5 * spread:
        if away[length + 1 : length + 3].min() >= away[length]:
            break
        length += 1
    return length + (2 < length < len(away) - 1)  # the tail of a slow recovery hides in the noise


def _shift(z: Array, before: Array, after: np.ndarray, far: np.ndarray) -> _Break | None:
    """A recent jump is left to the models, since it may yet pass."""
    moving = int(np.argmin(np.isin(after[1:4], far))) if len(after) > 1 else 0
    since = z[after[moving:]]
    if len(since) < SETTLING:
        return None
    shift = float(np.median(since[:SETTLING]) - np.median(before))
    early, late = np.median(since[:3]), np.median(since[: 3 * SETTLING][-3:])
    steady = abs(late - early) < _NEARLY_BACK * abs(shift)
    return _Break(int(after[0]), int(after[moving]), shift) if steady else None


def _are_rare(breaks: list[_Break], steps: Array, logs: bool) -> bool:
    if not 0 < len(breaks) <= min(_MOST, np.isfinite(steps).sum() // _VALUES_EACH):
        return False
    rest = np.abs(steps)
    least = min(np.nanmax(rest[one.start : one.stop + 1]) for one in breaks)
    for one in breaks:
        rest[one.start : one.stop + 1] = np.nan
    return bool(
        least > (_APART if logs and least > _SMALL else _APART_IF_SMALL) * np.fmax.reduce(rest)
    )


def _may_recur(breaks: list[_Break], z: Array, block: Block) -> bool:
    """Whether it could be the season: it came twice, or was seen once and is nearly due."""
    cycle, horizon = max(block.rules.periods), block.rules.horizon
    if cycle < 2:
        return False
    leeway, first = max(0.1 * cycle, 0.5), int(np.isfinite(z).argmax())
    starts = np.array([one.start for one in breaks if one.stop - one.start < cycle / 2])
    apart = (starts[:, None] - starts)[np.tril_indices(len(starts), -1)]
    twice = np.abs(apart - cycle * np.maximum(np.rint(apart / cycle), 1)) <= leeway
    wait = starts + cycle - len(z)
    due = (starts - cycle < first) & (wait >= -cycle / 2) & (wait <= horizon + leeway)
    return bool(twice.any() or due.any())
