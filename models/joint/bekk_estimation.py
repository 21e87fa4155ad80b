"""Estimates BEKK(1,1) by Gaussian maximum likelihood or by Metropolis-Hastings."""

from typing import NamedTuple

import numpy as np

from sitecast.models.components.persistence import TINY
from sitecast.models.distributions import Array

_MAX_PERSISTENCE = 0.999
# Prior variances of the entries of C, and of A and B (Fioruci, Ehlers and Andrade 2014).
_PRIOR_C, _PRIOR_AB = 10.0, 100.0


class Matrices(NamedTuple):
    """H[t] = C C' + A' e[t-1] e[t-1]' A + B' H[t-1] B, with C lower triangular."""

    c: Array
    a: Array
    b: Array

    def persistence(self) -> float:
        """Below 1 if the covariance is stationary."""
        a, b = self.a, self.b
        if np.count_nonzero(a) + np.count_nonzero(b) == np.count_nonzero(
            [a.diagonal(), b.diagonal()]
        ):
            return float(np.max(a.diagonal() ** 2 + b.diagonal() ** 2))
        return float(np.abs(np.linalg.eigvals(np.kron(a, a) + np.kron(b, b))).max())


class Likelihood:
    """Of shocks (time, series) with unit variances. A vector holds the free entries of C, A, B.

    C is searched as L C, where L L' is the shocks' covariance. That takes the correlation
    between sites out of the search.
    """

    def __init__(self, shocks: Array, *, full: bool) -> None:
        self.shocks = np.ascontiguousarray(shocks)
        size = shocks.shape[1]
        self._start = shocks.T @ shocks / len(shocks) + 1e-6 * np.eye(size)
        self._root = np.linalg.cholesky(self._start)
        free = np.ones((size, size)) if full else np.eye(size)
        self._free = np.array([np.tri(size), free, free], dtype=bool)

    def matrices(self, vector: Array) -> Matrices:
        """What a vector stands for."""
        stack = np.zeros(self._free.shape)
        stack[self._free] = vector
        return Matrices(self._root @ stack[0], stack[1], stack[2])

    def covariances(self, m: Matrices) -> Array:
        """(time + 1, series, series); the last is for the first step ahead."""
        from sitecast.models.kernels.bekk import covariances

        h = np.empty((len(self.shocks) + 1, *m.c.shape))
        h[0] = self._start
        covariances(self.shocks, _intercept(m), m.a.T.copy(), m.b.T.copy(), h)
        return h

    def loss(self, vector: Array) -> tuple[float, Array]:
        """Minus the log likelihood per time, without its constant, and the gradient."""
        from sitecast.models.kernels.bekk import deviance

        m, e = self.matrices(vector), self.shocks
        h = self.covariances(m)
        adjoint = np.zeros_like(h)
        value = deviance(e, m.b, h, adjoint)
        if not (np.isfinite(value) and np.abs(h[-1]).max() < 1e50):
            return 1e3, np.zeros_like(vector)
        later = adjoint[1:]
        by_c = self._root.T @ later.sum(axis=0) @ m.c
        by_a = e.T @ np.einsum("ti,tij->tj", e @ m.a, later)
        size = len(m.b)
        by_b = (h[:-1].reshape(-1, size) @ m.b).reshape(later.shape)
        by_b = np.tensordot(by_b, later, axes=([0, 2], [0, 1]))
        return value / (2 * len(e)), np.array([by_c, by_a, by_b])[self._free] / len(e)

    def maximize(self) -> tuple[Array, bool]:
        """The estimate, scaled back if it is not stationary, and whether the search converged."""
        from scipy.optimize import minimize

        identity = np.eye(self.shocks.shape[1])
        start = np.multiply.outer(np.sqrt([0.15, 0.05, 0.8]), identity)[self._free]
        limit = np.multiply.outer([3, 2, 2], np.ones_like(identity))
        limit[1:] -= identity
        bounds = np.column_stack([-limit[self._free], limit[self._free]])
        options = {"maxiter": 500, "ftol": 1e-7, "maxcor": 20}
        found = minimize(
            self.loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        vector, first = found.x, np.count_nonzero(self._free[0])
        persistence = self.matrices(vector).persistence()
        vector[first:] *= min(1, np.sqrt(_MAX_PERSISTENCE / (persistence + TINY)))
        return vector, bool(found.success)

    def covariance(self, vector: Array) -> Array:
        """Of the estimate: the inverse Hessian, from differences of the gradient."""
        steps = 1e-5 * np.eye(len(vector))
        hessian = np.array([self.loss(vector + s)[1] - self.loss(vector - s)[1] for s in steps])
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) * len(self.shocks) / 4e-5)
        return axes / np.maximum(np.abs(curvatures), 4) @ axes.T  # no entry is wider than ±1

    def sample(self, start: Array, n: int, rng: np.random.Generator) -> tuple[Array, float]:
        """A random-walk chain (n, entries) in the stationary region, and its acceptance rate.

        A burn-in of n / 2 tunes the step towards a rate of a quarter.
        """
        root = np.linalg.cholesky(self.covariance(start))
        size, current, density = 2.4 / np.sqrt(len(start)), start, self._log_posterior(start)
        chain, accepted = [], 0
        for step in range(-(n // 2), n):
            proposal = current + size * root @ rng.standard_normal(len(start))
            proposed = self._log_posterior(proposal)
            if move := bool(np.log(rng.random()) < proposed - density):
                current, density = proposal, proposed
            if step < 0:
                size *= np.exp(0.1 * (move - 0.25))
            else:
                chain.append(current)
                accepted += move
        return np.array(chain), accepted / n

    def _log_posterior(self, vector: Array) -> float:
        m = self.matrices(vector)
        if m.persistence() >= 1:
            return -np.inf
        prior = np.sum(m.c**2) / _PRIOR_C + (np.sum(m.a**2) + np.sum(m.b**2)) / _PRIOR_AB
        return -self.loss(vector)[0] * len(self.shocks) - prior / 2


def _intercept(m: Matrices) -> Array:
    return m.c @ m.c.T + 1e-8 * np.eye(len(m.c))
