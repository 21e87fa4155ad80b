"""Complex exponential smoothing, which needs no choice between a level and a trend."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Training, Unsuitable
from sitecast.models.distributions import Array, Forecast, NormalForecast
from sitecast.models.gaps import fill_gaps

# In the order of the kernel's codes, each with the starting values of its free weights.
_FORMS = {
    "none": (1.3, 1.0),
    "simple": (1.3, 1.0),
    "partial": (1.3, 1.0, 0.1),
    "full": (1.3, 1.0, 1.3, 1.0),
}


@dataclass
class _FittedCES(Fitted):
    """`state` is in units of `scale`, and its first row is the season of the first forecast."""

    form: int
    weights: Array
    state: Array
    scale: float
    residuals: Array
    params: dict[str, Any]

    def _run(self, y: Array, state: Array) -> Array:
        from sitecast.models.kernels.ces import smooth

        ahead = np.empty(len(y))
        smooth(y, self.form, self.weights, state, 1, ahead)
        return ahead

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        future = np.full(horizon, np.nan)
        point = self.scale * self._run(future, self.state.copy())
        # The model is linear, so its response to one unit error gives the intervals.
        future[0] = 1.0
        psi = self._run(future, np.zeros_like(self.state))
        psi[0] = 1.0
        return NormalForecast.linear(point, psi, self.params["sigma"])


def _seasonal_means(y: Array, period: int) -> Array:
    """(period,) mean deviations from a centred moving average."""
    window = np.full(period, 1 / period)
    if period % 2 == 0:
        window = np.convolve(window, [0.5, 0.5])
    steps = np.arange(period // 2, len(y) - period // 2)
    deviations = y[steps] - np.convolve(y, window, "valid")
    means = np.bincount(steps % period, deviations) / np.bincount(steps % period)
    return means - means.mean()


def _first_state(y: Array, form: str, period: int) -> Array:
    state = np.zeros((period + 1, 2))
    if form == "simple":
        state[:-1, 0] = y[:period]
    else:
        state[-1, 0] = y[: 10 if form == "none" else period].mean()
    if form in ("partial", "full"):
        state[:-1, 0] = _seasonal_means(y, period)
    state[:, 1] = state[:, 0] / 1.1
    return state


def _fit_form(y: Array, filled: Array, form: str, period: int) -> _FittedCES:
    from sitecast.models.kernels.ces import backcast, estimate

    period = 1 if form == "none" else period
    scale = float(np.abs(filled).mean()) or 1.0
    code, free = list(_FORMS).index(form), len(_FORMS[form])
    weights = np.array([*_FORMS[form], 1.0, 1.0][:4])
    first = _first_state(filled / scale, form, period)
    estimate(y / scale, code, weights, free, first)
    state, ahead = np.empty_like(first), np.empty(len(y))
    squares = backcast(y / scale, code, weights, first, state, ahead)
    state[:-1] = np.roll(state[:-1], -len(y), axis=0)

    n, k = int(np.isfinite(y).sum()), free + 1
    deviance = n * (np.log(2 * np.pi * max(squares / n, 1e-24) * scale**2) + 1)
    # Backcasting estimates the first seasons too, which flatters the errors.
    freedom = max(n - free - period, n / 4)
    params = {
        "season": form,
        **dict(
            zip(("alpha_0", "alpha_1", "beta_0", "beta_1"), weights[:free].tolist(), strict=False)
        ),
        "sigma": scale * float(np.sqrt(squares / freedom)),
        "aicc": float(deviance + 2 * k * n / max(n - k - 1, 0.5)),
    }
    return _FittedCES(code, weights, state, scale, y - scale * ahead, params)


class CES(Model):
    """Complex exponential smoothing."""

    name = "ces"
    takes_gaps = True
    cost = 0.002

    season: Literal["auto", "none", "simple", "partial", "full"] = Field(
        "auto",
        description="simple smooths each season alone; partial adds a real seasonal term to the "
        "level, and full a complex one; auto chooses by AICc.",
    )

    def needs(self, period: int) -> Needs:
        if self.season in ("auto", "none"):
            return Needs(length=5)
        return Needs(length=max(2 * period, 7), seasonal=True)

    def _fit(self, data: Training) -> Fitted:
        forms: list[str] = [self.season]
        if self.season == "auto":
            seasonal = data.period > 1 and np.isfinite(data.y).sum() >= max(2 * data.period, 7)
            forms = list(_FORMS) if seasonal else ["none"]
        filled = fill_gaps(data.y, data.period)
        fits = [_fit_form(data.y, filled, form, data.period) for form in forms]
        fits = [fit for fit in fits if np.isfinite(fit.params["aicc"])]
        if not fits:
            raise Unsuitable("the smoothed series does not stay finite")
        return min(fits, key=lambda fit: fit.params["aicc"])
