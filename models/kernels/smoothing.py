"""The recursions of exponential smoothing (Hyndman, Koehler, Ord and Snyder 2008).

`form` is (error, trend, season), each NONE, ADDITIVE or MULTIPLICATIVE. `rates` is
(alpha, beta, gamma, phi). `state` holds the level, the slope, then the coming seasons in order;
without a season, one zero.
"""

import math

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import any_bool, kernel, template
from sitecast.models.kernels.least_squares import minimise

Form = tuple[int, int, int]
Rates = tuple[float, float, float, float]

_MULTIPLICATIVE = 2
_LANES = 32
# Where each quantity of the lanes starts in one array, so that the compiler sees no overlap.
_ALPHA, _BETA, _GAMMA, _PHI, _LEVEL, _SLOPE, _PRODUCT, _LOG, _SUM, _END = range(
    0, 10 * _LANES, _LANES
)


@template
def _predict(level: float, slope: float, phi: float, form: Form) -> tuple[float, float]:
    """The next level and slope, before any error."""
    if form[1] == _MULTIPLICATIVE:
        return level * slope**phi, slope**phi
    return level + phi * slope, phi * slope


@kernel
def smooth(y: Array, shocks: bool, form: Form, rates: Rates, state: Array, means: Array) -> None:
    """Fills the one-step forecasts `means` (time,) and moves `state` past y. NaN is a gap.

    With `shocks`, y holds errors instead of values: that simulates, and zeros forecast.
    The seasons are left in place, so they need rotating by len(y).
    """
    alpha, beta, gamma, phi = rates
    level, slope, at = state[0], state[1], 2
    for t in range(len(y)):
        base, carried = _predict(level, slope, phi, form)
        season = state[at]
        means[t] = mean = base * season if form[2] == _MULTIPLICATIVE else base + season
        if shocks:
            error = y[t] * mean if form[0] == _MULTIPLICATIVE else y[t]
        else:
            error = 0.0 if math.isnan(y[t]) else y[t] - mean
        if form[2] == _MULTIPLICATIVE:
            state[at] = season + gamma * error / base
            error *= 1 / season
        else:
            state[at] = season + gamma * error
        slope = carried + beta * (error / level if form[1] == _MULTIPLICATIVE else error)
        level = base + alpha * error
        at = at + 1 if at + 1 < len(state) else 2
    state[0], state[1] = level, slope


@kernel
def unpack(x: Array, fixed: Array, form: Form, state: Array) -> Rates:
    """The rates that x stands for. Also writes its initial states over those in `state`.

    x: alpha, beta / alpha, gamma / (1 - alpha), phi, so that the usual limits form a box; then the
    level, the slope, and optionally all seasons but the last. fixed: (2,), beta and gamma or NaN.
    """
    for i in range(4, len(x)):
        state[i - 4] = x[i]
    if len(x) > 6:
        state[-1] = len(state) - 2 if form[2] == _MULTIPLICATIVE else 0
        for i in range(6, len(x)):
            state[-1] -= x[i]
    beta = x[0] * x[1] if math.isnan(fixed[0]) else fixed[0]
    gamma = (1 - x[0]) * x[2] if math.isnan(fixed[1]) else fixed[1]
    return x[0], beta, gamma, x[3]


@kernel
def _residuals(x: Array, problem: tuple[Array, Form, Array, Array, Array], out: Array) -> float:
    """Errors scaled so that least squares is maximum likelihood."""
    y, form, fixed, initial, state = problem
    for i in range(len(state)):
        state[i] = initial[i]
    smooth(y, any_bool(False), form, unpack(x, fixed, form, state), state, out)
    log_product, product, count, total = 0.0, 1.0, 0, 0.0
    for t in range(len(y)):
        mean = out[t]
        if math.isnan(y[t]):
            out[t] = 0.0
        elif form[0] == _MULTIPLICATIVE:
            out[t] = y[t] / mean - 1
            product *= abs(mean)
            count += 1
            if not 1e-100 < product < 1e100:
                log_product += math.log(product)
                product = 1.0
        else:
            out[t] = y[t] - mean
        total += out[t] * out[t]
    if count:
        factor = math.exp((log_product + math.log(product)) / count)
        for t in range(len(y)):
            out[t] *= factor
        total *= factor * factor
    return total


@kernel
def _moved_residuals(
    x: Array,
    steps: Array,
    problem: tuple[Array, Form, Array, Array, Array],
    out: Array,
    sums: Array,
) -> bool:
    """`_residuals` with each parameter moved in turn, several at once in vector instructions."""
    y, form, fixed, initial, state = problem
    if form[1] == _MULTIPLICATIVE:
        return False
    moved = np.flatnonzero(steps)
    w, seasons = np.empty(_END), np.empty((len(state), _LANES))
    errors = np.empty((len(y), _LANES))
    for first in range(0, len(moved), _LANES):
        lanes = min(_LANES, (len(moved) - first + 3) // 4 * 4)
        for lane in range(lanes):
            i = moved[min(first + lane, len(moved) - 1)]
            for j in range(len(state)):
                state[j] = initial[j]
            kept = x[i]
            x[i] = kept + steps[i]
            rates = unpack(x, fixed, form, state)
            x[i] = kept
            w[_ALPHA + lane], w[_BETA + lane], w[_GAMMA + lane], w[_PHI + lane] = rates
            w[_LEVEL + lane], w[_SLOPE + lane] = state[0], state[1]
            w[_PRODUCT + lane], w[_LOG + lane], w[_SUM + lane] = 1.0, 0.0, 0.0
            for j in range(len(state)):
                seasons[j, lane] = state[j]
        count = _smooth_lanes(y, form, lanes, w, seasons, errors)
        for lane in range(min(_LANES, len(moved) - first)):
            i, factor = moved[first + lane], 1.0
            if count:
                factor = math.exp((w[_LOG + lane] + math.log(w[_PRODUCT + lane])) / count)
            for t in range(len(y)):
                out[i, t] = errors[t, lane] * factor
            sums[i] = w[_SUM + lane] * (factor * factor)
    return True


@kernel
def _smooth_lanes(y: Array, form: Form, lanes: int, w: Array, seasons: Array, errors: Array) -> int:
    """Fills errors (time, lanes). Returns the number of them that are multiplicative."""
    at, count, product = 2, 0, form[2] == _MULTIPLICATIVE
    for t in range(len(y)):
        value, seen = y[t], not math.isnan(y[t])
        relative = seen and form[0] == _MULTIPLICATIVE
        for k in range(lanes):
            carried, season = w[_PHI + k] * w[_SLOPE + k], seasons[at, k]
            base = w[_LEVEL + k] + carried
            mean = base * season if product else base + season
            error = miss = value - mean if seen else 0.0
            if product:
                seasons[at, k] = season + w[_GAMMA + k] * error / base
                error *= 1 / season
            else:
                seasons[at, k] = season + w[_GAMMA + k] * error
            w[_SLOPE + k] = carried + w[_BETA + k] * error
            w[_LEVEL + k] = base + w[_ALPHA + k] * error
            errors[t, k] = miss = value / mean - 1 if relative else miss
            w[_PRODUCT + k] *= abs(mean) if relative else 1.0
            w[_SUM + k] += miss * miss
        count += relative
        for k in range(lanes if t % 8 == 7 else 0):
            if not 1e-100 < w[_PRODUCT + k] < 1e100:
                w[_LOG + k] += math.log(w[_PRODUCT + k])
                w[_PRODUCT + k] = 1.0
        at = at + 1 if at + 1 < len(seasons) else 2
    return count


@kernel
def estimate(
    y: Array,
    form: Form,
    fixed: Array,
    initial: Array,
    starts: Array,
    limits: Array,
    tolerance: float,
) -> tuple[Array, float]:
    """Climbs from the likeliest of `starts` (starts, len(x)), within limits (2, len(x)).

    Returns x, which is a row of `starts` overwritten, and S. The log-likelihood of n observations
    is -n/2 (log(2π S/n) + 1).
    """
    problem = (y, form, fixed, initial, np.empty(len(initial)))
    errors, x, least = np.empty(len(y)), starts[0], math.inf
    for k in range(len(starts)):
        for i in range(len(x)):
            starts[k, i] = min(max(starts[k, i], limits[0, i]), limits[1, i])
        squares = _residuals(starts[k], problem, errors)
        if squares < least:
            x, least = starts[k], squares
    low, high = limits[0], limits[1]
    return x, minimise(_residuals, problem, len(y), x, low, high, tolerance, _moved_residuals)


@kernel
def variances(means: Array, form: Form, rates: Rates, state: Array, noise: float) -> Array:
    """The variance of each forecast in `means` (horizon,), for a trend that is not multiplicative.

    Exact without a multiplicative season. With one, products of errors in the level and in the
    season are left out.
    """
    alpha, beta, gamma, phi = rates
    period, horizon = len(state) - 2, len(means)
    total, shock, factor = np.empty(horizon), np.empty(horizon), np.empty(horizon)
    for h in range(horizon):
        factor[h] = state[2 + h % period] if form[2] == _MULTIPLICATIVE else 1.0
        carried, damped, cycle = 0.0, 0.0, 0
        for j in range(h - 1, -1, -1):
            damped = phi * (1 + damped)
            weight = (alpha + beta * damped) * factor[h] / factor[j]
            cycle += 1
            if cycle == period:
                weight += gamma * (means[h] / means[j] if form[2] == _MULTIPLICATIVE else 1.0)
                cycle = 0
            carried += weight * weight * shock[j]
        shock[h] = noise * (means[h] * means[h] + carried if form[0] == _MULTIPLICATIVE else 1.0)
        total[h] = carried + shock[h]
    return total
