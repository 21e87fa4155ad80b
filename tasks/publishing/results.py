"""Assembles a run from a plan whose fits are done."""

import hashlib
import json
from collections.abc import Container

import numpy as np
import pandas as pd

from sitecast.conf.selection import SelectionSettings
from sitecast.conf.settings import Settings
from sitecast.models import create
from sitecast.tasks.ensemble.evidence import Evidence, gather
from sitecast.tasks.ensemble.selection import Choice, choose
from sitecast.tasks.evaluation.leaderboard import metric_tables
from sitecast.tasks.evaluation.tables import forecast_tables
from sitecast.tasks.explaining.inventory import (
    history_table,
    outliers_table,
    series_table,
    with_choice,
)
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.fit import run_fit
from sitecast.tasks.planning.candidates import Candidate
from sitecast.tasks.planning.plan import Plan, series_windows
from sitecast.tasks.planning.versions import versions
from sitecast.tasks.store.runs import Kind, Manifest, Run, new_id

_VINTAGE_NOTES = {
    "partly": "The store has no record of what was known at this origin for some periods or "
    "series. Those use the first values that arrived later.",
    "latest": "The store has no record of what was known at this origin, so the latest values "
    "are used. Later revisions may flatter the forecast.",
}
# The settings that no plan or fingerprint reflects, but that change what is published.
_DECISIVE = {*SelectionSettings.model_fields, "non_negative", "outliers"} - {
    "models",
    "time_budget",
}


def run_key(plan: Plan, settings: Settings) -> str:
    """Equal for runs that would issue the same forecast, whatever the code's version."""
    sites = plan.sites
    described = [
        plan.panel.fingerprint(),
        plan.rules,
        plan.origins.tolist(),
        plan.wanted.tolist(),
        [(one.label, one.spec, one.grouping) for one in plan.candidates],
        None if sites.coordinates is None else sites.coordinates.tolist(),
        [(matrix.nonzero(), matrix.data.tolist()) for matrix in sites.links],
        {name: values.tolist() for name, values in sites.attributes.items()},
        settings.model_dump_json(include=_DECISIVE, exclude_defaults=True),
    ]
    return hashlib.sha256(repr(described).encode()).hexdigest()[:12]


def begin(plan: Plan, settings: Settings, pipeline: str, kind: Kind, notes: list[str]) -> Manifest:
    """The manifest of a run that is about to be fitted."""
    panel = plan.panel
    vintage = [_VINTAGE_NOTES[panel.vintage]] if panel.vintage in _VINTAGE_NOTES else []
    return Manifest(
        id=new_id(run_key(plan, settings)),
        pipeline=pipeline,
        kind=kind,
        as_of=panel.frequency.label(panel.origin),
        frequency=panel.frequency,
        periods=list(panel.periods),
        horizon=plan.rules.horizon,
        levels=list(plan.rules.levels),
        metric=settings.metric,
        selection=settings.selection,
        models=_described(plan),
        settings=settings.record(),
        fingerprint=panel.fingerprint(),
        versions=versions(),
        vintage=panel.vintage,
        notes=[*notes, *vintage, *plan.notes],
    )


def assemble(
    manifest: Manifest, plan: Plan, settings: Settings, cache: Cache, fresh: Container[bytes]
) -> tuple[Run, Choice]:
    """Selects, with the naive forecast where no candidate has one, and builds the tables."""
    evidence, fits = gather(plan, cache, fresh, settings.non_negative)
    unserved = np.flatnonzero(plan.wanted[-1] & ~evidence.fitted[:, -1].any(axis=0))
    if len(unserved) and "naive" not in plan.fits:
        plan.add(Candidate("naive", create("naive")), series_windows(plan, unserved))
        cache.put((placed.fit.key, run_fit(placed.fit)) for placed in plan.fits["naive"])
        evidence, fits = gather(plan, cache, fresh, settings.non_negative)
        spare = (fits["model"] == "naive") & (fits["status"] == "skipped")
        fits, manifest.models = fits[~spare].reset_index(drop=True), _described(plan)
    tables = {
        "fits": fits,
        "series": series_table(plan, fits, unserved),
        "history": history_table(plan),
    }
    if settings.outliers != "keep":
        tables["outliers"] = outliers_table(plan)
    return select(Run(manifest, tables), evidence, settings)


def select(run: Run, evidence: Evidence, settings: SelectionSettings) -> tuple[Run, Choice]:
    """The run, with every table that depends on the choice of models made anew."""
    choice = choose(evidence, settings)
    chosen = forecast_tables(evidence, choice, run.manifest.frequency)
    chosen |= metric_tables(evidence, choice, run.tables["fits"], settings.metric)
    chosen["series"] = with_choice(run.tables["series"], evidence, choice)
    kept = {name: table for name, table in run.tables.items() if name not in chosen}
    return Run(run.manifest, chosen | kept), choice


def _described(plan: Plan) -> list[dict]:
    return [
        {"label": one.label, "spec": json.loads(one.spec), "grouping": one.grouping}
        for one in plan.candidates
    ]


def problems(run: Run) -> pd.DataFrame:
    """The fits that were skipped or failed, counted by model and reason."""
    fits = run.tables["fits"]
    bad = fits[fits["status"] != "ok"]
    grouped = bad.groupby(["status", "model", "reason"], observed=True)["site"]
    return grouped.agg(fits="size", example="first").reset_index()
