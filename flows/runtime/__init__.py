"""Starts the services that a command needs, side by side, and stops them when it ends."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from sitecast.conf.settings import Settings
from sitecast.flows.progress import Progress
from sitecast.flows.runtime import flow_runs, prefect_client
from sitecast.flows.runtime.local_cluster import local_cluster
from sitecast.flows.runtime.machine import usable_cores
from sitecast.flows.runtime.other_cluster import cluster_of_class
from sitecast.flows.runtime.prefect_server import prefect_server
from sitecast.tasks.publishing.tracking.tracker import Tracker
from sitecast.tasks.store.files import blaming_full_disk
from sitecast.tasks.store.workspace import Workspace


@dataclass(frozen=True)
class Running:
    """The services. `prefect_url` is None inside a flow.

    dask_address: waits for the scheduler, and gives its address, or a `dask_cluster` itself.
    dask_security: gives the `security` argument for a client of that scheduler.
    """

    prefect_url: str | None
    dask_address: Callable[[], Any]
    workers: int
    tracker: Tracker
    dask_security: Callable[[], Any] = lambda: None


@contextmanager
def start_services(
    settings: Settings, workspace: Workspace, progress: Progress, *, prefect_port: int = 0
) -> Iterator[Running]:
    """Whatever the settings do not place elsewhere runs embedded."""
    services = settings.services
    environment = dict(prefect_client.QUIET)
    fork = False

    def prepare(server_settings: dict[str, str]) -> bool:
        nonlocal fork
        server_settings |= prefect_client.QUIET
        environment.update(server_settings)
        fork = prefect_client.import_prefect(environment, own_process=progress.own_process)
        return fork

    with ExitStack() as stack:
        stack.enter_context(blaming_full_disk(workspace.root))
        server, url = None, services.prefect_url
        if prefect_client.inside_flow():
            url = None
        elif url:
            prepare(
                prefect_client.address(url) | {"PREFECT_HOME": str(workspace.folder("prefect"))}
            )
        else:
            server = stack.enter_context(
                prefect_server(workspace, port=prefect_port, prepare=prepare)
            )
            url = server.url
        workers = settings.workers or usable_cores()
        import_module("sitecast.flows.fanout")
        address, security = _cluster(stack, settings, workspace, workers, environment, fork)
        progress.stage("Starting Prefect, Dask and MLflow")
        if url:
            stack.enter_context(prefect_client.silenced())
        tracker = stack.enter_context(tracking(settings, workspace, progress))
        if url:
            stack.enter_context(prefect_client.using(url))
            if server:
                server.wait()
            else:
                prefect_client.check_reachable(url, progress.note)
            stack.callback(import_module("sitecast.flows.steps").settle)
        stack.enter_context(flow_runs.watching(workspace))
        yield Running(url, address, workers, tracker, security)


@contextmanager
def tracking(settings: Settings, workspace: Workspace, progress: Progress) -> Iterator[Tracker]:
    """The writer to MLflow. It first delivers, or closes, what earlier commands left."""
    with Tracker(workspace, settings.services.mlflow_uri) as tracker:
        yield tracker
    for run_id, problem in tracker.stuck.items():
        progress.note(
            f"The earlier run {run_id} could not be sent to MLflow ({problem}). "
            f"To stop trying, delete {workspace.root / 'outbox' / run_id}.json."
        )
    if tracker.problem:
        progress.note(
            f"MLflow could not be written ({tracker.problem}). The results are in the store, and "
            "the next command will send them to MLflow."
        )


def _cluster(
    stack: ExitStack,
    settings: Settings,
    workspace: Workspace,
    workers: int,
    environment: dict[str, str],
    fork: bool,
) -> tuple[Callable[[], Any], Callable[[], Any]]:
    services = settings.services
    if address := services.dask_scheduler:
        return lambda: address, lambda: None
    if not services.dask_cluster:
        local = stack.enter_context(local_cluster(workspace, workers, environment, fork=fork))
        return local.address, local.security
    cluster = stack.enter_context(cluster_of_class(services, settings.workers))
    return lambda: cluster, lambda: None
