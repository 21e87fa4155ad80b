"""P-values of the usual null distributions, without the import time of scipy.stats."""

import math
from statistics import NormalDist

import numpy as np

from sitecast.analysis.result import Array


def normal_p(z: float) -> float:
    """Two-sided, for a standard normal statistic."""
    return math.erfc(abs(z) / math.sqrt(2))


def critical_z(level: float) -> float:
    """How many standard errors an interval at this level reaches either way."""
    return NormalDist().inv_cdf((1 + level) / 2)


def student_p(t: float, df: float) -> float:
    """Two-sided, for Student's t."""
    if t == 0:
        return 1.0
    from scipy.special import stdtr

    return float(2 * stdtr(df, -abs(t)))


def chi_squared_p(statistic: float, df: int) -> float:
    """The upper tail of chi-squared: a finite sum (Abramowitz and Stegun, 26.4.4 and 26.4.5)."""
    x = statistic / 2
    if x <= 0 or math.isinf(x):
        return float(x <= 0)
    powers, log = (df / 2 - k for k in range(1, df // 2 + 1)), math.log(x)
    tail = sum(math.exp(power * log - x - math.lgamma(power + 1)) for power in powers)
    return min(tail + df % 2 * math.erfc(math.sqrt(x)), 1.0)


def simulated_p(statistic: float, draws: Array) -> float:
    """The upper tail of null draws (n,), counting the statistic as one, so that it is never 0."""
    reached = np.count_nonzero(draws >= statistic - 1e-10 * abs(statistic))
    return float((1 + reached) / (1 + len(draws)))
