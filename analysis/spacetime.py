"""Pfeifer and Deutsch's space-time correlograms and portmanteau test.

z is (time, sites) with mean zero and NaN for gaps. `weights` holds one (sites, sites) matrix,
sparse or dense, per spatial order from 1. Row s - 1, column l of a result is time lag s, space
lag l.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sitecast.analysis.result import Array, Inference, Untestable
from sitecast.analysis.tails import chi_squared_p


def spatial_lags(z: Array, weights: Sequence[Any]) -> Array:
    """(orders + 1, time, sites): z, then its neighbours' weighted sums. A gap counts as zero."""
    values = np.nan_to_num(z)
    return np.array([values, *((matrix @ values.T).T for matrix in weights)], order="C")


def stacf(z: Array, weights: Sequence[Any], lags: int) -> Array:
    """(lags, orders + 1) correlations of a site with its neighbours' past."""
    gamma = _covariances(z, weights, lags)
    size = np.sqrt(gamma[0].diagonal() * gamma[0, 0, 0])
    return gamma[1:, :, 0] / np.where(size > 0, size, np.inf)


def stpacf(z: Array, weights: Sequence[Any], lags: int) -> Array:
    """(lags, orders + 1): the last coefficient of each of a growing set of Yule-Walker systems."""
    gamma = _covariances(z, weights, lags)
    matrix = np.block(
        [[gamma[s - j] if s >= j else gamma[j - s].T for j in range(lags)] for s in range(lags)]
    )
    vector = gamma[1:, :, 0].ravel()
    last = [np.linalg.lstsq(matrix[:n, :n], vector[:n])[0][-1] for n in range(1, len(vector) + 1)]
    return np.reshape(last, (lags, -1))


def white_noise_bounds(z: Array, weights: Sequence[Any], lags: int) -> tuple[Array, Array]:
    """The 95% bounds of `stacf` and of `stpacf` if z has no dependence over time.

    The usual 2 / √(sites × times) is too narrow when sites are correlated at the same time, so
    these use the observed variance of each time's cross product.
    """
    gram = _covariances(z, weights, lags)[0]
    products = _products(z, weights, lags)
    spread = np.array([p.T @ p / (len(p) * z.shape[1]) ** 2 for p in products])
    size = np.sqrt(gram.diagonal() * gram[0, 0])
    plain = np.sqrt(np.einsum("sll->sl", spread)) / np.where(size > 0, size, np.inf)
    partial = np.zeros_like(plain)
    for n in range(1, len(gram) + 1):
        last = np.linalg.pinv(gram[:n, :n])[-1]
        partial[:, n - 1] = np.sqrt(np.abs(last @ spread[:, :n, :n] @ last))
    return 1.96 * plain, 1.96 * partial


def portmanteau(z: Array, weights: Sequence[Any], lags: int, *, parameters: int = 0) -> Inference:
    """The test that residuals z have no space-time autocorrelation up to `lags`.

    Each time lag's cross products are weighed by their own covariance, as in
    `white_noise_bounds`. For uncorrelated sites this tends to Pfeifer and Deutsch's statistic.
    """
    statistic, df = 0.0, -parameters
    for products in _products(z, weights, lags):
        slopes, _, rank, _ = np.linalg.lstsq(products, np.ones(len(products)))
        statistic += float(products.sum(axis=0) @ slopes)
        df += int(rank)
    if df < 1:
        raise Untestable(f"needs more lags than {lags} for {parameters} parameters")
    return Inference(
        "portmanteau", statistic, chi_squared_p(statistic, df), {"lags": lags, "df": df}
    )


def _checked(z: Array, weights: Sequence[Any], lags: int) -> Array:
    if len(z) < lags + 3:
        raise Untestable(f"needs {lags + 3} times, has {len(z)}")
    return spatial_lags(z, weights)


def _covariances(z: Array, weights: Sequence[Any], lags: int) -> Array:
    """gamma[s, l, k]: the mean product of space lag l at a time and space lag k, s steps later."""
    spatial = _checked(z, weights, lags)
    flat, sites = spatial.reshape(len(spatial), -1), z.shape[1]
    ends = [(len(z) - s) * sites for s in range(lags + 1)]
    return np.array([flat[:, :end] @ flat[:, -end:].T / end for end in ends])


def _products(z: Array, weights: Sequence[Any], lags: int) -> list[Array]:
    spatial = _checked(z, weights, lags)
    return [np.einsum("ltn,tn->tl", spatial[:, :-s], spatial[0, s:]) for s in range(1, lags + 1)]
