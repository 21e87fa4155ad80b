"""Regression on a trend curve and a seasonal curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sitecast.models.base import Fitted, Table, Training
from sitecast.models.components import noise
from sitecast.models.components.curves import Curve
from sitecast.models.components.estimation import coefficient_table, named, standard_errors, widen
from sitecast.models.distributions import Array, Forecast, NormalForecast
from sitecast.models.local.regression.curve_choice import CurveModel


@dataclass
class _FittedCurve(Fitted):
    """`recent` is (order, 1 + k): the last values of the noise, and of the curve's derivatives."""

    curve: Curve
    coefficients: Array
    covariance: Array
    phi: Array
    recent: Array
    y: Array
    x: Array | None
    residuals: Array
    params: dict[str, Any]

    @property
    def stderr(self) -> dict[str, float]:
        return standard_errors(self.curve.names, self.covariance)

    def tables(self) -> dict[str, Table]:
        return {"coefficients": coefficient_table(self.params, self.stderr)}

    def _components(self) -> dict[str, Array]:
        return self.curve.parts(self.coefficients, self.y, self.x)

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        t = len(self.y) + np.arange(horizon, dtype=float)
        basis = self.curve.basis(t, x)
        carried = noise.extend(self.recent, self.phi, horizon)
        point = self.curve.value(self.coefficients, t, basis) + carried[:, 0]
        psi = noise.impulse_response(self.phi, horizon)
        shocks = NormalForecast.linear(point, psi, self.params["sigma"])
        # An error in the coefficients shifts the curve, less what the recent noise makes up for.
        slopes = self.curve.slopes(self.coefficients, t, basis) - carried[:, 1:]
        return widen(shocks, slopes, self.covariance)


class TrendSeason(CurveModel):
    """A trend curve plus a seasonal curve, with autoregressive noise.

        y[t] = trend(t) + season(t) + β x[t] + z[t],  z[t] = Σ ar[j] z[t - j] + e[t]

    `trend`, `season`, `harmonics` and `ar_order` give the forms; otherwise AICc chooses them.
    It is fitted by generalised least squares, and its intervals allow for the curve's error.

    >>> y = 0.5 * np.arange(100) + np.random.default_rng(0).normal(size=100)
    >>> round(create("trend_season").fit(y).params["slope"], 1)
    0.5

    Source: Cowpertwait and Metcalfe, Introductory Time Series with R, chapter 5.
    """

    name = "trend_season"
    cost = 0.007

    def _fit(self, data: Training) -> Fitted:
        fit = self.choose(data)
        variance = fit.variance
        params = {
            "trend": fit.curve.trend,
            "season": fit.curve.season,
            **named(fit.curve.names, fit.coefficients),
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
            data.y,
            data.x,
            noise.one_step_errors(fit.noise, fit.phi),
            params,
        )
        fitted.notes = self.shortfalls(fit)
        return fitted
