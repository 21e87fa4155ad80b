"""The commands that run a pipeline. Prefect is imported only once the input has been checked."""

from contextlib import closing
from pathlib import Path

import pandas as pd

from sitecast.conf.errors import InputError
from sitecast.conf.settings import Settings
from sitecast.flows.job import Job
from sitecast.flows.progress import Progress
from sitecast.flows.result import AnalysisResult, Result
from sitecast.flows.runtime import start_services
from sitecast.tasks.backfill import AfterIngest, Ledger, Origin, Span, collect
from sitecast.tasks.engine import forecasts
from sitecast.tasks.findings.plan import check_variables
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.executor import Executor
from sitecast.tasks.publishing.alerts import announce, announcing_failure
from sitecast.tasks.publishing.analyses import check_table
from sitecast.tasks.publishing.export import check_destination, write_table
from sitecast.tasks.publishing.publish import Destination


def run_forecast(
    settings: Settings, progress: Progress, frame: pd.DataFrame | None = None
) -> Result:
    with announcing_failure(settings, progress.note):
        job = Job(settings, progress, frame)
        with job.locked():
            with start_services(settings, job.workspace, progress) as job.services:
                from sitecast.flows.forecasting import forecast_flow

                result = forecast_flow(job.pipeline.name, settings.record(), job)
            if not settings.as_of:
                announce(job.pipeline, result._run, settings, progress.note)
    return result


def run_analysis(
    settings: Settings,
    progress: Progress,
    frame: pd.DataFrame | None = None,
    *,
    output: Path | None = None,
    table: str = "findings",
) -> AnalysisResult:
    """Writes `table` to `output`. The settings' own output is the forecast's, and is left alone."""
    check_table(table)
    if output:
        check_destination(output)
        if any(output.resolve() == Path(one.source).resolve() for one in settings.inputs()):
            raise InputError(f"{output} is the source itself. Name another file for the output.")
    job = Job(settings, progress, frame)
    check_variables(settings.analysis, job.contents.targets)
    with job.locked(), start_services(settings, job.workspace, progress) as job.services:
        from sitecast.flows.analyzing import analyze_flow

        result = analyze_flow(job.pipeline.name, settings.record(), job)
    if output:
        write_table(result.table(table), output, job.contents.frequency)
    return result


def run_backfill(
    settings: Settings, span: Span, progress: Progress, frame: pd.DataFrame | None = None
) -> tuple[list[Origin], pd.DataFrame]:
    """What became of each origin, and their forecasts."""
    job = Job(settings, progress, frame)
    job.check_origin(span.positions(job.contents.frequency)[0])
    with job.locked(), start_services(settings, job.workspace, progress) as job.services:
        from sitecast.flows.backfilling import backfill_flow

        origins = backfill_flow(job.pipeline.name, settings.record(), job, span)
        forecasts = collect(job.pipeline, origins)
    if settings.output:
        write_table(forecasts, settings.output, job.contents.frequency)
    return origins, forecasts


def list_backfill(settings: Settings, span: Span, progress: Progress) -> list[Origin]:
    """What `run_backfill` would do. Starts no service and writes nothing."""
    job = Job(settings, progress)
    assert job.delivery is not None
    ledger = Ledger(job.pipeline, settings, span)
    destination = Destination(job.pipeline.name, AfterIngest(job.pipeline, job.delivery), [])
    with closing(Cache(None)) as cache:
        list(forecasts(ledger.order(job.contents, dry_run=True), Executor(cache), destination))
    return ledger.origins
