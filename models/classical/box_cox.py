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
