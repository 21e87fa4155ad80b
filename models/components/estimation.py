"""The uncertainty of estimates, and what it adds to a forecast's."""

import numpy as np

from sitecast.models.distributions import Array, NormalForecast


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


def widen(forecast: NormalForecast, slopes: Array, covariance: Array) -> NormalForecast:
    """Adds the error of the estimates. slopes: (horizon, k), the point forecast's derivatives."""
    shifts = slopes @ square_root(covariance)

    def errors(n: int, rng: np.random.Generator) -> Array:
        return forecast._errors(n, rng) + rng.standard_normal((n, shifts.shape[1])) @ shifts.T

    sd = np.sqrt(forecast.sd**2 + np.sum(shifts**2, axis=1))
    return NormalForecast(forecast.point, sd, errors)
