"""Classical decomposition: one index for each season, about a centred moving average."""

import numpy as np
from numpy.typing import NDArray

from sitecast.models.components.seasons.adjustment import Indices
from sitecast.models.distributions import Array


def moving_average(y: Array, period: int) -> Array:
    """The centred mean of one cycle. It lacks the first and the last period // 2 steps of y."""
    weights = np.full(period | 1, 1 / period)
    if period % 2 == 0:
        weights[0] = weights[-1] = 0.5 / period
    return np.convolve(y, weights, "valid")


def season_means(season: NDArray[np.intp], values: Array, count: int) -> Array:
    """(count,): the mean of the values in each season, or zero where there are none."""
    return np.bincount(season, values, count) / np.maximum(np.bincount(season, minlength=count), 1)


def seasonal_indices(y: Array, period: int, *, multiplicative: bool) -> Array:
    """(period,), starting with the season of y[0]. y holds at least two cycles.

    Each is the mean ratio to, or difference from, a centred moving average.
    """
    indices = season_means(*_detrended(y, period, multiplicative), period)
    mean = indices.sum() / period
    return indices / mean if multiplicative else indices - mean


def classical_cycle(y: Array, period: int, *, multiplicative: bool, shrink: bool) -> Indices:
    """Those indices as a cycle. `shrink` is James and Stein's (Miller and Williams 2003)."""
    effects = seasonal_indices(y, period, multiplicative=multiplicative) - multiplicative
    if shrink:
        effects -= effects / max(seasonal_f(y, period, multiplicative=multiplicative)[0], 1)
    return Indices(period=period, multiplicative=multiplicative, table=effects[None])


def seasonal_f(y: Array, period: int, *, multiplicative: bool) -> tuple[float, int]:
    """The F statistic of those indices against the scatter about them, and the scatter's freedom.

    F is infinite where too few cycles leave no scatter to measure.
    """
    season, rest = _detrended(y, period, multiplicative)
    means = season_means(season, rest, period)[season]
    within, freedom = float(((rest - means) ** 2).sum()), len(rest) - period
    if freedom < 2 or within == 0:
        return np.inf, freedom
    return float(((means - rest.mean()) ** 2).sum()) / (period - 1) * freedom / within, freedom


def _detrended(y: Array, period: int, multiplicative: bool) -> tuple[NDArray[np.intp], Array]:
    trend, half = moving_average(y, period), period // 2
    middle = y[half : half + len(trend)]
    season = np.arange(half, half + len(trend)) % period
    return season, middle / trend if multiplicative else middle - trend
