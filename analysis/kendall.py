"""Sums and quantiles over all pairs of values, in memory that does not grow with their number."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.result import Array

_PAIRS = 1_000_000  # slopes held at once
_DIRECT = 400  # values that are quicker to compare pair by pair than to merge-sort


def ranks(values: Array) -> Array:
    """Ranks from 1, with ties sharing their mean rank."""
    _, which, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - (ties - 1) / 2)[which]


def tied_pairs(values: Array) -> int:
    """How many pairs of values are equal."""
    ties = np.unique(values, return_counts=True)[1]
    return int(ties @ (ties - 1)) // 2


def score(values: Array) -> int:
    """Kendall's S: the pairs that rise with time, less those that fall."""
    n = len(values)
    if n <= _DIRECT:
        return int(np.triu(np.sign(values - values[:, None])).sum())
    from scipy.stats import kendalltau

    pairs = n * (n - 1) // 2
    untied = pairs - tied_pairs(values)
    if not untied:
        return 0
    return round(kendalltau(np.arange(n), values).statistic * math.sqrt(pairs * untied))


def batch_scores(batch: Array) -> NDArray:
    """S for each row of ranks (batch, time); for long rows, its linear (Hájek) approximation."""
    n = batch.shape[1]
    if n > _DIRECT:
        return batch @ (np.arange(n) - (n - 1) / 2) * 4 / n
    whole = np.ascontiguousarray(2 * batch.T, dtype=np.int16)
    totals = np.zeros_like(whole)
    for lag in range(1, n):
        totals[lag:] += np.sign(whole[lag:] - whole[:-lag])
    return totals.sum(axis=0)


def score_variance(values: Array) -> float:
    """The variance of S among independent values, with the correction for ties."""
    n = len(values)
    ties = np.unique(values, return_counts=True)[1].astype(float)
    return float(n * (n - 1) * (2 * n + 5) - np.sum(ties * (ties - 1) * (2 * ties + 5))) / 18


def pair_slopes(times: NDArray, values: Array, most: int = _PAIRS) -> Array:
    """The slopes between all pairs of points, or between `most` random pairs if there are more."""
    n = len(values)
    if n * (n - 1) // 2 <= most:
        i, j = np.triu_indices(n, 1)
    else:
        random = np.random.default_rng(0)
        i = random.integers(n, size=most)
        j = (i + random.integers(1, n, size=most)) % n
    return (values[j] - values[i]) / (times[j] - times[i])


def ordered_slopes(times: NDArray, values: Array, orders: Sequence[int]) -> list[float]:
    """The k-th smallest of all pairs' slopes for each k in `orders`, counting from 0.

    Beyond a million pairs, it is the first slope of a random million that reaches that rank
    among all pairs: within about a millionth of them of the exact one.
    """
    pairs = len(values) * (len(values) - 1) // 2
    slopes = np.sort(pair_slopes(times, values))
    if len(slopes) == pairs:
        return [float(slopes[k]) for k in orders]

    def pairs_up_to(slope: float) -> int:
        rest = values - slope * times
        return (pairs + tied_pairs(rest) - score(rest)) // 2

    margin = 3 * math.isqrt(_PAIRS)  # six standard errors of a rank in the sample
    found = []
    for k in orders:
        centre = int(k / pairs * _PAIRS)
        low, high = max(0, centre - margin), min(_PAIRS - 1, centre + margin)
        found.append(float(slopes[bisect_left(slopes, k + 1, low, high, key=pairs_up_to)]))
    return found
