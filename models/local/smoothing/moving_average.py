"""Single and double moving averages."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Training
from sitecast.models.distributions import Array, Forecast, NormalForecast


def _trailing_mean(y: Array, window: int) -> Array:
    return np.append(np.full(window - 1, np.nan), np.convolve(y, np.ones(window), "valid") / window)


def _line(y: Array, window: int, double: bool) -> tuple[Array, Array]:
    """The level and the slope (time,) at each origin; NaN until the windows are full."""
    once = _trailing_mean(y, window)
    if not double:
        return once, np.zeros(len(y))
    # On a line, each average lags what it averages by (window - 1) / 2 periods.
    lag = once - _trailing_mean(once, window)
    return once + lag, 2 * lag / (window - 1)


@dataclass
class _FittedAverage(Fitted):
    y: Array
    level: Array
    slope: Array
    residuals: Array
    params: dict[str, Any]

    def _variances(self, horizon: int) -> Array:
        """Each step's mean squared error in the past; a random walk's where those run out."""
        origins = int(np.isfinite(self.level).sum())
        reach = min(horizon, max(origins // 2, 1))
        errors = (self.y[h:] - (self.level + h * self.slope)[:-h] for h in range(1, reach + 1))
        seen = np.maximum.accumulate([np.nanmean(error**2) for error in errors])
        return np.append(seen, seen[-1] * np.arange(reach + 1, horizon + 1) / reach)

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        point = self.level[-1] + self.slope[-1] * np.arange(1, horizon + 1)
        psi = np.sqrt(np.diff(self._variances(horizon), prepend=0))
        return NormalForecast.linear(point, psi, 1.0)


class MovingAverage(Model):
    """The mean of the last few values; doubled, it follows a trend.

        single[t] = (y[t] + … + y[t - window + 1]) / window

    With `double`, the same mean of single[t] gives twice[t]. The level is 2 single - twice, and
    the slope 2 (single - twice) / (window - 1). Intervals come from the past errors at each step.

    >>> create("moving_average", window=2).fit([9, 1, 4, 6]).forecast(2).point
    array([5., 5.])

    Source: Brown (1963).
    """

    name = "moving_average"
    cost = 0.001

    window: int | None = Field(
        None,
        ge=2,
        description="The number of values averaged. Default: the least one-step error, in whole "
        "seasonal cycles if there are any.",
    )
    double: bool = Field(False, description="Average the averages too, to estimate a slope.")

    def needs(self, period: int) -> Needs:
        return Needs(length=(1 + self.double) * (self.window or 2) + 1)

    def _window(self, y: Array, period: int) -> int:
        longest = max(len(y) // (4 if self.double else 2), 2)
        windows = (
            range(period, longest + 1, period) if 1 < period <= longest else range(2, longest + 1)
        )
        windows = windows[:30]
        first = (1 + self.double) * (windows[-1] - 1)  # every window faces the same origins

        def squares(window: int) -> float:
            ahead = np.add(*_line(y, window, self.double))
            return float(np.sum((y[first + 1 :] - ahead[first:-1]) ** 2))

        return min(windows, key=squares)

    def _fit(self, data: Training) -> Fitted:
        window = self.window or self._window(data.y, data.period)
        level, slope = _line(data.y, window, self.double)
        residuals = data.y - np.append(np.nan, (level + slope)[:-1])
        params = {"window": window, "level": float(level[-1])}
        if self.double:
            params["slope"] = float(slope[-1])
        return _FittedAverage(data.y, level, slope, residuals, params)
