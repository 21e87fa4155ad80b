"""Forecasts from a run's selected models alone, on its own data and any newer values."""

import tempfile
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.settings import Settings
from sitecast.conf.treatment import RULES, TreatmentSettings
from sitecast.models.registry import from_spec
from sitecast.tasks.engine import Order, Settled, forecasts
from sitecast.tasks.ensemble.stored import StoredEnsemble
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.executor import Executor
from sitecast.tasks.panel.panel import position_of
from sitecast.tasks.planning.candidates import Candidate
from sitecast.tasks.publishing.publish import Destination
from sitecast.tasks.store.delivery import Contents
from sitecast.tasks.store.history import Name
from sitecast.tasks.store.runs import Run
from sitecast.tasks.store.spool import Delivery

_KEPT = (
    *("history", "max_gap", "outliers", "non_negative", "stale_after", "origin", "seed"),
    *("groups", "hierarchy", "reconcile"),
    *(name for name in TreatmentSettings.model_fields if name != "infer"),
)
_SERIES = ["site", "variable"]


def refit(run: Run, rows: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """The forecast of the series that `rows` name, or of all, with the run's weights and factors.

    rows: any of site, variable, time (in ISO form) and value. A value is added to the run's data.
    """
    manifest, frequency = run.manifest, run.manifest.frequency
    if not 1 <= horizon <= 20_000:
        raise InputError(f"horizon is from 1 to 20,000, not {horizon}.")
    rows = rows.reindex(columns=[*_SERIES, "time", "value"])
    training = run.tables["training"]
    roles = dict(training[["variable", "role"]].drop_duplicates().to_numpy())
    observations = pd.concat([training, *_delivery(rows, run)], ignore_index=True)
    observations = observations.drop_duplicates([*_SERIES, "time"], keep="last")
    contents = Contents(frequency, roles, [], [], manifest.zone)
    asked = _asked(rows, run, contents.targets)
    with tempfile.TemporaryDirectory() as folder, closing(Cache(None)) as cache:
        settings = _settings(run, horizon, Path(folder))
        # Reconciliation moves every series by the forecasts of all the others.
        names = _asked(rows[:0], run, contents.targets) if settings.hierarchy else asked
        ensemble = StoredEnsemble(run, names, settings)
        candidates = [
            Candidate(model["label"], from_spec(_as_fitted(model)), model["grouping"])
            for model in manifest.models
            if (ensemble.weights["model"] == model["label"]).any()
        ]
        settled = Settled(candidates, ensemble, manifest.partitions == 1)
        order = Order(settings, contents, kind="backfill", settled=settled)
        source = Destination(manifest.pipeline, Delivery([observations], frequency), [])
        [again] = forecasts(order, Executor(cache), source)
    _check_served(ensemble.weights, again.tables["fits"])
    table = again.tables["forecast"]
    table = table[pd.MultiIndex.from_frame(table[_SERIES]).isin(asked)].reset_index(drop=True)
    times = {name: frequency.labels(table[name].to_numpy()) for name in ("as_of", "time")}
    text = dict.fromkeys([*_SERIES, *times, "model"], object)
    return table.assign(**times).astype(text | {"horizon": np.int64})


def _as_fitted(model: dict[str, Any]) -> Any:
    """A model's spec. In a run of format 1, which has no priors, STARMA took three neighbours."""

    def pinned(spec: Any) -> Any:
        if not isinstance(spec, dict):
            return spec
        return {
            name: {"neighbours": 3} | options if name == "starma" else pinned(options)
            for name, options in spec.items()
        }

    return model["spec"] if "prior" in model else pinned(model["spec"])


def _check_served(weights: pd.DataFrame, fits: pd.DataFrame) -> None:
    """The other models' weights are no stand-in for one that cannot be fitted."""
    keys = [*_SERIES, "model"]
    tried = weights[keys].astype(object).merge(fits.astype(object), "left", keys)
    for row in tried[tried["status"] != "ok"].head(1).itertuples():
        reason = row.reason if isinstance(row.reason, str) else "it is stale"
        raise InputError(f"{row.model} cannot forecast '{row.variable}' at '{row.site}': {reason}.")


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
    resolved |= {"selection": manifest.selection, "metric": manifest.metric}
    values["infer"] = [rule for rule in manifest.inferred if rule in RULES] or ["off"]
    return Settings.model_validate(values | resolved | {"windows": 0, "models": ["naive"]})


def _asked(rows: pd.DataFrame, run: Run, targets: list[str]) -> list[Name]:
    """The series that the run forecast, less those that no row matches."""
    asking = rows.loc[rows["variable"].isna() | rows["variable"].isin(targets), _SERIES]
    patterns = set(asking.astype(object).fillna("").itertuples(index=False, name=None))
    matched = defaultdict(set)
    for site, variable in run.tables["weights"][_SERIES].itertuples(index=False, name=None):
        for pattern in ((site, variable), (site, ""), ("", variable), ("", "")):
            matched[pattern].add((site, variable))
    for pattern in patterns - set(matched):
        raise InputError(f"The run has no forecast of '{' '.join(pattern).strip()}'.")
    return sorted({name for one in patterns or [("", "")] for name in matched[one]})
