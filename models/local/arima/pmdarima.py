"""ARIMA estimated by pmdarima, on the same regressors as the native engine."""

import warnings
from typing import Any

import numpy as np

from sitecast.models.distributions import Array, Forecast, NormalForecast
from sitecast.models.local.arima.engine_fit import FittedWithEvents, criteria, order_params
from sitecast.models.local.arima.regression import Regression
from sitecast.models.local.arima.search import ArimaOrder, Criterion


class FittedPmdarima(FittedWithEvents):
    """pmdarima's choice between the orders `lowest` and `highest`, and its estimates."""

    def __init__(
        self,
        regression: Regression,
        lowest: ArimaOrder,
        highest: ArimaOrder,
        *,
        stepwise: bool,
        criterion: Criterion,
        constant: bool | None,
    ) -> None:
        self.regression = regression
        by = regression.differences
        # statsmodels' optimiser and its approximate diffuse start expect data of order 1.
        self._scale = scale = regression.scale
        self._level = float(regression.y[0]) if by.lost else 0.0
        y = (regression.y - self._level) / scale
        with warnings.catch_warnings(action="ignore"):
            fit = _estimate(y, regression, lowest, highest, stepwise, criterion, constant)
            self._result = result = fit.arima_res_
            errors = np.asarray(result.bse)
        self.residuals = np.asarray(result.resid) * scale
        self.residuals[: by.lost] = np.nan
        (p, _, q), (seasonal_p, _, seasonal_q, _) = fit.order, fit.seasonal_order
        scaled = ["intercept"] * result.model.k_trend + regression.regressors.names
        counts = {"ar": p, "ma": q, "sar": seasonal_p, "sma": seasonal_q}
        names = scaled + [f"{kind}{i + 1}" for kind, count in counts.items() for i in range(count)]
        units = np.where(np.arange(len(names)) < len(scaled), scale, 1.0)
        self._stderr = dict(zip(names, (errors[:-1] * units).tolist(), strict=True))
        count = len(y) - by.lost
        self.params = {
            **order_params(ArimaOrder(p, q, seasonal_p, seasonal_q, 0), by),
            **regression.regressors.fourier.params,
            **dict(zip(names, (result.params[:-1] * units).tolist(), strict=True)),
            "sigma": float(np.sqrt(result.params[-1]) * scale),
            **criteria(result.llf - count * np.log(scale), len(names) + 1, count),
        }

    @property
    def stderr(self) -> dict[str, float]:
        return {term: error for term, error in self._stderr.items() if np.isfinite(error)}

    def _transformed(self, positions: Array, columns: Array) -> Forecast:
        horizon = columns.shape[1]
        with warnings.catch_warnings(action="ignore"):
            point = self._result.forecast(horizon, exog=columns.T if len(columns) else None)
            psi = np.ravel(self._result.impulse_responses(horizon))[:horizon]
        point = np.asarray(point) * self._scale + self._level
        return NormalForecast.linear(point, psi, self.params["sigma"])


def _estimate(
    y: Array,
    regression: Regression,
    lowest: ArimaOrder,
    highest: ArimaOrder,
    stepwise: bool,
    criterion: Criterion,
    constant: bool | None,
) -> Any:
    import pmdarima

    by = regression.differences
    x = regression.columns.T if len(regression.columns) else None
    if lowest[:4] == highest[:4]:
        seasonal = (lowest.seasonal_p, by.seasonal_d, lowest.seasonal_q)
        return pmdarima.ARIMA(
            (lowest.p, by.d, lowest.q),
            (*seasonal, by.period if any(seasonal) else 0),
            with_intercept=bool(highest.constant),
            maxiter=200,
        ).fit(y, x)
    limits: dict[str, int] = {}
    for name, low, high in zip("pqPQ", lowest, highest, strict=False):
        start = min(high, 2 if name.islower() else 1) if stepwise else 0
        limits |= {f"start_{name}": max(low, start), f"max_{name}": high}
    return pmdarima.auto_arima(
        y,
        x,
        d=by.d,
        D=by.seasonal_d,
        m=by.period,
        seasonal=by.period > 1,
        stepwise=stepwise,
        information_criterion=criterion,
        with_intercept="auto" if constant is None else constant,
        error_action="ignore",
        **limits,
    )
