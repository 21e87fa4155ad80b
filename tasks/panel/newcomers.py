"""Sites with no history, and the sites that each is forecast from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sitecast.conf.errors import InputError
from sitecast.conf.settings import Settings
from sitecast.tasks.panel.sites import load_sites

_NEAREST = 12  # of which some may be stale, or lack a variable


class Newcomer(NamedTuple):
    """neighbours: their weights, the greatest first. place: latitude and longitude, or NaN."""

    site: str
    neighbours: dict[str, float]
    place: tuple[float, float]


def newcomers_among(names: Sequence[str], settings: Settings) -> list[Newcomer]:
    """Those of the setting `new_sites` that are not among the sites with values."""
    known, count = set(names), len(names)
    new = [site for site in dict.fromkeys(settings.new_sites) if site not in known]
    if not new:
        return []
    sites, found = load_sites(settings, [*names, *new])[0], []
    places = (
        np.full((count + len(new), 2), np.nan) if sites.coordinates is None else sites.coordinates
    )
    points = on_sphere(places)
    for number, site in enumerate(new, count):
        weights = sites.links[0][[number]].toarray()[0, :count] if sites.links else np.zeros(count)
        if not weights.any():
            squares = ((points[:count] - points[number]) ** 2).sum(axis=1)
            weights = np.nan_to_num(1 / (squares + 1e-12))
        if not weights.any():
            raise InputError(
                f"new_sites: '{site}' has no neighbours. Give its latitude and longitude in the "
                "sites file, or list it in the neighbours file."
            )
        order = np.argsort(-weights, kind="stable")[:_NEAREST]
        neighbours = {names[i]: float(weights[i]) for i in order.tolist() if weights[i]}
        found.append(Newcomer(site, neighbours, tuple(places[number].tolist())))
    return found


def on_sphere(coordinates: NDArray) -> NDArray:
    latitude, longitude = np.radians(coordinates).T
    across = np.cos(latitude)
    return np.c_[across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
