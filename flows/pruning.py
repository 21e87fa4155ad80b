"""Frees the space of old runs and cached fits. Observations are never removed."""

import math
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial

from sitecast.conf.errors import InputError
from sitecast.conf.settings import Settings
from sitecast.flows.progress import Progress
from sitecast.flows.reviewing import stored_pipeline
from sitecast.flows.runtime import prefect_client, tracking
from sitecast.flows.runtime.prefect_server import prefect_server
from sitecast.flows.runtime.processes import ServiceError
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.publishing.tracking.pruning import aliased, forget
from sitecast.tasks.publishing.tracking.tracker import Tracker
from sitecast.tasks.store import runs
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.run_index import update_index
from sitecast.tasks.store.workspace import Workspace


@dataclass(frozen=True)
class Pruned:
    """runs: how many went and how many stay, by pipeline. fits: how many left the cache."""

    runs: dict[str, tuple[int, int]]
    fits: int


def prune(settings: Settings, days: float, dry_run: bool, progress: Progress) -> Pruned:
    """Of the settings' pipeline, or of all if they name none. The cache is common to all."""
    if not (math.isfinite(days) and 0 <= days <= 36_500):
        raise InputError(f"--older-than is a number of days from 0 to 36,500, not {days:g}.")
    workspace = Workspace.existing(settings.workspace, settings.services.store_url)
    everyone = Pipeline.all(workspace)
    chosen = [stored_pipeline(settings)] if settings.inputs() or settings.name else everyone
    before = datetime.now(UTC) - timedelta(days=days)
    with ExitStack() as stack:
        for name in sorted(one.name for one in everyone):  # any run may be reading the cache
            waiting = partial(progress.say, f"Waiting for a run of '{name}' to end.")
            stack.enter_context(workspace.lock(f"pipeline {name}", waiting))
        progress.stage("Looking for old runs" if dry_run else "Removing old runs")
        with tracking(settings, workspace, progress) as tracker:
            counts = {one.name: _prune_runs(one, before, dry_run, tracker) for one in chosen}
        with closing(Cache(workspace)) as cache:
            fits = cache.prune(before.timestamp(), dry_run=dry_run)
    embedded = (
        not settings.services.prefect_url and (workspace.root / "prefect/prefect.db").exists()
    )
    if embedded and not dry_run:
        _prune_prefect(workspace, [one.name for one in chosen], before, progress)
    return Pruned(counts, fits)


def _prune_runs(
    pipeline: Pipeline, before: datetime, dry_run: bool, tracker: Tracker
) -> tuple[int, int]:
    """MLflow comes first, so that it never points at a run that the store has lost."""
    manifests = runs.manifests(pipeline)
    if not manifests:
        return 0, 0
    kept = {one.id for one in (runs.current_run(pipeline), runs.last_run(pipeline)) if one}
    kept |= tracker.submit(lambda connection: aliased(connection, pipeline.name)).result() or set()
    if not dry_run:
        tracker.submit(lambda connection: forget(connection, pipeline.name, kept, before)).result()
    if tracker.problem:
        raise ServiceError(f"'{pipeline.name}' was not pruned, as MLflow failed: {tracker.problem}")
    old = [one for one in manifests if one.created < before and one.id not in kept]
    if not dry_run:
        update_index(pipeline, without={one.id for one in old})
    for manifest in [] if dry_run else old:
        runs.run_folder(pipeline, manifest.id).remove(runs.MANIFEST)  # which hides it at once
        runs.discard(pipeline, manifest.id)
    return len(old), len(manifests) - len(old)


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

    names = [f"{flow} {name}" for flow in ("forecast", "backfill", "ingest") for name in pipelines]
    ended = {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}
    old = FlowRunFilter.model_validate(
        {"name": {"any_": names}, "state": ended, "expected_start_time": {"before_": before}}
    )
    with get_client(sync_client=True) as client:
        while found := client.read_flow_runs(flow_run_filter=old):
            for run in found:
                client.delete_flow_run(run.id)
