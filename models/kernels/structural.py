"""The Kalman filter of the structural model, and a Markov chain over its settings.

The state is the level, the noise, the slope, the drift, then a coefficient for each further column
of the design. Variances are in units of sigma², which the likelihood concentrates out.
"""

import math

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import kernel, summing_kernel

LEVEL, NOISE, SLOPE, DRIFT, FIXED_STATES = range(5)
# The settings, each on the whole real line: a logit or a logarithm.
SHARE, MEMORY, DAMPING, SLOPE_SD, DRIFT_SD, SMOOTHNESS, CHANGE, POWER, AMPLITUDE = range(9)

_DIFFUSE = 1e6
_TAILS = 5  # degrees of freedom of each prior, so that plenty of data can overrule it
_ACCEPTANCE = 0.35


@kernel
def logistic(x: float) -> float:
    return 1 / (1 + math.exp(-min(max(x, -12.0), 12.0)))


@kernel
def system(settings: Array, waves: Array, first: Array, shocks: Array) -> None:
    """Writes the variance of each state at the start, and of its shock at each step.

    waves: (columns, 3): the period's number (-1 for a covariate), its length, and the harmonic.
    """
    share, memory = logistic(settings[SHARE]), logistic(settings[MEMORY])
    first[LEVEL], shocks[LEVEL] = _DIFFUSE, 1 - share
    first[NOISE], shocks[NOISE] = share / (1 - memory**2), share
    first[SLOPE] = math.exp(2 * settings[SLOPE_SD])
    shocks[SLOPE] = first[SLOPE] * (1 - logistic(settings[DAMPING]) ** 2)
    first[DRIFT], shocks[DRIFT] = math.exp(2 * settings[DRIFT_SD]), 0.0
    decay, change = 4 * logistic(settings[SMOOTHNESS]), math.exp(2 * settings[CHANGE])
    for i in range(len(waves)):
        j, number = FIXED_STATES + i, int(waves[i, 0])
        if number < 0:
            first[j], shocks[j] = _DIFFUSE, 0.0
        else:
            first[j] = math.exp(2 * settings[AMPLITUDE + number]) * waves[i, 2] ** -decay
            shocks[j] = change * first[j] / math.sqrt(1 + first[j]) / waves[i, 1]


@summing_kernel
def run_filter(
    y: Array, design: Array, settings: Array, waves: Array, mean: Array, cov: Array, ahead: Array
) -> tuple[float, float]:
    """The log likelihood and sigma². NaN in y is a gap; design: (time, states).

    Leaves the state of the step after the last in `mean` and `cov`, and writes each step's forecast
    and variance to `ahead`, (2, time).
    """
    size = len(mean)
    gain, shocks = np.empty(size), np.empty(size)
    system(settings, waves, gain, shocks)
    for i in range(size):
        mean[i] = 0.0
        for j in range(size):
            cov[i, j] = gain[i] if i == j else 0.0
    mean[LEVEL] = y[0]
    memory, damping = logistic(settings[MEMORY]), logistic(settings[DAMPING])
    diffuse = 1 + int((waves[:, 0] < 0).sum())
    squares, logs, count = 0.0, 0.0, 0
    for t in range(len(y)):
        expected, variance = 0.0, 0.0
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += cov[i, j] * design[t, j]
            gain[i] = total
            variance += total * design[t, i]
            expected += mean[i] * design[t, i]
        ahead[0, t], ahead[1, t] = expected, variance
        if not np.isnan(y[t]):
            error = y[t] - expected
            squares, logs, count = (
                squares + error**2 / variance,
                logs + math.log(variance),
                count + 1,
            )
            for i in range(size):
                step = gain[i] / variance
                mean[i] += step * error
                for j in range(size):
                    cov[i, j] -= step * gain[j]
        mean[LEVEL] += mean[SLOPE] + mean[DRIFT]
        mean[NOISE] *= memory
        mean[SLOPE] *= damping
        for j in range(size):
            cov[LEVEL, j] += cov[SLOPE, j] + cov[DRIFT, j]
            cov[NOISE, j] *= memory
            cov[SLOPE, j] *= damping
        for j in range(size):
            cov[j, LEVEL] += cov[j, SLOPE] + cov[j, DRIFT]
            cov[j, NOISE] *= memory
            cov[j, SLOPE] *= damping
            cov[j, j] += shocks[j]
    freedom = max(count - diffuse, 1)
    sigma2 = squares / freedom + 1e-20
    return -0.5 * (freedom * math.log(sigma2) + logs), sigma2


@kernel
def transformed(y: Array, power: float, out: Array) -> float:
    """Writes the Box–Cox transform of y, and returns the logarithm of its Jacobian."""
    total = 0.0
    for t in range(len(y)):
        log = math.log(y[t])
        out[t] = math.expm1(power * log) / power
        if t and not np.isnan(log):
            total += log
    return (power - 1) * total


@kernel
def sample_settings(
    y: Array,
    design: Array,
    waves: Array,
    prior: Array,
    moves: Array,
    luck: Array,
    transform: bool,
    trust: float,
) -> Array:
    """(steps, settings) by random-walk Metropolis, from the prior's centre.

    prior: (2, settings): centres and scales. moves: (steps, settings). luck: (steps,) log uniforms.
    trust: the power of the likelihood.
    """
    size = design.shape[1]
    mean, cov, ahead = np.empty(size), np.empty((size, size)), np.empty((2, len(y)))
    z, chain = y.copy(), np.empty(moves.shape)
    current, proposed = prior[0].copy(), prior[0].copy()
    height, stride = -math.inf, 0.5
    for step in range(len(moves)):
        score = 0.0
        for j in range(len(current)):
            proposed[j] = current[j] + (stride * prior[1, j] * moves[step, j] if step else 0.0)
            distance = (proposed[j] - prior[0, j]) / prior[1, j]
            score -= (_TAILS + 1) / 2 * math.log1p(distance**2 / _TAILS)
        if transform:
            score += trust * transformed(y, logistic(proposed[POWER]), z)
        score += trust * run_filter(z, design, proposed, waves, mean, cov, ahead)[0]
        accepted = luck[step] < score - height
        if accepted:
            current, proposed, height = proposed, current, score
        stride *= math.exp(0.1 * (accepted - _ACCEPTANCE))
        for j in range(len(current)):
            chain[step, j] = current[j]
    return chain


@kernel
def filter_draws(
    y: Array, design: Array, waves: Array, draws: Array, transform: bool, ahead: Array
) -> tuple[Array, Array, Array]:
    """Each draw's last state: its mean, its covariance and the variances of its shocks.

    Writes each step's forecast and variance, on the draw's own scale, to ahead: (draws, 2, time).
    """
    count, size = len(draws), design.shape[1]
    means, covs = np.empty((count, size)), np.empty((count, size, size))
    shocks, first, z = np.empty((count, size)), np.empty(size), y.copy()
    for k in range(count):
        if transform:
            transformed(y, logistic(draws[k, POWER]), z)
        sigma2 = run_filter(z, design, draws[k], waves, means[k], covs[k], ahead[k])[1]
        system(draws[k], waves, first, shocks[k])
        for i in range(size):
            shocks[k, i] *= sigma2
            for j in range(size):
                covs[k, i, j] *= sigma2
        for t in range(len(y)):
            ahead[k, 1, t] *= sigma2
    return means, covs, shocks
