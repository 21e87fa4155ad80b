"""Conditional least squares for STARMA, by Gauss-Newton with exact derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sitecast.analysis.spacetime import spatial_lags
from sitecast.models.components.persistence import TINY, Mask
from sitecast.models.distributions import Array
from sitecast.models.joint.equations import steadied
from sitecast.models.joint.linear import Lags

Terms = Sequence[tuple[int, int]]  # (time lag, space lag)


@dataclass
class Estimate:
    """values, stderr: (terms, 1), or (terms, sites); the AR terms first. shocks: (time, sites)."""

    ar: Terms
    ma: Terms
    values: Array
    stderr: Array
    shocks: Array
    mean_square: float
    converged: bool = True
    departures: float = 0.0  # the effective number of coefficients beyond the shared ones


def price(shocks: Array, count: int) -> float:
    """Hannan and Quinn's price of a coefficient, in the logarithm of the mean square.

    It counts the independent values that correlated sites are worth when it comes to lag 1.
    shocks: (time, sites), zero but for the `count` that are counted.
    """
    products = shocks[1:] * shocks[:-1]
    share = np.sum(products**2) / (np.sum(products.sum(axis=1) ** 2) + TINY)
    size = max(count * min(1.0, share), 16)
    return float(2 * np.log(np.log(size)) / size)


class Problem:
    """z[t] = Σ phi[k, l] W[l] z[t - k] + e[t] + Σ theta[k, l] W[l] e[t - k]

    z, counted: (time, sites); only the counted errors enter the sum of squares. The errors of the
    first `start` times are taken as zero.
    """

    def __init__(self, z: Array, counted: Mask, weights: Sequence[Any], start: int) -> None:
        self.z, self.weights, self.start = z, weights, start
        self.counted = counted & (np.arange(len(z)) >= start)[:, None]
        self._spatial = spatial_lags(z, weights)
        sites = np.arange(z.shape[1])
        self._links = [(sites, sites, np.ones(len(sites)))]
        self._links += [(w.row, w.col, w.data) for w in (matrix.tocoo() for matrix in weights)]

    def lags(self, terms: Terms, values: Array) -> Lags:
        """The sparse matrix of each time lag."""
        from scipy.sparse import csr_array

        if not terms:
            return {}
        lag, i, j, weight = self._entries(terms, values)
        shape = (self.z.shape[1],) * 2
        masks = {k: lag == k for k, _ in terms}
        return {k: csr_array((weight[m], (i[m], j[m])), shape=shape) for k, m in masks.items()}

    def shocks(self, ar: Terms, ma: Terms, values: Array) -> Array:
        """(time, sites)"""
        errors = self.z.copy()
        for (lag, order), value in zip(ar, values, strict=False):
            errors[lag:] -= value * self._spatial[order, :-lag]
        return self._unwind(errors[None], ma, values[len(ar) :])[0]

    def fit(self, ar: Terms, ma: Terms, *, tolerance: float = 1e-12) -> Estimate:
        """Coefficients shared by all sites, starting from the pure autoregression."""
        values = np.zeros((len(ar) + len(ma), 1))
        if ar and ma:
            values[: len(ar)] = self.fit(ar, ()).values
        best = self._at(ar, ma, values)
        if not len(values):
            return best
        for _ in range(100):
            slopes = self._slopes(best)
            flat = slopes.reshape(len(slopes), -1)
            inverse = np.linalg.inv(steadied(flat @ flat.T))
            gradient = flat @ best.shocks.ravel()
            step = inverse @ gradient
            if step @ gradient <= tolerance * best.mean_square * self.counted.sum():
                break
            trials = (self._at(ar, ma, best.values + step[:, None] / 2**k) for k in range(12))
            better = next((t for t in trials if t.mean_square < best.mean_square), None)
            if better is None:
                break
            best = better
        else:
            best.converged = False
        # A sandwich over times, since sites' errors at one time are correlated.
        scores = inverse @ np.einsum("ktn,tn->kt", slopes, best.shocks)
        best.stderr = np.sqrt((scores**2).sum(axis=1, keepdims=True))
        return best

    def by_site(self, shared: Estimate) -> Estimate:
        """Each site's own AR coefficients, shrunk to the shared ones by empirical Bayes.

        The departures' variance is estimated across the sites (Swamy's random coefficients).
        """
        count = len(shared.ar)
        slopes = np.ascontiguousarray(self._slopes(shared)[:count].transpose(2, 0, 1))
        filtered = shared.shocks
        gram = slopes @ slopes.swapaxes(1, 2)
        moments = np.einsum("nkt,tn->nk", slopes, filtered)
        noise = (filtered**2 * self.counted).sum(axis=0) / np.maximum(self.counted.sum(axis=0), 1)
        noise = noise + 1e-9 * np.einsum("nkk->n", gram) + TINY  # or an exact fit is singular
        prior = np.eye(count) * 0.01
        for _ in range(15):  # EM
            covariance = np.linalg.inv(gram / noise[:, None, None] + np.linalg.inv(prior))
            departures = np.einsum("nkj,nj->nk", covariance, moments / noise[:, None])
            prior = departures.T @ departures / len(noise) + covariance.mean(axis=0)
        values = np.repeat(shared.values, len(noise), axis=1)
        values[:count] += departures.T
        result = self._at(shared.ar, shared.ma, values)
        result.departures = float(np.sum(covariance * gram / noise[:, None, None]))
        result.stderr = np.repeat(shared.stderr, len(noise), axis=1)
        result.stderr[:count] = np.sqrt(
            result.stderr[:count] ** 2 + np.einsum("nkk->kn", covariance)
        )
        return result

    def _at(self, ar: Terms, ma: Terms, values: Array) -> Estimate:
        with np.errstate(over="ignore", invalid="ignore"):  # a trial step may not be invertible
            shocks = self.shocks(ar, ma, values)
            mean_square = float(np.sum(shocks**2 * self.counted) / self.counted.sum())
        return Estimate(ar, ma, values, np.zeros_like(values), shocks, mean_square)

    def _slopes(self, at: Estimate) -> Array:
        """(terms, time, sites): minus the errors' derivatives, zero where they are not counted."""
        slopes = self._regressors(self._spatial, at.ar)
        if at.ma:
            moving = self._regressors(spatial_lags(at.shocks, self.weights), at.ma)
            slopes = self._unwind(np.concatenate([slopes, moving]), at.ma, at.values[len(at.ar) :])
        slopes *= self.counted
        return slopes

    def _regressors(self, spatial: Array, terms: Terms) -> Array:
        table = np.zeros((len(terms), *self.z.shape))
        for layer, (lag, order) in zip(table, terms, strict=True):
            layer[lag:] = spatial[order, :-lag]
        return table

    def _entries(self, terms: Terms, values: Array) -> list[Any]:
        pieces = []
        for (lag, order), value in zip(terms, values, strict=True):
            i, j, weight = self._links[order]
            pieces.append((np.full(len(i), lag), i, j, weight * value[i % len(value)]))
        return [np.concatenate(part) for part in zip(*pieces, strict=True)]

    def _unwind(self, table: Array, ma: Terms, values: Array) -> Array:
        table[:, : self.start] = 0
        if ma and values.any():
            from sitecast.models.kernels.spacetime import unwind

            lag, i, j, weight = self._entries(ma, values)
            back = lag * self.z.shape[1] + i - j
            unwind(table, i.astype(np.int64), back.astype(np.int64), weight)
        return table
