"""TBATS and BATS: smoothing with a Box–Cox transform, ARMA errors, a trend and several seasons."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Training, Unsuitable
from sitecast.models.components.box_cox import restore
from sitecast.models.distributions import Array, Forecast, NormalForecast
from sitecast.models.local.regression.curve_choice import seen_periods
from sitecast.models.local.regression.trend_season import TrendSeason
from sitecast.models.local.smoothing.tbats_form import Estimate, Form, estimate
from sitecast.models.registry import create

_LONGEST_INDEXED = 60


def _filter(fit: Estimate) -> tuple[Array, Array]:
    """The last state, and the errors (time,) before the ARMA part."""
    from sitecast.models.kernels.tbats import run

    state = fit.seed.copy()
    return state, fit.z - run(fit.z, state, *fit.system)


def _restore(z: Array, fit: Estimate, scale: float) -> Array:
    return scale * (restore(z, fit.values["lambda"]) if fit.form.transformed else z)


@dataclass
class _FittedTBATS(Fitted):
    fit: Estimate
    scale: float
    residuals: Array
    params: dict[str, Any]

    def _standardised(self) -> Array:
        return self.fit.errors

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        from sitecast.models.kernels.tbats import run

        fit, n, unknown = self.fit, len(self.fit.z), np.full(horizon, np.nan)
        response = np.append(1.0, run(unknown, fit.system.g.copy(), *fit.system))
        expected = fit.arma.values(fit.errors, n + horizon)[n:]
        point = run(unknown, _filter(fit)[0], *fit.system)
        point += np.convolve(expected, response)[:horizon]
        psi = fit.arma.values(response, horizon)
        sigma = np.sqrt(np.sum(fit.errors**2) / max(n - len(fit.seed) - len(fit.values), n / 4))
        return NormalForecast.linear(point, psi, sigma).map(lambda z: _restore(z, fit, self.scale))


class TBATS(Model):
    """Smoothing for several seasons or long ones, with a transform and ARMA errors.

        BoxCox(y[t]) = level[t - 1] + damping slope[t - 1] + Σ season[t - 1] + d[t]

    d is ARMA noise, and moves every state. A season is a sum of `harmonics` waves, or has an index
    for each step. `trend`, `box_cox` and `arma` switch the other parts.

    >>> y = np.cos(2 * np.pi * np.arange(90) / 7.5) + np.random.default_rng(0).normal(0, 0.1, 90)
    >>> create("tbats", harmonics=1, trend="none").fit(y, period=7.5).forecast(1).point.round()
    array([1.])

    Source: De Livera, Hyndman and Snyder (2011).
    """

    name = "tbats"
    cost = 0.05

    season: Literal["trigonometric", "indices"] = Field(
        "trigonometric", description="indices gives BATS, with a state for each season."
    )
    harmonics: int | None = Field(
        None, ge=1, description="Sine and cosine pairs for each period. Default: by AICc."
    )
    trend: Literal["auto", "none", "linear", "damped"] = Field(
        "auto", description="auto chooses by AIC."
    )
    box_cox: bool | None = Field(
        None, description="Estimate a Box–Cox power from 0 to 1. Default: if all is above zero."
    )
    arma: bool = Field(True, description="Add ARMA errors if they lower the AIC.")

    def needs(self, period: int) -> Needs:
        return Needs(length=10, positive=bool(self.box_cox), varying=True)

    def _seasons(self, data: Training, transformed: bool) -> Form:
        periods = seen_periods(data)
        indexed = [p for p in periods if p % 1 == 0 and p <= _LONGEST_INDEXED]
        indexed = indexed if self.season == "indices" else []
        smooth = tuple(period for period in periods if period not in indexed)
        pilot = replace(data, y=np.log(data.y) if transformed else data.y, periods=smooth or (1.0,))
        regression = TrendSeason.model_validate(
            {"trend": "linear", "ar_order": 2, "harmonics": self.harmonics}
        )
        return Form(
            transformed, "none", regression.outline(pilot)[0].waves, tuple(map(int, indexed))
        )

    def _with_arma(self, y: Array, fit: Estimate) -> Estimate:
        search = create("arima", order=(None, 0, None), max_order=(2, 0, 2), constant=False)
        found = search.fit(fit.errors).params
        if not found["p"] + found["q"]:
            return fit
        richer = estimate(y, replace(fit.form, order=(found["p"], found["q"])), fit.values)
        return min(fit, richer, key=lambda fit: fit.aic)

    def _fit(self, data: Training) -> Fitted:
        transformed = self.box_cox is not False and bool(data.y.min() > 0)
        if self.box_cox and not transformed:
            raise Unsuitable("needs values above zero, and a filled gap is not")
        scale = float(np.exp(np.log(data.y).mean()) if transformed else data.y.std())
        y, form = data.y / scale, self._seasons(data, transformed)
        fits: list[Estimate] = []
        for trend in ("none", "damped", "linear") if self.trend == "auto" else (self.trend,):
            fits.append(estimate(y, replace(form, trend=trend), fits[-1].values if fits else {}))
        fit = min(fits, key=lambda fit: fit.aic)
        if self.arma and len(y) >= 30:
            fit = self._with_arma(y, fit)
        params = {
            "trend": fit.form.trend,
            **{f"harmonics_{period:.5g}": count for period, count in dict(form.waves).items()},
            **{name: value for name, value in fit.values.items() if "partial" not in name},
            **fit.arma.params,
            "aic": float(fit.aic + 2 * len(y) * np.log(scale)),
        }
        fitted = _FittedTBATS(fit, scale, data.y - _restore(fit.z - fit.errors, fit, scale), params)
        if self.season == "indices" and form.waves:
            fitted.notes = [f"periods above {_LONGEST_INDEXED} or not whole are trigonometric"]
        return fitted
