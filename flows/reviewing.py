"""The commands that work on forecasts already issued."""

from pathlib import Path

import pandas as pd

from sitecast.conf.errors import InputError
from sitecast.conf.selection import SelectionSettings
from sitecast.conf.settings import Settings
from sitecast.flows.progress import Progress
from sitecast.flows.result import Result, named_table
from sitecast.flows.runtime import tracking
from sitecast.flows.runtime.processes import ServiceError
from sitecast.tasks.explaining.outdated import drop_outdated
from sitecast.tasks.findings.tables import TABLES
from sitecast.tasks.panel.panel import position_of
from sitecast.tasks.publishing.analyses import Stored
from sitecast.tasks.publishing.export import check_destination, write_table
from sitecast.tasks.publishing.publish import publish, wants_series_runs
from sitecast.tasks.publishing.tracking.outbox import has_notes
from sitecast.tasks.reselection import logged_run, reselect
from sitecast.tasks.store import runs
from sitecast.tasks.store.naming import pipeline_of
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.run_index import listed_runs
from sitecast.tasks.store.workspace import Workspace


def stored_pipeline(settings: Settings) -> Pipeline:
    """The pipeline of the settings' name or source; with neither, the one that ran last."""
    workspace = Workspace.existing(settings.workspace, settings.services.store_url)
    name = pipeline_of(workspace, settings).name if settings.inputs() else settings.name
    return runs.find_pipeline(workspace, name)


def select_again(settings: Settings, progress: Progress) -> Result:
    """Publishes a new choice among the current forecast's candidates, from what MLflow holds."""
    if settings.output:
        check_destination(settings.output)
    pipeline = stored_pipeline(settings)
    workspace = pipeline.workspace
    changes = {k: v for k, v in settings.record().items() if k in SelectionSettings.model_fields}
    changes.pop("models", None)
    progress.stage("Reading the backtests from MLflow")
    with (
        workspace.lock(f"pipeline {pipeline.name}"),
        tracking(settings, workspace, progress) as tracker,
    ):
        logged = tracker.submit(lambda connection: logged_run(connection, pipeline)).result()
        if tracker.problem:
            raise ServiceError(f"MLflow cannot be read: {tracker.problem}")
        if logged is None:
            raise InputError(
                f"MLflow does not hold the last run of '{pipeline.name}'. Run it again."
            )
        run = reselect(logged, changes)
        drop_outdated(run, logged)
        progress.stage("Logging to MLflow")
        pairs = int((~run.tables["fits"]["backtest"]).sum())
        series_runs = wants_series_runs(run.manifest.settings.get("series_runs"), pairs)
        workspace.create()
        tracker.begin(run.manifest, [], series_runs)
        publish(pipeline, run)
        result = Result(pipeline, run, tracker.finish(run).result())
    if settings.output:
        write_table(run.tables["forecast"], settings.output, run.manifest.frequency)
    return result


def export(settings: Settings, table: str, output: Path, every: bool, progress: Progress) -> int:
    """Writes a table of the current run, of the one at `as_of`, or of every origin. Counts rows.

    A table of `analyze` comes from the latest analysis.
    """
    check_destination(output)
    pipeline = stored_pipeline(settings)
    if table in TABLES:
        return _export_analysis(pipeline, settings, table, output, every)
    frequency = runs.current_run(pipeline).frequency
    chosen = list(_issued(pipeline).values()) if every else [run_at(pipeline, settings.as_of)]
    parts = []
    for run_id in chosen:
        manifest = runs.load(pipeline, run_id, tables=()).manifest
        stored = [table] if table in manifest.tables else None
        part = named_table(runs.load(pipeline, manifest.id, stored), table)
        parts.append(part.assign(issued=manifest.as_of) if every and table != "forecast" else part)
    frame = pd.concat(parts, ignore_index=True)
    write_table(frame, output, frequency)
    if has_notes(pipeline.workspace):
        with tracking(settings, pipeline.workspace, progress):
            progress.stage("Completing MLflow's records")
    return len(frame)


def run_at(pipeline: Pipeline, as_of: str | None) -> str:
    """The id of the newest run of that origin, or else of the current run."""
    current = runs.current_run(pipeline)
    if not as_of:
        return current.id
    issued, frequency = _issued(pipeline), current.frequency
    wanted = frequency.label(position_of(as_of, frequency, "as_of"))
    if wanted not in issued:
        span = f"{next(iter(issued))} to {next(reversed(issued))}"
        raise InputError(f"No forecast was issued as of {wanted}. The origins run from {span}.")
    return issued[wanted]


def _issued(pipeline: Pipeline) -> dict[str, str]:
    """The newest run of each origin, the earliest origin first."""
    frequency = runs.current_run(pipeline).frequency
    newest = {listed.as_of: listed.id for listed in listed_runs(pipeline)}
    return dict(sorted(newest.items(), key=lambda item: position_of(item[0], frequency, "as_of")))


def _export_analysis(
    pipeline: Pipeline, settings: Settings, table: str, output: Path, every: bool
) -> int:
    if every:
        raise InputError(f"'{table}' comes from the latest analysis: leave out --all.")
    analysis = latest_analysis(pipeline, settings)
    frame = analysis.table(table)
    write_table(frame, output, analysis.record().frequency)
    return len(frame)


def latest_analysis(pipeline: Pipeline, settings: Settings) -> Stored:
    """Of any pipeline, if the settings name none. It must not run past their `as_of`."""
    named = settings.name or settings.inputs()
    analysis = Stored.latest([pipeline] if named else Pipeline.all(pipeline.workspace))
    record = analysis.record()
    asked, last = (
        position_of(time, record.frequency, "as_of")
        for time in (settings.as_of or record.as_of, record.as_of)
    )
    if asked < last:
        raise InputError(
            f"The latest analysis runs to {record.as_of}. Give --as-of to 'sitecast analyze'."
        )
    return analysis
