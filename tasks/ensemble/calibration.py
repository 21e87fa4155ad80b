"""Stretches the published intervals until they would have held their share of the backtests.

This is conformal prediction with errors measured in the interval's own reach, so the models still
set each interval's shape, skew and growth.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import mean_known, ratio
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.evidence import Evidence

_LEAST, _MOST = 0.1, 10.0  # factors
# The numbers of errors at which the evidence counts for half: of the pool against the models'
# own intervals, of a band of steps against the pool, and of a series against the pool.
_POOL_HALF, _BAND_HALF, _OWN_HALF = 30, 300, 30
_BANDS = 4
_RECENT = 200  # origins

Pool = str | None  # the variable whose series share their errors, or None for all the scarce ones


class Stretch(NamedTuple):
    """What one pool's misses say at one origin.

    typical: (levels,): the mean root of a miss. by_step: (levels, horizon): the factors.
    """

    typical: Array
    by_step: Array


def learn_calibration(
    forecasts: Array, sample: Evidence, pools: Mapping[Pool, NDArray]
) -> list[dict[Pool, Stretch]]:
    """For every slot, from the errors known by then.

    forecasts: (slots, series, horizon, 1 + 2 × levels). pools: the series of each.
    """
    return [
        {pool: _stretch(known[:, columns], sample.levels) for pool, columns in pools.items()}
        for known in _known_misses(forecasts, sample)
    ]


def calibrate(
    forecasts: Array,
    evidence: Evidence,
    pools: Mapping[Pool, NDArray],
    learned: Sequence[Mapping[Pool, Stretch]],
) -> tuple[Array, Array]:
    """Every slot's forecasts, calibrated by their pool and their own misses; the last factors."""
    result, factors = np.empty_like(forecasts), np.ones_like(forecasts[0, ..., 1:])
    for slot, known in enumerate(_known_misses(forecasts, evidence)):
        for pool, columns in pools.items():
            for i, (typical, by_step) in enumerate(zip(*learned[slot][pool], strict=True)):
                own, _ = _own_factors(known[..., i][:, columns], typical)
                found = np.clip(own[:, None] * by_step, _LEAST, _MOST)
                factors[columns, :, 2 * i : 2 * i + 2] = found[..., None]
        result[slot] = calibrated(forecasts[slot], factors)
    return np.maximum(result, evidence.floor[..., None, None]), factors


def calibrated(forecasts: Array, factors: Array) -> Array:
    """The forecasts, with each bound's distance from the point multiplied by its factor.

    forecasts: (..., 1 + 2 × levels): the point, then each level's lower and upper bound, the
        narrowest level first.
    factors: (..., 2 × levels), as in the run's `calibration` table.
    Each interval holds the point and the narrower intervals.
    """
    point = forecasts[..., :1]
    reach = (forecasts[..., 1:] - point) * factors
    reach[..., 0::2] = np.minimum.accumulate(np.minimum(reach[..., 0::2], 0), axis=-1)
    reach[..., 1::2] = np.maximum.accumulate(np.maximum(reach[..., 1::2], 0), axis=-1)
    return np.concatenate([point, point + reach], axis=-1)


def _known_misses(forecasts: Array, evidence: Evidence) -> Iterator[Array]:
    """At each slot, the misses (origins, series, horizon, levels) of the recent origins."""
    misses = _misses(calibrated(forecasts, np.ones(1)), evidence.actual)
    targets = evidence.origins[..., None] + np.arange(1, evidence.horizon + 1)
    for slot, origins in enumerate(evidence.origins):
        past = slice(max(0, slot - _RECENT), slot)
        yield np.where((targets[past] <= origins[:, None])[..., None], misses[past], np.nan)


def _misses(forecasts: Array, actual: Array) -> Array:
    """(..., levels): the factor with which each interval would just have held the actual value.

    NaN where the interval has no width on that side, since then no factor matters.
    """
    error = actual[..., None] - forecasts[..., :1]
    bound = np.where(error > 0, forecasts[..., 2::2], forecasts[..., 1::2])
    return np.abs(ratio(error, bound - forecasts[..., :1]))


def _stretch(misses: Array, levels: Sequence[float]) -> Stretch:
    typical = [mean_known(_roots(misses[..., i])) for i in range(len(levels))]
    steps = [_by_step(misses[..., i], typical[i], level / 100) for i, level in enumerate(levels)]
    return Stretch(np.array(typical), np.array(steps))


def _roots(misses: Array) -> Array:
    return np.sqrt(np.minimum(misses, _MOST))


def _by_step(misses: Array, typical: Array, share: float) -> Array:
    """(horizon,), from the misses (origins, series, horizon) of one pool."""
    horizon = misses.shape[2]
    misses = misses / _own_factors(misses, typical)[1][..., None]
    pooled = _shrunk(misses, share, 1.0, _POOL_HALF)
    bands = np.array_split(np.arange(horizon), min(_BANDS, horizon))
    banded = [_shrunk(misses[..., band], share, pooled, _BAND_HALF) for band in bands]
    return np.interp(np.arange(horizon), [band.mean() for band in bands], banded)


def _own_factors(misses: Array, typical: Array) -> tuple[Array, Array]:
    """Each series' typical miss over the pool's: (series,), and (origins, series) without each."""
    # The errors from one origin move together, so they count as two at most.
    counts = np.minimum((~np.isnan(misses)).sum(axis=2), 2)
    sums = counts * np.nan_to_num(ratio(mean_known(_roots(misses), axis=2), typical), nan=1)

    def shrunk(total: Array, count: NDArray) -> Array:
        return ((total + _OWN_HALF) / (count + _OWN_HALF)) ** 2

    total, count = sums.sum(axis=0), counts.sum(axis=0)
    return shrunk(total, count), shrunk(total - sums, count - counts)


def _shrunk(misses: Array, share: float, prior: float, half: float) -> float:
    """The quantile of the misses (origins, ...), drawn towards `prior` if they are few.

    Later origins count for more: their fits had nearly as much data as the final one.
    """
    known = ~np.isnan(misses)
    count = int(known.sum())
    if not count:
        return prior
    recency = np.nonzero(known)[0] + 1.0
    order = np.argsort(misses[known])
    ranks = recency[order].cumsum() / (recency.sum() + recency.mean())
    quantile = np.clip(np.interp(share, ranks, misses[known][order]), _LEAST, _MOST)
    return float(prior * (quantile / prior) ** (count / (count + half)))
