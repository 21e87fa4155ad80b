"""The four benchmarks that any model has to beat."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sitecast.models.base import Fitted, Model, Needs, Training
from sitecast.models.distributions import Array, Forecast, NormalForecast


@dataclass
class _Walk(Fitted):
    """y[t] = y[t - lag] + slope + e[t], where `last` holds the final `lag` values."""

    last: Array
    slope: float
    slope_sd: float
    sigma: float
    residuals: Array
    params: dict[str, Any]

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        lag = len(self.last)
        cycles, season = np.divmod(np.arange(horizon), lag)
        steps = cycles + 1.0

        def errors(n: int, rng: np.random.Generator) -> Array:
            shocks = rng.normal(0, self.sigma, (n, cycles[-1] + 1, lag))
            walk = shocks.cumsum(axis=1).reshape(n, -1)[:, :horizon]
            return walk + rng.normal(0, self.slope_sd, (n, 1)) * steps

        sd = np.sqrt(self.sigma**2 * steps + (self.slope_sd * steps) ** 2)
        return NormalForecast(self.last[season] + self.slope * steps, sd, errors)


def _walk(y: Array, *, lag: int, drift: bool) -> Fitted:
    """A gap of k lags counts as one step with k times the variance."""
    last = y[-lag:].copy()
    residuals = np.full(len(y), np.nan)
    slope = float(y[-1] - y[0]) / (len(y) - 1) if drift else 0.0
    if np.isnan(y).any():
        known = np.flatnonzero(~np.isnan(y))
        spans = np.diff(known)
        residuals[known[1:]] = (np.diff(y[known]) - slope * spans) / np.sqrt(spans)
    else:
        residuals[lag:] = y[lag:] - y[:-lag] - slope
    freedom = int(np.isfinite(residuals).sum()) - drift
    sigma = float(np.sqrt(np.nansum(residuals**2) / max(freedom, 1)))
    slope_sd = sigma / np.sqrt(len(y) - 1) if drift else 0.0
    params = {"slope": slope, "sigma": sigma} if drift else {"sigma": sigma}
    fitted = _Walk(last, slope, slope_sd, sigma, residuals, params)
    if freedom < 1:
        fitted.notes = ["too few values to estimate an interval"]
    return fitted


class Naive(Model):
    """The last value.

        y[t] = y[t - 1] + e[t]

    The interval widens as the root of the horizon. A gap of k steps counts as one of k times the
    variance.

    >>> create("naive").fit([3, 5, 4]).forecast(2).point
    array([4., 4.])

    Source: Hyndman and Athanasopoulos, Forecasting: Principles and Practice, section 5.2.
    """

    name = "naive"
    takes_gaps = True
    cost = 0.0003

    def _fit(self, data: Training) -> Fitted:
        return _walk(data.y, lag=1, drift=False)


class SeasonalNaive(Model):
    """The value one season ago.

        y[t] = y[t - period] + e[t]

    >>> create("seasonal_naive").fit([1, 9, 2, 8], period=2).forecast(3).point
    array([2., 8., 2.])

    Source: Hyndman and Athanasopoulos, Forecasting: Principles and Practice, section 5.2.
    """

    name = "seasonal_naive"
    cost = 0.0003

    def needs(self, period: int) -> Needs:
        return Needs(length=period + 1, seasonal=True)

    def _fit(self, data: Training) -> Fitted:
        return _walk(data.y, lag=data.period, drift=False)


class Drift(Model):
    """The line through the first and the last value.

        y[t] = y[t - 1] + slope + e[t]

    The interval allows for the error in the slope.

    >>> create("drift").fit([1, 4, 5]).forecast(2).point
    array([7., 9.])

    Source: Hyndman and Athanasopoulos, Forecasting: Principles and Practice, section 5.2.
    """

    name = "drift"
    takes_gaps = True
    cost = 0.0003

    def needs(self, period: int) -> Needs:
        return Needs(length=2)

    def _fit(self, data: Training) -> Fitted:
        return _walk(data.y, lag=1, drift=True)


@dataclass
class _Level(Fitted):
    count: int
    residuals: Array
    params: dict[str, Any]

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        sigma = self.params["sigma"]

        def errors(n: int, rng: np.random.Generator) -> Array:
            level = rng.normal(0, sigma / np.sqrt(self.count), (n, 1))
            return level + rng.normal(0, sigma, (n, horizon))

        sd = np.full(horizon, sigma * np.sqrt(1 + 1 / self.count))
        return NormalForecast(np.full(horizon, self.params["mean"]), sd, errors)


class Mean(Model):
    """The mean of the series.

        y[t] = mean + e[t]

    The interval allows for the error in the mean.

    >>> create("mean").fit([1, 2, 6]).forecast(2).point
    array([3., 3.])

    Source: Hyndman and Athanasopoulos, Forecasting: Principles and Practice, section 5.2.
    """

    name = "mean"
    takes_gaps = True
    cost = 0.0003

    def needs(self, period: int) -> Needs:
        return Needs(length=2)

    def _fit(self, data: Training) -> Fitted:
        values = data.y[~np.isnan(data.y)]
        params = {"mean": float(values.mean()), "sigma": float(values.std(ddof=1))}
        return _Level(len(values), data.y - params["mean"], params)
