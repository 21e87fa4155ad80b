"""Nonlinear least squares within bounds, by the method of Levenberg and Marquardt."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import kernel, summing_kernel, template

_DIFFERENCE = 1e-6  # of the forward differences; parameters are of order 1
_ITERATIONS = 200


@template
def minimise(
    residuals: Callable[[Array, Any, Array], float],
    problem: Any,
    count: int,
    x: Array,
    lower: Array,
    upper: Array,
    tolerance: float,
    together: Callable[[Array, Array, Any, Array, Array], bool] | None = None,
) -> float:
    """Moves x (k,) to a local minimum between the bounds, and returns the sum of squares there.

    `residuals(x, problem, out)` fills out (count,) and returns its sum of squares, which is inf
    or NaN where x is not admissible. The search ends once a step gains less than `tolerance` in
    the Gaussian log-likelihood, -count/2 log(sum of squares).

    `together(x, steps, problem, out, sums)` does the same for x moved by each step that is not
    zero, in the rows of out (k, count). It returns False if it cannot.
    """
    k = len(x)
    current, slopes = np.empty(count), np.zeros((k, count))
    hessian, gradient = np.empty((k, k)), np.empty(k)
    trial, scale, steps, sums = np.empty(k), np.zeros(k), np.zeros(k), np.zeros(k)
    best = residuals(x, problem, current)
    damping = 1e-2
    for _ in range(_ITERATIONS if k > 0 and 0 < best < math.inf else 0):
        for i in range(k):
            if lower[i] != upper[i]:
                steps[i] = _DIFFERENCE if x[i] + _DIFFERENCE <= upper[i] else -_DIFFERENCE
        done = False
        if together is not None:
            done = together(x, steps, problem, slopes, sums)
        for i in range(k):
            if not steps[i]:
                continue
            if not done:
                kept = x[i]
                x[i] = kept + steps[i]
                sums[i] = residuals(x, problem, slopes[i])
                x[i] = kept
            _difference(slopes[i], current, 1 / steps[i] if sums[i] < math.inf else 0.0)
        _normal_equations(slopes, current, hessian, gradient, scale)
        negligible = 2 * tolerance * best / count
        value = best
        while damping < 1e9:
            expected = _propose(hessian, gradient, scale, damping, x, lower, upper, trial)
            value = residuals(trial, problem, current)
            if value < best or 0 <= expected < 1e-3 * negligible:
                break
            damping = max(5 * damping, 1e-2)
        if not value < best:
            break
        gain, best = best - value, value
        for i in range(k):
            x[i] = trial[i]
        if gain < negligible and expected < 4 * negligible:
            break
        # Nielsen's rule: trust the quadratic model as far as it foretold the gain.
        damping *= min(3.0, max(0.2, 1 - (2 * gain / expected - 1) ** 3))
    return best


@kernel
def _difference(moved: Array, current: Array, factor: float) -> None:
    for t in range(len(current)):
        moved[t] = (moved[t] - current[t]) * factor if factor else 0.0


@summing_kernel
def _normal_equations(
    slopes: Array, current: Array, hessian: Array, gradient: Array, scale: Array
) -> None:
    """J'J, J'r, and the largest curvature yet seen along each parameter (Moré's scaling)."""
    for i in range(len(gradient)):
        total = 0.0
        for t in range(len(current)):
            total += slopes[i, t] * current[t]
        gradient[i] = total
        for j in range(i + 1):
            total = 0.0
            for t in range(len(current)):
                total += slopes[i, t] * slopes[j, t]
            hessian[i, j] = hessian[j, i] = total
        scale[i] = max(scale[i], total)


@kernel
def _propose(
    hessian: Array,
    gradient: Array,
    scale: Array,
    damping: float,
    x: Array,
    lower: Array,
    upper: Array,
    trial: Array,
) -> float:
    """Fills `trial` with a damped step from x. Returns the fall that the linear model expects.

    A parameter that would cross a bound stops there, and the step of the others is found again.
    """
    k = len(x)
    system, step, free = np.empty((k, k)), np.empty(k), np.empty(k)
    for i in range(k):
        pinned = x[i] <= lower[i] if gradient[i] > 0 else x[i] >= upper[i]
        free[i] = 0.0 if pinned or scale[i] == 0 else 1.0
        trial[i] = x[i]
    crossed = True
    while crossed:
        for i in range(k):
            step[i] = -gradient[i] * free[i]
            for j in range(k):
                system[i, j] = hessian[i, j] * free[i] * free[j]
                step[i] -= hessian[i, j] * (trial[j] - x[j]) * free[i]
            system[i, i] += (damping + 1e-12) * scale[i] if free[i] else 1.0
        _solve(system, step)
        crossed = False
        for i in range(k):
            if free[i] and (x[i] + step[i] < lower[i] or x[i] + step[i] > upper[i]):
                trial[i] = lower[i] if step[i] < 0 else upper[i]
                free[i], crossed = 0.0, True
    expected = 0.0
    for i in range(k):
        trial[i] += step[i]
        step[i] = trial[i] - x[i]
        expected -= step[i] * (2 * gradient[i] + hessian[i, i] * step[i])
        for j in range(i):
            expected -= 2 * step[i] * hessian[i, j] * step[j]
    return expected


@kernel
def _solve(system: Array, right: Array) -> None:
    """Solves a positive definite system by Cholesky's method, overwriting both arguments."""
    k = len(right)
    for i in range(k):
        for j in range(i + 1):
            total = system[i, j]
            for m in range(j):
                total -= system[i, m] * system[j, m]
            # The diagonal holds reciprocals.
            system[i, j] = total * system[j, j] if j < i else 1 / math.sqrt(total)
        for m in range(i):
            right[i] -= system[i, m] * right[m]
        right[i] *= system[i, i]
    for i in range(k - 1, -1, -1):
        right[i] *= system[i, i]
        for m in range(i):
            right[m] -= system[i, m] * right[i]
