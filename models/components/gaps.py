"""Gap filling inside a training window."""

import numpy as np

from sitecast.models.components.seasons.classical import season_means
from sitecast.models.distributions import Array


def fill_gaps(y: Array, period: float = 1) -> Array:
    """y (time,) with each NaN replaced by its season's mean plus the interpolated remainder.

    The season is used once two full cycles have been observed.
    """
    known = ~np.isnan(y)
    if known.all():
        return y
    steps = np.arange(len(y))
    season = np.zeros(len(y))
    if period >= 2 and known.sum() >= 2 * period:
        line = np.polynomial.Polynomial.fit(steps[known], y[known], 1)
        phase = (steps % period).astype(int)
        season = season_means(phase[known], y[known] - line(steps[known]), int(period) + 1)[phase]
    remainder = np.interp(steps, steps[known], (y - season)[known])
    return np.where(known, y, season + remainder)
