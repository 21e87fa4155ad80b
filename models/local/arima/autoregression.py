"""Autoregression, by the three classical estimators."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Table, Training
from sitecast.models.components import noise
from sitecast.models.components.estimation import coefficient_table, inverse, standard_errors, widen
from sitecast.models.distributions import Array, Forecast, NormalForecast
from sitecast.models.local.arima.identification import identification

_EDGE = 0.9999  # the largest partial autocorrelation


class _Estimate(NamedTuple):
    """z[t] = constant + Σ phi[j] z[t - 1 - j] + e[t]"""

    phi: Array
    constant: float
    variance: float

    def aic(self, n: int, log_determinant: float = 0.0) -> float:
        deviance = n * (np.log(2 * np.pi * max(self.variance, 1e-24)) + 1) + log_determinant
        return float(deviance + 2 * (len(self.phi) + 2))


_Scored = list[tuple[float, _Estimate]]


def _lags(z: Array, order: int) -> Array:
    """(time - order, 1 + order): a one, then the values before each of z[order:]."""
    past = sliding_window_view(z, order + 1)[:, :-1][:, ::-1]
    return np.column_stack([np.ones(len(past)), past])


def _yule_walker(z: Array, orders: range) -> _Scored:
    n = len(z)
    covariances = np.array([z[lag:] @ z[: n - lag] / n for lag in range(orders[-1] + 1)])
    estimates = [_Estimate(np.zeros(0), 0.0, covariances[0])]
    for p in range(1, orders[-1] + 1):
        phi, _, variance = estimates[-1]
        partial = (covariances[p] - phi @ covariances[p - 1 : 0 : -1]) / variance
        estimates.append(_Estimate(noise.step_up(phi, partial), 0.0, variance * (1 - partial**2)))
    return [(estimates[p].aic(n), estimates[p]) for p in orders]


def _least_squares(z: Array, orders: range) -> _Scored:
    def estimate(order: int) -> _Estimate:
        design = _lags(z, order)
        solution = np.linalg.lstsq(design, z[order:], rcond=1e-10)[0].astype(float)
        variance = float(np.mean((z[order:] - design @ solution) ** 2))
        return _Estimate(solution[1:], solution[0], variance)

    return [(fit.aic(len(z)), fit) for fit in map(estimate, orders)]


def _exact(z: Array, partials: Array) -> tuple[float, _Estimate, Array]:
    """The AIC from the exact likelihood, at the best mean for these partial autocorrelations.

    Last come the errors, scaled so that their least squares are the greatest likelihood.
    """
    p, n = len(partials), len(z)
    # Each of the first values is forecast by the autoregression of the order that it allows.
    log_variances = -np.cumsum(np.log1p(-(partials[::-1] ** 2)))[::-1]
    errors, ones, phi = np.empty(n), np.empty(n), np.zeros(0)
    for t in range(p):
        errors[t], ones[t] = z[t] - phi @ z[:t][::-1], 1 - phi.sum()
        phi = noise.step_up(phi, partials[t])
    errors[p:], ones[p:] = np.convolve(z, np.append(1, -phi), "valid"), 1 - phi.sum()
    weights = np.exp(-log_variances / 2)
    errors[:p] *= weights
    ones[:p] *= weights
    mean = errors @ ones / (ones @ ones)
    errors -= mean * ones
    estimate = _Estimate(phi, mean * (1 - phi.sum()), float(np.mean(errors**2)))
    log_determinant = log_variances.sum()
    return estimate.aic(n, log_determinant), estimate, errors * np.exp(log_determinant / (2 * n))


def _maximum_likelihood(z: Array, orders: range) -> _Scored:
    """Burg's estimates lie close to the maximum, so only their two best orders are refined."""
    from scipy.optimize import least_squares

    partials = noise.to_partials(noise.burg(z, orders[-1], choose=False)).clip(-0.999, 0.999)
    partials = np.pad(partials, (0, orders[-1] - len(partials)))

    def refine(order: int) -> tuple[float, _Estimate]:
        if not order:
            return _exact(z, partials[:0])[:2]
        best = least_squares(
            lambda free: _exact(z, _EDGE * np.tanh(free))[2],
            np.arctanh(partials[:order]),
            ftol=1e-9,
            max_nfev=12,
        )
        return _exact(z, _EDGE * np.tanh(best.x))[:2]

    return [refine(p) for p in sorted(orders, key=lambda p: _exact(z, partials[:p])[0])[:2]]


_METHODS = {
    "maximum_likelihood": _maximum_likelihood,
    "least_squares": _least_squares,
    "yule_walker": _yule_walker,
}


@dataclass
class FittedAR(Fitted):
    """An autoregression of y. errors: the standard errors. covariance: of the constant and phi."""

    phi: Array
    y: Array
    errors: dict[str, float]
    covariance: Array
    residuals: Array
    params: dict[str, Any]

    @property
    def stderr(self) -> dict[str, float]:
        return self.errors

    def tables(self) -> dict[str, Table]:
        roots = [
            {"real": float(root.real), "imaginary": float(root.imag), "modulus": float(abs(root))}
            for root in sorted(_roots(self.phi), key=abs)
        ]
        return {
            "coefficients": coefficient_table(self.params, self.stderr),
            "roots": roots,
            **identification(self.y, []),
        }

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        psi = noise.impulse_response(self.phi, horizon)
        point = noise.extend(self.y, self.phi, horizon) + self.params["constant"] * psi.cumsum()
        # A coefficient's error acts as a shock at each step, of the size of what it multiplies.
        inputs = _lags(np.append(self.y[len(self.y) - len(self.phi) :], point), len(self.phi))
        slopes = np.column_stack([np.convolve(column, psi)[:horizon] for column in inputs.T])
        shocks = NormalForecast.linear(point, psi, self.params["sigma"])
        return widen(shocks, slopes, self.covariance)


def _roots(phi: Array) -> np.ndarray:
    """The roots of 1 - Σ phi[j] B^(j + 1). All lie outside the unit circle if it is stationary."""
    return np.roots(np.append(-phi[::-1], 1.0))


class AR(Model):
    """Autoregression around a mean.

        y[t] = constant + ar1 y[t - 1] + … + arp y[t - p] + e[t]

    p is `order`, or the one up to `max_order` with the lowest AIC. `method` is the estimator.

    >>> e = np.random.default_rng(0).normal(size=500)
    >>> y = np.convolve(e, 0.7 ** np.arange(50))[:500]
    >>> round(create("ar", order=1).fit(y).params["ar1"], 1)
    0.7

    Source: Brockwell and Davis, Introduction to Time Series and Forecasting, chapter 5.
    """

    name = "ar"
    cost = 0.06

    order: int | None = Field(None, ge=0, description="The number of lags. Default: by AIC.")
    max_order: int | None = Field(
        None, ge=0, description="The most lags to try. Default: 10 log10(n), at most n / 5."
    )
    method: Literal["maximum_likelihood", "least_squares", "yule_walker"] = Field(
        "maximum_likelihood", description="The estimator. Only least_squares can be explosive."
    )

    def needs(self, period: int) -> Needs:
        return Needs(length=max(2 * (self.order or 0) + 2, 5), varying=True)

    def _orders(self, n: int) -> range:
        if self.order is not None:
            return range(self.order, self.order + 1)
        if self.max_order is not None:
            return range(min(self.max_order, n // 3) + 1)
        return range(min(int(10 * np.log10(n)), n // 5) + 1)

    def _fit(self, data: Training) -> Fitted:
        n, centre, scale = len(data.y), data.y.mean(), data.y.std()
        z = (data.y - centre) / scale
        scored = _METHODS[self.method](z, self._orders(n))
        aic, (phi, constant, variance) = min(scored, key=lambda pair: pair[0])
        p, design = len(phi), _lags(z, len(phi))
        residuals = np.full(n, np.nan)
        residuals[p:] = scale * (z[p:] - design @ np.append(constant, phi))
        constant = float(scale * constant + centre * (1 - phi.sum()))
        stationary = bool(np.all(np.abs(_roots(phi)) > 1 + 1e-9))
        params = {
            "order": p,
            **noise.coefficients(phi),
            "constant": constant,
            **({"mean": float(constant / (1 - phi.sum()))} if stationary else {}),
            "sigma": float(scale * np.sqrt(variance * n / (n - p - 1))),
            "aic": float(aic + 2 * n * np.log(scale)),
        }
        units = np.eye(p + 1)  # the derivatives of the terms of y in those of z
        units[0] = np.append(scale, np.full(p, -centre))
        covariance = variance * units @ inverse(design.T @ design) @ units.T
        errors = standard_errors(list(noise.coefficients(phi)), covariance[1:, 1:])
        fitted = FittedAR(phi, data.y, errors, covariance, residuals, params)
        if not stationary:
            fitted.notes = ["not stationary: a characteristic root is on or inside the unit circle"]
        return fitted
