"""Cleans a training window, from its own values alone."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sitecast.models.components.gaps import fill_gaps
from sitecast.models.distributions import Array

_NEIGHBOURS = 5  # on each side, for the running median
_FENCE = 4  # interquartile ranges beyond the quartiles: about six standard deviations


def after_long_gap(y: Array, max_gap: int) -> Array:
    """y, with NaN for all that comes before its last inner gap of more than `max_gap` periods."""
    known = np.flatnonzero(~np.isnan(y))
    resumed = known[1:][np.diff(known) > max_gap + 1]
    return np.where(np.arange(len(y)) < resumed[-1], np.nan, y) if len(resumed) else y


def outliers(y: Array, period: float) -> NDArray[np.bool_]:
    """Marks values far from their season's median plus the running median of the rest."""
    known = ~np.isnan(y)
    if known.sum() < 4 * _NEIGHBOURS:
        return np.zeros(len(y), bool)
    filled = fill_gaps(y, period)
    if period >= 2 and known.sum() >= 3 * period:
        phase = (np.arange(len(y)) % period).astype(int)
        swing = filled - _running_median(filled, int(period) // 2)
        season = np.zeros(phase.max() + 1)
        for value in np.unique(phase):
            season[value] = np.median(swing[phase == value])
        filled = filled - season[phase]
    rest = filled - _running_median(filled, _NEIGHBOURS)
    low, high = np.quantile(rest[known], [0.25, 0.75])
    fence = _FENCE * (high - low)
    # Where most values are equal, as in sparse counts, no scale says what is far.
    spread = high - low > 1e-9 * np.abs(y[known]).max()
    return known & spread & ((rest < low - fence) | (rest > high + fence))


def _running_median(y: Array, side: int) -> Array:
    padded = np.pad(y, side, mode="reflect")
    return np.median(sliding_window_view(padded, 2 * side + 1), axis=1)
