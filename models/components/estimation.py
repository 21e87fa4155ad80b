"""The uncertainty of estimates, and what it adds to a forecast's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sitecast.analysis.tails import critical_z, normal_p
from sitecast.models.distributions import Array, NormalForecast
from sitecast.models.tables import Table


def _standardise(matrix: Array) -> tuple[Array, Array]:
    size = np.sqrt(np.abs(np.diag(matrix)))
    size = np.where(size > 0, size, 1.0)
    return matrix / np.outer(size, size), size


def inverse(gram: Array) -> Array:
    """The pseudo-inverse of X'X, whatever the units of the columns of X."""
    standard, size = _standardise(gram)
    return np.linalg.pinv(standard, rcond=1e-13, hermitian=True) / np.outer(size, size)


def square_root(covariance: Array) -> Array:
    """R such that R R' is the covariance, which may be singular and in mixed units."""
    standard, size = _standardise(covariance)
    values, vectors = np.linalg.eigh(standard)
    return size[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def standard_errors(names: list[str], covariance: Array) -> dict[str, float]:
    """The roots of the diagonal, by name."""
    return named(names, np.sqrt(np.abs(np.diag(covariance))))


def named(names: list[str], values: Array) -> dict[str, float]:
    """Estimates as plain numbers, by name."""
    return dict(zip(names, values.tolist(), strict=True))


def coefficient_table(params: Mapping[str, Any], stderr: Mapping[str, float]) -> Table:
    """A row for each estimate that has a standard error, with the test that it is zero.

    t is the estimate over its standard error. Its p-value and the interval are those of the normal
    distribution, as the theory of these estimators is asymptotic.
    """
    reach = critical_z(0.95)
    return [
        {
            "term": term,
            "estimate": params[term],
            "stderr": error,
            "t_value": params[term] / error if error else None,
            "p_value": normal_p(params[term] / error) if error else None,
            "lower_95": params[term] - reach * error,
            "upper_95": params[term] + reach * error,
        }
        for term, error in stderr.items()
    ]


def in_sample(y: Array, residuals: Array) -> Table:
    """One row of accuracy over the training values (time,). MAPE is None if one is zero."""
    known = np.isfinite(residuals) & np.isfinite(y)
    if not known.any():
        return []
    values, errors = y[known], residuals[known]
    return [
        {
            "sample": "in-sample",
            "values": len(values),
            "rmse": float(np.sqrt(np.mean(errors**2))),
            "mae": float(np.mean(np.abs(errors))),
            "mape": float(100 * np.mean(np.abs(errors / values))) if values.all() else None,
        }
    ]


class Widened(NormalForecast):
    """A forecast `given` the estimates, plus their error.

    shifts: (horizon, k), how the point moves with each of k independent standard normal errors.
    """

    def __init__(self, given: NormalForecast, shifts: Array) -> None:
        def errors(n: int, rng: np.random.Generator) -> Array:
            return given._errors(n, rng) + self.estimation_errors(n, rng)

        super().__init__(given.point, np.sqrt(given.sd**2 + np.sum(shifts**2, axis=1)), errors)
        self.given, self._shifts = given, shifts

    def estimation_errors(self, n: int, rng: np.random.Generator) -> Array:
        """(n, horizon)"""
        return rng.standard_normal((n, self._shifts.shape[1])) @ self._shifts.T


def widen(forecast: NormalForecast, slopes: Array, covariance: Array) -> Widened:
    """Adds the error of the estimates. slopes: (horizon, k), the point forecast's derivatives."""
    return Widened(forecast, slopes @ square_root(covariance))
