"""The Box–Cox transform, as an option of the classical models."""

import numpy as np

from sitecast.models.distributions import Array


def transform(y: Array, power: float) -> Array:
    """(y ** power - 1) / power, or log(y) at power 0."""
    return np.log(y) if power == 0 else np.expm1(power * np.log(y)) / power


def restore(z: Array, power: float) -> Array:
    """The inverse of `transform`. Beyond its range, the nearest end of that range."""
    if power == 0:
        return np.exp(np.minimum(z, 700))
    return np.maximum(power * z + 1, 0 if power > 0 else 1e-12) ** (1 / power)


def guerrero(y: Array, period: int) -> float:
    """The power in [0, 1] that best evens out the spread of the cycles (Guerrero 1993)."""
    width = max(period, 2)
    cycles = y[len(y) % width :].reshape(-1, width)
    if len(cycles) < 2 or not np.ptp(cycles, axis=1).any():
        return 1.0
    powers = np.linspace(0, 1, 101)
    ratios = cycles.std(axis=1) * (cycles.mean(axis=1) / y.mean()) ** (powers[:, None] - 1)
    return round(float(powers[np.argmin(ratios.std(axis=1) / ratios.mean(axis=1))]), 2)
