"""Chooses STARMA's spatial weights from the data.

A rule that holds for all the sites, such as "the five nearest" or "upwind", costs a coefficient or
two, and so finds effects too weak to show at any one site. Links found site by site follow rivers
and roads that no rule describes. Rules compete by Hannan and Quinn's criterion. Links are many, and
are kept only if those found in the first three quarters of the history forecast the last better.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sitecast.models.components.persistence import TINY, Mask
from sitecast.models.distributions import Array
from sitecast.models.joint.equations import steadied
from sitecast.models.joint.starma_estimation import price
from sitecast.models.joint.starma_links import Links, screen, select
from sitecast.models.joint.weights import Index, Weights, is_placed, neighbourhoods, spatial_weights
from sitecast.models.sites import Sites

_COUNTS = (1, 2, 3, 5, 8)  # of neighbours that a rule may take
_BLOCK = 2048  # sites that are searched together, which keeps the cost linear
_NEAR = 6  # of the nearest or given neighbours, which are always candidates for a link
_SHORTEST = 60  # periods, for links


@dataclass
class _Trial:
    """Named weight matrices with their delays, and the errors (time, sites) that they leave."""

    matrices: dict[str, tuple[Any, int]]
    errors: Array
    columns: list[Array] = field(repr=False)


def learn_weights(sites: Sites, z: Array, counted: Mask, delays: int) -> Weights:
    """Weights for z (time, sites), which has no gaps and a mean of 0. Links take up to `delays`."""
    lags = max(1, min(3, len(z) // 30))
    counted = counted & (np.arange(len(z)) >= lags)[:, None]
    search = _Search(z, counted, lags)
    blocks = neighbourhoods(sites, z, _BLOCK)
    rule, notes = search.best_rule(sites, blocks)
    matrices = rule.matrices
    if len(z) >= _SHORTEST:
        matrices = search.with_links(rule, _near(sites, z), blocks, min(delays, lags))
    if not matrices:
        return Weights([_empty(z.shape[1])], "none", notes, (1,))
    chosen, firsts = zip(*matrices.values(), strict=True)
    spent = sum(matrices[name][0].nnz for name in matrices.keys() - rule.matrices.keys())
    return Weights(list(chosen), ", ".join(matrices), notes, firsts, spent)


class _Search:
    """Compares weights by autoregressions with shared coefficients, which are quick to fit."""

    def __init__(self, z: Array, counted: Mask, lags: int) -> None:
        self.z, self.counted, self.lags = z, counted, lags
        self.alone = self.trial({}, _Trial({}, z, self._lagged(z, range(1, lags + 1))))
        self.price = price(self.alone.errors, counted.sum())

    def trial(self, more: dict[str, tuple[Any, int]], base: _Trial, stop: Any = None) -> _Trial:
        """The base with more matrices, fitted on the times before `stop`."""
        columns = list(base.columns)
        for matrix, delay in more.values():
            spatial = np.ascontiguousarray((matrix @ self.z.T).T)
            columns += self._lagged(spatial, range(delay, delay + min(self.lags, 2)))
        flat = [column[:stop].ravel() for column in columns]
        gram = np.array([[a @ b for b in flat] for a in flat])
        slopes = np.linalg.solve(steadied(gram), [a @ self.z[:stop].ravel() for a in flat])
        errors = self.z * self.counted
        for slope, column in zip(slopes, columns, strict=True):
            errors -= slope * column
        return _Trial(base.matrices | more, errors, columns)

    def best_rule(self, sites: Sites, blocks: list[Index]) -> tuple[_Trial, list[str]]:
        """The best number of nearest or best correlated sites, with a direction if it pays."""
        width, notes = self.z.shape[1], []
        most = min(_COUNTS[-1], width - 1)
        ranked = {"correlation": _correlated(self.z, blocks, most)}
        if len(sites.links):
            ranked = {"given": spatial_weights(sites, self.z).matrices}
        elif is_placed(sites).sum() > 1:
            nearest = spatial_weights(sites, self.z, orders=most, neighbours=1)
            ranked, notes = {"nearest": nearest.matrices} | ranked, nearest.notes
        best = self.alone
        for name, ranks in ranked.items():
            for count in sorted({min(count, len(ranks)) for count in _COUNTS}):
                label = name if name == "given" else f"{name} {count}"
                trial = self.trial({label: (_mean(sum(ranks[:count])), 1)}, self.alone)
                best = min(best, trial, key=self._criterion)
        if is_placed(sites).all() and width > 3 and "nearest" in ranked:
            upwind = self._upwind(sites, _mean(sum(ranked["nearest"])), best)
            # The direction is one more parameter.
            if self._criterion(upwind) + self.price < self._criterion(best):
                best = upwind
        return best, notes

    def with_links(
        self, rule: _Trial, near: Index, blocks: list[Index], delays: int
    ) -> dict[str, Any]:
        """The rule, links, or both: whichever forecasts the last quarter best."""
        z, cut = self.z, 3 * len(self.z) // 4
        best = self.trial({}, rule, cut).errors[cut:] ** 2
        chosen = None
        for base in [self.alone, rule][: 1 + bool(rule.matrices)]:
            trial = self.trial(self._links(base, near, blocks, delays, cut), base, cut)
            gains = (best - trial.errors[cut:] ** 2).sum(axis=1)
            if gains.mean() > gains.std() / np.sqrt(len(gains)):  # by a standard error
                best, chosen = trial.errors[cut:] ** 2, base
        if chosen is None:
            return rule.matrices
        return chosen.matrices | self._links(chosen, near, blocks, delays, len(z))

    def _links(
        self, base: _Trial, near: Index, blocks: list[Index], delays: int, stop: int
    ) -> dict[str, tuple[Any, int]]:
        found, lags = screen(self.z[:stop], base.errors[:stop], blocks, delays)
        pool = max(map(len, blocks)) * delays
        candidates = np.hstack([near, found]), np.hstack([np.ones_like(near), lags])
        # The best of n useless candidates reaches about 2 log n.
        choices = [near.shape[1]] * near.shape[1] + [pool] * found.shape[1]
        controls = [column[:stop] for column in base.columns]
        prices = 2 + 2 * np.log(choices)
        links = select(self.z[:stop], self.counted[:stop], controls, candidates, prices)
        return _named(links, self.z.shape[1])

    def _upwind(self, sites: Sites, near: Any, base: _Trial) -> _Trial:
        """The base, with the slope across each site's neighbours in the direction that tells."""
        from scipy.sparse import csr_array

        links = near.tocoo()
        latitude, longitude = np.asarray(sites.coordinates).T
        east = (longitude[links.col] - longitude[links.row] + 180) % 360 - 180
        offset = east * np.cos(np.radians(latitude[links.row]))
        offset = offset + 1j * (latitude[links.col] - latitude[links.row])
        bearing = links.data * offset / (np.abs(offset) + 1e-12)
        bearing -= links.data * np.bincount(links.row, bearing.real)[links.row]
        bearing -= 1j * links.data * np.bincount(links.row, bearing.imag)[links.row]
        axes = [
            csr_array((part, (links.row, links.col)), shape=near.shape)
            for part in (bearing.real, bearing.imag)
        ]
        design = np.array([self._lagged((axis @ self.z.T).T, [1])[0].ravel() for axis in axes])
        slopes = np.linalg.solve(steadied(design @ design.T), design @ base.errors.ravel())
        slopes /= np.linalg.norm(slopes) + TINY
        degrees = round(np.degrees(np.arctan2(*slopes))) % 360
        matrix = slopes[0] * axes[0] + slopes[1] * axes[1]
        return self.trial({f"from {degrees}°": (matrix, 1)}, base)

    def _criterion(self, trial: _Trial) -> float:
        squares = np.vdot(trial.errors, trial.errors)
        return float(np.log(squares + TINY)) + self.price * len(trial.columns)

    def _lagged(self, values: Array, lags: Any) -> list[Array]:
        columns = [np.zeros(values.shape) for _ in lags]
        for column, lag in zip(columns, lags, strict=True):
            np.multiply(values[:-lag], self.counted[lag:], out=column[lag:])
        return columns


def _named(links: Links, width: int) -> dict[str, tuple[Any, int]]:
    """Scaled so that a linked site's weights sum to 1 on average, in absolute value."""
    named = {}
    for delay, matrix in links.matrices(width).items():
        sums = abs(matrix).sum(axis=1)
        name = "learned" if delay == 1 else f"learned at lag {delay}"
        named[name] = matrix / sums[sums > 0].mean(), delay
    return named


def _correlated(z: Array, blocks: list[Index], most: int) -> list[Any]:
    """A matrix for each rank: every site's best correlated site of its block, its next, ..."""
    from scipy.sparse import csr_array

    width = z.shape[1]
    found = np.empty((width, most), np.intp)
    unit = (z / (np.linalg.norm(z, axis=0) + TINY)).astype(np.float32)
    for block in blocks:
        distance = -(unit[:, block].T @ unit[:, block])
        np.fill_diagonal(distance, np.inf)
        best = np.argpartition(distance, most - 1)[:, :most]
        order = np.take_along_axis(distance, best, axis=1).argsort(axis=1, kind="stable")
        found[block] = block[np.take_along_axis(best, order, axis=1)]
    rows = np.arange(width)
    return [csr_array((np.ones(width), (rows, j)), shape=(width, width)) for j in found.T]


def _near(sites: Sites, z: Array) -> Index:
    """(sites, k) given or nearest neighbours. A site with fewer is padded with itself."""
    width = z.shape[1]
    if not len(sites.links) and is_placed(sites).sum() < 2:
        return np.empty((width, 0), np.intp)
    [matrix] = spatial_weights(sites, z, neighbours=_NEAR).matrices
    near = np.repeat(np.arange(width)[:, None], _NEAR, axis=1)
    rows = np.repeat(np.arange(width), np.diff(matrix.indptr))
    rank = np.arange(matrix.nnz) - matrix.indptr[rows]
    near[rows[rank < _NEAR], rank[rank < _NEAR]] = matrix.indices[rank < _NEAR]
    return near


def _mean(matrix: Any) -> Any:
    return (matrix / np.maximum(matrix.sum(axis=1), TINY)[:, None]).tocsr()


def _empty(width: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((width, width))
