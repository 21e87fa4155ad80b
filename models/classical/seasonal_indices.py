"""Classical decomposition: one index for each season."""

import numpy as np

from sitecast.models.distributions import Array


def seasonal_indices(y: Array, period: int, *, multiplicative: bool) -> Array:
    """(period,), starting with the season of y[0]. y holds at least two cycles.

    Each is the mean ratio to, or difference from, a centred moving average.
    """
    weights = np.full(period | 1, 1 / period)
    if period % 2 == 0:
        weights[0] = weights[-1] = 0.5 / period
    trend = np.convolve(y, weights, "valid")
    half = period // 2
    middle = y[half : half + len(trend)]
    season = np.arange(half, half + len(trend)) % period
    rest = middle / trend if multiplicative else middle - trend
    indices = np.bincount(season, rest, period) / np.bincount(season, minlength=period)
    mean = indices.sum() / period
    return indices / mean if multiplicative else indices - mean
