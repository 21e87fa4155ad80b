"""The Theta method as a state space model (Fiorucci et al. 2016).

x is (initial level, alpha, weight), where weight = 1 - 1/theta is the share of the trend line
that the forecasts follow.
"""

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import kernel
from sitecast.models.kernels.least_squares import minimise


@kernel
def follow(y: Array, x: Array, dynamic: bool, means: Array) -> None:
    """Fills `means` with the one-step forecasts of y, then with forecasts past its end.

    The trend line is fitted to all of y, or if `dynamic` to the values so far, forecasts included.
    """
    level, alpha, weight = x[0], x[1], x[2]
    total = moment = intercept = slope = 0.0
    if not dynamic:
        for t in range(len(y)):
            total += y[t]
            moment += (t + 1) * y[t]
        intercept, slope = _line(total, moment, float(len(y)))
    decay = 1.0
    for t in range(len(means)):
        means[t] = level + weight * (decay * intercept + (1 - decay * (1 - alpha)) / alpha * slope)
        value = y[t] if t < len(y) else means[t]
        level += alpha * (value - level)
        decay = decay * (1 - alpha) if decay > 1e-30 else 0.0
        if dynamic:
            total += value
            moment += (t + 1) * value
            intercept, slope = _line(total, moment, t + 1.0)


@kernel
def _line(total: float, moment: float, n: float) -> tuple[float, float]:
    """The least squares line through n values, from the sums of y and of t y, t = 1..n."""
    slope = (12 * moment - 6 * (n + 1) * total) / (n * (n * n - 1)) if n > 1 else 0.0
    return total / n - slope * (n + 1) / 2, slope


@kernel
def _residuals(x: Array, problem: tuple[Array, bool], out: Array) -> float:
    y, dynamic = problem
    follow(y, x, dynamic, out)
    total = 0.0
    for t in range(len(y)):
        out[t] = 0.0 if dynamic and t < 2 else y[t] - out[t]  # a line needs two values
        total += out[t] * out[t]
    return total


@kernel
def estimate(y: Array, dynamic: bool, x: Array, limits: Array) -> float:
    """Moves x to the least squared error within limits (2, 3), and returns that."""
    return minimise(_residuals, (y, dynamic), len(y), x, limits[0], limits[1], np.float64(1e-4))
