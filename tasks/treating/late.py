"""Fills the last periods of a site that reports late, from the sites that move with it."""

import numpy as np

from sitecast.analysis.metrics import mean_known
from sitecast.models.distributions import Array
from sitecast.tasks.treating.block import Block, last_rows
from sitecast.tasks.treating.changes import Changes

_PEERS = 8
_FEWEST, _ENOUGH = 12, 40  # examples for a regression on the peers' move, and on more than that
_LEAST_CORRELATION = 0.5
_RECENT = 1000  # rows
_MEMORY = 12  # periods of the mean that a series may be returning to


def fill_late_sites(block: Block, changes: Changes) -> None:
    """By a regression of the site's change on its peers' over as many periods."""
    last, end = last_rows(block.y), len(block.y) - 1
    late = np.flatnonzero((last < end) & (changes.count > _FEWEST) & (changes.spread > 0))
    if not len(late) or (len(late) == len(last) and np.ptp(last) == 0):
        return
    z = (changes.z / changes.spread)[-_RECENT:]
    moves = np.diff(z, axis=0, prepend=np.nan)
    tamed, skipped = np.nan_to_num(np.clip(moves, -4, 4)), len(block.y) - len(z)
    sizes = np.sqrt((tamed**2).sum(axis=0)) + 1e-9
    for column in late.tolist():
        edge = int(last[column]) - skipped
        likeness = np.where(last > last[column], tamed[:, column] @ tamed / sizes, 0)
        peers = np.argsort(-likeness)[:_PEERS]
        peers = peers[likeness[peers] > 0.6 * max(likeness.max(), 1e-9)]
        if edge < _FEWEST or not len(peers):
            continue
        common = mean_known(moves[:, peers], axis=1)
        reported = int(last[peers].max()) - skipped
        if not _moves_with(moves[:, column], common):
            continue
        filled, error = _nowcast(z[:, column], np.nancumsum(common), edge, reported)
        if not len(filled):
            continue
        rows = last[column] + 1 + np.arange(len(filled))
        spread = changes.spread[column]
        block.y[rows, column] = values = changes.value(filled * spread, rows, column)
        unit = spread * (abs(values[-1]) if changes.logs[column] else 1)
        lasting = _persistence(z[:, column]) ** np.arange(1, block.rules.horizon + 1)
        block.slack[:, column] = error * unit * lasting
        block.record(column, "late", (rows[0], rows[-1]), values[-1])


def _moves_with(own: Array, common: Array) -> bool:
    both = ~np.isnan(own + common)
    if both.sum() < _FEWEST or not np.ptp(own[both]) or not np.ptp(common[both]):
        return False
    correlation = np.corrcoef(own[both].clip(-4, 4), common[both].clip(-4, 4))[0, 1]
    return bool(correlation > max(_LEAST_CORRELATION, 3 / np.sqrt(both.sum())))


def _nowcast(own: Array, index: Array, edge: int, reported: int) -> tuple[Array, float]:
    """The rows after `edge`, up to `reported` if there are examples, and the last one's error."""
    filled, error = [], 0.0
    departures = [values - _trailing_mean(values) for values in (own, index)]
    for lag in range(1, reported - edge + 1):
        design = np.column_stack([index[lag:] - index[:-lag], *(d[:-lag] for d in departures)])
        change = own[lag:] - own[:-lag]
        used = ~np.isnan(change)
        if used.sum() < _FEWEST:
            break
        design = design if used.sum() >= _ENOUGH else design[:, :1]
        slopes = np.linalg.lstsq(design[used], change[used])[0]
        filled.append(own[edge] + design[edge] @ slopes)
        error = float(np.std(change[used] - design[used] @ slopes))
    return np.array(filled), error


def _trailing_mean(values: Array) -> Array:
    kernel, known = np.ones(_MEMORY), ~np.isnan(values)
    total, count = (np.convolve(v, kernel)[: len(values)] for v in (np.nan_to_num(values), known))
    return total / np.maximum(count, 1)


def _persistence(z: Array) -> float:
    return float(np.clip(1 - np.nanvar(np.diff(z)) / (2 * np.nanvar(z) + 1e-12), 0, 1))
