"""Correlation between two series that each depend on their own past."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sitecast.analysis.correlograms import acf
from sitecast.analysis.result import Inference, observed
from sitecast.analysis.tails import critical_z, normal_p


def correlation(first: ArrayLike, second: ArrayLike, *, level: float = 0.95) -> Inference:
    """Pearson's r of two stationary series (time,), over the times at which neither is NaN.

    The p-value and the interval (`lower`, `upper`) use Fisher's z with Bartlett's effective
    sample size, n / (1 + 2 Σ ρ₁(k) ρ₂(k)).
    """
    pair = np.array([first, second], dtype=float)
    pair[:, np.isnan(pair).any(axis=0)] = np.nan
    a, b = (observed(series, 10)[1] for series in pair)
    n, lags = len(a), math.isqrt(len(a))
    r = float(np.corrcoef(a, b)[0, 1])
    effective = n / max(1.0, 1 + 2 * float(acf(pair[0], lags) @ acf(pair[1], lags)))
    z, error = math.atanh(r * (1 - 1e-15)), 1 / math.sqrt(max(effective - 3, 1))
    reach = critical_z(level) * error
    details = {"lower": math.tanh(z - reach), "upper": math.tanh(z + reach), "n": n}
    return Inference("correlation", r, normal_p(z / error), details)
