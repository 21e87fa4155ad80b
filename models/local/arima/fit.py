"""A fitted ARIMA model: its estimates, their standard errors, and its forecasts."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from sitecast.models.base import Fitted, Table
from sitecast.models.components.box_cox import restore
from sitecast.models.components.regressors import Regressors
from sitecast.models.distributions import Array, Forecast, NormalForecast
from sitecast.models.local.arima.regression import Regression
from sitecast.models.local.arima.search import Estimate, gaussian_loglik, information

_KINDS = ("ar", "ma", "sar", "sma")
_SIGNS = (-1, 1, -1, 1)  # R's convention: (1 - ar1 B) y = (1 + ma1 B) e
_Z_95 = 1.959964


def order_params(order: tuple[int, ...], seasonal: tuple[int, ...], period: int) -> dict[str, Any]:
    """The orders as numbers, and together as in "(0,1,1)(0,1,1)[12]"."""
    label = "({},{},{})".format(*order)
    params: dict[str, Any] = dict(zip("pdq", order, strict=True))
    if any(seasonal):
        label += "({},{},{})[{}]".format(*seasonal, period)
        params |= zip(("seasonal_p", "seasonal_d", "seasonal_q"), seasonal, strict=True)
    return {"order": label, **params}


def criteria(loglik: float, parameters: int, count: int) -> dict[str, float]:
    """The log-likelihood and those information criteria that the data suffice for."""
    values = {name: information(name, loglik, parameters, count) for name in ("aic", "aicc", "bic")}
    return {k: float(v) for k, v in {"loglik": loglik, **values}.items() if math.isfinite(v)}


class FittedWithEvents(Fitted):
    """What both engines share: regressors, a Box–Cox power, and the table of events."""

    regressors: Regressors
    origin: int
    power: float | None = None

    def tables(self) -> dict[str, Table]:
        errors = self.stderr
        tables = {
            "coefficients": [
                {"term": term, "estimate": self.params[term], "stderr": error}
                for term, error in errors.items()
            ],
            "events": self._event_rows(),
        }
        return {name: rows for name, rows in tables.items() if rows}

    def _event_rows(self) -> Table:
        rows = []
        for event, decay in zip(self.regressors.events, self.regressors.decays, strict=True):
            term = f"effect_{event.label}"
            if term in self.params:
                effect, error = self.params[term], self.stderr.get(term)
                rows.append(
                    {
                        "event": event.label,
                        "kind": event.kind,
                        "effect": effect,
                        "stderr": error,
                        "lower_95": None if error is None else effect - _Z_95 * error,
                        "upper_95": None if error is None else effect + _Z_95 * error,
                        "decay": decay,
                        "long_run": effect / (1 - decay),
                    }
                )
        return rows

    def describe_events(self) -> None:
        """Adds each effect's interval to `params`."""
        for row in self._event_rows():
            for end in ("lower_95", "upper_95") if row["stderr"] is not None else ():
                self.params[f"effect_{row['event']}_{end}"] = row[end]

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        forecast = self._transformed(self.regressors.columns(self.origin + np.arange(horizon), x))
        power = self.power
        return forecast if power is None else forecast.map(lambda z: restore(z, power))

    @abstractmethod
    def _transformed(self, columns: Array) -> Forecast:
        """The forecast on the Box–Cox scale. columns: (regressors, horizon)"""


class FittedArima(FittedWithEvents):
    """The native engine's result."""

    def __init__(self, regression: Regression, estimate: Estimate) -> None:
        self._regression, self._estimate = regression, estimate
        self.regressors, self.origin = regression.regressors, regression.start + len(regression.y)
        self._series = series = regression.errors()
        self._mean = float(estimate.x[-1]) if estimate.order.constant else 0.0
        self._ar, self._ma = regression.polynomials(estimate)
        self._state, errors, variances, loglik = self._filter(self._ar, self._ma, self._mean)
        self._settled = not len(series.gaps) and variances[-1] < 1.001
        self.residuals = np.full(len(regression.y), np.nan)
        self.residuals[regression.differences.lost :] = errors * regression.scale
        terms = self._terms()
        # As in R's forecast package, the variance allows for the estimated coefficients.
        freedom = max(series.count - len(terms), 1)
        self._sigma = math.sqrt(errors @ errors / freedom) * regression.scale
        loglik -= series.count * math.log(regression.scale)
        p, q, seasonal_p, seasonal_q, _ = estimate.order
        by = regression.differences
        self.params = {
            **order_params((p, by.d, q), (seasonal_p, by.seasonal_d, seasonal_q), by.period),
            **self.regressors.fourier.params,
            **terms,
            "sigma": self._sigma,
            **criteria(loglik, len(terms) + 1, series.count),
        }

    def _filter(self, ar: Array, ma: Array, mean: float) -> tuple[Array, Array, Array, float]:
        """The final state, the standardised innovations, their variances and the log-likelihood."""
        from sitecast.models.kernels.arma import innovations

        series = self._series
        errors, variances = np.empty(len(series.w)), np.empty(len(series.w))
        state = innovations(series.w, mean, series.gaps, series.delta, ar, ma, errors, variances)
        if len(series.gaps):
            errors[series.gaps > 0], variances[series.gaps > 0] = 0, 1
        if not variances.min() > 0:
            return state, errors, variances, -math.inf
        errors /= np.sqrt(variances)
        squares = float(errors @ errors)
        loglik = gaussian_loglik(squares, series.count) - np.log(variances).sum() / 2
        return state, errors, variances, float(loglik)

    def _arma_terms(self, x: Array) -> dict[str, float]:
        from sitecast.models.kernels.polynomials import stable_factor

        terms: dict[str, float] = {}
        at = 0
        for kind, sign, count in zip(_KINDS, _SIGNS, self._estimate.order, strict=False):
            factor = stable_factor(x[at : at + count]).tolist()
            terms |= {f"{kind}{lag}": sign * factor[lag] for lag in range(1, count + 1)}
            at += count
        return terms

    def _constant(self) -> tuple[str, float]:
        """The constant's name, and what turns the mean of the differences into it."""
        by = self._regression.differences
        name = {0: "mean", 1: "drift"}.get(by.d + by.seasonal_d, "constant")
        return name, 1 / by.lost if name == "drift" else 1.0

    def _terms(self) -> dict[str, float]:
        regression = self._regression
        terms = self._arma_terms(self._estimate.x)
        terms |= zip(self.regressors.names, regression.beta.tolist(), strict=True)
        if self._estimate.order.constant:
            name, factor = self._constant()
            terms[name] = self._mean * regression.scale * factor
        for index, _ in regression.gradual():
            terms[f"decay_{self.regressors.events[index].label}"] = self.regressors.decays[index]
        return terms

    @cached_property
    def stderr(self) -> dict[str, float]:
        """From the observed information; the ARMA and regression blocks are taken as orthogonal."""
        variances = self._arma_variances() | self._regression_variances()
        return {term: math.sqrt(v) for term, v in variances.items() if 0 < v < math.inf}

    def _arma_variances(self) -> dict[str, float]:
        estimate = self._estimate
        x = estimate.x[: sum(estimate.order[:4])]
        if not len(x):
            return {}

        def loglik(at: Array) -> float:
            ar, ma = self._regression.polynomials(estimate._replace(x=at))
            return self._filter(ar, ma, self._mean)[-1]

        def terms(at: Array) -> Array:
            return np.array(list(self._arma_terms(at).values()))

        step = 1e-3
        moves = step * np.eye(len(x))
        curvature = np.empty((len(x), len(x)))
        for i, j in zip(*np.tril_indices(len(x)), strict=True):
            along, across = moves[i] + moves[j], moves[i] - moves[j]
            second = loglik(x + along) + loglik(x - along) - loglik(x + across) - loglik(x - across)
            curvature[i, j] = curvature[j, i] = -second / (4 * step**2)
        if not np.isfinite(curvature).all():
            return {}
        slopes = np.array([terms(x + move) - terms(x - move) for move in moves]) / (2 * step)
        variances = np.diag(slopes.T @ np.linalg.pinv(curvature) @ slopes)
        return dict(zip(self._arma_terms(x), variances.tolist(), strict=True))

    def _regression_variances(self) -> dict[str, float]:
        regression, estimate = self._regression, self._estimate
        names, rows = self.regressors.names, regression.design(estimate)
        if estimate.order.constant:
            name, factor = self._constant()
            names.append(name)
            rows[-1] /= factor
        for index, row in regression.gradual():
            decay = self.regressors.decays[index]
            moved = regression.response(index, decay + 1e-6) - regression.response(index, decay)
            rows = np.vstack([rows, regression.differences(moved) * regression.beta[row] / 1e-6])
            names.append(f"decay_{self.regressors.events[index].label}")
        if not names:
            return {}
        white = regression.whiten(rows, estimate)
        norms = np.linalg.norm(white, axis=1)
        norms[norms == 0] = 1
        white /= norms[:, None]
        variances = np.diag(np.linalg.pinv(white @ white.T)) * (self._sigma / norms) ** 2
        return dict(zip(names, variances.tolist(), strict=True))

    def _transformed(self, columns: Array) -> Forecast:
        from sitecast.models.kernels.polynomials import divide

        regression, horizon = self._regression, columns.shape[1]
        delta, lost = regression.delta, regression.differences.lost
        w = (divide(self._state, self._ar, horizon) + self._mean) * regression.scale
        if lost:
            # Preceded by these, w integrates to the last errors of the regression and on.
            recent = regression.y[-lost:] - regression.beta @ regression.columns[:, -lost:]
            w = np.concatenate([np.convolve(recent, delta)[:lost], w])
        point = divide(w, delta, lost + horizon)[lost:] + regression.beta @ columns
        psi = divide(divide(self._ma, self._ar, horizon), delta, horizon)
        forecast = NormalForecast.linear(point, psi, self._sigma)
        if self._settled:
            return forecast
        widening = np.sqrt(self._exact_variances(horizon) / np.cumsum(psi**2))
        return forecast.map(lambda values: point + (values - point) * widening)

    def _exact_variances(self, horizon: int) -> Array:
        """The filter's own forecast variances, which allow for a state that is still uncertain."""
        from sitecast.models.kernels.arma import innovations

        past = self._series.gaps if len(self._series.gaps) else np.zeros(len(self._series.w))
        gaps = np.concatenate([past[-1000:], np.ones(horizon)])
        zeros, errors, variances = np.zeros((3, len(gaps)))
        innovations(zeros, 0.0, gaps, self._series.delta, self._ar, self._ma, errors, variances)
        return variances[-horizon:]
