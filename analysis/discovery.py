"""Control of the false discovery rate."""

import numpy as np
from numpy.typing import ArrayLike

from sitecast.analysis.result import Array


def adjust(p_values: ArrayLike) -> Array:
    """Benjamini and Hochberg's adjusted p-values: (tests,). NaN stays, and is not counted.

    Of the tests whose adjusted value is at most q, an expected share of at most q are false
    alarms, if the tests are independent or positively dependent, as neighbouring sites' are.
    """
    p = np.asarray(p_values, dtype=float)
    m = np.count_nonzero(~np.isnan(p))
    order = np.argsort(p)[:m]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum.accumulate((p[order] * m / np.arange(1, m + 1))[::-1])[::-1]
    return adjusted
