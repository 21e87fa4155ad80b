"""Exponential smoothing in state space form: error, trend and season."""

import itertools
import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sitecast.models.base import Fitted, Model, Needs, Training, Unsuitable
from sitecast.models.components.gaps import fill_gaps
from sitecast.models.components.seasons.adjustment import Seasons, short_period
from sitecast.models.components.seasons.long import long_seasons
from sitecast.models.distributions import Array, Forecast, NormalForecast, SampleForecast
from sitecast.models.local.arima.engine_fit import criteria
from sitecast.models.local.arima.search import Criterion, information
from sitecast.models.local.smoothing.ets_estimation import (
    ADDITIVE,
    MULTIPLICATIVE,
    NONE,
    Estimate,
    Form,
    Given,
    Smoother,
)

Kind = Literal["auto", "none", "additive", "multiplicative"]

_KINDS = {"none": NONE, "additive": ADDITIVE, "multiplicative": MULTIPLICATIVE}
_SEARCHED_LENGTH = 3000  # the form is chosen on this many of the latest values


class Ets(Model):
    """Exponential smoothing, with its error, trend and season given or chosen.

    In the additive form, with period m:

        y[t] = level[t - 1] + phi slope[t - 1] + season[t - m] + e[t]
        level[t] = level[t - 1] + phi slope[t - 1] + alpha e[t]
        slope[t] = phi slope[t - 1] + beta e[t]
        season[t] = season[t - m] + gamma e[t]

    `error`, `trend` and `season` may each multiply instead. What is left open is estimated by
    maximum likelihood, and chosen by `criterion`.

    >>> y = np.tile([10, 20, 30, 20], 10) + np.random.default_rng(0).normal(size=40)
    >>> create("ets", error="additive", trend="none").fit(y, period=4).params["form"]
    '(A,N,A)'

    Source: Hyndman, Koehler, Ord and Snyder, Forecasting with Exponential Smoothing (2008).
    """

    name = "ets"
    takes_gaps = True
    cost = 0.003

    error: Literal["auto", "additive", "multiplicative"] = Field(
        "auto", description="Whether errors add to the forecast or are in proportion to it."
    )
    trend: Kind = Field("auto", description="The trend. Auto chooses between none and additive.")
    season: Kind = Field("auto", description="The season.")
    damped: bool | None = Field(None, description="Whether the trend fades. By default chosen.")
    alpha: float | None = Field(None, gt=0, le=1, description="Smoothing of the level.")
    beta: float | None = Field(
        None, ge=0, le=1, description="Smoothing of the slope: alpha times Holt's parameter."
    )
    gamma: float | None = Field(None, ge=0, le=1, description="Smoothing of the season.")
    phi: float | None = Field(None, gt=0, le=1, description="Damping of the trend.")
    criterion: Criterion = Field("aicc", description="What the choice of form minimises.")

    @model_validator(mode="after")
    def _check_components(self) -> Self:
        if self.trend == "none" and (self.damped or self.beta is not None or self.phi is not None):
            raise ValueError("damped, beta and phi need a trend")
        if self.season == "none" and self.gamma is not None:
            raise ValueError("gamma needs a season")
        if self.damped is False and self.phi is not None:
            raise ValueError("phi needs a damped trend")
        return self

    @property
    def _seasonal(self) -> bool:
        return self.season in ("additive", "multiplicative") or self.gamma is not None

    def needs(self, period: int) -> Needs:
        return Needs(
            length=max(2 * period, period + 4) if self._seasonal else 3,
            positive="multiplicative" in (self.error, self.trend, self.season),
            seasonal=self._seasonal,
        )

    def _fit(self, data: Training) -> Fitted:
        period = data.period if self._seasonal else short_period(data.periods)
        filled = fill_gaps(data.y, data.periods[0])
        seasons = long_seasons(
            filled,
            data.periods if self.season != "none" else (),
            data.start,
            data.periods[0] if period == data.period else period,
            positive=self.needs(data.period).positive,
        )
        adjusted, notes = seasons.remove(filled), list(seasons.notes)
        if len(filled) < 2 * period and self.season == "auto":
            notes.append(f"too few cycles to estimate the season of period {period}")
            period = 1
        y = np.where(np.isnan(data.y), np.nan, adjusted)
        lowest = np.nanmin(y)
        scale = float(np.abs(adjusted).mean()) or 1.0
        if lowest > 0:
            adjusted = np.maximum(adjusted, lowest)  # a filled value may have fallen below zero
        forms = self._forms(seasonal=period > 1, positive=bool(lowest > 0))
        smoother, estimate = self._choose(y / scale, adjusted / scale, period, forms)
        fitted = _FittedEts(smoother, estimate, scale, seasons, data.seed)
        fitted.notes = notes
        return fitted

    def _forms(self, *, seasonal: bool, positive: bool) -> list[Form]:
        """The candidates, simplest first."""
        both = [ADDITIVE, MULTIPLICATIVE] if positive else [ADDITIVE]
        errors = both if self.error == "auto" else [_KINDS[self.error]]
        trends = [NONE, ADDITIVE] if self.trend == "auto" else [_KINDS[self.trend]]
        if self.beta is not None:
            trends = trends[-1:]
        seasons = [NONE] * (not self._seasonal) + both * seasonal
        if self.season != "auto":
            seasons = [_KINDS[self.season]]
        damped = True if self.phi is not None else self.damped
        dampings = [False, True] if damped is None else [damped]
        forms = [
            Form(error, trend, season, damping)
            for season, trend, damping, error in itertools.product(
                seasons, trends, dampings, errors
            )
            if trend or not damping
        ]
        # Additive errors that are divided by a state have no finite variance.
        sound = [f for f in forms if f.error == MULTIPLICATIVE or MULTIPLICATIVE not in f[1:3]]
        return sound or forms

    def _choose(
        self, y: Array, filled: Array, period: int, forms: list[Form]
    ) -> tuple[Smoother, Estimate]:
        given = Given(self.alpha, self.beta, self.gamma, self.phi)
        whole = recent = Smoother(y, filled, period, given)
        length = max(_SEARCHED_LENGTH, 2 * period)
        if len(y) > length and np.isfinite(y[-length:]).mean() > 0.1:
            recent = Smoother(y[-length:], filled[-length:], period, given)
        forms = [f for f in forms if recent.parameters(f) + 1 < recent.count] or forms[:1]

        def score(estimate: Estimate) -> float:
            return information(self.criterion, estimate.loglik, estimate.parameters, recent.count)

        best = whole.polish(min(map(recent.estimate, forms), key=score))
        if not math.isfinite(best.loglik):
            raise Unsuitable(f"smoothing of the form {best.form} diverges on this series")
        return whole, best


class _FittedEts(Fitted):
    def __init__(
        self,
        smoother: Smoother,
        estimate: Estimate,
        scale: float,
        seasons: Seasons,
        seed: int,
    ) -> None:
        from sitecast.models.kernels.smoothing import smooth, unpack

        self._form = form = estimate.form
        self._scale, self._seasons, self._seed = scale, seasons, seed
        y, state, means = smoother.y, estimate.initial.copy(), np.empty(len(smoother.y))
        self._rates = unpack(estimate.x, smoother.fixed, form[:3], state)
        smooth(y, False, form[:3], self._rates, state, means)
        state[2:] = state[2 + np.arange(len(y), len(y) + len(state) - 2) % (len(state) - 2)]
        self._state, self._length = state, len(y)
        self.residuals = (y - means) * scale
        errors = y / means - 1 if form.error == MULTIPLICATIVE else y - means
        self._errors = errors
        freedom = max(smoother.count - estimate.parameters + 1, 1)
        self._sigma = math.sqrt(np.nansum(errors**2) / freedom)
        loglik = estimate.loglik - smoother.count * math.log(scale)
        self.params = self._describe() | criteria(loglik, estimate.parameters, smoother.count)

    def _standardised(self) -> Array:
        return self._errors

    def _describe(self) -> dict[str, Any]:
        form, scale = self._form, self._scale
        used = (True, form.trend, form.season, form.damped)
        rates = zip(Given._fields, self._rates, used, strict=True)
        params = {"form": str(form), **{name: rate for name, rate, use in rates if use}}
        params["level"] = float(self._state[0]) * scale
        if form.trend:
            params["slope"] = float(self._state[1]) * (scale if form.trend == ADDITIVE else 1)
        params["sigma"] = self._sigma * (scale if form.error == ADDITIVE else 1)
        return params | self._seasons.params

    def _paths(self, shocks: Array) -> Array:
        """The values that follow from errors shaped (paths, horizon)."""
        from sitecast.models.kernels.smoothing import smooth

        means = np.empty(shocks.shape)
        for path, out in zip(shocks, means, strict=True):
            smooth(path, True, self._form[:3], self._rates, self._state.copy(), out)
        return means * (1 + shocks) if self._form.error == MULTIPLICATIVE else means + shocks

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        from sitecast.models.kernels.smoothing import variances

        [means] = self._paths(np.zeros((1, horizon)))
        point = self._seasons.restore(means * self._scale, self._length)

        def errors(n: int, rng: np.random.Generator) -> Array:
            paths = self._paths(rng.normal(0, self._sigma, (n, horizon)))
            # A multiplicative trend is undefined once a path has fallen below zero.
            return (np.nan_to_num(paths, posinf=0, neginf=0) - means) * self._scale

        if self._form.trend == MULTIPLICATIVE:
            return SampleForecast(
                lambda n, rng: point + errors(n, rng), point=point, seed=self._seed
            )
        variance = variances(means, self._form[:3], self._rates, self._state, self._sigma**2)
        return NormalForecast(point, np.sqrt(variance) * self._scale, errors)
