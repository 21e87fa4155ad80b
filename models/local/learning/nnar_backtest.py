"""The error that a network's own simulation misses on a series that trends or wanders.

A network saturates beyond the values that it has seen, so its paths all fall back among them,
and they agree closely on a wrong future. Only forecasts from earlier origins show how wrong.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array

_CUTS = (0.5, 0.625, 0.75, 0.875)  # shares of the cases that a trial trains on
_FURTHEST = 36
_FEWEST_CASES = 16


def follow(networks: Array, lags: NDArray, past: Array, columns: Array, shocks: Array) -> Array:
    """Paths (horizon, n) that continue past (longest lag, n), given their shocks (horizon, n).

    columns: the other inputs, (inputs, horizon, n or 1).
    """
    from sitecast.models.kernels.network import predict

    paths = np.vstack([np.broadcast_to(past, (len(past), shocks.shape[1])), shocks])
    inputs = np.empty((len(lags) + len(columns), shocks.shape[1]))
    for step, now in enumerate(range(len(past), len(paths))):
        inputs[: len(lags)] = paths[now - lags]
        inputs[len(lags) :] = columns[:, step]
        paths[now] += predict(networks, inputs)
    return paths[len(past) :]


def backtest_variances(
    y: Array, columns: Array, lags: NDArray, train: Callable[[int], Array]
) -> Array:
    """(steps,): the mean squared error by step ahead; empty if y is too short to tell.

    train(stop) gives two networks that have seen only y[:stop].
    """
    first = int(lags[-1])
    cases = len(y) - first
    if cases < _FEWEST_CASES:
        return np.empty(0)
    reach = min(cases // 8, _FURTHEST)
    products = []
    for stop in (first + int(share * cases) for share in _CUTS):
        # The origins stay near the cut, as a real forecast starts from freshly trained networks.
        origins = stop + np.arange(max(1, min(reach // 2, len(y) - reach - stop + 1)))
        ahead = origins + np.arange(reach)[:, None]
        past = y[origins + np.arange(-first, 0)[:, None]]
        one, other = (
            y[ahead] - follow(weights[None], lags, past, columns[:, ahead], np.zeros(ahead.shape))
            for weights in train(stop)
        )
        # The product leaves out the networks' disagreement, which an average of many lacks.
        products.append((one * other).mean(axis=1))
    # Each cut is worth about one observation, so this is the variance of Student's t.
    return np.mean(products, axis=0) * len(_CUTS) / (len(_CUTS) - 1)


def missing_spread(measured: Array, simulated: Array, horizon: int) -> Array:
    """(horizon,): the s.d. that makes up the simulated variances (steps,) to the measured ones.

    The shortfall is smoothed as a h + b h²: a random walk's share, and a drift's.
    """
    from scipy.optimize import nnls

    steps = np.arange(1.0, max(horizon, len(measured)) + 1)
    basis = np.column_stack([steps, steps**2])
    weights = 1 / steps[: len(measured)]
    fit = nnls(basis[: len(measured)] * weights[:, None], (measured - simulated) * weights)[0]
    return np.sqrt(basis[:horizon] @ fit)
