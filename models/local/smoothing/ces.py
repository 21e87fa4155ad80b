"""Complex exponential smoothing, which needs no choice between a level and a trend."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Training
from sitecast.models.components.estimation import inverse, named, widen
from sitecast.models.components.gaps import fill_gaps
from sitecast.models.components.seasons.classical import seasonal_indices
from sitecast.models.distributions import Array, Forecast, NormalForecast

# In the order of the kernel's codes, each with the starting values of its free weights.
_FORMS = {
    "none": (1.3, 1.0),
    "simple": (1.3, 1.0),
    "partial": (1.3, 1.0, 0.1),
    "full": (1.3, 1.0, 1.3, 1.0),
}


_WEIGHTS = ["alpha_0", "alpha_1", "beta_0", "beta_1"]
_NUDGE = 1e-6
_UNLIMITED = np.full(2, 10.0)  # radii that no weights within their bounds reach


@dataclass(frozen=True)
class _Smoother:
    """The state after the last value. Its first row is the season that comes next."""

    form: str
    weights: Array
    state: Array

    def run(self, y: Array) -> Array:
        """The one-step forecasts of the coming values y (horizon,), with NaN for the unknown."""
        from sitecast.models.kernels.ces import smooth

        ahead = np.empty(len(y))
        smooth(y, list(_FORMS).index(self.form), self.weights, self.state.copy(), 1, ahead)
        return ahead


@dataclass
class _FittedCES(Fitted):
    """`nudged` has a smoother for each free weight, moved a little, for the derivatives."""

    smoother: _Smoother
    nudged: list[_Smoother]
    covariance: Array
    residuals: Array
    params: dict[str, Any]

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        future = np.full(horizon, np.nan)
        point = self.smoother.run(future)
        slopes = np.column_stack([(other.run(future) - point) / _NUDGE for other in self.nudged])
        # The model is linear, so its response to one unit error gives the intervals.
        future[0] = 1.0
        psi = replace(self.smoother, state=np.zeros_like(self.smoother.state)).run(future)
        psi[0] = 1.0
        shocks = NormalForecast.linear(point, psi, self.params["sigma"])
        return widen(shocks, slopes, self.covariance)


def _first_state(y: Array, form: str, period: int) -> Array:
    state = np.zeros((period + 1, 2))
    if form == "simple":
        state[:-1, 0] = y[:period]
    else:
        state[-1, 0] = y[: 10 if form == "none" else period].mean()
    if form in ("partial", "full"):
        state[:-1, 0] = seasonal_indices(y, period, multiplicative=False)
    state[:, 1] = state[:, 0] / 1.1
    return state


def _smooth(y: Array, form: str, weights: Array, first: Array) -> tuple[_Smoother, Array]:
    """The smoother at the end of y, and its errors along the way."""
    from sitecast.models.kernels.ces import backcast

    state, ahead = np.empty_like(first), np.empty(len(y))
    backcast(y, list(_FORMS).index(form), weights, first, state, ahead)
    state[:-1] = np.roll(state[:-1], -len(y), axis=0)
    return _Smoother(form, weights, state), y - ahead


def _fastest_growth(y: Array) -> float:
    """The most by which the state's logarithm may rise in a step.

    The weights' bounds allow growth of more than half a step, and on a few noisy values that can
    fit best. So more than a little needs a steady rise in the logarithm of the series itself.
    """
    n = len(y)
    least = min(0.02, 3 / n)
    if y.min() <= 0 <= y.max():
        return least
    t, logs = np.arange(n) - (n - 1) / 2, np.log(np.abs(y))
    slope = t @ logs / (t @ t)
    error = np.sqrt(np.sum((logs - logs.mean() - slope * t) ** 2) / (n - 2) / (t @ t))
    clear = slope > error * (3.1 + 36 / (n - 2) ** 1.5)  # about Student's 0.1% point
    return max(least, 1.5 * float(slope)) if clear else least


def _estimate(y: Array, form: str, first: Array, growth: float) -> tuple[float, _Smoother, Array]:
    """The AICc, the smoother and its errors."""
    from sitecast.models.kernels.ces import estimate, limit

    scale, free = float(np.nanmean(np.abs(y))) or 1.0, len(_FORMS[form])
    # A season's state is updated once a cycle.
    seasonal = min(growth * (len(first) - 1), 2.0)
    radii = np.exp([seasonal if form == "simple" else growth, seasonal])
    for reach in (_UNLIMITED, radii):  # a search that starts on a limit may stick to it
        weights = np.array(_FORMS[form])
        estimate(y / scale, list(_FORMS).index(form), weights, first / scale, reach)
        found = weights.copy()
        limit(weights, radii)
        if np.array_equal(weights, found):
            break
    smoother, errors = _smooth(y, form, weights, first)
    n, k = int(np.isfinite(y).sum()), free + 1
    variance = max(float(np.nansum(errors**2)) / n, (1e-12 * scale) ** 2)
    aicc = n * (np.log(2 * np.pi * variance) + 1) + 2 * k * n / max(n - k - 1, 0.5)
    return float(aicc), smoother, errors


def _present_variance(errors: Array, y: Array, period: int) -> float:
    """The mean squared error, scaled to the latest level if the errors grow with the level."""
    known = np.isfinite(errors)
    squares, width = errors[known] ** 2, max(period, 4)
    level = np.convolve(np.pad(y, (width - 1, 0), "reflect"), np.ones(width), "valid")[known]
    if y.min() <= 0 or not squares.any():
        return float(squares.mean())
    shapes = [(level / level[-1]) ** power for power in (0, 1, 2)]
    shape = min(shapes, key=lambda shape: np.log(np.mean(squares / shape)) + np.log(shape).mean())
    return float(np.mean(squares / shape))


class CES(Model):
    """Complex exponential smoothing.

        y[t] = level[t - 1] + e[t]
        level[t] = level[t - 1] - (1 - a1) hidden[t - 1] + (a0 - a1) e[t]
        hidden[t] = level[t - 1] + (1 - a0) hidden[t - 1] + (a0 + a1) e[t]

    a1 above 1 gives growth, and below 1 decline. `season` adds such a pair, or a level, to each
    season.

    >>> create("ces").fit(100 * 1.05 ** np.arange(30)).forecast(1).point.round(-1)
    array([430.])

    Source: Svetunkov, Kourentzes and Ord (2022).
    """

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
        firsts = {f: _first_state(filled, f, 1 if f == "none" else data.period) for f in forms}
        growth = _fastest_growth(filled)
        fits = [_estimate(data.y, form, first, growth) for form, first in firsts.items()]
        aicc, smoother, errors = min(fits, key=lambda fit: np.nan_to_num(fit[0], nan=np.inf))

        form, known = smoother.form, np.isfinite(data.y)
        n, free = int(known.sum()), len(_FORMS[form])
        # Backcasting estimates the first state too, which flatters the errors.
        freedom = max(n - free - len(smoother.state) + 1, n / 4)
        variance = _present_variance(errors, filled, data.period) * n / freedom
        nudges = smoother.weights + _NUDGE * np.eye(free)
        nudged = [_smooth(data.y, form, weights, firsts[form]) for weights in nudges]
        slopes = np.array([(moved - errors)[known] / _NUDGE for _, moved in nudged])
        # The bounds on the weights are worth a prior of about this precision.
        precision = slopes @ slopes.T / max(np.nansum(errors**2) / freedom, 1e-200) + 4 * np.eye(
            free
        )
        params = {
            "season": form,
            **named(_WEIGHTS[:free], smoother.weights),
            "sigma": float(np.sqrt(variance)),
            "aicc": aicc,
        }
        return _FittedCES(
            smoother, [other for other, _ in nudged], inverse(precision), errors, params
        )
