"""The coasts around some sites, for the map.

land.parquet holds Natural Earth's 1:50m land (public domain, by way of the world-atlas 2.0.2
package): the points of each ring, in hundredths of a degree.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.tasks.publishing.report.columns import Packed, array

_FINEST = 600  # steps across the sites' span: about a pixel each


def land_around(series: pd.DataFrame) -> Packed | None:
    """Rings as (longitude, latitude) `points`, and where each `starts`. None without a site."""
    places = series.reindex(columns=["longitude", "latitude"]).dropna().to_numpy(float)
    if not len(places):
        return None
    low, high = places.min(axis=0), places.max(axis=0)
    squeeze = np.array([max(0.2, np.cos(np.radians((low + high)[1] / 2))), 1])
    span = max(((high - low) * squeeze).max(), 0.02)
    reach = 2.2 * span / squeeze  # beyond the edges of the widest map
    ring, points = rings()
    # Far coasts collapse on to the frame, which keeps what lies inside each ring.
    points = points.clip((low + high) / 2 - reach, (low + high) / 2 + reach)
    cells = np.round(points * _FINEST / span)
    kept = np.append(True, np.diff(cells, axis=0).any(axis=1) | (np.diff(ring) > 0))
    ring, points, cells = ring[kept], points[kept], cells[kept]
    level = (cells[:-2] == cells[1:-1]) & (cells[1:-1] == cells[2:])
    kept = np.concatenate([[True], ~level.any(axis=1) | (ring[:-2] != ring[2:]), [True]])
    kept &= np.bincount(ring, kept)[ring] > 3
    sizes = np.unique(ring[kept], return_counts=True)[1]
    return {
        "points": array(points[kept].ravel(), "f4"),
        "starts": array(np.append(0, sizes.cumsum()), "u4"),
    }


@cache
def rings() -> tuple[NDArray, NDArray]:
    """The ring of each point, and (points, 2) longitudes and latitudes."""
    table = pd.read_parquet(Path(__file__).with_name("land.parquet"))
    return table["ring"].to_numpy(), table[["longitude", "latitude"]].to_numpy() / 100
