"""Complex exponential smoothing (Svetunkov, Kourentzes and Ord 2022).

The state is (period + 1, 2): a row for each season, then one for the level. A row holds a real
part, which enters the forecast, and an imaginary part. The weights are (a0, a1, b0, b1): the
level's complex smoothing weight, then the season's.
"""

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import kernel

NONE, SIMPLE, PARTIAL, FULL = range(4)
_REJECTED = 1e300


@kernel
def smooth(y: Array, form: int, weights: Array, state: Array, step: int, ahead: Array) -> float:
    """Runs over y forwards (step 1) or backwards (-1), and returns the sum of squared errors.

    Updates `state`, and writes the one-step forecasts to `ahead`. A NaN in y has no error.
    """
    n, period = len(y), len(state) - 1
    a0, a1, b0, b1 = weights[0], weights[1], weights[2], weights[3]
    if form == SIMPLE:
        b0, b1 = a0, a1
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
def _loss(y: Array, form: int, weights: Array, first: Array, state: Array, ahead: Array) -> float:
    if not (0.01 <= weights[0] <= 1.8 and 0.01 <= weights[1] <= 1.9):
        return _REJECTED
    if not (0.01 <= weights[2] <= 1.5 and 0.01 <= weights[3] <= 1.5):
        return _REJECTED
    total = backcast(y, form, weights, first, state, ahead)
    return total if total < _REJECTED else _REJECTED


@kernel
def estimate(y: Array, form: int, weights: Array, free: int, first: Array) -> None:
    """Moves the first `free` weights to the least squared error, by Nelder and Mead's simplex."""
    state, ahead = np.empty(first.shape), np.empty(len(y))
    points, losses = np.empty((free + 3, 4)), np.empty(free + 3)
    reflected, other = free + 1, free + 2  # two spare rows for trial points
    for i in range(free + 3):
        for j in range(4):
            points[i, j] = weights[j] * (1.05 if i == j + 1 and j < free else 1.0)
        losses[i] = _loss(y, form, points[i], first, state, ahead)
    best = 0
    for _ in range(400):
        worst = 0
        for i in range(free + 1):
            best = i if losses[i] < losses[best] else best
            worst = i if losses[i] > losses[worst] else worst
        if losses[worst] - losses[best] <= 1e-6 * losses[best] + 1e-20:
            break
        runner_up = best
        for i in range(free + 1):
            runner_up = i if i != worst and losses[i] > losses[runner_up] else runner_up
        _move(points, free, worst, reflected, 1.0)
        losses[reflected] = _loss(y, form, points[reflected], first, state, ahead)
        taken = reflected
        if not losses[best] <= losses[reflected] < losses[runner_up]:
            inward = 0.5 if losses[reflected] < losses[worst] else -0.5
            _move(points, free, worst, other, 2.0 if losses[reflected] < losses[best] else inward)
            losses[other] = _loss(y, form, points[other], first, state, ahead)
            taken = other if losses[other] < losses[reflected] else reflected
        if losses[taken] < losses[worst]:
            losses[worst] = losses[taken]
            for j in range(free):
                points[worst, j] = points[taken, j]
            continue
        for i in range(free + 1):
            for j in range(free):
                points[i, j] = (points[i, j] + points[best, j]) / 2
            losses[i] = _loss(y, form, points[i], first, state, ahead)
    for j in range(free):
        weights[j] = points[best, j]


@kernel
def _move(points: Array, free: int, worst: int, target: int, reach: float) -> None:
    """Puts in row `target` the point `reach` beyond the others' centre, as seen from `worst`."""
    for j in range(free):
        centre = -points[worst, j] / free
        for i in range(free + 1):
            centre += points[i, j] / free
        points[target, j] = centre + reach * (centre - points[worst, j])
