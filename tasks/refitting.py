"""Forecasts from a run's selected models alone, on its own data and any newer values.

A run keeps two tables for this.
training: site, variable, role, time and value: what the final fits saw.
site_files: setting, name and content (bytes) of each file about the sites.
"""

import tempfile
from collections import defaultdict
from collections.abc import Collection
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.settings import Settings
from sitecast.conf.sites import SiteSettings
from sitecast.models.distributions import Array
from sitecast.models.registry import from_spec
from sitecast.tasks.ensemble.calibration import calibrated
from sitecast.tasks.ensemble.evidence import Evidence, gather
from sitecast.tasks.ensemble.reconciliation import reconcile
from sitecast.tasks.ensemble.selection import combine
from sitecast.tasks.evaluation.tables import keyed, value_columns
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.fit import run_fit
from sitecast.tasks.panel.groups import groupings
from sitecast.tasks.panel.panel import Series, panel_at, position_of
from sitecast.tasks.panel.windows import Window
from sitecast.tasks.planning.candidates import ENSEMBLE, Candidate
from sitecast.tasks.planning.plan import Plan, Slotted, make_plan, series_windows
from sitecast.tasks.store.delivery import Contents
from sitecast.tasks.store.history import History, Name
from sitecast.tasks.store.runs import Run
from sitecast.tasks.store.workspace import Workspace

TABLES = ("training", "site_files", "weights", "calibration")
_KEPT = (
    *("history", "max_gap", "outliers", "non_negative", "stale_after", "origin", "seed"),
    *("hierarchy", "reconcile"),
)
_SERIES = ["site", "variable"]


def input_tables(plan: Plan, settings: Settings) -> dict[str, pd.DataFrame]:
    """training and site_files."""
    roles: dict[Series, str] = {}
    for target in plan.observed:
        roles |= {target: "target"} | dict.fromkeys(target.known, "known")
        roles |= dict.fromkeys(target.past, "past")
    observed = []
    for series, role in roles.items():
        at = np.flatnonzero(~np.isnan(series.values))
        if role == "target" and settings.history:
            # One value more, so that a gap at the window's start stays a gap.
            at = at[max(np.searchsorted(at, len(series.values) - settings.history) - 1, 0) :]
        observed.append(at)
    owner = np.repeat(np.arange(len(roles)), [len(at) for at in observed])
    pairs = list(zip(roles, observed, strict=True))
    training = keyed(
        [series.name for series in roles],
        owner,
        role=pd.Categorical(list(roles.values())).take(owner),
        time=plan.panel.frequency.times(np.concatenate([one.start + at for one, at in pairs])),
        value=np.concatenate([one.values[at] for one, at in pairs]),
    )
    paths = {setting: getattr(settings, setting) for setting in SiteSettings.model_fields}
    files = [(setting, path.name, path.read_bytes()) for setting, path in paths.items() if path]
    site_files = pd.DataFrame(files, columns=["setting", "name", "content"])
    return {"training": training, "site_files": site_files}


def refit(run: Run, rows: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """The forecast of the series that `rows` name, or of all, with the run's weights and factors.

    rows: any of site, variable, time (in ISO form) and value. A value is added to the run's data.
    """
    manifest = run.manifest
    if not 1 <= horizon <= 20_000:
        raise InputError(f"horizon is from 1 to 20,000, not {horizon}.")
    rows = rows.reindex(columns=[*_SERIES, "time", "value"])
    training = run.tables["training"]
    roles = dict(training[["variable", "role"]].drop_duplicates().to_numpy())
    history = History.of([training, *_delivery(rows, run)], manifest.frequency)
    with tempfile.TemporaryDirectory() as folder:
        settings = _settings(run, horizon, Path(folder))
        panel = panel_at(history, Contents(manifest.frequency, roles, [], []), settings, None)
        plan = make_plan(panel, settings)
        asked = _asked(rows, run, plan)
        # Reconciliation moves every series by the forecasts of all the others.
        columns = _asked(rows[:0], run, plan) if plan.totals else asked
        names = [plan.panel.series[column].name for column in columns]
        labels, weights = _weights(run, names, horizon)
        _place(plan, run, dict(zip(labels, (columns[w.any(axis=1)] for w in weights), strict=True)))
        with closing(Cache(Workspace.open(Path(folder)))) as cache:
            cache.put((fit.key, run_fit(fit)) for fit in plan.all_fits())
            evidence, fits = gather(plan, cache, (), settings.non_negative)
    unserved = weights.any(axis=2) & ~evidence.fitted[:, -1, columns]
    for model, series in np.argwhere(unserved)[:1]:
        (site, variable), label = names[series], labels[model]
        own = fits[(fits["site"] == site) & (fits["variable"] == variable)]
        reason = next(iter(own.loc[own["model"] == label, "reason"]), "it is stale")
        raise InputError(f"{label} cannot forecast '{variable}' at '{site}': {reason}.")
    forecast = _forecast(run, evidence, columns, weights, settings.reconcile)
    return forecast[np.repeat(np.isin(columns, asked), horizon)].reset_index(drop=True)


def _delivery(rows: pd.DataFrame, run: Run) -> list[pd.DataFrame]:
    """The rows with a value. A site or variable may be left out if the run has only one."""
    training, frequency = run.tables["training"], run.manifest.frequency
    given = rows[rows["value"].notna()].copy()
    for column in _SERIES:
        known = list(training[column].unique())
        served = set(run.tables["weights"][column]) - set(given[column])  # totals take no values
        for name in set(rows[column].dropna()) - set(known) - served:
            raise InputError(f"The model has no {column} '{name}'. {suggest(str(name), known)}")
        if given[column].isna().any():
            if len(known) > 1:
                raise InputError(f"A row with a value needs its {column}.")
            given[column] = known[0]
    if not np.isfinite(given["value"].to_numpy(float)).all():
        raise InputError("A value is infinite.")
    positions = {time: position_of(time, frequency, "time") for time in given["time"].unique()}
    return [given.assign(time=frequency.times(given["time"].map(positions)))] if len(given) else []


def _settings(run: Run, horizon: int, folder: Path) -> Settings:
    manifest = run.manifest
    values = {name: manifest.settings[name] for name in _KEPT if name in manifest.settings}
    for setting, name, content in run.tables["site_files"].itertuples(index=False):
        values[setting] = folder / f"{setting}{Path(name).suffix}"
        values[setting].write_bytes(content)
    resolved = {"horizon": horizon, "levels": manifest.levels, "period": manifest.periods}
    return Settings.model_validate(values | resolved | {"windows": 0, "models": ["naive"]})


def _asked(rows: pd.DataFrame, run: Run, plan: Plan) -> NDArray:
    """The series that the run forecast, less those that no row matches."""
    served = set(run.tables["weights"][_SERIES].itertuples(index=False, name=None))
    targets = {series.variable for series in plan.panel.series}
    asking = rows.loc[rows["variable"].isna() | rows["variable"].isin(targets), _SERIES]
    patterns = set(asking.astype(object).fillna("").itertuples(index=False, name=None))
    matched = defaultdict(list)
    for column, series in enumerate(plan.panel.series):
        if series.name in served:
            for pattern in (series.name, (series.site, ""), ("", series.variable), ("", "")):
                matched[pattern].append(column)
    for pattern in patterns - set(matched):
        raise InputError(f"The run has no forecast of '{' '.join(pattern).strip()}'.")
    return np.unique([column for one in patterns or [("", "")] for column in matched[one]])


def _weights(run: Run, names: list[Name], horizon: int) -> tuple[list[str], Array]:
    """The models that serve these series, and their (models, series, horizon) weights."""
    table, series = _rows_of(run.tables["weights"], names)
    model, labels = pd.factorize(table["model"].astype(object))
    stepwise = table["horizon"].notna().any()
    weights = np.zeros((len(labels), len(names), run.manifest.horizon if stepwise else 1))
    weights[model, series, table["horizon"].fillna(1).to_numpy(int) - 1] = table["weight"]
    return list(labels), _stretched(weights, horizon, axis=2)


def _place(plan: Plan, run: Run, columns: dict[str, NDArray]) -> None:
    """Makes the plan's fits those of each model on its series."""
    plan.fits, plan.candidates = {}, []
    described = {model["label"]: model for model in run.manifest.models}
    for label, own in columns.items():
        model, kind = from_spec(described[label]["spec"]), described[label]["grouping"]
        windows = _joint_windows(plan, kind, set(own)) if kind else series_windows(plan, own)
        plan.add(Candidate(label, model, kind), windows)


def _joint_windows(plan: Plan, kind: str, wanted: Collection[int]) -> list[Slotted]:
    series, found = plan.observed, []
    sites = plan.sites.take(range(len(series)))
    [grouping] = groupings([kind], [one.name for one in series], sites)
    for group in grouping.groups:
        together = defaultdict(list)
        for column in group:
            if plan.wanted[-1, column]:
                together[int(plan.origins[-1, column])].append(column)
        for origin, columns in together.items():
            if len(columns) > 1 and any(column in wanted for column in columns):
                members = tuple(series[column] for column in columns)
                window = Window(members, origin, plan.rules, grouping.sites.take(columns))
                found.append((window, window.digest(), 0, tuple(columns)))
    return found


def _forecast(
    run: Run, evidence: Evidence, columns: NDArray, weights: Array, method: str
) -> pd.DataFrame:
    manifest, horizon = run.manifest, evidence.horizon
    names, headings = [evidence.names[c] for c in columns], value_columns(manifest.levels)
    table, series = _rows_of(run.tables["calibration"], names)
    factors = np.ones((len(names), manifest.horizon, len(headings) - 1))
    factors[series, table["horizon"].to_numpy() - 1] = table[headings[1:]]
    combined = np.full_like(evidence.forecasts[0, -1], np.nan)
    combined[columns] = combine(evidence.forecasts[:, -1, columns], weights, manifest.selection)
    combined = reconcile(combined, evidence.totals, evidence.floor[-1], method)[columns]
    values = calibrated(combined, _stretched(factors, horizon, axis=1))
    values = np.maximum(values, evidence.floor[-1, columns, None, None])
    series, step = np.divmod(np.arange(len(names) * horizon), horizon)
    origins, label = evidence.origins[-1, columns][series], manifest.frequency.labels
    leaders = np.array(evidence.models, object)[weights.argmax(axis=0)]
    return keyed(
        names,
        series,
        as_of=label(manifest.frequency.times(origins)),
        time=label(manifest.frequency.times(origins + step + 1)),
        horizon=step + 1,
        model=np.where(weights.max(axis=0) == 1, leaders, ENSEMBLE).ravel(),
        **dict(zip(headings, values.reshape(len(step), -1).T, strict=True)),
    ).astype(dict.fromkeys([*_SERIES, "as_of", "time"], object))


def _rows_of(table: pd.DataFrame, names: list[Name]) -> tuple[pd.DataFrame, NDArray]:
    """The rows about these series, and the number of each row's series."""
    keys = pd.MultiIndex.from_frame(table[_SERIES].astype(object))
    series = pd.MultiIndex.from_tuples(names).get_indexer(keys)
    return table[series >= 0], series[series >= 0]


def _stretched(steps: Array, horizon: int, axis: int) -> Array:
    """Beyond the run's horizon, its last step serves."""
    return steps.take(np.arange(horizon), axis=axis, mode="clip")
