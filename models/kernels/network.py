"""A network with one logistic hidden layer and a linear output, trained by L-BFGS.

Inputs are (inputs, cases), so that every inner loop runs over the cases. The weights are, for each
hidden node, its bias, a weight per input and its output weight; then the output's bias.
"""

import math

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import any_int, kernel, summing_kernel

_MEMORY = 6  # steps that L-BFGS remembers


@summing_kernel
def _logistic(values: Array) -> None:
    """In place, to 1e-10. exp(z) is taken as exp(z / 256) ** 256, which vectorises."""
    for t in range(len(values)):
        z = min(max(values[t], -30.0), 30.0) * (-1 / 256)
        power = 1 + z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120)))))
        for _ in range(8):
            power *= power
        values[t] = 1 / (1 + power)


@summing_kernel
def _forward(weights: Array, inputs: Array, hidden: Array, out: Array) -> None:
    """Fills the activations `hidden` (nodes, cases) and the outputs (cases,)."""
    count, cases = inputs.shape
    for t in range(cases):
        out[t] = weights[-1]
    for node in range(len(hidden)):
        first, active = node * (count + 2), hidden[node]
        bias, outgoing = weights[first], weights[first + count + 1]
        for t in range(cases):
            active[t] = bias
        for i in range(count):
            weight = weights[first + 1 + i]
            for t in range(cases):
                active[t] += weight * inputs[i, t]
        _logistic(active)
        for t in range(cases):
            out[t] += outgoing * active[t]


@summing_kernel
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@summing_kernel
def loss(
    weights: Array, problem: tuple[Array, Array, float], hidden: Array, errors: Array, slope: Array
) -> float:
    """Half of (squared errors + decay × squared weights). Fills its gradient, `slope`.

    problem: (inputs, targets, decay). hidden (nodes, cases) and errors (cases,) are scratch space.
    """
    inputs, targets, decay = problem
    count, cases = inputs.shape
    _forward(weights, inputs, hidden, errors)
    total = 0.0
    for t in range(cases):
        errors[t] -= targets[t]
        total += errors[t]
    slope[-1] = total
    for node in range(len(hidden)):
        first, active = node * (count + 2), hidden[node]
        outgoing = weights[first + count + 1]
        slope[first + count + 1] = _dot(active, errors)
        total = 0.0
        for t in range(cases):
            active[t] *= (1 - active[t]) * errors[t] * outgoing
            total += active[t]
        slope[first] = total
        for i in range(count):
            total = 0.0
            for t in range(cases):
                total += active[t] * inputs[i, t]
            slope[first + 1 + i] = total
    for i in range(len(weights)):
        slope[i] += decay * weights[i]
    return (_dot(errors, errors) + decay * _dot(weights, weights)) / 2


@summing_kernel
def _direction(slope: Array, steps: Array, changes: Array, stored: int, out: Array) -> None:
    """Nocedal's two loops: the gradient times the inverse Hessian that the stored steps imply."""
    shares, curvatures = np.empty(_MEMORY), np.empty(_MEMORY)
    for i in range(len(out)):
        out[i] = slope[i]
    oldest, size = max(0, stored - _MEMORY), 1 / max(1.0, math.sqrt(_dot(slope, slope)))
    for age in range(stored - 1, oldest - 1, -1):
        k = age % _MEMORY
        curvatures[k] = _dot(steps[k], changes[k])
        shares[k] = share = _dot(steps[k], out) / curvatures[k]
        for i in range(len(out)):
            out[i] -= share * changes[k, i]
        if age == stored - 1:
            size = curvatures[k] / _dot(changes[k], changes[k])
    for i in range(len(out)):
        out[i] *= size
    for age in range(oldest, stored):
        k = age % _MEMORY
        share = shares[k] - _dot(changes[k], out) / curvatures[k]
        for i in range(len(out)):
            out[i] += share * steps[k, i]


@kernel
def train(weights: Array, problem: tuple[Array, Array, float], iterations: int) -> None:
    """Moves the weights towards a minimum of `loss`."""
    count, cases = problem[0].shape
    size = len(weights)
    hidden, errors = np.empty((size // (count + 2), cases)), np.empty(cases)
    steps, changes = np.empty((_MEMORY, size)), np.empty((_MEMORY, size))
    slope, moved, moved_slope, way = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    value, stored = loss(weights, problem, hidden, errors, slope), any_int(0)
    for _ in range(iterations):
        _direction(slope, steps, changes, stored, way)
        length, descent, reached = 1.0, _dot(way, slope), value
        while length > 1e-8:
            for i in range(size):
                moved[i] = weights[i] - length * way[i]
            reached = loss(moved, problem, hidden, errors, moved_slope)
            if reached <= value - 1e-4 * length * descent:  # Armijo's condition
                break
            length *= 0.2
        if not reached < value * (1 - 1e-8):
            return
        curved = _dot(way, moved_slope) < descent * (1 - 1e-9)
        for i in range(size):
            if curved:
                steps[stored % _MEMORY, i] = moved[i] - weights[i]
                changes[stored % _MEMORY, i] = moved_slope[i] - slope[i]
            weights[i], slope[i] = moved[i], moved_slope[i]
        value, stored = reached, stored + 1 if curved else 0


@kernel
def predict(networks: Array, inputs: Array) -> Array:
    """The mean output (cases,) of networks (networks, weights)."""
    count, cases = inputs.shape
    hidden = np.empty((networks.shape[1] // (count + 2), cases))
    out, mean = np.empty(cases), np.zeros(cases)
    for k in range(len(networks)):
        _forward(networks[k], inputs, hidden, out)
        for t in range(cases):
            mean[t] += out[t] / len(networks)
    return mean
