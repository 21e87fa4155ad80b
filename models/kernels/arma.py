"""The exact Gaussian likelihood of ar(B) w = ma(B) e, where w is a differenced series.

Both filters keep Harvey's state: the forecasts of w are the coefficients of state(B) / ar(B).
Variances are in units of the noise variance.

Gaps: `w` holds the differences of a series whose gaps were filled with any finite values, and
`gaps` (time,) is 1 where the newest value in a difference is a filled one; it is empty if there
are none. The filled values have no effect on the result.

Parameters: x holds the arctanh of the partial autocorrelations of the AR, MA, seasonal AR and
seasonal MA factors, then the mean of w if it has one. `shape` is (p, q, P, Q, period).
"""

import math

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import any_int, kernel
from sitecast.models.kernels.least_squares import minimise
from sitecast.models.kernels.polynomials import (
    autocovariances,
    multiply,
    roots_beyond,
    stable_factor,
)

Shape = tuple[int, int, int, int, int]

_SETTLED = 1e-11  # a prediction variance this near 1 changes no more
_EDGE = 5.0  # tanh(5) = 0.9999


@kernel
def expand(x: Array, shape: Shape) -> tuple[Array, Array]:
    """The AR and MA polynomials, multiplied out."""
    p, q, sp, sq, period = shape
    ar = multiply(stable_factor(x[:p]), stable_factor(x[p + q : p + q + sp]), period)
    ma = multiply(stable_factor(x[p : p + q]), stable_factor(x[p + q + sp :][:sq]), period)
    return ar, ma


@kernel
def _padded(polynomial: Array, size: int) -> Array:
    """Minus the coefficients of B, B², ..., then zeros."""
    phi = np.zeros(size)
    for i in range(len(polynomial) - 1):
        phi[i] = -polynomial[i + 1]
    return phi


@kernel
def _first_column(ar: Array, ma: Array, size: int) -> Array:
    """The stationary covariance of each of `size` state elements with the first, then a zero."""
    gamma = autocovariances(ar, ma, size)
    column = np.zeros(size + 1)
    for j in range(len(ar)):
        if ar[j] != 0:
            for lag in range(size - j):
                column[j + lag] += ar[j] * gamma[lag]
    return column


@kernel
def _chandrasekhar(
    w: Array, mean: float, ar: Array, ma: Array, errors: Array, variances: Array
) -> Array:
    """Updates the change in the state's covariance, which has rank 1: O(state) a step.

    Morf, Sidhu and Kailath's recursions, as Mélard applied them to ARMA models.
    """
    size = max(len(ar), len(ma))
    phi, column = _padded(ar, size), _first_column(ar, ma, size)
    state, gain, change = np.zeros(size), np.zeros(size), np.zeros(size)
    variance = column[0]
    for i in range(size - 1):
        gain[i] = change[i] = column[i + 1] + phi[i] * variance
    for t in range(len(w)):
        predicted = state[0]
        errors[t] = error = w[t] - mean - predicted
        variances[t] = variance
        if variance < 1 + _SETTLED:
            for i in range(size - 1):
                state[i] = state[i + 1] + phi[i] * predicted + gain[i] * error
            continue
        first, inverse = change[0], 1 / variance
        weight, partial = error * inverse, first * inverse
        for i in range(size - 1):
            old, moved = gain[i], change[i + 1] + phi[i] * first
            state[i] = state[i + 1] + phi[i] * predicted + old * weight
            gain[i] = old - partial * moved
            change[i] = moved - partial * old
        variance -= partial * first
    return state


@kernel
def _kalman(
    w: Array,
    mean: float,
    gaps: Array,
    delta: Array,
    ar: Array,
    ma: Array,
    errors: Array,
    variances: Array,
) -> Array:
    """The full filter, O(state²) a step. What a gap leaves unknown spreads by ar(B) delta(B)."""
    whole = multiply(ar, delta, any_int(1))
    size = max(len(whole), len(ma))
    phi, spread, theta = _padded(ar, size), _padded(whole, size), np.zeros(size)
    for i in range(len(ma)):
        theta[i] = ma[i]
    column = _first_column(ar, ma, size)
    state, cov = np.zeros(size + 1), np.zeros((size + 1, size + 1))  # its lower triangle
    for i in range(size - 1, -1, -1):
        for j in range(i + 1):
            carried = phi[i] * column[j + 1] + phi[j] * (column[i + 1] + phi[i] * column[0])
            cov[i, j] = cov[i + 1, j + 1] + carried + theta[i] * theta[j]
    calm = 0  # steps in a row with a settled variance
    for t in range(len(w)):
        variances[t] = variance = cov[0, 0]
        errors[t] = error = w[t] - mean - state[0]
        calm = calm + 1 if variance < 1 + _SETTLED and not gaps[t] else 0
        for i in range(size):
            column[i] = cov[i + 1, 0]
            gain = -spread[i] if gaps[t] else column[i] / variance
            state[i] = state[i + 1] + phi[i] * (w[t] - mean) + gain * error
        for i in range(size if calm <= size else 0):
            by_column = spread[i] if gaps[t] else -column[i] / variance
            by_spread = column[i] + spread[i] * variance if gaps[t] else 0.0
            for j in range(i + 1):
                carried = by_column * column[j] + by_spread * spread[j]
                cov[i, j] = cov[i + 1, j + 1] + carried + theta[i] * theta[j]
    return state


@kernel
def innovations(
    w: Array,
    mean: float,
    gaps: Array,
    delta: Array,
    ar: Array,
    ma: Array,
    errors: Array,
    variances: Array,
) -> Array:
    """Fills the one-step errors and their variances, (time,) each. Returns the final state.

    delta: the differencing polynomial.
    """
    if len(gaps):
        return _kalman(w, mean, gaps, delta, ar, ma, errors, variances)
    return _chandrasekhar(w, mean, ar, ma, errors, variances)


@kernel
def _residuals(x: Array, problem: tuple[Array, Array, Array, Shape], out: Array) -> float:
    """Innovations scaled so that least squares is maximum likelihood (Ansley's form)."""
    w, gaps, delta, shape = problem
    ar, ma = expand(x, shape)
    mean = x[-1] if len(x) > shape[0] + shape[1] + shape[2] + shape[3] else 0.0
    variances = np.empty(len(w))
    innovations(w, mean, gaps, delta, ar, ma, out, variances)
    count = len(w)
    for t in range(len(gaps)):
        if gaps[t]:
            out[t], variances[t] = 0.0, 1.0
            count -= 1
    log_determinant, product = 0.0, 1.0
    for t in range(len(w)):
        if not variances[t] > 0.999:  # rounding has swamped the recursion
            return math.inf
        product *= variances[t]
        if product > 1e100:
            log_determinant += math.log(product)
            product = 1.0
    factor = math.exp((log_determinant + math.log(product)) / count)
    for t in range(len(w)):
        out[t] *= math.sqrt(factor / variances[t])
    total = 0.0
    for t in range(len(w)):
        total += out[t] * out[t]
    return total


@kernel
def estimate(
    w: Array, gaps: Array, delta: Array, shape: Shape, x: Array, tolerance: float
) -> tuple[float, bool]:
    """Moves x to a maximum of the likelihood.

    Returns S, where the log-likelihood of n observations is -n/2 (log(2π S/n) + 1), and whether
    each factor's roots lie beyond 1.01, as Hyndman and Khandakar ask of a model that is chosen.
    The seasonal MA factor is exempt: a unit root there is a season that does not change.
    """
    lower, upper = np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        upper[i] = _EDGE if i < shape[0] + shape[1] + shape[2] + shape[3] else math.inf
        lower[i] = -upper[i]
    total = minimise(_residuals, (w, gaps, delta, shape), len(w), x, lower, upper, tolerance)
    stable, at = True, 0
    for count in shape[:3]:
        stable = stable and roots_beyond(stable_factor(x[at : at + count]), 1.01)
        at += count
    return total, stable
