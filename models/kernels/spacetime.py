"""The residual recursion of a space-time moving average."""

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import kernel


@kernel
def unwind(values: Array, rows: NDArray[np.int64], back: NDArray[np.int64], weights: Array) -> None:
    """Solves e[t] + Σ ma[j] e[t - j] = values[t] in place, from rest.

    values: (layers, time, sites). Entry n of the ma matrices has the weight weights[n], belongs to
    site rows[n], and reads the value that lies back[n] places earlier in a flattened layer.
    """
    layers, length, sites = values.shape
    flat = values.reshape(layers, length * sites)
    for layer in range(layers):
        series = flat[layer]
        for t in range(1, length):
            for n in range(len(weights)):
                at = t * sites + rows[n]
                if at >= back[n]:
                    series[at] -= weights[n] * series[at - back[n]]
