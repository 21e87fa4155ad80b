"""Classical decomposition: one index for each season."""

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array


def seasonal_indices(y: Array, period: int, *, multiplicative: bool) -> Array:
    """(period,), starting with the season of y[0]. y holds at least two cycles.

    Each is the mean ratio to, or difference from, a centred moving average.
    """
    season, rest = _detrended(y, period, multiplicative)
    indices = np.bincount(season, rest, period) / np.bincount(season, minlength=period)
    mean = indices.sum() / period
    return indices / mean if multiplicative else indices - mean


def seasonal_f(y: Array, period: int, *, multiplicative: bool) -> tuple[float, int]:
    """The F statistic of those indices against the scatter about them, and the scatter's freedom.

    F is infinite where too few cycles leave no scatter to measure.
    """
    season, rest = _detrended(y, period, multiplicative)
    means = (np.bincount(season, rest) / np.bincount(season))[season]
    within, freedom = float(((rest - means) ** 2).sum()), len(rest) - period
    if freedom < 2 or within == 0:
        return np.inf, freedom
    return float(((means - rest.mean()) ** 2).sum()) / (period - 1) * freedom / within, freedom


def _detrended(y: Array, period: int, multiplicative: bool) -> tuple[NDArray[np.intp], Array]:
    weights = np.full(period | 1, 1 / period)
    if period % 2 == 0:
        weights[0] = weights[-1] = 0.5 / period
    trend = np.convolve(y, weights, "valid")
    half = period // 2
    middle = y[half : half + len(trend)]
    season = np.arange(half, half + len(trend)) % period
    return season, middle / trend if multiplicative else middle - trend
