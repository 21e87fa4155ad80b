"""Stretches the published intervals until they would have held their share of the backtests."""

import numpy as np

from sitecast.models.distributions import Array


def calibrated(forecasts: Array, factors: Array) -> Array:
    """The forecasts, with each bound's distance from the point multiplied by its factor.

    forecasts: (..., 1 + 2 × levels): the point, then each level's lower and upper bound, the
        narrowest level first.
    factors: (..., 2 × levels), as in the run's `calibration` table.
    Each interval holds the point and the narrower intervals.
    """
    point = forecasts[..., :1]
    reach = (forecasts[..., 1:] - point) * factors
    reach[..., 0::2] = np.minimum.accumulate(np.minimum(reach[..., 0::2], 0), axis=-1)
    reach[..., 1::2] = np.maximum.accumulate(np.maximum(reach[..., 1::2], 0), axis=-1)
    return np.concatenate([point, point + reach], axis=-1)
