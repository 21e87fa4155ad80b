"""The BEKK(1,1) recursion, H[t] = W + A' e[t-1] e[t-1]' A + B' H[t-1] B, and its gradient."""

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.kernels.compiled import kernel


@kernel
def _add_product(left: Array, right: Array, out: Array) -> None:
    """out += left @ right. Skipping zeros makes a diagonal `left` cheap."""
    for i in range(len(out)):
        for k in range(len(right)):
            if left[i, k] != 0:
                for j in range(out.shape[1]):
                    out[i, j] += left[i, k] * right[k, j]


@kernel
def _add_sandwich(outer: Array, inner: Array, half: Array, out: Array) -> None:
    """out += outer @ inner @ outer' for a symmetric `inner`; leaves inner @ outer' in `half`."""
    size = len(out)
    half.fill(0.0)
    _add_product(outer, inner, half)
    for i in range(size):
        for j in range(i):
            half[i, j], half[j, i] = half[j, i], half[i, j]
    _add_product(outer, half, out)


@kernel
def _invert(matrix: Array) -> float:
    """Inverts a positive definite matrix in place, by sweeping. Returns its log determinant."""
    size, log_determinant = len(matrix), 0.0
    for k in range(size):
        pivot = matrix[k, k]
        log_determinant += np.log(pivot)
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] /= pivot
        for i in range(size):
            if i != k:
                weight, matrix[i, k] = matrix[i, k], 0.0
                for j in range(size):
                    matrix[i, j] -= weight * matrix[k, j]
    return log_determinant


@kernel
def covariances(e: Array, w: Array, a_t: Array, b_t: Array, h: Array) -> None:
    """Fills h (time + 1, m, m) after its given first matrix. e: (time, m). a_t, b_t: A', B'."""
    size = len(w)
    half, news = np.zeros((size, size)), np.zeros(size)
    for t in range(len(e)):
        for i in range(size):
            news[i] = 0.0
            for k in range(size):
                news[i] += a_t[i, k] * e[t, k]
        for i in range(size):
            for j in range(size):
                h[t + 1, i, j] = w[i, j] + news[i] * news[j]
        _add_sandwich(b_t, h[t], half, h[t + 1])


@kernel
def deviance(e: Array, b: Array, h: Array, adjoint: Array) -> float:
    """Σ log|H| + e' H⁻¹ e. Fills adjoint (time + 1, m, m), all zeros, with its derivatives by H."""
    size, total = len(b), 0.0
    inverse, half, scaled = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
    for t in range(len(e) - 1, -1, -1):
        for i in range(size):
            for j in range(size):
                inverse[i, j] = h[t, i, j]
        total += _invert(inverse)
        for i in range(size):
            scaled[i] = 0.0
            for j in range(size):
                scaled[i] += inverse[i, j] * e[t, j]
            total += scaled[i] * e[t, i]
        for i in range(size):
            for j in range(size):
                adjoint[t, i, j] = inverse[i, j] - scaled[i] * scaled[j]
        _add_sandwich(b, adjoint[t + 1], half, adjoint[t])
    return total
