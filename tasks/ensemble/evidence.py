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
from sitecast.tasks.panel.limits import unlimited
from sitecast.tasks.store.history import Name

# Each array, with the axis of its series.
_SERIES_AXIS = {
    **dict.fromkeys(("forecasts", "quantiles"), 2),
    **dict.fromkeys(("origins", "actual", "disturbed", "last", "scale", "limits", "ties"), 1),
    "circles": 0,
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
    disturbed: (slots, series, horizon): a shock or a doubted value spoilt this backtest.
    limits: (slots, series, horizon, 3), as `panel.limits` describes.
    circles: (series, 2): the range of an angle, or NaN. Its values here lie within its limits.
    ties: (slots, series): how a total's sites' changes are correlated; NaN for other series.
    priors: each candidate's weight before any backtest.
    until: (slots,): if given, no error after this position is known at the slot.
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
    disturbed: NDArray[np.bool_]
    limits: Array
    circles: Array
    ties: Array
    totals: Totals = field(default_factory=dict)
    priors: dict[str, float] = field(default_factory=dict)
    until: NDArray[np.int64] | None = None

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
        last, scale, ties = (np.full(origins.shape, np.nan) for _ in range(3))
        quantiles = np.full((len(models), *cells, len(PROBABILITIES)), np.nan)
        happened = np.full(cells, np.nan), last, scale, np.zeros(cells, bool)
        nature = unlimited(*cells), np.full((len(names), 2), np.nan), ties
        return cls(models, names, levels, origins, forecasts, quantiles, *happened, *nature)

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
    def prior(self) -> Array:
        """(models,). One that is only there to fall back on has 1."""
        return np.array([self.priors.get(label, 1.0) for label in self.models])

    @property
    def fitted(self) -> NDArray[np.bool_]:
        """(models, slots, series): where there is a forecast."""
        return ~np.isnan(self.forecasts[..., 0, 0])

    def reach(self, slot: int) -> NDArray[np.int64]:
        """(series,): the last position whose error is known at a slot."""
        own = self.origins[slot]
        return own if self.until is None else np.minimum(own, self.until[slot])

    def known_at(self, slot: int) -> NDArray[np.bool_]:
        """(slot, series, horizon): the earlier backtests that may be learned from at a slot.

        What is disturbed was found at the last origin, so only that one leaves it out.
        """
        targets = self.origins[:slot, :, None] + np.arange(1, self.horizon + 1)
        known = targets <= self.reach(slot)[:, None]
        return known & ~self.disturbed[:slot] if slot == len(self.origins) - 1 else known

    def scores(self, forecasts: Array) -> dict[str, Array]:
        """`cell_scores`, each (slots, series, horizon), of forecasts shaped like one model's."""
        last, scale = self.last[..., None], self.scale[..., None]
        return cell_scores(self.actual, forecasts, last, scale, self.levels)
