"""Tests that treat each cycle, such as a year of months, as one curve.

Curves are shaped (cycle, season). A cycle that lacks more than a fifth of its values is left out,
and the remaining gaps take their season's mean.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sitecast.analysis.resampling import null_draws
from sitecast.analysis.result import Array, Inference, Untestable
from sitecast.analysis.tails import simulated_p

_LEAST = 8
_COMPONENTS = 12


def functional_cusum(curves: ArrayLike) -> Inference:
    """Tests that the mean curve stays the same, by the L² norm of √n times the CUSUM.

    `position` is the first cycle after the likeliest change. The p-value comes from shuffling
    blocks of n^⅓ cycles, which allows for some dependence between them.
    """
    kept, scores = _scores(curves)
    n = len(scores)

    def squares(batch: Array) -> Array:
        return np.sum(batch.cumsum(axis=-2) ** 2, axis=-1) / n

    path = squares(scores)
    block = max(1, min(round(n ** (1 / 3)), n // _LEAST))
    draws = null_draws(lambda batch: squares(batch).mean(axis=1), scores, draws=999, block=block)
    details = {"position": int(kept[path[:-1].argmax() + 1]), "cycles": n}
    p_value = simulated_p(path.mean(), draws)
    return Inference("functional_cusum", float(np.sqrt(path.mean())), p_value, details)


def functional_stationarity(curves: ArrayLike) -> Inference:
    """Horváth, Kokoszka and Rice's (2014) test that the curves are stationary.

    The statistic is the square of `functional_cusum`'s. Its null distribution comes from the
    eigenvalues of the long-run covariance, so the cycles may depend on one another.
    """
    return _long_run_cusum("functional_stationarity", _scores(curves)[1])


def functional_covariance(curves: ArrayLike) -> Inference:
    """The same test of the curves' second moments, at lags 0 and 1, in three components."""
    scores = _scores(curves)[1][:, :3]
    products = np.hstack([scores[1:], scores[:-1]])[:, :, None] * scores[1:, None]
    products = products.reshape(len(products), -1)
    if np.ptp(products, axis=0).max() <= 1e-9 * np.abs(products).max():
        raise Untestable("every cycle is as far from the mean as the next")
    return _long_run_cusum("functional_covariance", products - products.mean(axis=0))


def functional_portmanteau(curves: ArrayLike, *, lags: int = 3) -> Inference:
    """Tests that cycles are independent, by the largest L² norm of √n times an autocovariance."""
    scores = _scores(curves)[1]
    n = len(scores)

    def largest(batch: Array) -> Array:
        products = [batch[:, :-lag].mT @ batch[:, lag:] for lag in range(1, lags + 1)]
        return np.linalg.norm(products, axis=(2, 3)).max(axis=0) / np.sqrt(n)

    statistic = float(largest(scores[None])[0])
    p_value = simulated_p(statistic, null_draws(largest, scores, draws=999))
    return Inference("functional_portmanteau", statistic, p_value, {"lags": lags, "cycles": n})


def _long_run_cusum(name: str, centred: Array) -> Inference:
    """The mean squared CUSUM of centred (cycle, k), against Σ λ[i] ∫ B[i]² for bridges B."""
    n = len(centred)
    statistic = float(np.sum(centred.cumsum(axis=0) ** 2) / n**2)
    long_run = centred.T @ centred
    bandwidth = n**0.4  # their √n leaves a record of 40 cycles almost no power
    for lag in range(1, int(1.1 * bandwidth) + 1):
        product = centred[lag:].T @ centred[:-lag]
        long_run += min(1, 1.1 - lag / bandwidth) * (product + product.T)  # a flat-topped kernel
    eigenvalues = np.linalg.eigvalsh(long_run / n).clip(min=0)
    draws = _squared_bridges()[:, : len(eigenvalues)] @ eigenvalues
    return Inference(name, statistic, simulated_p(statistic, draws), {"cycles": n})


@cache
def _squared_bridges() -> Array:
    """(draws, 18) of ∫ B² = Σ z[j]² / (j π)². The terms beyond the 12th take their mean."""
    weights = 1 / (np.pi * np.arange(1, 13)) ** 2
    squares = np.random.default_rng(0).normal(size=(1999, 18, 12)) ** 2
    return squares @ weights + 1 / 6 - weights.sum()


def _scores(curves: ArrayLike) -> tuple[NDArray[np.intp], Array]:
    """The cycles kept, and their centred curves' leading principal component scores."""
    table = np.asarray(curves, dtype=float)
    kept = np.flatnonzero(np.isnan(table).mean(axis=1) <= 0.2)
    if len(kept) < _LEAST:
        raise Untestable(f"needs {_LEAST} nearly complete cycles, has {len(kept)}")
    table = table[kept][:, ~np.isnan(table[kept]).all(axis=0)]
    centred = np.nan_to_num(table - np.nanmean(table, axis=0))
    if np.abs(centred).max() <= 1e-12 * np.nanmax(np.abs(table)):
        raise Untestable("every cycle is the same")
    left, sizes, _ = np.linalg.svd(centred / np.sqrt(table.shape[1]), full_matrices=False)
    return kept, (left * sizes)[:, :_COMPONENTS]
