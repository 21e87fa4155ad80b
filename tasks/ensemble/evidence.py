"""Every candidate's forecasts beside what happened, as dense arrays."""

from collections.abc import Container
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.analysis.metrics import cell_scores, mase_scale, summarise
from sitecast.models.distributions import Array
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.fit import Outcome
from sitecast.tasks.panel.hierarchy import Totals
from sitecast.tasks.planning.plan import Plan
from sitecast.tasks.store.history import Name, name_columns

_FIT_COLUMNS = [
    "model",
    "slot",
    "column",
    "status",
    "reason",
    "notes",
    "params",
    "seconds",
    "cached",
]


@dataclass
class Evidence:
    """The last slot holds the forecast to issue; the others are backtests, oldest first.

    origins: (slots, series) positions.
    forecasts: (models, slots, series, horizon, 1 + 2 × levels): the point, then each level's lower
        and upper bound. NaN where there is none.
    actual: (slots, series, horizon). NaN in gaps, and in the last slot.
    last, scale: (slots, series): the last value at the origin, and the scale of MASE.
    floor: (slots, series): 0 where the series cannot be negative, otherwise -inf.
    """

    models: list[str]
    names: list[Name]
    levels: tuple[float, ...]
    origins: NDArray[np.int64]
    forecasts: Array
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
        return cls(
            models, names, levels, origins, forecasts, np.full(cells, np.nan), last, scale, floor
        )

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


def gather(
    plan: Plan, cache: Cache, fresh: Container[bytes], non_negative: bool | None
) -> tuple[Evidence, pd.DataFrame]:
    """The evidence of a plan whose fits are done, and a table with a row for each fit and series.

    fresh: the keys of the fits that did not come from the cache.
    """
    names = [series.name for series in plan.panel.series]
    rules = plan.rules
    evidence = Evidence.blank(list(plan.fits), names, rules.levels, plan.origins, rules.horizon)
    evidence.totals = plan.totals
    _observe(evidence, plan, non_negative)
    tables = []
    for model, placements in enumerate(plan.fits.values()):
        rows = []
        unplaced = plan.wanted[-1].copy()
        outcomes = cache.get([placed.fit.key for placed in placements])
        for (fit, slot, columns), outcome in zip(placements, outcomes, strict=True):
            cost = outcome.seconds / len(columns), fit.key not in fresh
            for member, column in enumerate(columns):
                if not plan.wanted[slot, column]:
                    continue
                status, reason = _status(outcome, member)
                if status == "ok":
                    evidence.forecasts[model, slot, column] = outcome.arrays["forecast"][member]
                unplaced[column] &= slot != len(plan.origins) - 1
                rows.append(
                    (model, slot, column, status, reason, outcome.notes, outcome.params, *cost)
                )
        alone = ("skipped", "no other current series is in its group", "", "{}", 0.0, False)
        rows += [(model, len(plan.origins) - 1, int(c), *alone) for c in np.flatnonzero(unplaced)]
        forecasts = evidence.forecasts[model]
        np.maximum(forecasts, evidence.floor[..., None, None], out=forecasts)
        tables.append(_fits_table(rows, evidence, plan, forecasts))
    text = dict.fromkeys(("status", "reason", "notes"), "category")
    return evidence, pd.concat(tables, ignore_index=True).astype(text)


def _observe(evidence: Evidence, plan: Plan, non_negative: bool | None) -> None:
    period = max(1, round(plan.rules.periods[0]))
    for slot, column in np.argwhere(plan.wanted).tolist():
        window = plan.window(slot, column)
        [series], origin = window.members, window.origin
        y = series.between(window.start, origin)
        known = y[~np.isnan(y)]
        evidence.actual[slot, column] = series.between(origin + 1, origin + evidence.horizon)
        evidence.last[slot, column] = known[-1]
        evidence.scale[slot, column] = mase_scale(y, period)
        if non_negative or (non_negative is None and known.min() >= 0):
            evidence.floor[slot, column] = 0


def _status(outcome: Outcome, member: int) -> tuple[str, str]:
    if outcome.status != "ok":
        return outcome.status, outcome.reason
    if str(member) in outcome.skipped:
        return "skipped", outcome.skipped[str(member)]
    if np.isnan(outcome.arrays["forecast"][member, 0, 0]):
        return "failed", "the forecast is not finite"
    return "ok", ""


def _fits_table(
    rows: list[tuple], evidence: Evidence, plan: Plan, forecasts: Array
) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=_FIT_COLUMNS)
    model, slot, column = (frame.pop(name).to_numpy(int) for name in _FIT_COLUMNS[:3])
    metrics = summarise(evidence.scores(forecasts), axis=-1)
    keys = {
        **name_columns(evidence.names, column),
        "model": pd.Categorical.from_codes(model, evidence.models),
        "as_of": plan.panel.frequency.times(plan.origins[slot, column]),
        "backtest": slot < len(plan.origins) - 1,
    }
    scores = {name: values[slot, column] for name, values in metrics.items()}
    return pd.DataFrame(keys | dict(frame.items()) | scores)
