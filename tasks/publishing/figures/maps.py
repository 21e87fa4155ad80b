"""Sites on a map, coloured by a number."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors, patches, path, ticker
from matplotlib.axes import Axes

from sitecast.conf.errors import InputError
from sitecast.models.display import canvas
from sitecast.models.display.canvas import BLUE, GREY, INK, RED, SMALL, Figure
from sitecast.tasks.publishing.report.land import rings

_MOST_NAMED = 30


def site_map(title: str, sites: pd.DataFrame, label: str, blank: str, *, signed: bool) -> Figure:
    """sites: site, latitude, longitude and value. blank: what a null value means.

    signed: zero is white, with a colour for each side.
    """
    places = sites.reindex(columns=["site", "longitude", "latitude", "value"])
    places = places.dropna(subset=["longitude", "latitude"])
    if places.empty:
        raise InputError("A map needs the sites' coordinates: give a file of them as 'sites'.")
    points = places[["longitude", "latitude"]].to_numpy(float)
    middle, spans = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    squeeze = np.array([max(0.2, np.cos(np.radians(middle[1]))), 1])
    longest = max((spans * squeeze).max(), 0.02) if len(points) > 1 else 5.0
    sides = np.maximum(spans * squeeze, 0.6 * longest) + 0.35 * longest
    low, high = middle - sides / squeeze / 2, middle + sides / squeeze / 2
    inches = 5.0 * sides / sides.max()
    title = canvas.first_of(title, len(places), len(sites), "sites")
    made = canvas.blank(title, inches[1] + 0.8, max(inches[0] + 1.5, 0.085 * len(title)))
    axes = canvas.styled(made.add_subplot(aspect=1 / squeeze[0], facecolor="#eef4f8"))
    axes.grid(False)
    _land(axes, low, high)
    axes.set(xlim=(low[0], high[0]), ylim=(max(low[1], -90), min(high[1], 90)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter("{x:g}°")

    values = places["value"].to_numpy(float)
    x, y = points.T
    known, size = ~np.isnan(values), float(np.clip(4000 / len(places), 6, 70))
    if known.any():
        scale: dict[str, Any] = {"cmap": "viridis"}
        if signed:
            sides_colours = colors.LinearSegmentedColormap.from_list("", [RED, "white", BLUE])
            scale = {"cmap": sides_colours, "norm": colors.CenteredNorm()}
        dots = axes.scatter(
            x[known], y[known], s=size, c=values[known], edgecolors=INK, linewidths=0.4, **scale
        )
        bar = made.colorbar(dots, ax=axes, shrink=0.6)
        bar.set_label(canvas.text(label), size=SMALL)
        bar.ax.tick_params(labelsize=SMALL)
    if not known.all():
        axes.scatter(x[~known], y[~known], s=size / 2, c=GREY, marker="x", label=blank)
        canvas.key(made)
    if len(places) <= _MOST_NAMED:
        for name, point in zip(places["site"], points, strict=True):
            label = canvas.text(name, 20)
            axes.annotate(label, point, (6, 3), textcoords="offset points", size=SMALL)
    return made


def _land(axes: Axes, low: np.ndarray, high: np.ndarray) -> None:
    numbers, points = rings()
    # Far coasts collapse on to a frame out of sight, which keeps a vector file small.
    margin = 0.05 * (high - low)
    outlines = []
    for ring in np.split(points, np.flatnonzero(np.diff(numbers)) + 1):
        if (ring.max(axis=0) > low).all() and (ring.min(axis=0) < high).all():
            ring = ring.clip(low - margin, high + margin)
            ring = ring[np.append(True, np.diff(ring, axis=0).any(axis=1))]
            outlines.append(path.Path(np.vstack([ring, ring[:1]]), closed=True))
    if outlines:
        land = path.Path.make_compound_path(*outlines)
        style = {"facecolor": "white", "edgecolor": GREY, "linewidth": 0.6, "zorder": 0}
        axes.add_patch(patches.PathPatch(land, **style))
