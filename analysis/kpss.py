"""The statistic of Kwiatkowski, Phillips, Schmidt and Shin (1992). `memory.kpss` is their test."""

import math

import numpy as np

from sitecast.analysis.correlograms import lagged_products
from sitecast.analysis.result import Array, Untestable

# The critical values of their table 1.
_SIZES = (0.1, 0.05, 0.025, 0.01)
_CRITICAL = {"level": (0.347, 0.463, 0.574, 0.739), "trend": (0.119, 0.146, 0.176, 0.216)}
LEVEL_AT_5_PERCENT = _CRITICAL["level"][1]


def kpss_statistic(errors: Array, lags: int | None = None) -> Array:
    """Σ (partial sums)² / (n² × long-run variance), of errors (time,) or (time, series).

    errors: a series less its mean or its line. NaN marks a gap.
    lags: the width of Bartlett's window; by default that of R's ndiffs, `short_window`.
    """
    gaps = np.isnan(errors.T)
    z = np.where(gaps, 0, errors.T)
    lags = short_window(len(errors)) if lags is None else lags
    long_run = np.vecdot(z, z)
    for lag in range(1, lags + 1):
        long_run += 2 * (1 - lag / (lags + 1)) * np.vecdot(z[..., lag:], z[..., :-lag])
    sums = z.cumsum(axis=-1)
    sums[gaps] = 0
    return np.vecdot(sums, sums) / ((len(errors) - gaps.sum(axis=-1)) * long_run + 1e-300)


def tabled_p(statistic: float, around: str) -> float:
    """The p-value about a "level" or a "trend" from the table, as in R: from 0.01 to 0.1 only."""
    return float(np.interp(statistic, _CRITICAL[around], _SIZES))


def short_window(n: int) -> int:
    """The lags with which automatic ARIMA tests n values (Hyndman and Khandakar 2008)."""
    return int(3 * math.sqrt(n) / 13)


def chosen_window(errors: Array) -> int:
    """The lags that errors (time,), without gaps, call for (Hobijn, Franses and Ooms 2004)."""
    n = len(errors)
    products = lagged_products(errors, int(n ** (2 / 9)))
    long_run = 2 * products.sum() - products[0]
    if long_run <= 0:
        raise Untestable("the values are too regular for the test's regression")
    moment = 2 * np.arange(len(products)) @ products
    return min(n, int(1.1447 * (n * (moment / long_run) ** 2) ** (1 / 3)))
