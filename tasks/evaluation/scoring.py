"""Joins issued forecasts to what then happened.

The tables, by name. "Metrics" are the columns mae, mse, rmse, mape, smape, mase, relative_rmse,
pinball, direction, bias (the mean of point − actual) and coverage_LEVEL (a share) for each level.
As in the leaderboard, a metric over several series is the mean of each series' own.

overall: one row: series, origins, forecasts (the counts scored), pending (those that have no
    actual value), metrics.
series: site, variable, origins, forecasts, metrics, and the test for drift: recent_mae,
    backtest_mae, ratio (of those two), p_value (that the errors have grown), shift_p_value (that
    they lie to one side), drifted. Both p-values are adjusted for the number of series.
    Those that drifted come first, and then the largest ratios.
horizons: horizon, forecasts, metrics.
origins: as_of (the run's origin), forecasts, metrics.
errors: the forecast's columns for each scored forecast, and actual.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.analysis.discovery import adjust
from sitecast.analysis.drift import error_growth, shift
from sitecast.analysis.metrics import ERRORS, cell_scores, ratio
from sitecast.conf.errors import InputError
from sitecast.tasks.evaluation.tables import value_columns
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.limits import nearest_turn
from sitecast.tasks.panel.panel import position_of
from sitecast.tasks.planning.candidates import SELECTED
from sitecast.tasks.store import runs
from sitecast.tasks.store.history import History, Name
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.runs import Manifest

TABLES = ("overall", "series", "horizons", "origins", "errors")
DRIFT_RATIO = 1.5
_DRIFT_P, _P_VALUES = 0.05, ["p_value", "shift_p_value"]
# Drift is judged on this many of the last origins, or of horizons' length if that holds more.
_RECENT_ORIGINS, _RECENT_HORIZONS = 12, 6
_MOST_POOLED = 2000  # backtests of all the series, which say how far a mean error may stray
_SERIES = ["site", "variable"]
_TEXT = dict.fromkeys(_SERIES, object)


@dataclass(frozen=True)
class Scores:
    """`tables` are those that this module describes. `first` and `last` are scored origins."""

    pipeline: str
    frequency: Frequency
    first: str
    last: str
    tables: dict[str, pd.DataFrame]
    notes: list[str]


def issued_between(pipeline: Pipeline, start: str | None, end: str | None) -> dict[int, Manifest]:
    """The newest run of each origin, by position and in order."""
    frequency = runs.current_run(pipeline).frequency
    newest = {position_of(one.as_of, frequency, "as_of"): one for one in runs.manifests(pipeline)}
    first = position_of(start, frequency, "start") if start else min(newest)
    last = position_of(end, frequency, "end") if end else max(newest)
    if chosen := {origin: newest[origin] for origin in sorted(newest) if first <= origin <= last}:
        return chosen
    raise InputError(
        f"No forecast of '{pipeline.name}' was issued in that span. The origins run from "
        f"{newest[min(newest)].as_of} to {newest[max(newest)].as_of}."
    )


def score(pipeline: Pipeline, issued: dict[int, Manifest], history: History) -> Scores:
    """Scores the runs against the latest version of each observation."""
    frequency = issued[min(issued)].frequency
    observed = history.table(history.latest(), frequency).astype(_TEXT)
    observed = observed[observed["time"] > frequency.times([min(issued)])[0]]
    actual = observed.set_index([*_SERIES, "time"])["value"]
    parts = [_joined(pipeline, origin, manifest, actual) for origin, manifest in issued.items()]
    rows = pd.concat(parts, ignore_index=True)
    # A series that is forecast from its own last value can have one origin in several runs.
    rows = rows.drop_duplicates([*_SERIES, "as_of", "time"], keep="last")
    cells = rows[rows["actual"].notna()]
    if cells.empty:
        raise InputError(
            f"The forecasts of '{pipeline.name}' cannot be scored yet: there is no observation for "
            "any period that they cover. Add newer data, or issue earlier forecasts with "
            "'sitecast backfill'."
        )
    by_series = _per_series(cells, [])
    by_series.insert(0, "origins", cells.groupby(_SERIES)["as_of"].nunique())
    overall = _across(by_series.drop(columns="origins").assign(all=0), "all").drop(columns="all")
    counts = {"series": len(by_series), "origins": cells["run"].nunique(), "forecasts": len(cells)}
    counts["pending"] = len(rows) - len(cells)
    origins = _across(_per_series(cells, ["run"]), "run")
    origins.insert(0, "as_of", frequency.times(origins.pop("run")))
    series = by_series.join(_drift(pipeline, issued, cells)).reset_index()
    series["drifted"] = (series["ratio"] >= DRIFT_RATIO) & (series[_P_VALUES] < _DRIFT_P).any(
        axis=1
    )
    bounds = value_columns(sorted({level for one in issued.values() for level in one.levels}))
    errors = cells[[*_SERIES, "as_of", "time", "horizon", "model", *bounds, "actual"]]
    tables = {
        "overall": pd.DataFrame([counts]).join(overall.drop(columns="forecasts")),
        "series": series.sort_values(["drifted", "ratio"], ascending=False, ignore_index=True),
        "horizons": _across(_per_series(cells, ["horizon"]), "horizon"),
        "origins": origins,
        "errors": errors.reset_index(drop=True),
    }
    scored = [issued[origin] for origin in cells["run"].unique()]
    notes = _notes(scored, series)
    return Scores(pipeline.name, frequency, scored[0].as_of, scored[-1].as_of, tables, notes)


def _joined(pipeline: Pipeline, origin: int, manifest: Manifest, actual: pd.Series) -> pd.DataFrame:
    """A run's forecast with the actual values, and under "score.", its terms of each metric."""
    tables = runs.load(pipeline, manifest.id, ["forecast", "origins"]).tables
    rows = tables["forecast"].astype(_TEXT | {"model": object}).assign(run=origin)
    if "hierarchy" in manifest.tables:
        members = runs.load(pipeline, manifest.id, ["hierarchy"]).tables["hierarchy"]
        actual = pd.concat([actual, _totals(members, rows, actual)])
    rows["actual"] = actual.reindex(pd.MultiIndex.from_frame(rows[[*_SERIES, "time"]])).to_numpy()
    at = rows[[*_SERIES, "as_of"]].merge(tables["origins"].astype(_TEXT), how="left")
    rows["actual"] = nearest_actual(rows["actual"].to_numpy(), rows["point"].to_numpy(), at)
    happened, values = rows["actual"].to_numpy(), rows[value_columns(manifest.levels)].to_numpy()
    terms = cell_scores(
        happened, values, at["last"].to_numpy(), at["scale"].to_numpy(), manifest.levels
    )
    terms["bias"] = values[:, 0] - happened
    return rows.join(pd.DataFrame(terms).add_prefix("score."))


def nearest_actual(actual: NDArray, point: NDArray, origins: pd.DataFrame) -> NDArray:
    """A direction is taken within half a turn of its forecast. origins: a row for each."""
    if "circle_to" not in origins:
        return actual
    turn = (origins["circle_to"] - origins["circle_from"]).to_numpy()
    return np.where(turn > 0, nearest_turn(actual, point, turn), actual)


def _totals(hierarchy: pd.DataFrame, rows: pd.DataFrame, actual: pd.Series) -> pd.Series:
    """The totals at the times of `rows`. One is NaN until all its sites have a value."""
    parts = hierarchy.astype(object).merge(rows[[*_SERIES, "time"]])
    keys = pd.MultiIndex.from_frame(parts[["member", "variable", "time"]])
    values = parts.assign(value=actual.reindex(keys).to_numpy()).groupby([*_SERIES, "time"])[
        "value"
    ]
    return values.sum().where(values.count() == values.size())


def _per_series(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    terms = cells.filter(like="score.").rename(columns=lambda name: name.removeprefix("score."))
    grouped = terms.groupby([cells[key] for key in (*_SERIES, *keys)])
    means, size = grouped.mean(), grouped.size()
    for name in ("mape", "mase"):  # one undefined term leaves the metric undefined
        means[name] = means[name].where(grouped[name].count() == size)
    means["rmse"] = np.sqrt(means["mse"])
    means["relative_rmse"] = np.sqrt(ratio(means["mse"], means.pop("naive_mse")))
    means["forecasts"] = size
    return means[list(dict.fromkeys(["forecasts", *ERRORS, *means.columns]))]


def _across(per_series: pd.DataFrame, key: str) -> pd.DataFrame:
    grouped = per_series.groupby(key)
    means = grouped.mean()
    return means.assign(
        forecasts=grouped["forecasts"].sum(), rmse=np.sqrt(means["mse"])
    ).reset_index()


def _drift(pipeline: Pipeline, issued: dict[int, Manifest], cells: pd.DataFrame) -> pd.DataFrame:
    """Each series' recent errors against the last backtest that came before all of them."""
    scored = np.unique(cells["run"])
    newest = issued[scored[-1]]
    since = min(scored[-_RECENT_ORIGINS:][0], scored[-1] - _RECENT_HORIZONS * newest.horizon)
    recent = cells[cells["run"] >= since]
    horizon = int(recent["horizon"].max())
    live = _errors_by_series(recent, newest.frequency, horizon)
    level = min(newest.levels)
    standard = _errors_by_series(recent, newest.frequency, horizon, level)
    first = recent.groupby(_SERIES)["run"].min()
    rows = []
    for origin, names in first.groupby(first).groups.items():
        table = runs.load(pipeline, issued[origin].id, ["backtests"]).tables["backtests"]
        table = table[(table["model"] == SELECTED) & (table["horizon"] <= horizon)].astype(_TEXT)
        tested = _errors_by_series(table, newest.frequency, horizon)
        usual = _errors_by_series(table, newest.frequency, horizon, level).values()
        pooled = np.concatenate([np.empty((0, horizon)), *(grid for grid, _ in usual)])
        pooled = pooled[:: 1 + len(pooled) // _MOST_POOLED]
        for name in names:
            (errors, origins), before = live[name], tested.get(name)
            expected, grown, shifted = np.nan, np.nan, np.nan
            if before:
                expected, grown = error_growth(errors, before[0], origins, before[1])
                own = standard[name][0]
                both = shift(own, origins, pooled), shift(own[-1:], origins[-1:], pooled)
                shifted = min(2 * np.fmin(*both), 1.0)
            rows.append((*name, np.nanmean(np.abs(errors)), expected, grown, shifted))
    found = pd.DataFrame(rows, columns=[*_SERIES, "recent_mae", "backtest_mae", *_P_VALUES])
    found.insert(4, "ratio", found["recent_mae"] / found["backtest_mae"])
    return found.assign(**{name: adjust(found[name]) for name in _P_VALUES}).set_index(_SERIES)


def _errors_by_series(
    rows: pd.DataFrame, frequency: Frequency, horizon: int, level: float | None = None
) -> dict[Name, tuple[NDArray, NDArray]]:
    """Each series' (origins, horizon) errors, and the positions of those origins.

    level: if given, the errors are in the standard deviations that this interval implies.
    """
    errors = (rows["point"] - rows["actual"]).to_numpy()
    if level:
        lower, upper = (rows.get(f"{side}_{level:g}", np.nan) for side in ("lower", "upper"))
        errors = ratio(2 * NormalDist().inv_cdf(0.5 + level / 200) * errors, upper - lower)
    positions, steps = frequency.positions(rows["as_of"]), rows["horizon"].to_numpy() - 1
    found = {}
    for name, own in rows.groupby(_SERIES).indices.items():
        origins, slots = np.unique(positions[own], return_inverse=True)
        grid = np.full((len(origins), horizon), np.nan)
        grid[slots, steps[own]] = errors[own]
        found[name] = grid, origins
    return found


def _notes(scored: list[Manifest], series: pd.DataFrame) -> list[str]:
    notes = []
    if later := sum(manifest.vintage != "known" for manifest in scored):
        notes.append(
            f"{later} of {len(scored)} origins were forecast from values that arrived later. "
            "If the data is revised, that flatters them."
        )
    if untested := int(series["p_value"].isna().sum()):
        notes.append(
            f"{untested:,} series have too few recent or backtest errors to test for drift."
        )
    return notes
