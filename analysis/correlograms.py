"""Autocorrelations of a series in which NaN marks a gap. Gaps keep their place in time."""

import numpy as np
from numpy.typing import ArrayLike

from sitecast.analysis.result import Array


def lagged_products(x: Array, lags: int) -> Array:
    """Σ x[t] x[t + k] for k = 0 … lags: (lags + 1,)."""
    if len(x) * lags < 200_000:
        return np.correlate(np.concatenate([x, np.zeros(lags)]), x, "valid")
    size = 1 << (len(x) + lags).bit_length()
    return np.fft.irfft(np.abs(np.fft.rfft(x, size)) ** 2)[: lags + 1]


def acf(y: ArrayLike, lags: int) -> Array:
    """The autocorrelations of y (time,) at lags 1 … lags: (lags,). y must vary.

    A gap counts as the mean, which keeps the sequence positive definite.
    """
    series = np.asarray(y, dtype=float)
    known = ~np.isnan(series)
    products = lagged_products(np.where(known, series - series[known].mean(), 0), lags)
    return products[1:] / products[0]


def pacf(y: ArrayLike, lags: int) -> Array:
    """The partial autocorrelations at lags 1 … lags, by the Durbin–Levinson recursion: (lags,)."""
    rho = acf(y, lags)
    partial, phi = np.empty(lags), np.empty(0)
    for k in range(lags):
        partial[k] = (rho[k] - phi @ rho[:k][::-1]) / (1 - phi @ rho[:k])
        phi = np.append(phi - partial[k] * phi[::-1], partial[k])
    return partial


def usual_lags(n: int, period: float = 1) -> int:
    """How many lags to draw for n values: 10 log₁₀ n, or two cycles if they are short enough."""
    return max(1, min(n // 2, max(int(10 * np.log10(n)), min(2 * round(period), 104))))


def noise_band(n: int) -> float:
    """The bound within which 95% of the autocorrelations of n independent values lie."""
    return 1.959964 / n**0.5
