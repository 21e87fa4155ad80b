"""The likelihood of fractionally integrated ARMA, and the joint choice of d and the orders."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from sitecast.models.components.arma_errors import PARTIAL_LIMIT, Arma, series_ratio
from sitecast.models.components.estimation import inverse
from sitecast.models.distributions import Array

EDGE = 0.499  # of the stationary range of d
_NEAR_EDGE = 0.45
_UNIT_ROOT = 0.03  # an AR polynomial that sums to less is a difference by another name


def difference_weights(d: float, length: int) -> Array:
    """The coefficients of (1 - B)^d."""
    lags = np.arange(1, length)
    return np.append(1.0, np.cumprod((lags - 1 - d) / lags))


def gains(d: float, length: int) -> Array:
    """g[t] = Γ(t + 1 - d) / (Γ(1 - d) t!).

    With only t values before it, the exact predictor of fractional noise weighs lag j as (1 - B)^d
    does, times g[t - j] / g[t] (Hosking 1981). So its errors are (1 - B)^d (g z) / g.
    """
    return difference_weights(d - 1, length)


def convolve(a: Array, b: Array) -> Array:
    """The first len(b) terms, for each row of a."""
    size = 1 << (2 * len(b) - 1).bit_length()
    return np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b, size), size)[..., : len(b)]


class Estimate(NamedTuple):
    """A fit to a series that was differenced `whole` times, whose fractional difference is d.

    errors, log_sd: (time,), the errors scaled to one variance, and the logarithm of that scaling.
    first: the part of the first error's scaling that is due to the ARMA terms.
    covariance: that of `terms`, as far as they were estimated.
    """

    d: float
    arma: Arma
    mean: float
    mean_variance: float  # over sigma²
    errors: Array
    log_sd: Array
    first: float
    whole: int = 0
    covariance: Array = np.zeros((0, 0))

    @property
    def terms(self) -> dict[str, float]:
        return {**self.arma.params, "d": float(self.d + self.whole)}

    def deviance(self, skipped: int = 0) -> float:
        """Minus twice the log-likelihood, given the first `skipped` values."""
        errors = self.errors[skipped:]
        variance = max(float(np.mean(errors**2)), 1e-24)
        spread = 2 * self.log_sd[skipped:].sum()
        return float(len(errors) * (np.log(2 * np.pi * variance) + 1) + spread)

    @property
    def bic(self) -> float:
        """Of all values but the series' first, so that it compares fits of either `whole`."""
        count = len(self.errors) + self.whole - 1
        return self.deviance(1 - self.whole) + np.log(count) * len(self.arma.params)


def _fractional_errors(z: Array, d: float) -> tuple[Array, Array]:
    """The exact errors (2, time) of z and of a constant as fractional noise, and their log_sd."""
    n, gain = len(z), gains(d, len(z))
    partials = d / (np.arange(1, n + 1) - d)
    log_sd = -np.cumsum(np.log1p(-(partials[::-1] ** 2)))[::-1] / 2 + d**2 / (2 * n)
    rows = convolve(np.array([gain * z, gain]), difference_weights(d, n))
    return rows / (gain * np.exp(log_sd)), log_sd


def _evaluate(rows: Array, log_sd: Array, d: float, arma: Arma) -> Estimate:
    """The likelihood is exact in d and the mean, and in the ARMA part given the first value."""
    (errors, ones), log_sd = map(arma.errors, rows), log_sd.copy()
    # Nothing forecasts the first value. Counted as one error, it would hold the mean to itself.
    first = float(np.linalg.norm(series_ratio(arma.ma, arma.ar, 200)))
    errors[0], ones[0], log_sd[0] = errors[0] / first, ones[0] / first, log_sd[0] + np.log(first)
    mean = float(errors @ ones / (ones @ ones))
    return Estimate(d, arma, mean, 1 / float(ones @ ones), errors - mean * ones, log_sd, first)


def choose(y: Array, orders: Sequence[tuple[int, int]], d: float | None) -> Estimate:
    """The orders and, unless it is given, the d from -0.5 to 1.5 with the lowest BIC.

    Short memory that is strong looks like d ≥ 0.5 to a model without AR terms. So the series is
    not differenced beforehand: the fits of its differences compete with those of its levels.
    """
    if d is not None:
        whole = int(d >= 0.5)
        fits = list(_fits(y, whole, orders, float(np.clip(d - whole, -EDGE, EDGE))))
    else:
        fits = list(_fits(y, 0, orders, None))
        if any(fit.d > _NEAR_EDGE or fit.arma.ar.sum() < 0.1 for fit in fits):
            fits = [fit for fit in fits if fit.arma.ar.sum() > _UNIT_ROOT]
            fits += _fits(y, 1, orders, None)
    return min(fits, key=lambda fit: fit.bic)


def _fits(
    y: Array, whole: int, orders: Sequence[tuple[int, int]], d: float | None
) -> Iterator[Estimate]:
    z = np.diff(y, whole)
    centred = z - z.mean()
    rho = float(centred[1:] @ centred[:-1] / max(centred @ centred, 1e-300))
    for p, q in orders:
        starts = [np.linspace(0.1, 0.2, p + q + (d is None))]
        if p and d is None and rho > 0.3:
            # The likelihood has one peak where d explains the persistence, and one where AR does.
            starts.append(np.append(min(rho, 0.95), np.zeros(p + q)))
            starts[0][-1] = 0.4
        peaks = [_climb(z, p, q, d, start) for start in starts]
        yield min(peaks, key=Estimate.deviance)._replace(whole=whole)


def _climb(z: Array, p: int, q: int, d: float | None, start: Array) -> Estimate:
    from scipy.optimize import least_squares

    filtered = lru_cache(2)(partial(_fractional_errors, z))  # most steps leave d as it is

    def at(free: Array) -> Estimate:
        fraction = free[-1] if d is None else d
        return _evaluate(*filtered(fraction), fraction, Arma.from_partials(free[: p + q], p))

    def scaled_errors(free: Array) -> Array:
        estimate = at(free)
        return estimate.errors * np.exp(estimate.log_sd.mean())

    def terms(free: Array) -> Array:
        return np.append(list(Arma.from_partials(free[: p + q], p).params.values()), free[p + q :])

    limits = np.array([PARTIAL_LIMIT] * (p + q) + [EDGE] * (d is None))
    if not len(limits):
        return at(limits)
    found = least_squares(scaled_errors, start, bounds=(-limits, limits), max_nfev=30, ftol=1e-5)
    slopes = np.array(
        [terms(found.x + step) - terms(found.x) for step in 1e-6 * np.eye(len(start))]
    )
    covariance = np.mean(found.fun**2) * inverse(found.jac.T @ found.jac)
    return at(found.x)._replace(covariance=slopes.T @ covariance @ slopes / 1e-12)
