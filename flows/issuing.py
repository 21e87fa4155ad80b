"""From a plan to a published forecast: the steps that a run and a backfill share."""

import logging
from concurrent.futures import Future
from dataclasses import dataclass

from sitecast.flows.job import Job
from sitecast.flows.runtime.fanout import Fanout
from sitecast.flows.steps import log, step
from sitecast.tasks.explaining.followup import (
    add_details,
    detail_fits,
    foreseen_fits,
    share_outcomes,
)
from sitecast.tasks.planning.plan import Plan
from sitecast.tasks.publishing.publish import publish, wants_series_runs
from sitecast.tasks.publishing.results import assemble, begin
from sitecast.tasks.refitting import input_tables
from sitecast.tasks.store.runs import Kind, Manifest, Run


@dataclass(frozen=True)
class Issued:
    """A published run. `logged` gives its MLflow run's id, or None if MLflow failed."""

    run: Run
    logged: Future


def open_run(job: Job, plan: Plan, kind: Kind, notes: list[str], *, of: int = 1) -> Manifest:
    """Starts the MLflow runs of one of `of` forecasts, which overlaps with its fitting."""
    manifest = begin(plan, job.settings, job.pipeline.name, kind, notes)
    names = [
        one.name for one, current in zip(plan.panel.series, plan.wanted[-1], strict=True) if current
    ]
    series_runs = wants_series_runs(job.settings.series_runs, of * len(names) * len(plan.fits))
    job.services.tracker.begin(manifest, names, series_runs)
    for note in manifest.notes:
        log(note, logging.WARNING)
    return manifest


def fit_plan(job: Job, plan: Plan, fanout: Fanout) -> None:
    """Does a run's fits, with the details that are sure to be wanted."""
    foreseen = foreseen_fits(plan, job.settings.diagnostics)
    fanout.fit((foreseen.get(fit.key, fit) for fit in plan.all_fits()), "Fitting")
    fanout.fresh |= share_outcomes(foreseen, fanout.cache)
    fanout.fit((fit for fit in plan.all_fits() if fit.key in foreseen), "Fitting")


def issue(job: Job, plan: Plan, manifest: Manifest, fanout: Fanout) -> Issued:
    """Selects and publishes, once the plan's fits are done."""
    run, choice = step(
        f"select {manifest.as_of}",
        lambda: assemble(manifest, plan, job.settings, fanout.cache, fanout.fresh),
    )
    details = detail_fits(plan, run, choice)
    fanout.fit((placed.fit for placed in details), "Examining the selected models")
    add_details(run, details, fanout.cache)
    if manifest.kind == "run":
        run.tables |= input_tables(plan, job.settings)
    step(f"publish {manifest.as_of}", lambda: publish(job.pipeline, run))
    return Issued(run, job.services.tracker.finish(run))
