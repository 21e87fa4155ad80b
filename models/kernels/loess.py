"""Seasonal decomposition by loess (STL; Cleveland et al. 1990), for the test of seasonality."""

import math

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import any_bool, any_int, kernel

_SEASONAL_WINDOW = 11  # cycles, as in R's mstl


@kernel
def _local_fit(y: Array, at: int, window: int, linear: bool) -> float:
    """Loess at one position, which may lie just outside y."""
    n = len(y)
    left = max(0, min(at - window // 2, n - window))
    right = min(n, left + window)
    reach = max(at - left, right - 1 - at) + max(0, window - n) // 2
    total = moment = square = level = cross = 0.0
    for t in range(left, right):
        offset = t - at
        near = abs(offset) / reach
        near = 1 - near * near * near
        weight = near * near * near
        total += weight
        moment += weight * offset
        square += weight * offset * offset
        level += weight * y[t]
        cross += weight * offset * y[t]
    spread = total * square - moment * moment
    if linear and spread > 1e-9:
        return (level * square - moment * cross) / spread
    return level / total


@kernel
def _loess(y: Array, window: int) -> Array:
    """Local lines, fitted at every tenth of a window and interpolated."""
    n = len(y)
    smooth = np.empty(n)
    smooth[0] = _local_fit(y, any_int(0), window, any_bool(True))
    done = 0
    while done < n - 1:
        at = min(n - 1, done + (window + 9) // 10)
        smooth[at] = _local_fit(y, at, window, any_bool(True))
        for t in range(done + 1, at):
            smooth[t] = smooth[done] + (smooth[at] - smooth[done]) * (t - done) / (at - done)
        done = at
    return smooth


@kernel
def _moving_average(y: Array, width: int) -> Array:
    averages = np.empty(len(y) - width + 1)
    total = 0.0
    for t in range(len(y)):
        total += y[t]
        if t >= width - 1:
            averages[t - width + 1] = total / width
            total -= y[t - width + 1]
    return averages


@kernel
def stl(y: Array, period: int) -> tuple[Array, Array]:
    """The trend and the season, (time,) each, of a series of more than two cycles."""
    n = len(y)
    trend_window = math.ceil(1.5 * period / (1 - 1.5 / _SEASONAL_WINDOW)) | 1
    trend, season, rest = np.zeros(n), np.empty(n), np.empty(n)
    cycles = np.empty(n + 2 * period)  # smoothed, with one more cycle at each end
    for _ in range(2):
        for phase in range(period):
            count = (n - phase + period - 1) // period
            for k in range(count):
                rest[k] = y[phase + k * period] - trend[phase + k * period]
            for k in range(-1, count + 1):
                value = _local_fit(rest[:count], k, any_int(_SEASONAL_WINDOW), any_bool(False))
                cycles[phase + (k + 1) * period] = value
        low = _moving_average(_moving_average(_moving_average(cycles, period), period), any_int(3))
        low = _loess(low, period | 1)
        for t in range(n):
            season[t] = cycles[t + period] - low[t]
            rest[t] = y[t] - season[t]
        trend = _loess(rest, trend_window)
    return trend, season
