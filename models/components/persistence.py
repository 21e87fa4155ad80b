"""How persistent each column of a panel is, for all the columns at once. NaN marks a gap."""

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.kpss import LEVEL_AT_5_PERCENT, kpss_statistic
from sitecast.models.distributions import Array

Mask = NDArray[np.bool_]

# 5% points: Dickey-Fuller with a constant and with a trend (Fuller 1976).
_DICKEY_FULLER, _DICKEY_FULLER_TREND = -2.86, -3.41
TINY = 1e-300


def column_mean(values: Array) -> Array:
    """(series,) means of the known values; 0 where there are none."""
    return np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)


def autocorrelation(values: Array) -> Array:
    """(series,) at lag 1, of values (time, series) whose mean is zero."""
    product = values[1:] * values[:-1]
    squares = np.where(np.isnan(product), 0, values[1:] ** 2 + values[:-1] ** 2)
    return 2 * np.nansum(product, axis=0) / (squares.sum(axis=0) + TINY)


def reverts_to_trend(detrended: Array) -> Mask:
    """(series,) whether the augmented Dickey-Fuller test rejects a unit root."""
    return _dickey_fuller(detrended) < _DICKEY_FULLER_TREND


def has_unit_root(values: Array) -> Mask:
    """(series,) whether both tests say so: Dickey-Fuller keeps it, KPSS rejects stationarity."""
    centred = values - column_mean(values)
    return (_dickey_fuller(centred) > _DICKEY_FULLER) & (
        kpss_statistic(centred) > LEVEL_AT_5_PERCENT
    )


def _dickey_fuller(centred: Array) -> Array:
    lags = min(4, len(centred) // 30)
    steps = np.diff(centred, axis=0)
    terms = [steps[lags - j : len(steps) - j] for j in range(1, lags + 1)]
    table = np.stack([*terms, centred[lags:-1], steps[lags:]], axis=-1).swapaxes(0, 1)
    complete = ~np.isnan(table).any(axis=2, keepdims=True)
    count = np.maximum(complete.sum(axis=1, keepdims=True), 1)
    table = np.where(complete, table, 0)
    table = (table - table.sum(axis=1, keepdims=True) / count) * complete
    gram = table.swapaxes(1, 2) @ table
    jitter = 1e-12 * np.trace(gram, axis1=1, axis2=2) + TINY
    root = np.linalg.cholesky(gram + jitter[:, None, None] * np.eye(lags + 2))
    # The factor's last row ends with the level's projection and the residuals' norm.
    return root[:, -1, -2] / root[:, -1, -1] * np.sqrt(np.maximum(count[:, 0, 0] - lags - 2, 1))
