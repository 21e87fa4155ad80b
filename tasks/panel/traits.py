"""Describes a panel to the presets."""

import numpy as np

from sitecast.conf.presets import Traits
from sitecast.models import Sites
from sitecast.tasks.panel.panel import Panel

_ENOUGH = 0.1  # of the series
_SMALL_COUNT = 20  # a larger mean count is as good as normal
_OFTEN = 0.3


def typical_length(panel: Panel, history: int | None) -> int:
    """The median number of periods that a fit sees."""
    length = int(np.median([len(series.values) for series in panel.series]))
    return min(length, history or length)


def traits_of(panel: Panel, sites: Sites, history: int | None, width: int) -> Traits:
    """width: the size of the largest group."""
    counts = sparse = 0
    for series in panel.series:
        y = series.values[-history:] if history else series.values
        y = y[~np.isnan(y)]
        if y.min() >= 0:
            counts += bool(y.mean() < _SMALL_COUNT and not np.any(y % 1))
            sparse += bool(np.mean(y == 0) >= _OFTEN)
    total = len(panel.series)
    return Traits(
        series=total,
        length=typical_length(panel, history),
        periods=panel.periods,
        width=width,
        placed=sites.coordinates is not None or bool(sites.links),
        counts=counts >= _ENOUGH * total,
        sparse=sparse >= _ENOUGH * total,
    )
