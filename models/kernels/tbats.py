"""A linear innovations model: y[t] = w·x[t] + d[t], and x[t + 1] = F x[t] + g d[t].

F is sparse: `entries` (k,) stand in its `rows` and `columns` (k,).
"""

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import kernel

Index = NDArray[np.intp]


@kernel
def run(
    y: Array, state: Array, w: Array, g: Array, rows: Index, columns: Index, entries: Array
) -> Array:
    """The one-step forecasts (time,). Updates `state`. A NaN in y has no error."""
    ahead, moved = np.zeros(len(y)), np.empty(len(state))
    for t in range(len(y)):
        for i in range(len(state)):
            ahead[t] += w[i] * state[i]
        error = 0.0 if np.isnan(y[t]) else y[t] - ahead[t]
        for i in range(len(state)):
            moved[i] = g[i] * error
        for k in range(len(entries)):
            moved[rows[k]] += entries[k] * state[columns[k]]
        for i in range(len(state)):
            state[i] = moved[i]
    return ahead


@kernel
def seed_effects(
    length: int, w: Array, g: Array, rows: Index, columns: Index, entries: Array
) -> Array:
    """(length, state): the derivatives of the one-step forecasts in x[0], w' (F - g w')^t."""
    effects = np.empty((length, len(w)))
    for i in range(len(w)):
        effects[0, i] = w[i]
    for t in range(1, length):
        feedback = 0.0
        for i in range(len(w)):
            feedback += effects[t - 1, i] * g[i]
        for i in range(len(w)):
            effects[t, i] = -feedback * w[i]
        for k in range(len(entries)):
            effects[t, columns[k]] += effects[t - 1, rows[k]] * entries[k]
    return effects
