"""Regression on a trend curve and a seasonal curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sitecast.models.base import Fitted, Training
from sitecast.models.distributions import Array, Forecast, NormalForecast
from sitecast.models.statistical import noise
from sitecast.models.statistical.curve_choice import CurveModel
from sitecast.models.statistical.curves import Curve, CurveFit


@dataclass
class _FittedCurve(Fitted):
    """`recent` is (order, 1 + k): the last values of the noise, and of the curve's derivatives."""

    curve: Curve
    coefficients: Array
    covariance: Array
    phi: Array
    recent: Array
    length: int
    residuals: Array
    params: dict[str, Any]

    @property
    def stderr(self) -> dict[str, float]:
        errors = np.sqrt(np.abs(np.diag(self.covariance)))
        return dict(zip(self.curve.names, errors.tolist(), strict=True))

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        t = self.length + np.arange(horizon, dtype=float)
        basis = self.curve.basis(t, x)
        carried = noise.extend(self.recent, self.phi, horizon)
        point = self.curve.value(self.coefficients, t, basis) + carried[:, 0]
        psi = noise.impulse_response(self.phi, horizon)
        shocks = NormalForecast.linear(np.zeros(horizon), psi, self.params["sigma"])
        # An error in the coefficients shifts the curve, less what the recent noise makes up for.
        slopes = self.curve.slopes(self.coefficients, t, basis) - carried[:, 1:]
        shifts = slopes @ square_root(self.covariance)

        def errors(n: int, rng: np.random.Generator) -> Array:
            return shocks._sample(n, rng) + rng.standard_normal((n, shifts.shape[1])) @ shifts.T

        return NormalForecast(point, np.sqrt(shocks.sd**2 + np.sum(shifts**2, axis=1)), errors)


def square_root(covariance: Array) -> Array:
    """R such that R R' is the covariance, which may be singular and in mixed units."""
    size = np.sqrt(np.abs(np.diag(covariance)))
    size = np.where(size > 0, size, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(size, size))
    return size[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def one_step_errors(z: Array, phi: Array) -> Array:
    """The errors (time,) of autoregressive noise z (time,), with NaN at its gaps."""
    known = np.isfinite(z)
    errors = np.full(len(z), np.nan)
    errors[known] = noise.whiten(z[:, None], known, phi)[:, 0]
    return errors


def error_variance(fit: CurveFit) -> float:
    """The variance of the one-step errors, allowing for what was estimated."""
    freedom = int(np.isfinite(fit.noise).sum()) - len(fit.coefficients) - len(fit.phi)
    return fit.squares / max(freedom, 1)


class TrendSeason(CurveModel):
    """A trend curve plus a seasonal curve, with autoregressive noise."""

    name = "trend_season"
    cost = 0.004

    def _fit(self, data: Training) -> Fitted:
        fit = self.choose(data)
        variance = error_variance(fit)
        params = {
            "trend": fit.curve.trend,
            "season": fit.curve.season,
            **dict(zip(fit.curve.names, fit.coefficients.tolist(), strict=True)),
            **noise.coefficients(fit.phi),
            "sigma": float(np.sqrt(variance)),
        }
        history = np.column_stack([fit.noise, fit.slopes])
        history = noise.complete(history, np.isfinite(data.y), fit.phi)
        fitted = _FittedCurve(
            fit.curve,
            fit.coefficients,
            variance * fit.spread,
            fit.phi,
            history[len(history) - len(fit.phi) :].copy(),
            len(data.y),
            one_step_errors(fit.noise, fit.phi),
            params,
        )
        fitted.notes = self.shortfalls(fit)
        return fitted
