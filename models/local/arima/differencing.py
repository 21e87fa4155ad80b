"""How often to difference a series: the tests of Hyndman and Khandakar's automatic ARIMA."""

import math

import numpy as np

from sitecast.analysis.kpss import LEVEL_AT_5_PERCENT, kpss_statistic
from sitecast.models.components.seasons.loess import trend_and_season
from sitecast.models.distributions import Array
from sitecast.models.local.arima.search import NO_GAPS, ROUGH, ArimaOrder, Differenced

_STRONG_SEASON = 0.64  # Wang, Smith and Hyndman's measure, with the threshold of R's nsdiffs
_CANCELLING = 0.9


def seasonal_strength(y: Array, period: int) -> float:
    """The share of the detrended series' variance that the season explains."""
    trend, season = trend_and_season(y, period)
    detrended = y - trend
    if is_flat(detrended, y):
        return 0.0
    return max(0.0, float(1 - (detrended - season).var() / detrended.var()))


def is_flat(values: Array, source: Array) -> bool:
    """Whether `values` vary by no more than the rounding error of the series they came from."""
    return bool(values.max() - values.min() <= 1e-12 * np.abs(source).max())


def seasonal_differences(y: Array, period: int) -> int:
    """1 if the season is strong, else 0."""
    if period == 1 or len(y) <= 2 * period + 1:
        return 0
    return int(seasonal_strength(y, period) > _STRONG_SEASON)


def season_is_fixed(y: Array, period: int) -> bool:
    """Whether the MA term of the airline model all but cancels its seasonal difference."""
    w = difference(y, 1, 1, period)
    if is_flat(w, y):
        return False
    series = Differenced(w / w.std(), NO_GAPS, differencing_polynomial(1, 1, period), period)
    return math.tanh(series.estimate(ArimaOrder(0, 1, 0, 1, 0), None, ROUGH).x[1]) > _CANCELLING


def differences(y: Array, most: int) -> int:
    """The fewest differences after which the KPSS test accepts stationarity."""
    w = y
    for d in range(most):
        if (
            len(w) < 4
            or is_flat(w, y)
            or kpss_statistic(w - w.sum() / len(w)) <= LEVEL_AT_5_PERCENT
        ):
            return d
        w = w[1:] - w[:-1]
    return most


def difference(values: Array, d: int, seasonal_d: int, period: int) -> Array:
    """Differences along the last axis."""
    for lag in [period] * seasonal_d + [1] * d:
        values = values[..., lag:] - values[..., :-lag]
    return values


def differencing_polynomial(d: int, seasonal_d: int, period: int) -> Array:
    """The coefficients of (1 - B) ** d × (1 - B ** period) ** seasonal_d."""
    degree = d + seasonal_d * period
    impulse = np.zeros(2 * degree + 1)
    impulse[degree] = 1
    return difference(impulse, d, seasonal_d, period)
