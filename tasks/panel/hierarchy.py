"""The totals of a hierarchy of sites, as further series of the panel."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.settings import Settings
from sitecast.models import Sites
from sitecast.tasks.panel.panel import Panel
from sitecast.tasks.panel.series import Series
from sitecast.tasks.store.history import Name

TOTAL = "Total"
Totals = dict[int, list[int]]  # each total's number, and those of the sites' series in it


def check_hierarchy(settings: Settings, sites: Sites) -> None:
    """Refuses a hierarchy that the sites file or the data cannot give."""
    if not settings.hierarchy:
        return
    if not settings.sites:
        raise InputError("hierarchy names columns of the sites file: give one with --sites.")
    for column in settings.hierarchy:
        if column not in sites.attributes:
            hint = suggest(column, sites.attributes)
            raise InputError(f"hierarchy: '{column}' is not a column of the sites file. {hint}")
    if settings.origin == "own":
        raise InputError("hierarchy needs one origin for all sites: set origin to latest.")
    for name in sites.names:
        if name.casefold().partition(": ")[0] == TOTAL.casefold():
            raise InputError(
                f"The data has a site '{name}', which a hierarchy would count twice. "
                "Remove its rows, or rename it."
            )


def with_totals(
    panel: Panel, sites: Sites, levels: Sequence[str], stale: Collection[int]
) -> tuple[Panel, Totals]:
    """The panel with the totals of its current series after the others.

    sites: an entry for each series. levels: columns of the sites file, the widest first.
    """
    members: dict[Name, list[int]] = defaultdict(list)
    for column, one in enumerate(panel.series):
        if column in stale:
            continue
        path = [_text(sites.attributes[level][column]) for level in levels]
        members[TOTAL, one.variable].append(column)
        for depth in range(1, [*path, ""].index("") + 1):
            members[f"{TOTAL}: {' / '.join(path[:depth])}", one.variable].append(column)
    series, empty, totals = list(panel.series), list(panel.empty), {}
    for name, columns in sorted(members.items()):
        parts = [panel.series[column] for column in columns]
        start = max(part.start for part in parts)
        values = np.sum([part.between(start, panel.origin) for part in parts], axis=0)
        if len(known := np.flatnonzero(~np.isnan(values))):
            totals[len(series)] = columns
            series.append(Series(*name, start + int(known[0]), values[known[0] : known[-1] + 1]))
        else:
            empty.append(name)
    return replace(panel, series=series, empty=empty), totals


def pad_sites(sites: Sites, names: Sequence[str]) -> Sites:
    """With entries for totals, which have no place and are in no joint model's group."""
    coordinates = sites.coordinates
    if coordinates is not None:
        coordinates = np.vstack([coordinates, np.full((len(names), 2), np.nan)])
    return replace(sites, names=[*sites.names, *names], coordinates=coordinates)


def _text(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.15g}"
    return str(value).strip()
