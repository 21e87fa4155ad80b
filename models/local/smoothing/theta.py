"""The Theta method (Assimakopoulos and Nikolopoulos 2000) and its optimised forms."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Training
from sitecast.models.components.seasons.adjustment import Seasons, short_period
from sitecast.models.components.seasons.classical import (
    classical_cycle,
    moving_average,
    seasonal_f,
    seasonal_indices,
)
from sitecast.models.components.seasons.long import long_seasons
from sitecast.models.distributions import Array, Forecast, NormalForecast
from sitecast.models.local.arima.differencing import is_flat

_ALPHA = (0.1, 0.99)  # the limits of Fiorucci et al.
_Z_90 = 1.645


class Theta(Model):
    """Exponential smoothing that follows part of the trend line, after seasonal adjustment.

        forecast = share × line + smoothed (y - share × line)

    The line is that of least squares. `variant` says whether the share is a half or estimated, and
    `season` how the series is adjusted first.

    >>> create("theta").fit([2, 4, 6, 8, 10, 12]).forecast(2).point.round()
    array([14., 16.])

    Source: Assimakopoulos and Nikolopoulos (2000); Fiorucci et al. (2016).
    """

    name = "theta"
    cost = 0.0003

    variant: Literal["standard", "optimised", "dynamic"] = Field(
        "optimised",
        description="Follow half the trend, an estimated share, "
        "or an estimated share of a line that is updated at each step.",
    )
    season: Literal["auto", "none", "additive", "multiplicative"] = Field(
        "auto",
        description="The adjustment. Auto tests for a season, multiplies if it can, "
        "and shrinks noisy indices.",
    )

    def needs(self, period: int) -> Needs:
        seasonal = self.season in ("additive", "multiplicative")
        return Needs(
            length=2 * period if seasonal else 4,
            positive=self.season == "multiplicative",
            seasonal=seasonal,
        )

    def _fit(self, data: Training) -> Fitted:
        period = short_period(data.periods) if self.season == "auto" else data.period
        seasons = long_seasons(
            data.y,
            data.periods if self.season != "none" else (),
            data.start,
            data.periods[0] if period == data.period else period,
            positive=self.season == "multiplicative",
        )
        y, notes = seasons.remove(data.y), list(seasons.notes)
        season: str = self.season
        if season == "auto" and period > 1 and len(y) < 2 * period:
            season = "none"
            notes.append(f"too few cycles to estimate the season of period {period}")
        elif season == "auto":
            season = _kind_of_season(y, period)
        elif season == "multiplicative" and y.min() <= 0:
            season = "additive"
            notes.append("the season is additive, as a filled gap is not above zero")
        if season != "none":
            multiplies, shrink = season == "multiplicative", self.season == "auto"
            seasons = seasons.then(
                classical_cycle(y, period, multiplicative=multiplies, shrink=shrink)
            )
        fitted = _FittedTheta(
            data.y, self.variant, seasons, season, period if season != "none" else 1
        )
        fitted.notes = notes
        return fitted


def _has_season(y: Array, period: int) -> bool:
    """Whether the autocorrelation at one period is significant at 10%, or the indices at 1%.

    The first is the method's usual test. Bartlett's formula makes it miss a smooth season, whose
    shorter lags are correlated too.
    """
    from scipy.special import fdtrc

    if period == 1 or is_flat(y, y):
        return False
    centred = y - y.sum() / len(y)
    products = np.correlate(np.concatenate([centred, np.zeros(period)]), centred)
    acf = products[1:] / products[0]
    if abs(acf[-1]) > _Z_90 * math.sqrt((1 + 2 * acf[:-1] @ acf[:-1]) / len(y)):
        return True
    f, freedom = seasonal_f(y, period, multiplicative=False)
    # What a moving average leaves of a straight line is rounding error, which may look seasonal.
    straight = is_flat(np.diff(y), y)
    return bool(freedom >= 2 and not straight and fdtrc(period - 1, freedom, f) < 0.01)


def _kind_of_season(y: Array, period: int) -> str:
    if not _has_season(y, period):
        return "none"
    if y.min() > 0 and seasonal_indices(y, period, multiplicative=True).min() > 0.01:
        return "multiplicative"
    return "additive"


class _FittedTheta(Fitted):
    def __init__(self, y: Array, variant: str, seasons: Seasons, season: str, indices: int) -> None:
        from sitecast.models.kernels.theta_lines import estimate

        self._seasons, self._dynamic = seasons, variant == "dynamic"
        self._values, self._indices = y, indices
        factor, shift = seasons.at(np.arange(len(y)))
        adjusted = (y - shift) / factor
        self._centre = float(adjusted[0])
        self._scale = float(np.abs(adjusted - self._centre).max()) or 1.0
        self._y = (adjusted - self._centre) / self._scale
        weights = (0.5, 0.5) if variant == "standard" else (0.0, 1.0)
        limits = np.array([(-math.inf, math.inf), _ALPHA, weights]).T.copy()
        self._x = np.array([0.0, 0.5, 0.5])
        squares = estimate(self._y, self._dynamic, self._x, limits)
        self.residuals = (self._y - self._follow(0)) * self._scale * factor
        unforecast = 2 * self._dynamic
        self.residuals[:unforecast] = np.nan
        freedom = max(len(y) - unforecast - indices - 2, 1)
        self.params = {
            "variant": variant,
            "season": season,
            "alpha": float(self._x[1]),
            "trend_share": float(self._x[2]),
            "sigma": math.sqrt(squares / freedom) * self._scale,
            **seasons.params,
        }

    def _components(self) -> dict[str, Array]:
        """The classical decomposition, whose parts add up or multiply as the season does."""
        if self._indices == 1:
            return {}
        *long, cycle = self._seasons.cycles
        y, steps = Seasons(tuple(long)).remove(self._values), np.arange(len(self._y))
        trend = np.pad(moving_average(y, self._indices), self._indices // 2, constant_values=np.nan)
        season = cycle.at(steps) + cycle.multiplicative
        remainder = y / (trend * season) if cycle.multiplicative else y - trend - season
        parts = {"trend": trend, "season": season, "remainder": remainder}
        return parts | ({"long_season": self._values - y} if long else {})

    def _standardised(self) -> Array:
        errors = self._y - self._follow(0)
        return errors[2 * self._dynamic :]

    def _follow(self, horizon: int) -> Array:
        from sitecast.models.kernels.theta_lines import follow

        means = np.empty(len(self._y) + horizon)
        follow(self._y, self._x, self._dynamic, means)
        return means

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        n, alpha, sigma = len(self._y), self.params["alpha"], self.params["sigma"]
        factor, shift = self._seasons.at(np.arange(n, n + horizon))
        adjusted = self._follow(horizon)[n:] * self._scale + self._centre
        point = adjusted * factor + shift
        # Simple smoothing with drift (Hyndman and Billah 2003); the drift itself is uncertain.
        steps = np.arange(horizon)
        drift_sd = alpha / math.sqrt(n) * (steps + 1)

        def errors(count: int, rng: np.random.Generator) -> Array:
            shocks = rng.standard_normal((count, horizon))
            paths = (1 - alpha) * shocks + alpha * shocks.cumsum(axis=1)
            return sigma * factor * (paths + rng.standard_normal((count, 1)) * drift_sd)

        sd = sigma * factor * np.sqrt(1 + steps * alpha**2 + drift_sd**2)
        return NormalForecast(point, sd, errors)
