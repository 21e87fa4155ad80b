"""Tells a forecast that has run away from one that follows a steep series."""

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array

_RANGES = 4.0  # of the data, by which a point may leave it within a quarter of its length
_BOUNDS = 1e4  # times as far, for a bound


def explodes(values: Array, y: Array, *, covariates: bool) -> NDArray[np.bool_]:
    """(members,), from their forecasts (members, horizon, point and bounds) and y (time, members).

    covariates: the model has some, whose future may be unlike their past.
    """
    low, high = np.fmin.reduce(y), np.fmax.reduce(y)
    if len(low) == 1:  # most fits end here, at a tenth of the cost
        least, most = float(low[0]), float(high[0])
        if max(least - values.min(), values.max() - most) <= _RANGES * (most - least):
            return np.zeros(1, bool)
    lengths = values.shape[1] / np.maximum((~np.isnan(y)).sum(axis=0), 1)
    room = _RANGES * np.maximum(4 * lengths, 1) * (high - low) * (10 if covariates else 1)
    room = np.maximum(room, np.where(high > low, 1e-6 * np.abs(high), np.abs(high) + 1))
    reach = np.abs(values - ((high + low) / 2)[:, None, None]).max(axis=1).T - (high - low) / 2
    wild = (reach[0] > room) | (reach.max(axis=0) > _BOUNDS * room)
    for member in np.flatnonzero(wild & (low >= 0)).tolist():
        wild[member] = not _keeps_growing(values[member, :, 0], y[:, member])
    return wild


def _keeps_growing(point: Array, y: Array) -> bool:
    """Whether a series at its peak is forecast to go on at no more than twice its recent rate."""
    y = y[y > 0]
    span = min(max(len(point), 3), len(y) - 1)
    if span < 1 or y[-1] < 0.8 * y.max() or point.min() < 0 or point.max() <= y[-1]:
        return False
    rate = max(np.log(y[-1] / y[-1 - span]) / span, np.log(y[-1] / y[0]) / (len(y) - 1))
    rising = np.mean(np.diff(y[-1 - span :]) > 0) >= 0.75
    return bool(rising and np.log(point.max() / y[-1]) <= 2 * rate * len(point))
