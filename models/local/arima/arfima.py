"""Fractionally integrated ARMA, for series with long memory."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeInt

from sitecast.models.base import Fitted, Model, Needs, Table, Training, Unsuitable
from sitecast.models.components.arma_errors import series_ratio
from sitecast.models.components.estimation import coefficient_table, standard_errors, widen
from sitecast.models.distributions import Array, Forecast, NormalForecast
from sitecast.models.local.arima import fractional
from sitecast.models.local.arima.fractional import Estimate, convolve, difference_weights
from sitecast.models.local.arima.identification import identification

_ORDERS = [(p, q) for p in range(3) for q in range(3 - p)]


@dataclass
class _FittedArfima(Fitted):
    """The estimate is of y / scale."""

    y: Array
    scale: float
    estimate: Estimate
    residuals: Array
    params: dict[str, Any]

    @property
    def stderr(self) -> dict[str, float]:
        estimate = self.estimate
        errors = standard_errors(
            list(estimate.terms)[: len(estimate.covariance)], estimate.covariance
        )
        constant = self.params["sigma"] * estimate.mean_variance**0.5
        return errors | {"drift" if estimate.whole else "mean": constant}

    def tables(self) -> dict[str, Table]:
        return {
            "coefficients": coefficient_table(self.params, self.stderr),
            **identification(self.y, [1] * self.estimate.whole),
        }

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        estimate, sigma = self.estimate, self.params["sigma"]
        d, arma, mean = estimate.d, estimate.arma, estimate.mean
        z = np.diff(self.y, estimate.whole) / self.scale
        n, total = len(z), len(z) + horizon
        gains, weights = fractional.gains(d, total), difference_weights(d, total)
        summing = difference_weights(-d, total)

        def continued(past: Array) -> Array:
            differences = convolve(gains[:n] * past, weights[:n])
            scales = np.exp(estimate.log_sd) / np.append(estimate.first, np.ones(n - 1))
            shocks = arma.values(arma.errors(differences / (gains[:n] * scales)), total)[n:]
            return convolve(np.append(differences, gains[n:] * shocks), summing)[n:] / gains[n:]

        point = self.scale * (mean + continued(z - mean))
        slope = 1 - continued(np.ones(n))  # of the forecast, in the mean
        psi = convolve(series_ratio(arma.ma, arma.ar, horizon), summing[:horizon])
        if estimate.whole:
            point, slope, psi = self.y[-1] + point.cumsum(), slope.cumsum(), psi.cumsum()
        shocks = NormalForecast.linear(point, psi, sigma)
        return widen(shocks, slope[:, None], np.array([[sigma**2 * estimate.mean_variance]]))


class Arfima(Model):
    """ARMA with a fractional difference, for long memory.

        φ(B) (1 - B)^d (y[t] - mean) = θ(B) e[t]

    Autocorrelations fade as lag^(2d - 1), so d above 0 is long memory. Unless `d` and `order` give
    them, d and the degrees of φ and θ are chosen together. It has no season.

    >>> walk = np.random.default_rng(0).normal(size=300).cumsum()
    >>> round(create("arfima", order=(0, 0)).fit(walk).params["d"], 1)
    1.0

    Source: Granger and Joyeux (1980); Hosking (1981).
    """

    name = "arfima"
    cost = 0.15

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

    def _fit(self, data: Training) -> Fitted:
        y, scale, given = data.y, float(data.y.std()), self._given_d(data.y)
        estimate = fractional.choose(y / scale, [self.order] if self.order else _ORDERS, given)
        n, k = len(estimate.errors), len(estimate.arma.params) + 1 + (given is None)
        params = {
            "d": estimate.terms["d"],
            **estimate.arma.params,
            "drift" if estimate.whole else "mean": scale * estimate.mean,
            "sigma": scale * float(np.sqrt(np.sum(estimate.errors**2) / (n - k))),
            "aic": float(estimate.deviance() + 2 * n * np.log(scale) + 2 * (k + 1)),
        }
        residuals = np.append([np.nan] * estimate.whole, scale * estimate.errors)
        fitted = _FittedArfima(y, scale, estimate, residuals, params)
        if given is not None and not -0.5 < given < 1.5:
            fitted.notes = [f"the estimate of d, {given:.2f}, was brought within (-0.5, 1.5)"]
        return fitted
