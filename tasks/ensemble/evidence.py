"""Every candidate's forecasts beside what happened, as dense arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import cell_scores
from sitecast.models.distributions import Array
from sitecast.tasks.fitting.fit import PROBABILITIES
from sitecast.tasks.panel.hierarchy import Totals
from sitecast.tasks.store.history import Name

# Each array, with the axis of its series.
_SERIES_AXIS = {
    **dict.fromkeys(("forecasts", "quantiles"), 2),
    **dict.fromkeys(("origins", "actual", "last", "scale", "floor"), 1),
}


@dataclass
class Evidence:
    """Of one partition or sample. The last slot is the forecast's; the others are backtests.

    origins: (slots, series) positions.
    forecasts: (models, slots, series, horizon, 1 + 2 × levels): the point, then each level's lower
        and upper bound. NaN where there is none.
    quantiles: (models, slots, series, horizon, PROBABILITIES): the same forecasts' distributions.
    actual: (slots, series, horizon). NaN in gaps, and in the last slot.
    last, scale: (slots, series): the last value at the origin, and the scale of MASE.
    floor: (slots, series): 0 where the series cannot be negative, otherwise -inf.
    """

    models: list[str]
    names: list[Name]
    levels: tuple[float, ...]
    origins: NDArray[np.int64]
    forecasts: Array
    quantiles: Array
    actual: Array
    last: Array
    scale: Array
    floor: Array
    totals: Totals = field(default_factory=dict)

    @classmethod
    def blank(
        cls,
        models: list[str],
        names: list[Name],
        levels: tuple[float, ...],
        origins: NDArray[np.int64],
        horizon: int,
    ) -> "Evidence":
        cells = (*origins.shape, horizon)
        forecasts = np.full((len(models), *cells, 1 + 2 * len(levels)), np.nan)
        last, scale, floor = (np.full(origins.shape, fill) for fill in (np.nan, np.nan, -np.inf))
        quantiles = np.full((len(models), *cells, len(PROBABILITIES)), np.nan)
        actual = np.full(cells, np.nan)
        return cls(models, names, levels, origins, forecasts, quantiles, actual, last, scale, floor)

    @classmethod
    def joined(cls, parts: Sequence["Evidence"]) -> "Evidence":
        """The series of all the parts, which have the same models and slots."""
        if len(parts) == 1:
            return parts[0]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts], axis)
            for name, axis in _SERIES_AXIS.items()
        }
        return replace(parts[0], names=[name for part in parts for name in part.names], **arrays)

    def take(self, series: NDArray[np.bool_]) -> "Evidence":
        """The series that are marked. A hierarchy is only ever taken whole."""
        if series.all():
            return self
        arrays: dict[str, Any] = {
            name: getattr(self, name).compress(series, axis) for name, axis in _SERIES_AXIS.items()
        }
        return replace(self, names=[self.names[i] for i in np.flatnonzero(series)], **arrays)

    def with_model(self, label: str) -> "Evidence":
        """With room for one more model's forecasts."""
        arrays: dict[str, Any] = {
            name: np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])
            for name, values in (("forecasts", self.forecasts), ("quantiles", self.quantiles))
        }
        return replace(self, models=[*self.models, label], **arrays)

    @property
    def horizon(self) -> int:
        return self.actual.shape[-1]

    @property
    def fitted(self) -> NDArray[np.bool_]:
        """(models, slots, series): where there is a forecast."""
        return ~np.isnan(self.forecasts[..., 0, 0])

    def scores(self, forecasts: Array) -> dict[str, Array]:
        """`cell_scores`, each (slots, series, horizon), of forecasts shaped like one model's."""
        last, scale = self.last[..., None], self.scale[..., None]
        return cell_scores(self.actual, forecasts, last, scale, self.levels)
