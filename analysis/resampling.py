"""Null distributions by resampling. Seeded, so that a test gives the same answer each time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.result import Array

_BATCH = 30_000  # numbers held at once: few enough to stay in the cache
_BUDGET = 20_000_000  # numbers resampled in all, which long series spend on fewer draws
_FEWEST = 199


def null_draws(
    statistic: Callable[[NDArray], NDArray],
    values: NDArray,
    *,
    draws: int = 1999,
    block: int = 1,
    replace: bool = False,
) -> Array:
    """A statistic on random rearrangements of values (time, ...): (draws, ...).

    `statistic` takes a batch, (batch, time, ...). Runs of `block` values stay together. With
    `replace` this is the circular block bootstrap; without, a permutation.
    """
    random = np.random.default_rng(0)
    n = len(values)
    blocks = -(-n // block)
    draws = min(draws, max(_FEWEST, _BUDGET // values.size))
    batch = max(1, _BATCH // values.size)
    results = []
    for done in range(0, draws, batch):
        shape = (min(batch, draws - done), blocks)
        if replace:
            starts = random.integers(n, size=shape)
        else:
            starts = random.permuted(np.broadcast_to(np.arange(0, n, block), shape), axis=1)
        order = (starts[:, :, None] + np.arange(block)).reshape(shape[0], -1)
        order = order[:, :n] % n if replace else order[order < n].reshape(-1, n)
        results.append(statistic(values[order]))
    return np.concatenate(results)
