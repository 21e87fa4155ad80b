"""Tests of a series' structure."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sitecast.analysis.result import Array, Inference, Untestable, observed
from sitecast.analysis.tails import normal_p


def bds(y: ArrayLike, *, dimension: int = 2, distance: float = 1.5, limit: int = 2000) -> Inference:
    """The Brock–Dechert–Scheinkman test that y (time,) is independent and identically distributed.

    On a linear model's residuals, a rejection points to nonlinearity. NaN is skipped. Two values
    are near within `distance` standard deviations. The work is quadratic, so only the last
    `limit` values are used. The statistic is the usual one. Its p-value adds the 1/n² term of the
    variance, without which the test rejects too often below about 500 values.
    """
    if dimension < 2:
        raise ValueError(f"The dimension must be at least 2, not {dimension}.")
    values = observed(y, 10 * dimension)[1][-limit:]
    n = len(values)
    ordered, radius = np.sort(values), distance * values.std(ddof=1)
    # Value j is near value i if its rank lies in [low[i], low[i] + count[i]). Small integers
    # compare several times faster than the distances would.
    low = np.searchsorted(ordered, values - radius, side="right")
    count = np.searchsorted(ordered, values + radius, side="left") - low
    first, second = _bds_variance(count.astype(float), dimension)
    ranks = np.array([np.searchsorted(ordered, values), low, count], np.min_scalar_type(n))
    excess = _excess_nearness(ranks, dimension)
    p_value = normal_p(excess / math.sqrt(first + second))
    return Inference("bds", excess / math.sqrt(first), p_value, {"dimension": dimension, "n": n})


def _excess_nearness(ranks: NDArray, m: int) -> float:
    """C_m − C_1^m: how much more often histories of m values are near than chance would have it."""
    rank, low, count = ranks
    near = rank - low[:, None] < count[:, None]  # unsigned: a rank below `low` wraps round
    size = len(rank) - m + 1
    joint = single = near[m - 1 :, m - 1 :]
    for lag in range(m - 1):
        joint = joint & near[lag : lag + size, lag : lag + size]
    c_m, c_1 = ((np.count_nonzero(a) - size) / (size * (size - 1)) for a in (joint, single))
    return float(c_m - c_1**m)


def _bds_variance(count: Array, m: int) -> tuple[float, float]:
    """The 1/n and 1/n² terms of the variance of C_m − C_1^m, from the counts of near values."""
    n = len(count)
    c = (count.sum() - n) / (n * (n - 1))
    k = (count @ count - 3 * count.sum() + 2 * n) / (n * (n - 1) * (n - 2))
    cross = sum(k ** (m - j) * c ** (2 * j) for j in range(1, m))
    linear = k**m + 2 * cross + (m - 1) ** 2 * c ** (2 * m) - m**2 * k * c ** (2 * m - 2)
    if not linear > 1e-14 or count.min() < 1:
        raise Untestable("the values vary too little")
    # Hoeffding's second term for a U-statistic with this kernel variance, and the amount by which
    # the sample's own k exceeds the unbiased one, to which the statistic's spread answers.
    kernel = c**m * (1 - c**m) - m * c ** (2 * m - 1) * (1 - c)
    sample = 4 * m * (m - 1) * c ** (2 * m - 4) * max(k - c**2, 0) * (c - k)
    size = n - m + 1
    return 4 * linear / size, (2 * kernel + sample) / (size * (size - 1))


def autoregression_residuals(y: ArrayLike, order: int) -> Array:
    """What a least-squares autoregression leaves of y (time,), for `bds`: (time,), NaN in gaps."""
    series = np.asarray(y, dtype=float)
    values = observed(series, 3 * order + 10)[1]
    rows = np.lib.stride_tricks.sliding_window_view(
        (series - values.mean()) / values.std(), order + 1
    )
    whole = np.flatnonzero(~np.isnan(rows).any(axis=1))
    if len(whole) < 2 * order + 10:
        raise Untestable("too few values are consecutive")
    past = np.column_stack([np.ones(len(whole)), rows[whole, :-1]])
    left = rows[whole, -1] - past @ np.linalg.lstsq(past, rows[whole, -1])[0]
    if left.std() < 1e-9:
        raise Untestable("the values follow exactly from the ones before")
    residuals = np.full(len(series), np.nan)
    residuals[whole + order] = left * values.std()
    return residuals


def shapiro_wilk(y: ArrayLike) -> Inference:
    """Tests that y (time,) is normal, on its last 5,000 values: the p-value allows no more."""
    from scipy.stats import shapiro

    values = observed(y, 8)[1][-5000:]
    values = observed(values, 8)[1]
    result = shapiro((values - values.mean()) / values.std())
    return Inference("shapiro_wilk", float(result.statistic), float(result.pvalue))
