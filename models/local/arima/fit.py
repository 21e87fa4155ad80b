"""A fitted ARIMA model: its estimates, their standard errors, and its forecasts."""

import math
from functools import cached_property

import numpy as np

from sitecast.models.base import Table
from sitecast.models.components.arma_errors import series_ratio
from sitecast.models.components.estimation import inverse, widen
from sitecast.models.distributions import Array, Forecast, NormalForecast
from sitecast.models.local.arima.engine_fit import (
    FittedWithEvents,
    Intervals,
    criteria,
    order_params,
)
from sitecast.models.local.arima.nested import likelihood_ratios
from sitecast.models.local.arima.regression import Regression
from sitecast.models.local.arima.search import NO_GAPS, Estimate, gaussian_loglik

_KINDS = ("ar", "ma", "sar", "sma")
_SIGNS = (-1, 1, -1, 1)  # R's convention: (1 - ar1 B) y = (1 + ma1 B) e
_TESTED_LENGTH = 3000  # neighbouring orders are compared on this many of the latest values
_RATE_PRECISION = 12  # a rate that the data says nothing of is still between 0 and 1


class FittedArima(FittedWithEvents):
    """The native engine's result."""

    def __init__(self, regression: Regression, estimate: Estimate, exact: bool) -> None:
        self.regression, self._estimate, self._exact = regression, estimate, exact
        self.regressors = regression.regressors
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
        self.params = {
            **order_params(estimate.order, regression.differences),
            **self.regressors.fourier.params,
            **terms,
            "sigma": self._sigma,
            **criteria(loglik, len(terms) + 1, series.count),
        }

    def tables(self) -> dict[str, Table]:
        regression = self.regression
        series = regression.errors(exact=self._exact, last=_TESTED_LENGTH)
        ratios = likelihood_ratios(series, self._estimate, regression.differences)
        return super().tables() | ({"likelihood_ratio": ratios} if ratios else {})

    def _intervals(self, index: int, terms: list[str]) -> Intervals:
        if index not in self.regression.gradual():
            return super()._intervals(index, terms)
        profile = self.regression.profile(index, self._estimate, self._exact)
        return profile.intervals((self._reach() * self._sigma) ** 2)

    def _reach(self) -> float:
        """Student's quantile, for a noise whose persistence is itself estimated.

        Persistent noise is worth fewer independent values. Its long-run variance is then both
        uncertain, and biased down by each slow term that the regression took from it.
        """
        from scipy.special import stdtrit

        psi, count = series_ratio(self._ma, self._ar, 200), self._series.count
        persistence = max(psi.sum() ** 2 / (psi @ psi), 1.0)
        freedom = count / (1 + 2 * persistence * any(self._estimate.order[:4]))
        slow = len(self._information[0]) - len(self.regressors.fourier.terms)
        bias = min(slow * (persistence - 1) / count, 0.5)
        return float(stdtrit(max(freedom, 3), 0.975)) / math.sqrt(1 - bias)

    def _error_of_sum(self, terms: list[str]) -> float:
        names, information = self._information
        chosen = np.isin(names, terms)
        return self._sigma * math.sqrt(abs(inverse(information)[np.ix_(chosen, chosen)].sum()))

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
        by = self.regression.differences
        name = {0: "mean", 1: "drift"}.get(by.d + by.seasonal_d, "constant")
        return name, 1 / by.lost if name == "drift" else 1.0

    def _terms(self) -> dict[str, float]:
        regression = self.regression
        terms = self._arma_terms(self._estimate.x)
        terms |= zip(self.regressors.names, regression.beta.tolist(), strict=True)
        if self._estimate.order.constant:
            name, factor = self._constant()
            terms[name] = self._mean * regression.scale * factor
        for index in regression.gradual():
            names = self.regressors.events[index].decay_names
            terms |= zip(names, self.regressors.decays[index].tolist(), strict=True)
        return terms

    @cached_property
    def stderr(self) -> dict[str, float]:
        """From the observed information; the ARMA and regression blocks are taken as orthogonal."""
        variances = self._arma_variances()
        names, information = self._information
        if names:
            variances |= zip(names, self._sigma**2 * np.diag(inverse(information)), strict=True)
        return {term: math.sqrt(v) for term, v in variances.items() if 0 < v < math.inf}

    def _arma_variances(self) -> dict[str, float]:
        estimate = self._estimate
        x = estimate.x[: sum(estimate.order[:4])]
        if not len(x):
            return {}

        def loglik(at: Array) -> float:
            ar, ma = self.regression.polynomials(estimate._replace(x=at))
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

    @cached_property
    def _information(self) -> tuple[list[str], Array]:
        """The regression's terms, then the constant and the rates, and their whitened products."""
        regression, estimate = self.regression, self._estimate
        names, rows = self.regressors.names, regression.design(estimate)
        if estimate.order.constant:
            name, factor = self._constant()
            names.append(name)
            rows[-1] /= factor
        rates, slopes = regression.decay_slopes(regression.positions)
        white = regression.whiten(np.vstack([rows, regression.differences(slopes)]), estimate)
        return names + rates, white @ white.T

    def _transformed(self, positions: Array, columns: Array) -> Forecast:
        from sitecast.models.kernels.polynomials import divide

        regression, horizon = self.regression, len(positions)
        errors = regression.y - regression.beta @ regression.columns
        state, mean = self._state * regression.scale, self._mean * regression.scale
        point = self._continued(errors, state, mean, horizon) + regression.beta @ columns
        psi = divide(divide(self._ma, self._ar, horizon), regression.delta, horizon)
        forecast = NormalForecast.linear(point, psi, self._sigma)
        if not self._settled:
            widening = np.sqrt(self._exact_variances(horizon) / np.cumsum(psi**2))
            shocks = forecast._errors
            forecast = NormalForecast(
                point, forecast.sd * widening, lambda n, rng: shocks(n, rng) * widening
            )
        if self.regressors.events or self.regressors.covariates:
            return self._with_estimation_error(forecast, positions, columns)
        return forecast

    def _continued(self, errors: Array, state: Array, mean: float, horizon: int) -> Array:
        """The forecast of errors (time,), whose differences have that mean and leave that state."""
        from sitecast.models.kernels.polynomials import divide

        delta, lost = self.regression.delta, self.regression.differences.lost
        w = divide(state, self._ar, horizon) + mean
        if lost:  # preceded by these, w integrates to the last errors and on
            w = np.concatenate([np.convolve(errors[-lost:], delta)[:lost], w])
        return divide(w, delta, lost + horizon)[lost:]

    def _with_estimation_error(
        self, forecast: NormalForecast, positions: Array, columns: Array
    ) -> NormalForecast:
        """A recent event's effect and rate, or a rare covariate's, are far from known."""
        from sitecast.models.kernels.arma import innovations

        regression, horizon = self.regression, len(positions)
        spare = np.empty((2, len(self._series.w)))

        def carried(errors: Array, mean: float = 0.0) -> Array:
            w, gaps = regression.differences(errors), regression.gaps if self._exact else NO_GAPS
            state = innovations(
                w, mean, gaps, regression.delta, self._ar, self._ma, spare[0], spare[1]
            )
            return self._continued(errors, state, mean, horizon)

        def slopes_of(past: Array, future: Array) -> list[Array]:
            """A term moves the forecast by its future, less what its past takes from the errors."""
            return [ahead - carried(row.copy()) for row, ahead in zip(past, future, strict=True)]

        slopes = slopes_of(regression.columns, columns)
        if self._estimate.order.constant:
            slopes.append(carried(np.zeros(len(regression.y)), 1 / self._constant()[1]))
        rates, past = regression.decay_slopes(regression.positions)
        slopes += slopes_of(past, regression.decay_slopes(positions)[1])
        names, information = self._information
        if not names:
            return forecast
        prior = np.diag(_RATE_PRECISION * self._sigma**2 * np.isin(names, rates))
        return widen(forecast, np.array(slopes).T, self._sigma**2 * inverse(information + prior))

    def _exact_variances(self, horizon: int) -> Array:
        """The filter's own forecast variances, which allow for a state that is still uncertain."""
        from sitecast.models.kernels.arma import innovations

        past = self._series.gaps if len(self._series.gaps) else np.zeros(len(self._series.w))
        gaps = np.concatenate([past[-1000:], np.ones(horizon)])
        zeros, errors, variances = np.zeros((3, len(gaps)))
        innovations(zeros, 0.0, gaps, self._series.delta, self._ar, self._ma, errors, variances)
        return variances[-horizon:]
