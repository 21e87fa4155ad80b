"""The recursion for the mean of a count series (Liboschik, Fokianos and Fried 2017)."""

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import kernel


@kernel
def predict(counts: Array, linked: Array, beta: Array, alpha: Array, log: bool) -> None:
    """Adds Σ beta[j] counts[t - 1 - j] + Σ alpha[j] linked[t - 1 - j] to each linked[t].

    `counts` holds y, or log(y + 1) with the log link, and `linked` the mean or its log. Both start
    with len(beta) = len(alpha) values from before the series. A NaN count becomes its mean.
    """
    for t in range(len(beta), len(counts)):
        for j in range(len(beta)):
            linked[t] += beta[j] * counts[t - 1 - j] + alpha[j] * linked[t - 1 - j]
        if np.isnan(counts[t]):
            counts[t] = np.log1p(np.exp(min(linked[t], 40.0))) if log else linked[t]
