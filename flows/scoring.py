"""Compares the forecasts that a pipeline has issued with what then happened."""

from pathlib import Path

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.settings import Settings
from sitecast.flows.progress import Progress
from sitecast.flows.reviewing import stored_pipeline
from sitecast.tasks.evaluation.scoring import TABLES, Scores, issued_between, score
from sitecast.tasks.publishing.export import check_destination, write_table
from sitecast.tasks.publishing.report import write_score_report
from sitecast.tasks.publishing.tracking.scores import log_scores
from sitecast.tasks.publishing.tracking.tracker import Tracker
from sitecast.tasks.store.delivery import read_sources
from sitecast.tasks.store.workspace import file_name


def run_score(
    settings: Settings, start: str | None, end: str | None, table: str, progress: Progress
) -> tuple[Scores, Path]:
    """The scores and their report. Values in the source count before a run has stored them."""
    if table not in TABLES:
        raise InputError(f"There is no table '{table}'. {suggest(table, TABLES)}")
    if settings.output:
        check_destination(settings.output)
    pipeline = stored_pipeline(settings)
    issued = issued_between(pipeline, start, end)
    progress.stage("Scoring")
    if settings.inputs():
        delivery, _ = read_sources(settings, pipeline.frequency())
        history = pipeline.history_with(delivery)
    else:
        history = pipeline.history()
    scores = score(pipeline, issued, history)
    report = pipeline.workspace.root / "reports" / file_name(pipeline.name) / "score.html"
    write_score_report(pipeline.name, scores.tables, scores.notes, report)
    if settings.output:
        write_table(scores.tables[table], settings.output, scores.frequency)
    progress.stage("Logging to MLflow")
    with Tracker(pipeline.workspace, settings.services.mlflow_uri) as tracker:
        tracker.submit(lambda connection: log_scores(connection, scores, report))
    if tracker.problem:
        progress.note(f"MLflow could not be written ({tracker.problem}). Score again to log this.")
    return scores, report
