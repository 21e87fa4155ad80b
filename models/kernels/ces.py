"""Complex exponential smoothing (Svetunkov, Kourentzes and Ord 2022).

The state is (period + 1, 2): a row for each season, then one for the level. A row holds a real
part, which enters the forecast, and an imaginary part. The weights are (a0, a1, b0, b1): the
level's complex smoothing weight, then the season's, as far as the form has them.
"""

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import kernel
from sitecast.models.kernels.least_squares import minimise

NONE, SIMPLE, PARTIAL, FULL = range(4)


@kernel
def smooth(y: Array, form: int, weights: Array, state: Array, step: int, ahead: Array) -> float:
    """Runs over y forwards (step 1) or backwards (-1), and returns the sum of squared errors.

    Updates `state`, and writes the one-step forecasts to `ahead`. A NaN in y has no error.
    """
    n, period = len(y), len(state) - 1
    a0, a1 = weights[0], weights[1]
    b0, b1 = weights[2] if form >= PARTIAL else a0, weights[3] if form == FULL else a1
    real, imaginary = state[period, 0], state[period, 1]
    t = 0 if step > 0 else n - 1
    s = t % period
    total = 0.0
    for _ in range(n):
        season, hidden = state[s, 0], state[s, 1]
        ahead[t] = real + season
        error = 0.0 if np.isnan(y[t]) else y[t] - real - season
        total += error * error
        if form != SIMPLE:
            real, imaginary = (
                real - (1 - a1) * imaginary + (a0 - a1) * error,
                real + (1 - a0) * imaginary + (a0 + a1) * error,
            )
        if form == PARTIAL:
            state[s, 0] = season + b0 * error
        elif form != NONE:
            state[s, 0] = season - (1 - b1) * hidden + (b0 - b1) * error
            state[s, 1] = season + (1 - b0) * hidden + (b0 + b1) * error
        t += step
        s += step
        if s == period:
            s = 0
        elif s < 0:
            s = period - 1
    state[period, 0], state[period, 1] = real, imaginary
    return total


@kernel
def backcast(
    y: Array, form: int, weights: Array, first: Array, state: Array, ahead: Array
) -> float:
    """`smooth` forwards, from the state that a pass there and back from `first` leaves."""
    for row in range(len(first)):
        state[row, 0], state[row, 1] = first[row, 0], first[row, 1]
    total = 0.0
    for turn in range(3):
        total = smooth(y, form, weights, state, 1 - 2 * (turn % 2), ahead)
    return total


@kernel
def limit(weights: Array, radii: Array) -> None:
    """Moves each pair's second weight until the state grows by at most its radius an update.

    Left alone, a pair is multiplied by a matrix whose eigenvalues solve
    λ² - (2 - a0) λ + 2 - a0 - a1 = 0.
    """
    for pair in range(len(weights) // 2):
        trace, radius = 2 - weights[2 * pair], radii[pair]
        highest = radius**2 - trace * (radius - 1)
        weights[2 * pair + 1] = min(max(weights[2 * pair + 1], trace - radius**2), highest)


@kernel
def _errors(weights: Array, problem: tuple[Array, int, Array, Array, Array], out: Array) -> float:
    y, form, first, state, radii = problem
    limited = weights.copy()
    limit(limited, radii)
    total = backcast(y, form, limited, first, state, out)
    for t in range(len(y)):
        out[t] = 0.0 if np.isnan(y[t]) else y[t] - out[t]
    return total


@kernel
def estimate(y: Array, form: int, weights: Array, first: Array, radii: Array) -> None:
    """Moves the weights to the least squared error, within `limit`."""
    lower, upper = np.empty(len(weights)), np.empty(len(weights))
    for i in range(len(weights)):
        lower[i], upper[i] = 0.01, 1.8 if i < 2 else 1.5
    problem = (y, form, first, np.empty(first.shape), radii)
    minimise(_errors, problem, len(y), weights, lower, upper, 1e-3)
    limit(weights, radii)
