"""Frees the space of old runs, analyses and cached fits. Observations are never removed."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from sitecast.conf.errors import InputError
from sitecast.conf.settings import Settings
from sitecast.flows.progress import Progress
from sitecast.flows.reviewing import stored_pipeline
from sitecast.flows.runtime import prefect_client, tracking
from sitecast.flows.runtime.prefect_server import prefect_server
from sitecast.flows.runtime.processes import ServiceError
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.publishing.expiring import Inventory, hide, remove
from sitecast.tasks.publishing.tracking.connection import Connection
from sitecast.tasks.publishing.tracking.pruning import forget, holdings
from sitecast.tasks.publishing.tracking.purging import shrink
from sitecast.tasks.publishing.tracking.tracker import Tracker
from sitecast.tasks.store.naming import deployment_name
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.workspace import Workspace

_A_LOCKING = 100  # runs that are hidden before a waiting run may have the pipeline


class Busy(Exception):
    """A run has the pipeline, and the caller will not wait."""


@dataclass(frozen=True)
class Pruned:
    """runs, analyses: how many went and how many stay, by pipeline. fits: how many went."""

    runs: dict[str, tuple[int, int]]
    analyses: dict[str, tuple[int, int]]
    fits: int


def prune(
    settings: Settings, days: float, dry_run: bool, progress: Progress, *, patient: bool = True
) -> Pruned:
    """Of the settings' pipeline, or of all if they name none. The cache is common to all.

    patient: wait for runs in progress. If not, one of this pipeline raises `Busy`, and one of
    another leaves the cache as it is.
    """
    if not (math.isfinite(days) and 0 <= days <= 36_500):
        raise InputError(f"--older-than is a number of days from 0 to 36,500, not {days:g}.")
    workspace = Workspace.existing(settings.workspace, settings.services.store_url)
    everyone = Pipeline.all(workspace)
    chosen = [stored_pipeline(settings)] if settings.inputs() or settings.name else everyone
    before = datetime.now(UTC) - timedelta(days=days)
    waiting = partial(_say_waiting, progress) if patient else _give_up
    runs, analyses = {}, {}
    progress.stage("Looking for old runs" if dry_run else "Removing old runs")
    with tracking(settings, workspace, progress) as tracker:
        for one in chosen:
            locked = partial(_lock, one, waiting)
            counts = _prune_pipeline(one, before, dry_run, tracker, locked)
            runs[one.name], analyses[one.name] = counts
    fits = _prune_cache(workspace, everyone, before, dry_run, waiting if patient else None)
    if not dry_run and not settings.services.mlflow_uri and (workspace.root / "mlflow.db").exists():
        shrink(workspace.root / "mlflow.db")
    embedded = (
        not settings.services.prefect_url and (workspace.root / "prefect/prefect.db").exists()
    )
    if embedded and not dry_run:
        _prune_prefect(workspace, [one.name for one in chosen], before, progress)
    return Pruned(runs, analyses, fits)


def _prune_pipeline(
    pipeline: Pipeline,
    before: datetime,
    dry_run: bool,
    tracker: Tracker,
    locked: Callable[[], AbstractContextManager[None]],
) -> list[tuple[int, int]]:
    """MLflow comes first, so that it never points at a run that the store has lost."""

    def ask(work: Callable[[Connection], Any]) -> Any:
        answer = tracker.submit(work).result()
        if tracker.problem:
            raise ServiceError(
                f"'{pipeline.name}' was not pruned, as MLflow failed: {tracker.problem}"
            )
        return answer

    with locked():  # so that no run is being written
        stored = Inventory.of(pipeline)
    held = ask(lambda connection: holdings(connection, pipeline.name))
    going = stored.expired(before, held.in_use)
    if not dry_run:
        ask(lambda connection: forget(connection, held, set(going), stored.ids, before))
        for first in range(0, len(going), _A_LOCKING):
            with locked():
                hide(pipeline, going[first : first + _A_LOCKING])
            remove(pipeline, going[first : first + _A_LOCKING])
    kinds = ({run.id for run in stored.runs}, set(stored.analyses))
    return [(len(ids.intersection(going)), len(ids.difference(going))) for ids in kinds]


def _prune_cache(
    workspace: Workspace,
    pipelines: Sequence[Pipeline],
    before: datetime,
    dry_run: bool,
    waiting: Callable[[Pipeline], None] | None,
) -> int:
    """Any run may be reading the cache. No pipeline is kept locked while another is waited for."""
    while True:
        try:
            with ExitStack() as stack:
                for pipeline in [] if dry_run else pipelines:
                    stack.enter_context(_lock(pipeline, _give_up))
                with closing(Cache(workspace)) as cache:
                    return cache.prune(before.timestamp(), dry_run=dry_run)
        except Busy:
            if waiting is None:
                return 0
            with _lock(pipeline, waiting):
                pass


def _lock(pipeline: Pipeline, waiting: Callable[[Pipeline], None]) -> AbstractContextManager[None]:
    return pipeline.workspace.lock(f"pipeline {pipeline.name}", lambda: waiting(pipeline))


def _say_waiting(progress: Progress, pipeline: Pipeline) -> None:
    progress.say(f"Waiting for a run of '{pipeline.name}' to end.")


def _give_up(pipeline: Pipeline) -> None:
    raise Busy(pipeline.name)


def _prune_prefect(
    workspace: Workspace, pipelines: list[str], before: datetime, progress: Progress
) -> None:
    def prepare(environment: dict[str, str]) -> bool:
        environment |= prefect_client.QUIET
        return prefect_client.import_prefect(environment, own_process=progress.own_process)

    with prefect_server(workspace, prepare=prepare) as server, prefect_client.using(server.url):
        progress.stage("Removing old runs from Prefect")
        server.wait()
        delete_flow_runs(pipelines, before)


def delete_flow_runs(pipelines: list[str], before: datetime) -> None:
    """Those that have ended, with their tasks and logs."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter

    flows = ("forecast", "backfill", "ingest", "analyze")
    spelt = {*pipelines, *map(deployment_name, pipelines)}
    names = [f"{flow} {name}" for flow in flows for name in spelt]
    ended = {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}
    old = FlowRunFilter.model_validate(
        {"name": {"any_": names}, "state": ended, "expected_start_time": {"before_": before}}
    )
    with get_client(sync_client=True) as client:
        while found := client.read_flow_runs(flow_run_filter=old):
            for run in found:
                client.delete_flow_run(run.id)
