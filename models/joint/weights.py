"""Who is whose neighbour: spatial weights, and neighbourhoods of a wide group."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sitecast.models.base import Table, Unsuitable
from sitecast.models.components.persistence import TINY, column_mean
from sitecast.models.distributions import Array
from sitecast.models.sites import Sites

Index = NDArray[np.intp]
Scheme = Literal["auto", "nearest", "band", "inverse_distance", "correlation"]

_EARTH_RADIUS = 6371.0088  # km


@dataclass(frozen=True)
class Weights:
    """matrices: sparse (series, series), one per spatial order from 1; a row holds neighbours.

    delays: the first time lag at which each matrix acts, if that is not 1 for all.
    spent: the number of weights that were estimated one by one.
    """

    matrices: list[Any]
    source: str
    notes: list[str]
    delays: tuple[int, ...] = ()
    spent: int = 0

    def delay(self, order: int) -> int:
        """The first time lag of a spatial order; order 0 is the site itself."""
        return self.delays[order - 1] if order and self.delays else 1

    def table(self, sites: Sites) -> Table:
        """A row per link."""
        return [
            {
                "site": sites.names[i],
                "neighbour": sites.names[j],
                "order": order,
                "weight": float(w),
            }
            for order, links in enumerate((matrix.tocoo() for matrix in self.matrices), 1)
            for i, j, w in zip(links.row, links.col, links.data, strict=True)
        ]


def spatial_weights(
    sites: Sites,
    values: Array,
    *,
    orders: int = 1,
    scheme: Scheme = "auto",
    neighbours: int = 3,
    radius: float | None = None,
    normalize: Literal["row", "column"] = "row",
) -> Weights:
    """Weights from the sites' links, else their coordinates, else correlations of the values.

    values: (time, series) training anomalies, NaN for gaps. Order 2 is the next `neighbours`
    nearest, the next band of `radius` km, or the neighbours' neighbours.
    """
    placed, notes = is_placed(sites), []
    if scheme == "auto" and len(sites.links):
        matrices, source = _extend(sites.links, orders), "given"
    else:
        if scheme == "auto":
            scheme = "correlation" if placed.sum() < 2 else "band" if radius else "nearest"
        if scheme != "correlation" and placed.sum() < 2:
            raise Unsuitable(f"needs the sites' coordinates for {scheme} weights")
        source = scheme
        if scheme == "correlation":
            matrices = _by_correlation(values, np.arange(len(placed)), orders, neighbours)
        else:
            matrices = _by_distance(sites, scheme, orders, neighbours, radius)
        if scheme != "correlation" and not placed.all():
            extra = _by_correlation(values, np.flatnonzero(~placed), orders, neighbours)
            matrices = [a + b for a, b in zip(matrices, extra, strict=True)]
            notes.append(f"{np.sum(~placed)} sites lack coordinates: linked by correlation")
    if alone := int(np.sum(matrices[0].sum(axis=1) == 0)):
        notes.append(f"{alone} sites have no first-order neighbours")
    return Weights([_normalize(matrix, normalize) for matrix in matrices], source, notes)


def neighbourhoods(sites: Sites, values: Array, width: int) -> list[Index]:
    """Splits the series into groups of at most `width` that are linked, near or correlated."""
    if values.shape[1] <= width:
        return [np.arange(values.shape[1])]
    if len(sites.links):
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        links = _extend(sites.links, 1)[0]
        order = reverse_cuthill_mckee((links + links.T).tocsr(), symmetric_mode=True)
        return split(np.argsort(order)[:, None].astype(float), width)
    if is_placed(sites).all():
        return split(_unit_vectors(sites), width)
    standard = _standardize(values)
    return split((standard / (np.linalg.norm(standard, axis=0) + TINY)).T, width)


def split(points: Array, width: int) -> list[Index]:
    """Cuts points (n, dimensions) across their longest axis until no part exceeds `width`."""
    parts = -(-len(points) // width)
    if parts == 1:
        return [np.arange(len(points))]
    centred = points - points.mean(axis=0)
    position = centred @ centred[np.argmax((centred**2).sum(axis=1))]
    for _ in range(8):  # power iteration
        position = centred @ (position / (np.abs(position).max() + TINY) @ centred)
    halves = np.split(np.argsort(position, kind="stable"), [len(points) * (parts // 2) // parts])
    return [np.sort(half[part]) for half in halves for part in split(points[half], width)]


def correlations(values: Array, rows: Any = slice(None)) -> Array:
    """(rows, series) correlations, each over the times that both series were observed."""
    z, known = _standardize(values), (~np.isnan(values)).astype(float)
    if known.all():
        return z[:, rows].T @ z / len(z)
    squares = (z[:, rows].T ** 2 @ known) * (known[:, rows].T @ z**2)
    shared = known[:, rows].T @ known
    # A correlation from a handful of values says little.
    return z[:, rows].T @ z / (np.sqrt(squares) + TINY) * np.minimum(shared / min(len(z), 12), 1)


def _standardize(values: Array) -> Array:
    centred = values - column_mean(values)
    return np.nan_to_num(centred / (np.sqrt(column_mean(centred**2)) + TINY))


def is_placed(sites: Sites) -> NDArray[np.bool_]:
    """(series,) whether each has coordinates."""
    if sites.coordinates is None:
        return np.zeros(len(sites.names), dtype=bool)
    return np.asarray(np.isfinite(sites.coordinates).all(axis=1))


def _unit_vectors(sites: Sites) -> Array:
    latitude, longitude = np.radians(np.asarray(sites.coordinates)).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def _by_distance(
    sites: Sites, scheme: Scheme, orders: int, neighbours: int, radius: float | None
) -> list[Any]:
    from scipy.spatial import KDTree

    placed = np.flatnonzero(is_placed(sites))
    points = _unit_vectors(sites)[placed]
    tree = KDTree(points)
    if scheme == "band" or (radius and scheme == "inverse_distance"):
        # By default, the narrowest band that leaves no site alone.
        width = radius or 1.000001 * max(_km(tree.query(points, 2)[0][:, 1]).max(), 1e-3)
        reach = 2 * np.sin(min(orders * width / _EARTH_RADIUS, np.pi) / 2)
        pairs = tree.query_pairs(reach + 1e-12, output_type="ndarray")
        i, j = np.vstack([pairs, pairs[:, ::-1]]).T
        order = np.maximum(np.ceil(_km(np.linalg.norm(points[i] - points[j], axis=1)) / width), 1)
    else:
        count = min(orders * neighbours, len(points) - 1)
        found = tree.query(points, count + 1)[1]
        # A site need not come first among those at its very place.
        itself = found == np.arange(len(points))[:, None]
        found = np.take_along_axis(found, np.argsort(itself, axis=1, kind="stable"), axis=1)
        i, rank = np.indices((len(points), count)).reshape(2, -1)
        j, order = found[i, rank], rank // neighbours + 1
    weight = np.ones(len(i))
    if scheme == "inverse_distance":
        weight /= np.maximum(_km(np.linalg.norm(points[i] - points[j], axis=1)), 0.01)
    return _matrices(placed[i], placed[j], order, weight, len(sites.names), orders)


def _km(chord: Array) -> Array:
    """The great-circle distance under a chord of the unit sphere."""
    return 2 * _EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))


def _by_correlation(values: Array, rows: Index, orders: int, neighbours: int) -> list[Any]:
    size = values.shape[1]
    count = min(orders * neighbours, size - 1)
    found = []
    for chunk in np.array_split(rows, len(rows) // 1000 + 1):
        strength = correlations(values, chunk)
        strength[np.arange(len(chunk)), chunk] = -np.inf
        best = np.argsort(-strength, axis=1, kind="stable")[:, :count]
        found.append((best, np.take_along_axis(strength, best, axis=1)))
    j, weight = (np.vstack(part).ravel() for part in zip(*found, strict=True))
    order = np.tile(np.arange(count) // neighbours + 1, len(rows))
    return _matrices(np.repeat(rows, count), j, order, weight, size, orders)


def _matrices(i: Index, j: Index, order: Any, weight: Array, size: int, orders: int) -> list[Any]:
    from scipy.sparse import csr_array

    masks = [(order == level) & (weight > 0) for level in range(1, orders + 1)]
    return [csr_array((weight[m], (i[m], j[m])), shape=(size, size)) for m in masks]


def _extend(links: Any, orders: int) -> list[Any]:
    """The given orders, then the first-order neighbours of the last that are not yet reached."""
    from scipy.sparse import csr_array, eye_array

    matrices = [csr_array(matrix, dtype=float) for matrix in links[:orders]]
    while len(matrices) < orders:
        reached = sum(matrices, eye_array(matrices[0].shape[0], format="csr")) != 0
        matrices.append((((matrices[-1] @ matrices[0]) != 0) > reached).astype(float))
    return matrices


def _normalize(matrix: Any, by: str) -> Any:
    result = matrix.tocsr(copy=True)
    result.eliminate_zeros()
    if by == "row":
        result.data /= np.repeat(result.sum(axis=1), np.diff(result.indptr))
    else:
        result.data /= result.sum(axis=0)[result.indices]
    return result
