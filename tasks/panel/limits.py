"""What a forecast cannot pass.

Limits are an array (..., horizon, 3): the least value, the greatest, and 1 where a step cannot be
below the one before it, as in a running total.
"""

import numpy as np

from sitecast.models.distributions import Array

LOWER, UPPER, RISING = range(3)


def unlimited(*shape: int) -> Array:
    return np.tile([-np.inf, np.inf, 0], (*shape, 1))


def within(values: Array, limits: Array) -> Array:
    """Values (..., horizon, k), moved inside their limits. NaN stays."""
    values = np.minimum(np.maximum(values, limits[..., LOWER, None]), limits[..., UPPER, None])
    if (rising := limits[..., RISING, None] > 0).any():
        for step in range(1, values.shape[-2]):
            least = np.where(rising[..., step, :], values[..., step - 1, :], -np.inf)
            values[..., step, :] = np.maximum(values[..., step, :], least)
    return values


def nearest_turn(angles: Array, centre: Array | float, turn: Array | float) -> Array:
    """The same directions, within half a turn of the centre."""
    return (angles - centre + turn / 2) % turn - turn / 2 + centre
