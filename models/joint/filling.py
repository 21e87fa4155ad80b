"""Fills a panel's gaps from the series that were observed at the time."""

import numpy as np

from sitecast.models.components.persistence import TINY, autocorrelation, column_mean
from sitecast.models.distributions import Array
from sitecast.models.joint.weights import correlations, split

_MAX_DONORS = 60


def fill_panel(values: Array) -> tuple[Array, Array]:
    """values (time, series) without NaN, and the standard error (series,) of the last row.

    A value is its regression on the other series, plus that regression's error interpolated as
    an AR(1).
    """
    filled, doubt = values.copy(), np.zeros(values.shape[1])
    if not np.isnan(values).any():
        return filled, doubt
    mean = column_mean(values)
    scale = np.sqrt(column_mean((values - mean) ** 2)) + TINY
    standard = (values - mean) / scale
    for block in split(np.nan_to_num(standard).T, _MAX_DONORS):
        expected, unexplained = _from_others(standard[:, block])
        # Series that wander apart correlate by chance; there the others would only add noise.
        alone = _innovation(standard[:, block]) < _innovation(standard[:, block] - expected)
        expected[:, alone], unexplained[alone] = 0, np.isnan(standard[-1, block])[alone]
        errors, decay = _interpolate(standard[:, block] - expected)
        filled[:, block] = mean[block] + scale[block] * (expected + errors)
        doubt[block] = scale[block] * np.sqrt(unexplained * (1 - decay**2))
    return np.where(np.isnan(values), filled, values), doubt


def _innovation(values: Array) -> Array:
    return column_mean(values**2) * (1 - autocorrelation(values) ** 2)


def _from_others(z: Array) -> tuple[Array, Array]:
    """Each value's expectation given the others known then, and the variance of the last row's."""
    eigenvalues, vectors = np.linalg.eigh(correlations(z))
    # Correlations from different spans need not fit together; the floor covers that and noise.
    floor = max(-eigenvalues[0], 0) + 0.01 + z.shape[1] / len(z) / 4
    precision = (vectors / (np.maximum(eigenvalues, 0) + floor)) @ vectors.T
    gaps = np.isnan(z)
    patterns: dict[bytes, list[int]] = {}
    for t, row in enumerate(gaps):
        patterns.setdefault(row.tobytes(), []).append(t)
    expected, unexplained = np.nan_to_num(z), np.zeros(z.shape[1])
    for rows in patterns.values():
        missing = gaps[rows[0]]
        covariance = np.linalg.inv(precision[missing][:, missing])
        slopes = covariance @ precision[missing]
        marginal = precision - precision[:, missing] @ slopes
        seen = expected[rows]
        block = seen - seen @ marginal / np.where(missing, 1, marginal.diagonal())
        block[:, missing] = -seen @ slopes.T
        expected[rows] = block
        if rows[-1] == len(z) - 1:
            unexplained[missing] = covariance.diagonal()
    return expected, unexplained


def _interpolate(errors: Array) -> tuple[Array, Array]:
    """An AR(1)'s expectation between known values, and what is left of the last one at the end."""
    rho = np.clip(autocorrelation(errors), 0, 0.999)
    steps, known = np.arange(len(errors))[:, None], ~np.isnan(errors)
    before = np.maximum.accumulate(np.where(known, steps, -1))
    after = np.minimum.accumulate(np.where(known, steps, len(errors))[::-1])[::-1]
    a = np.where(before < 0, 0, rho ** (steps - before))
    b = np.where(after == len(errors), 0, rho ** (after - steps))
    padded = np.vstack([np.nan_to_num(errors), np.zeros(errors.shape[1])])
    left, right = (np.take_along_axis(padded, at, axis=0) for at in (before, after))
    bridge = (a * (1 - b**2) * left + b * (1 - a**2) * right) / np.where(known, 1, 1 - (a * b) ** 2)
    return np.where(known, errors, bridge), a[-1]
