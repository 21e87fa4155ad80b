"""Fractionally integrated ARMA, for series with long memory."""

from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeInt

from sitecast.models.base import Fitted, Model, Needs, Training, Unsuitable
from sitecast.models.components.arma_errors import PARTIAL_LIMIT, Arma, series_ratio
from sitecast.models.components.estimation import inverse, widen
from sitecast.models.distributions import Array, Forecast, NormalForecast

_EDGE = 0.499  # of the stationary range of d


def _difference_weights(d: float, length: int) -> Array:
    """The coefficients of (1 - B)^d."""
    lags = np.arange(1, length)
    return np.append(1.0, np.cumprod((lags - 1 - d) / lags))


def _gains(d: float, length: int) -> Array:
    """g[t] = Γ(t + 1 - d) / (Γ(1 - d) t!).

    With only t values before it, the exact predictor of fractional noise weighs lag j as (1 - B)^d
    does, times g[t - j] / g[t] (Hosking 1981). So its errors are (1 - B)^d (g z) / g.
    """
    return _difference_weights(d - 1, length)


def _convolve(a: Array, b: Array) -> Array:
    """The first len(b) terms, for each row of a."""
    size = 1 << (2 * len(b)).bit_length()
    return np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b, size), size)[..., : len(b)]


class _Estimate(NamedTuple):
    """`spread` is the geometric mean of the errors' standard deviations, over sigma."""

    d: float
    arma: Arma
    mean: float
    mean_variance: float  # over sigma²
    errors: Array
    spread: float

    @property
    def deviance(self) -> float:
        variance = max(float(np.mean(self.errors**2)), 1e-24) * self.spread**2
        return float(len(self.errors) * (np.log(2 * np.pi * variance) + 1))


def _evaluate(z: Array, d: float, arma: Arma) -> _Estimate:
    """The likelihood is exact in d and the mean, and conditional in the ARMA part."""
    n, gains = len(z), _gains(d, len(z))
    partials = d / (np.arange(1, n + 1) - d)
    log_sd = -np.cumsum(np.log1p(-(partials[::-1] ** 2)))[::-1] / 2 + d**2 / (2 * n)
    rows = _convolve(np.array([gains * z, gains]), _difference_weights(d, n))
    errors, ones = (arma.errors(row) for row in rows / (gains * np.exp(log_sd)))
    mean = float(errors @ ones / (ones @ ones))
    return _Estimate(
        d, arma, mean, 1 / float(ones @ ones), errors - mean * ones, np.exp(log_sd.mean())
    )


def _estimate(z: Array, p: int, q: int, d: float | None) -> tuple[_Estimate, float | None]:
    """The best fit of these orders, and the standard error of d unless that is given."""
    from scipy.optimize import least_squares

    def at(free: Array) -> _Estimate:
        return _evaluate(z, free[-1] if d is None else d, Arma.from_partials(free[: p + q], p))

    def scaled_errors(free: Array) -> Array:
        estimate = at(free)
        return estimate.errors * estimate.spread

    limits = np.array([PARTIAL_LIMIT] * (p + q) + [_EDGE] * (d is None))
    if not len(limits):
        return at(limits), None
    first = np.linspace(0.1, 0.2, len(limits))
    found = least_squares(scaled_errors, first, bounds=(-limits, limits), max_nfev=30, ftol=1e-6)
    variance = np.mean(found.fun**2) * inverse(found.jac.T @ found.jac)[-1, -1]
    return at(found.x), float(np.sqrt(abs(variance))) if d is None else None


@dataclass
class _FittedArfima(Fitted):
    """z is the series, or its differences after `last`; it is in units of `scale`."""

    z: Array
    scale: float
    last: float | None
    estimate: _Estimate
    d_error: float | None
    residuals: Array
    params: dict[str, Any]

    @property
    def stderr(self) -> dict[str, float]:
        return {} if self.d_error is None else {"d": self.d_error}

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        d, arma, mean, mean_variance, errors, _ = self.estimate
        n, total, sigma = len(self.z), len(self.z) + horizon, self.params["sigma"]
        gains, weights = _gains(d, total), _difference_weights(d, total)
        summing = _difference_weights(-d, total)

        def continued(past: Array, shocks: Array) -> Array:
            differences = np.append(_convolve(gains[:n] * past, weights[:n]), gains[n:] * shocks)
            return _convolve(differences, summing)[n:] / gains[n:]

        point = self.scale * (mean + continued(self.z - mean, arma.values(errors, total)[n:]))
        slope = 1 - continued(np.ones(n), np.zeros(horizon))  # of the forecast, in the mean
        psi = _convolve(series_ratio(arma.ma, arma.ar, horizon), summing[:horizon])
        if self.last is not None:
            point, slope, psi = self.last + point.cumsum(), slope.cumsum(), psi.cumsum()
        shocks = NormalForecast.linear(point, psi, sigma)
        return widen(shocks, slope[:, None], np.array([[sigma**2 * mean_variance]]))


class Arfima(Model):
    """ARMA with a fractional difference, for long memory."""

    name = "arfima"
    cost = 0.1

    order: tuple[NonNegativeInt, NonNegativeInt] | None = Field(
        None, description="(p, q). Default: by BIC, with up to two terms."
    )
    d: Annotated[float, Field(gt=-0.5, lt=1.5)] | Literal["maximum_likelihood", "gph"] = Field(
        "maximum_likelihood",
        description="The fractional difference, or its estimator (gph: Geweke and Porter-Hudak). "
        "From 0.5 up, the series is differenced once and has a drift.",
    )

    def needs(self, period: int) -> Needs:
        return Needs(length=32 + 2 * sum(self.order or ()), varying=True)

    def _given_d(self, y: Array) -> float | None:
        if self.d != "gph":
            return None if isinstance(self.d, str) else self.d
        from sitecast.analysis.memory import gph
        from sitecast.analysis.result import Untestable

        try:
            return gph(y).statistic
        except Untestable as reason:
            raise Unsuitable(str(reason)) from None

    def _search(self, z: Array, d: float | None) -> tuple[_Estimate, float | None]:
        orders = (
            [self.order] if self.order else [o for o in product(range(3), repeat=2) if sum(o) < 3]
        )
        fits = [_estimate(z, p, q, d) for p, q in orders]
        return min(fits, key=lambda fit: fit[0].deviance + np.log(len(z)) * len(fit[0].arma.params))

    def _fit(self, data: Training) -> Fitted:
        y, scale, given = data.y, float(data.y.std()), self._given_d(data.y)
        if given is None:
            # Pure fractional noise runs to the edge of its range if the series is not stationary.
            whole = int(_estimate(y / scale, *(self.order or (0, 0)), None)[0].d > 0.48)
        else:
            whole = int(given >= 0.5)
        z = np.diff(y, whole) / scale
        fraction = None if given is None else float(np.clip(given - whole, -_EDGE, _EDGE))
        estimate, d_error = self._search(z, fraction)
        k = len(estimate.arma.params) + 1 + (given is None)
        params = {
            "d": float(estimate.d + whole),
            **estimate.arma.params,
            "drift" if whole else "mean": scale * estimate.mean,
            "sigma": scale * float(np.sqrt(np.sum(estimate.errors**2) / (len(z) - k))),
            "aic": float(estimate.deviance + 2 * len(z) * np.log(scale) + 2 * (k + 1)),
        }
        residuals = np.append([np.nan] * whole, scale * estimate.errors)
        last = float(y[-1]) if whole else None
        fitted = _FittedArfima(z, scale, last, estimate, d_error, residuals, params)
        if given is not None and not -0.5 < given < 1.5:
            fitted.notes = [f"the estimate of d, {given:.2f}, was brought within (-0.5, 1.5)"]
        return fitted
