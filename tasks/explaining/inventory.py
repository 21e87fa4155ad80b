"""Tables about the series themselves: what became of each, its recent values, its outliers."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.tasks.ensemble.ensemble import Choice
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.evaluation.tables import keyed
from sitecast.tasks.panel.preparation import outliers
from sitecast.tasks.planning.plan import Plan

_PROBLEM = ["status", "model", "reason"]
_SHOWN_VALUES = 1_000_000  # in all, for the charts


def series_table(plan: Plan, fits: pd.DataFrame, unserved: NDArray) -> pd.DataFrame:
    """A row for every series: the panel's in order, then the empty ones.

    status: forecast, fallback (naive, since no candidate could serve), failed, stale or empty.
    """
    panel = plan.panel
    states = {column: ("stale", reason) for column, reason in plan.stale.items()}
    final = fits[~fits["backtest"]]
    names = {panel.series[column].name: column for column in unserved.tolist()}
    if names:
        for name, tried in final.groupby(["site", "variable"], observed=True):
            if name in names:
                bad = tried[tried["status"] != "ok"]
                reasons = [f"{row.model}: {row.reason}" for row in bad.head(3).itertuples()]
                status = "failed" if len(bad) == len(tried) else "fallback"
                states[names[name]] = status, "; ".join(reasons)
    rows = []
    for column, series in enumerate(panel.series):
        missing = int(np.isnan(series.values).sum())
        span = [panel.frequency.label(position) for position in (series.start, series.end)]
        state = states.get(column, ("forecast", ""))
        rows.append((*series.name, *state, *span, len(series.values) - missing, missing))
    rows += [(*name, "empty", "it has no values", None, None, 0, 0) for name in panel.empty]
    columns = ["site", "variable", "status", "reason", "first", "last", "values", "missing"]
    table = pd.DataFrame(rows, columns=columns)
    if plan.sites.coordinates is not None:
        table = table.join(pd.DataFrame(plan.sites.coordinates, columns=["latitude", "longitude"]))
    return table


def problems(fits: pd.DataFrame) -> pd.DataFrame:
    """The fits that were skipped or failed, counted by model and reason."""
    grouped = fits[fits["status"] != "ok"].groupby(_PROBLEM, observed=True)["site"]
    table = grouped.agg(fits="size", example="first").reset_index()
    return table.astype(dict.fromkeys([*_PROBLEM, "example"], object))


def all_problems(partitions: list[pd.DataFrame]) -> pd.DataFrame:
    grouped = pd.concat(partitions).groupby(_PROBLEM, sort=False)
    return grouped.agg({"fits": "sum", "example": "first"}).reset_index()


def with_choice(series: pd.DataFrame, evidence: Evidence, choice: Choice) -> pd.DataFrame:
    """The series table, with each one's leading model and its weight."""
    weights = choice.weights.mean(axis=2)
    served = weights.max(axis=0) > 0
    leader = pd.Series(np.array(evidence.models, object)[weights.argmax(axis=0)])
    return series.assign(model=leader[served], weight=pd.Series(weights.max(axis=0))[served])


def history_table(plan: Plan, everyone: int) -> pd.DataFrame:
    """The last values of each series: enough to show the forecast in its setting.

    everyone: the number of series in all the partitions.
    """
    series = plan.panel.series
    wanted = max(4 * plan.rules.horizon, 3 * round(plan.panel.periods[0]), 60)
    length = max(12, min(wanted, _SHOWN_VALUES // everyone))
    recent = [np.arange(max(one.start, one.end - length + 1), one.end + 1) for one in series]
    return _values_at(plan, recent)


def outliers_table(plan: Plan) -> pd.DataFrame:
    """The outliers in the data of the final fits."""
    found = []
    for column, series in enumerate(plan.panel.series):
        start = plan.window(-1, column).start
        marked = outliers(series.between(start, series.end), plan.panel.periods[0])
        found.append(start + np.flatnonzero(marked))
    return _values_at(plan, found)


def treatments_table(plan: Plan) -> pd.DataFrame:
    """What the rules found at the forecast's origin. `start` and `end` may be null."""
    found, frequency = plan.treatment.found, plan.panel.frequency
    numbers = {name: i for i, name in enumerate(plan.names)}
    table = keyed(
        plan.names,
        np.array([numbers[one.name] for one in found], int),
        kind=pd.Categorical(np.array([one.kind for one in found], object)),
    )
    for side in ("start", "end"):
        positions = np.array([getattr(one, side) for one in found], float)
        times = pd.Series(frequency.times(np.nan_to_num(positions)))
        times = times.astype("Int64") if frequency.unit == "step" else times
        table[side] = times.where(~np.isnan(positions))
    table["value"] = np.array([one.value for one in found], float)
    return table.assign(applied=np.array([one.applied for one in found], bool))


def _values_at(plan: Plan, positions: list[NDArray]) -> pd.DataFrame:
    series = plan.panel.series
    values = [one.values[at - one.start] for one, at in zip(series, positions, strict=True)]
    table = keyed(
        [one.name for one in series],
        np.repeat(np.arange(len(series)), [len(at) for at in positions]),
        time=plan.panel.frequency.times(np.concatenate(positions)),
        value=np.concatenate(values),
    )
    return table.dropna(subset="value", ignore_index=True)
