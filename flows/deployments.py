"""The flows that a Prefect deployment runs, under `sitecast serve` or in a work pool.

Their parameters make the form in Prefect's UI. Each run reads the YAML file anew, so that the
file's secrets never reach Prefect.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from prefect import flow, runtime
from prefect.states import Completed, State

from sitecast.conf.document import Document
from sitecast.conf.errors import InputError
from sitecast.conf.loading import is_pipeline_file, load
from sitecast.conf.operations import RETRY_DELAYS
from sitecast.conf.settings import Settings
from sitecast.flows.backfilling import run_backfill
from sitecast.flows.fanout import fanout
from sitecast.flows.forecasting import issue
from sitecast.flows.job import Job
from sitecast.flows.progress import Progress
from sitecast.flows.runtime import Running, start_services, tracking
from sitecast.flows.runtime.flow_runs import STOPPING, watching
from sitecast.flows.steps import log, step
from sitecast.tasks.backfill import Span, missed, outcome_of, repeats, vintage_note
from sitecast.tasks.panel.panel import position_of
from sitecast.tasks.planning.outline import Outline
from sitecast.tasks.publishing.alerts import announce, announce_failure
from sitecast.tasks.publishing.tracking.outbox import has_notes
from sitecast.tasks.store import runs

__all__ = ["backfill", "forecast"]


class _Logged(Progress):
    """Progress for the run's page."""

    def stage(self, text: str) -> None:
        log(text)

    def say(self, text: str) -> None:
        log(text)

    def note(self, text: str) -> None:
        log(text, logging.WARNING)


def _run_name() -> str:
    name = runtime.deployment.name or Path(runtime.flow_run.parameters["config"]).stem
    return f"{runtime.flow_run.flow_name} {name}"


def _tell_failure(flow: Any, flow_run: Any, state: State) -> None:
    """Reads only the webhook from the file, since another setting may be what failed."""
    if os.path.exists(os.environ.get(STOPPING, "")):
        return  # `serve` was told to stop, which is no failure
    config = Path(flow_run.parameters["config"])
    with suppress(InputError):
        values = Document.read(config).values
        if isinstance(webhook := values.get("webhook"), str):
            name = str(values.get("name") or config.stem)
            announce_failure(webhook, name, cause_of(state), _Logged().note)


def cause_of(state: State) -> str:
    """A state's message, without Prefect's preamble."""
    message = (state.message or "").removeprefix("Flow run encountered an exception: ")
    return message.removeprefix("InputError: ").removeprefix("SourceUnavailable: ")


_deployable = flow(
    flow_run_name=_run_name,
    persist_result=False,
    on_failure=[_tell_failure],
    on_crashed=[_tell_failure],
)


@_deployable
def forecast(
    config: str, as_of: str = "", horizon: int = 0, models: str = "", force: bool = False
) -> State:
    """Ingests, backtests, selects, forecasts, logs and reports, if there is new data.

    Args:
        config: The pipeline's YAML file.
        as_of: Use the observations stamped at this time or earlier, such as 2020-12-31.
        horizon: Periods to forecast, or 0 for the file's.
        models: Names with commas between, or fast, auto or all. Empty for the file's.
        force: Issue the forecast even if nothing has changed.
    """
    # Prefect's form hides a field that may be None behind a choice of types.
    given = {"as_of": as_of or None, "horizon": horizon or None, "models": models or None}
    with _reading(config, **given) as job:
        current = job.as_of is None
        if current:
            _keep_scheduled_date(job)
        settings, pipeline = job.settings, job.pipeline
        last, caught_up = runs.last_run(pipeline), ""

        @cache
        def services() -> Running:
            job.services = stack.enter_context(
                start_services(settings, job.workspace, job.progress)
            )
            return job.services

        def wanted(outline: Outline) -> bool:
            nonlocal caught_up
            if last and repeats(last, outline, settings) and not force:
                return False
            services()
            caught_up = _catch_up(job, outline.extent.origin) if current else ""
            return True

        with ExitStack() as stack, fanout(job, services) as cluster:
            result = issue(job, cluster, wanted)
        if result is None:
            assert last is not None
            run = runs.load(pipeline, last.id, {"series", "crossings"} & set(last.tables))
            state: State = Completed(
                name="NoNewData", message=f"No new data. The forecast from {last.as_of} stands."
            )
            if has_notes(job.workspace):
                with tracking(settings, job.workspace, job.progress):
                    job.progress.stage("Completing MLflow's records")
        else:
            run = result._run
            served = int(run.tables["series"]["model"].notna().sum())
            message = f"Forecast {served:,} series from {run.manifest.as_of}. {caught_up}"
            state = Completed(message=message.strip())
        if current:
            announce(pipeline, run, settings, job.progress.note)
    log(str(state.message))
    return state


@_deployable
def backfill(config: str, start: str, end: str, every: int = 1, force: bool = False) -> State:
    """Issues the forecasts of past origins, as they would have been issued then.

    Args:
        config: The pipeline's YAML file.
        start: The first origin, such as 2020-01-01.
        end: No origin is later than this.
        every: Periods between origins.
        force: Issue again the origins that the workspace already has.
    """
    span = Span(start, end, every, force)
    with _reading(config) as job:
        job.check_origin(span.positions(job.contents.frequency)[0])
        with start_services(job.settings, job.workspace, job.progress) as job.services:
            return Completed(message=f"Issued {_backfilled(job, span)}")


@contextmanager
def _reading(config: str, **overrides: Any) -> Iterator[Job]:
    """The pipeline's job, which no other run overlaps."""
    if not is_pipeline_file(config):
        raise InputError("config must be a pipeline's YAML file.")
    settings = load(config, overrides)
    delays = settings.schedule.retry_delays if settings.schedule else RETRY_DELAYS
    # Any refusal is tried again: a file may be missing or cut short while it is being replaced.
    retries = {"retries": len(delays), "retry_delay_seconds": delays} if delays else {}
    job = step("read", lambda: Job(settings, _Logged()), **retries)
    with job.locked(), watching(job.workspace):
        yield job


def _keep_scheduled_date(job: Job) -> None:
    """Hides from a late run the periods that began after it was due."""
    settings, frequency = job.settings, job.contents.frequency
    if frequency.unit == "step":
        return
    zone = _clock(settings, hourly=frequency.unit == "minute")
    due, now = (
        position_of(moment.astimezone(zone).isoformat(), frequency, "as_of")
        for moment in (runtime.flow_run.scheduled_start_time, datetime.now(UTC))
    )
    if due < now:
        job.as_of = due
        job.settings = settings.model_copy(update={"as_of": frequency.label(due)})
        log(f"This run is late, and keeps its date: {frequency.label(due)}.")


def _clock(settings: Settings, *, hourly: bool) -> ZoneInfo:
    """The zone of the stored times. Times of day that have a zone are stored in UTC."""
    if settings.timezone:
        return ZoneInfo("UTC" if hourly else settings.timezone)
    return ZoneInfo(settings.schedule.timezone if settings.schedule else "UTC")


def _catch_up(job: Job, origin: int) -> str:
    """Before the run itself, so that an interruption leaves the gap for the next run to find."""
    schedule = job.settings.schedule
    if not (schedule and schedule.catch_up):
        return ""
    span = missed(job.pipeline, schedule, origin, job.contents.frequency)
    try:
        return f"Caught up: issued {_backfilled(job, span)}" if span else ""
    except InputError as error:
        job.progress.note(failure := f"Could not catch up. {error}")
        return failure


def _backfilled(job: Job, span: Span) -> str:
    origins = run_backfill(job, span)
    if note := vintage_note(origins):
        job.progress.note(note)
    return outcome_of(origins)
