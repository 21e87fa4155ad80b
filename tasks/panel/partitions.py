"""Divides a pipeline's sites into the units of work."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from sitecast.conf.settings import Settings
from sitecast.models import Sites
from sitecast.tasks.panel.newcomers import Newcomer, newcomers_among, on_sphere
from sitecast.tasks.panel.sites import load_sites
from sitecast.tasks.store.history import History, Name

# The sizes do not follow the number of workers, since a joint model's forecast depends on them.
SERIES = 1000
_ROWS = 5_000_000
_FEWEST_ROWS = 24  # that a series is assumed to have, where sites lack some variables
_NEAREST = 4


class Readable(Protocol):
    """Observations that can be read a few sites at a time: a `Pipeline` or a `Delivery`."""

    def sizes(self) -> dict[str, int]: ...

    def history(self, sites: Collection[str] | None = None) -> History: ...


@dataclass(frozen=True)
class Partition:
    """Some sites, with the neighbours that their joint models need.

    sites: what the site files say of the `own` sites, and then of their neighbours.
    held: the history of a run's only partition, which is read once.
    before: how many series the earlier partitions forecast.
    empty: the series with no value that this partition reports.
    newcomers: the sites with no history that it forecasts from its own.
    kept: what has been made from a held history, by the key of its outline.
    """

    source: Readable
    own: list[str]
    sites: Sites
    held: History | None = None
    number: int = 0
    before: int = 0
    empty: list[Name] = field(default_factory=list)
    newcomers: list[Newcomer] = field(default_factory=list)
    kept: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def history(self, others: Collection[str] = ()) -> History:
        """Of its own sites, and of any others."""
        return self.held or self.source.history({*self.own, *others})


def partitions_of(
    source: Readable, settings: Settings, variables: int, *, whole: bool = False
) -> list[Partition]:
    """One, up to twice a partition's size. A hierarchy's totals need every site, so it has one."""
    sizes = source.sizes()
    names, rows = list(sizes), np.fromiter(sizes.values(), np.int64)
    sites, _ = load_sites(settings, names)
    newcomers = newcomers_among(names, settings)
    load = np.maximum(np.clip(rows / _FEWEST_ROWS, 1, variables) / SERIES, rows / _ROWS)
    if whole or settings.hierarchy or load.sum() <= 2 + 1e-9 or len(names) == 1:
        return [Partition(source, names, sites, source.history(), newcomers=newcomers)]
    order = _by_nearness(sites, load)
    for column in reversed([name for name in settings.groups if name in sites.attributes]):
        order = order[np.argsort(sites.attributes[column][order].astype(str), kind="stable")]
    number = np.floor(load[order].cumsum() - load[order] / 2)
    pieces = [np.sort(one) for one in np.split(order, np.flatnonzero(np.diff(number)) + 1)]
    partitions = [
        Partition(source, [names[i] for i in own], sites.take([*own, *around]))
        for own, around in zip(pieces, _neighbours(sites, pieces), strict=True)
    ]
    for newcomer in newcomers:
        nearest = next(iter(newcomer.neighbours))
        next(one for one in partitions if nearest in one.own).newcomers.append(newcomer)
    return partitions


def _by_nearness(sites: Sites, load: NDArray) -> NDArray[np.intp]:
    """The sites in an order that keeps neighbours together."""
    if sites.links:
        from scipy.sparse import csgraph

        return csgraph.reverse_cuthill_mckee(sites.links[0].tocsr()).astype(np.intp)
    if sites.coordinates is None:
        return np.arange(len(load))
    points = on_sphere(sites.coordinates)

    def halved(members: NDArray[np.intp]) -> NDArray[np.intp]:
        """Across their widest direction, after a whole number of partitions."""
        if (wanted := round(load[members].sum()) // 2) == 0 or len(members) < 2:
            return members
        members = members[np.argsort(points[members, np.ptp(points[members], axis=0).argmax()])]
        cut = np.clip(load[members].cumsum().searchsorted(wanted + 1e-9), 1, len(members) - 1)
        return np.concatenate([halved(members[:cut]), halved(members[cut:])])

    placed = ~np.isnan(points[:, 0])
    return np.concatenate([halved(np.flatnonzero(placed)), np.flatnonzero(~placed)])


def _neighbours(sites: Sites, pieces: list[NDArray[np.intp]]) -> Iterator[NDArray[np.intp]]:
    """For each piece, the sites outside it that are linked or nearest to one inside."""
    nearest = np.arange(len(sites.names))[:, None].repeat(1 + _NEAREST, axis=1)
    if sites.coordinates is not None and not sites.links:
        from scipy.spatial import KDTree

        placed = np.flatnonzero(~np.isnan(sites.coordinates[:, 0]))
        if len(placed) > _NEAREST:
            points = on_sphere(sites.coordinates[placed])
            nearest[placed] = placed[KDTree(points).query(points, 1 + _NEAREST)[1]]
    for own in pieces:
        linked = [matrix[own].nonzero()[1] for matrix in sites.links]
        yield np.setdiff1d(np.concatenate([nearest[own].ravel(), *linked]), own)
