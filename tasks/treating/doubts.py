"""Doubts the last values: one site's that is far out, or a period that looks partly reported."""

import numpy as np

from sitecast.models.distributions import Array
from sitecast.tasks.treating.block import Block, last_rows, quantile_of_known
from sitecast.tasks.treating.changes import Changes

_FEWEST = 12  # values
_FAR, _FAR_IF_MANIFOLD = 8.0, 5.0  # standard deviations of a change; of a threefold one
_UNHEARD_OF = 2.0  # times the largest changes so far
_RISE, _FALL = np.log(3), np.log(0.5)  # beyond these a doubted value is set aside
_WAY_OUT = 12.0  # standard deviations: the same, for a series that has no ratios
_SHORT, _FAR_SHORT = np.log(0.85), np.log(0.7)  # of all sites: doubted, and set aside
_OF_THE_RECORD = 5.0  # times the highest of all sites, for a series like rain


def doubt_last_values(block: Block, changes: Changes, *, apply: bool) -> None:
    """A move that could be real is only reported. So is one that a covariate may explain."""
    last, everyone = last_rows(block.y), np.arange(len(block.series))
    jumps = changes.steps[last, everyone]
    short = _incomplete(block, changes, apply=apply)
    limit = np.where(changes.logs & (np.abs(jumps) > _RISE), _FAR_IF_MANIFOLD, _FAR)
    far = (np.abs(jumps) > limit * changes.spread) & changes.notable[last, everyone]
    far &= ~changes.sparse
    far |= (changes.sparse | np.isnan(changes.spread)) & _beyond_the_record(block.y, last)
    for column in np.flatnonzero(far & (changes.count >= _FEWEST) & ~short).tolist():
        row, jump = int(last[column]), jumps[column]
        before = changes.z[:row, column]
        departure = changes.z[row, column] - np.median(before[~np.isnan(before)][-5:])
        returned = departure / jump < 0.7  # from a spike just before
        if returned or _has_precedent(changes.steps[:row, column], jump):
            continue
        if _is_shared(changes, row, column):
            continue
        if changes.logs[column]:
            aside = not _FALL < jump < _RISE
        else:
            aside = not abs(jump) < _WAY_OUT * changes.spread[column]
        _doubt(block, "doubted", row, column, apply=apply and aside)


def _incomplete(block: Block, changes: Changes, *, apply: bool) -> np.ndarray:
    """Marks the series of a last period in which most sites fell as they never have together."""
    able = changes.logs & (changes.count >= _FEWEST) & ~np.isnan(changes.steps[-1])
    if able.sum() < 2:
        return able & False
    common = quantile_of_known(changes.steps[:, able].T, 0.6)
    fall, earlier = common[-1], common[:-1] - np.nanmedian(common[:-1])
    spread = np.nanquantile(np.abs(earlier), 0.85) / 1.44
    returned = np.nansum(common[-3:]) > fall / 2
    if fall > min(_SHORT, -6 * spread) or returned or _has_precedent(earlier, fall):
        return able & False
    short = able & (changes.steps[-1] < fall / 2) & changes.notable[-1]
    for column in np.flatnonzero(short).tolist():
        _doubt(block, "incomplete", len(block.y) - 1, column, apply=apply and fall < _FAR_SHORT)
    return short


def _doubt(block: Block, kind: str, row: int, column: int, *, apply: bool) -> None:
    series = block.series[column]
    apply = apply and not (series.known or series.past)
    block.record(column, kind, (row, row), block.given[row, column], applied=apply)
    if apply:
        block.y[row, column] = np.nan


def _has_precedent(earlier: Array, jump: float) -> bool:
    """One earlier fault makes two large changes, so the third largest counts."""
    sizes = np.sort(np.abs(earlier[~np.isnan(earlier)]))
    return len(sizes) < 3 or bool(abs(jump) <= _UNHEARD_OF * sizes[-3])


def _is_shared(changes: Changes, row: int, column: int) -> bool:
    """Whether most of the other sites moved the same way, and far."""
    moves = np.delete(changes.steps[row] / changes.spread, column)
    moves = moves[~np.isnan(moves)] * np.sign(changes.steps[row, column])
    own = abs(changes.steps[row, column]) / changes.spread[column]
    return bool(len(moves)) and bool(np.mean(moves > 0.4 * own) > 0.5)


def _beyond_the_record(y: Array, last: np.ndarray) -> np.ndarray:
    earlier, everyone = np.abs(y), np.arange(y.shape[1])
    latest = earlier[last, everyone]
    earlier[last, everyone] = np.nan
    record = np.fmax.reduce(earlier, axis=None)
    return (latest > _OF_THE_RECORD * record) & (np.sum(earlier > 0) >= 5 * _FEWEST)
