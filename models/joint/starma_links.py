"""Finds, for each site, the few other sites whose past foretells it, and with what delay."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sitecast.models.components.persistence import TINY, Mask
from sitecast.models.distributions import Array
from sitecast.models.joint.weights import Index

_SCREENED = 4  # candidates of a site at each delay
_MOST_LINKS = 6  # of a site
_CHUNK = 32  # sites at a time


@dataclass(frozen=True)
class Links:
    """site ← neighbour, `delay` periods earlier, with this slope. Each is (links,)."""

    site: Index
    neighbour: Index
    delay: Index
    slope: Array

    def matrices(self, width: int) -> dict[int, Any]:
        """The sparse (sites, sites) slopes of each delay that has a link."""
        from scipy.sparse import csr_array

        masks = {int(delay): self.delay == delay for delay in np.unique(self.delay)}
        return {
            delay: csr_array((self.slope[m], (self.site[m], self.neighbour[m])), shape=(width,) * 2)
            for delay, m in masks.items()
        }


def screen(z: Array, errors: Array, blocks: list[Index], delays: int) -> tuple[Index, Index]:
    """Each site's likeliest neighbours and their delays, both (sites, candidates).

    They are those of its block whose earlier values go best with its errors (time, sites). What
    all the sites share is taken out first: it would make every site look like a neighbour.
    """
    count = min(_SCREENED, min(map(len, blocks)) - 1)
    found = np.empty((z.shape[1], delays, count), np.intp)
    for block in blocks:
        past, later = (_own_part(values[:, block]) for values in (z, errors))
        for delay in range(1, delays + 1):
            strength = np.abs(later[delay:].T @ past[:-delay])
            np.fill_diagonal(strength, -1)
            found[block, delay - 1] = block[np.argpartition(-strength, count - 1)[:, :count]]
    lags = np.repeat(np.arange(1, delays + 1), count)
    return found.reshape(len(found), -1), np.tile(lags, (len(found), 1))


def _own_part(values: Array) -> Any:
    values = (values / (np.linalg.norm(values, axis=0) + TINY)).astype(np.float32)
    if values.shape[1] > 2 * _SCREENED:
        common = values.mean(axis=1, keepdims=True)
        values -= common * (common.T @ values) / (np.sum(common**2) + 1e-30)
    return values / (np.linalg.norm(values, axis=0) + 1e-30)


def select(
    z: Array,
    counted: Mask,
    controls: list[Array],
    candidates: tuple[Index, Index],
    prices: Array,
) -> Links:
    """Forward selection among each site's candidates.

    controls: regressors (time, sites) that are always in. prices: (candidates,) the squared t
    statistic that each must pass.
    """
    neighbours, delays = candidates
    reach = int(delays.max())
    padded = np.pad(z.T, ((0, 0), (reach, 0)))
    delayed = np.lib.stride_tricks.sliding_window_view(padded, len(z), axis=1)
    size = len(controls) + neighbours.shape[1] + 1
    gram = np.empty((z.shape[1], size, size))
    for first in range(0, z.shape[1], _CHUNK):
        part = slice(first, first + _CHUNK)
        own = np.stack([values[:, part].T for values in controls], axis=1)
        others = delayed[neighbours[part], reach - delays[part]]
        table = np.concatenate([own, others, z.T[part, None]], axis=1)
        table *= counted.T[part, None]
        gram[part] = table @ table.swapaxes(1, 2)
    slopes = _forward(gram, len(controls), counted.sum(axis=0), prices)
    at = np.nonzero(slopes)
    return Links(at[0], neighbours[at], delays[at], slopes[at])


def _forward(gram: Array, controls: int, count: Array, prices: Array) -> Array:
    """Slopes (sites, candidates), 0 where left out, by sweeping each site's Gram matrix."""
    sites, original = np.arange(len(gram)), np.einsum("nkk->nk", gram).copy()

    def sweep(which: Index, at: Index) -> None:
        rows = np.arange(len(which))
        part = gram[which]
        pivot = part[rows, at] / part[rows, at, at][:, None]
        part -= part[rows, :, at][..., None] * pivot[:, None]
        part[rows, at] = pivot  # whose last entry stays the slope, through later sweeps
        gram[which] = part

    for k in range(controls):
        which = sites[gram[:, k, k] > 1e-8 * original[:, k] + TINY]
        sweep(which, np.full(len(which), k))
    chosen = np.zeros((len(gram), len(prices)), bool)
    for taken in range(_MOST_LINKS):
        left = np.einsum("nkk->nk", gram)[:, controls:-1]
        usable = ~chosen & (left > 1e-6 * original[:, controls:-1] + TINY)
        gain = gram[:, controls:-1, -1] ** 2 / np.where(usable, left, np.inf)
        rest = np.maximum(gram[:, -1, -1:] - gain, 1e-12 * original[:, -1:] + TINY)
        surplus = gain / rest * (count - controls - taken - 1)[:, None] - prices
        if not len(which := sites[surplus.max(axis=1) > 0]):
            break
        best = surplus[which].argmax(axis=1)
        chosen[which, best] = True
        sweep(which, controls + best)
    return gram[:, controls:-1, -1] * chosen
