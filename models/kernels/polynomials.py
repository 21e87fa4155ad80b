"""Lag polynomials. An array holds the coefficients of 1, B, B², ..., so it starts with 1."""

import math

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import kernel


@kernel
def stable_factor(x: Array) -> Array:
    """The polynomial whose partial autocorrelations are tanh(x). Its roots lie outside 1."""
    factor = np.zeros(len(x) + 1)
    factor[0] = 1.0
    for k in range(1, len(x) + 1):
        partial = math.tanh(x[k - 1])
        for j in range(k // 2 + 1):  # Durbin–Levinson, from both ends at once
            low, high = factor[j], factor[k - j]
            factor[j], factor[k - j] = low - partial * high, high - partial * low
    return factor


@kernel
def multiply(factor: Array, seasonal: Array, period: int) -> Array:
    """factor(B) × seasonal(B ** period)"""
    product = np.zeros(len(factor) + (len(seasonal) - 1) * period)
    for j in range(len(seasonal)):
        for i in range(len(factor)):
            product[i + j * period] += factor[i] * seasonal[j]
    return product


@kernel
def divide(series: Array, polynomial: Array, length: int) -> Array:
    """The first `length` coefficients of series(B) / polynomial(B)."""
    quotient = np.zeros(length)
    for t in range(length):
        total = series[t] if t < len(series) else 0.0
        for j in range(1, min(t + 1, len(polynomial))):
            total -= polynomial[j] * quotient[t - j]
        quotient[t] = total
    return quotient


@kernel
def roots_beyond(polynomial: Array, radius: float) -> bool:
    """Whether every root lies outside the circle of that radius (the Schur–Cohn test)."""
    scaled = np.empty(len(polynomial))
    power = 1.0
    for j in range(len(scaled)):
        scaled[j] = polynomial[j] * power
        power *= radius
    for k in range(len(scaled) - 1, 0, -1):
        if not abs(scaled[k]) < 1:
            return False
        _step_down(scaled, k)
    return True


@kernel
def _step_down(polynomial: Array, k: int) -> None:
    """Undoes step k of Durbin–Levinson. Entry k stays: it is minus the partial correlation."""
    last = polynomial[k]
    if last != 0:
        factor = 1 / (1 - last * last)
        for j in range(1, k // 2 + 1):
            low, high = polynomial[j], polynomial[k - j]
            polynomial[j] = (low - last * high) * factor
            polynomial[k - j] = (high - last * low) * factor


@kernel
def _ar_autocovariances(ar: Array, lags: int) -> Array:
    """Lags 0 to `lags` >= the degree, of ar(B) y = e with unit noise."""
    p = len(ar) - 1
    work, gamma = np.empty(p + 1), np.zeros(lags + 1)
    for j in range(p + 1):
        work[j] = ar[j]
    gamma[0] = 1.0
    for k in range(p, 0, -1):
        gamma[0] /= 1 - work[k] * work[k]
        _step_down(work, k)
    for k in range(1, lags + 1):
        if k <= p and work[k] != 0:
            for j in range(1, k // 2 + 1):
                low, high = work[j], work[k - j]
                work[j], work[k - j] = low + work[k] * high, high + work[k] * low
        total = 0.0
        for j in range(min(k, p), 0, -1):
            total -= work[j] * gamma[k - j]
        gamma[k] = total
    return gamma


@kernel
def autocovariances(ar: Array, ma: Array, lags: int) -> Array:
    """Lags 0 to `lags` >= the AR degree, of ar(B) y = ma(B) e with unit noise.

    They are the autocovariances of the AR part convolved with those of the MA part.
    """
    q = len(ma) - 1
    pure = _ar_autocovariances(ar, lags + q)
    moving, gamma = np.zeros(q + 1), np.zeros(lags + 1)
    for i in range(q + 1):
        if ma[i] != 0:
            for j in range(q + 1 - i):
                moving[j] += ma[i] * ma[i + j]
    moving[0] /= 2
    for j in range(q + 1):
        if moving[j] != 0:
            for k in range(lags + 1):
                gamma[k] += moving[j] * (pure[k + j] + pure[abs(k - j)])
    return gamma
