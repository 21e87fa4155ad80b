"""Null distributions by resampling. Seeded, so that a test gives the same answer each time."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.result import Array

_BATCH = 30_000  # numbers held at once: few enough to stay in the cache
_BUDGET = 20_000_000  # numbers resampled in all, which long series spend on fewer draws
_FEWEST = 199
_KEPT = 400_000  # indices in one set of shuffles, up to which it is kept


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
    n = len(values)
    draws = min(draws, max(_FEWEST, _BUDGET // values.size))
    orders = _kept_orders if n * draws <= _KEPT else _orders
    batches = orders(n, draws, max(1, _BATCH // values.size), block, replace)
    return np.concatenate([statistic(values[order]) for order in batches])


def _orders(n: int, draws: int, batch: int, block: int, replace: bool) -> Iterator[NDArray]:
    random = np.random.default_rng(0)
    for done in range(0, draws, batch):
        shape = (min(batch, draws - done), -(-n // block))
        if replace:
            starts = random.integers(n, size=shape)
        else:
            starts = random.permuted(np.broadcast_to(np.arange(0, n, block), shape), axis=1)
        order = (starts[:, :, None] + np.arange(block)).reshape(shape[0], -1)
        yield order[:, :n] % n if replace else order[order < n].reshape(-1, n)


@lru_cache(maxsize=8)
def _kept_orders(n: int, draws: int, batch: int, block: int, replace: bool) -> list[NDArray]:
    """Shuffling costs more than most statistics, and a series' months share one length."""
    return list(_orders(n, draws, batch, block, replace))
