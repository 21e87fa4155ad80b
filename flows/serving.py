"""Keeps pipelines in service: their deployments, and both UIs."""

import contextlib
import os
import signal
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path

from filelock import FileLock, Timeout

from sitecast.conf.errors import InputError
from sitecast.conf.loading import is_pipeline_file, load
from sitecast.conf.settings import Settings
from sitecast.flows.browsing import user_interfaces
from sitecast.flows.job import Job
from sitecast.flows.progress import Progress
from sitecast.flows.retention import retaining
from sitecast.flows.runtime import prefect_client, tracking
from sitecast.flows.runtime.flow_runs import STOPPING
from sitecast.flows.runtime.prefect_client import QUIET, address
from sitecast.flows.runtime.processes import Service, ServiceError, launch, outlive_nobody
from sitecast.flows.runtime.proxies import exempt_loopback
from sitecast.tasks.reading import SourceUnavailable
from sitecast.tasks.store.naming import deployment_name, pipeline_of
from sitecast.tasks.store.workspace import Workspace, file_name

_GRACE = 20  # seconds for the runs in progress to be cancelled


@contextmanager
def serving(
    configs: Sequence[Path],
    root: Path | None,
    progress: Progress,
    *,
    mlflow_port: int,
    prefect_port: int,
) -> Iterator[Iterator[str]]:
    """Endless lines for the user: the UIs, the schedules, and how each run ended."""
    workspace, pipelines = _pipelines(configs, root, progress)
    settings = next(iter(pipelines.values()))
    exempt_loopback()
    workspace.create()
    if url := settings.services.prefect_url:
        home = {"PREFECT_HOME": str(workspace.folder("prefect"))}
        prefect_client.import_prefect(address(url) | home, own_process=progress.own_process)
        with prefect_client.silenced(), prefect_client.using(url):
            prefect_client.check_reachable(url, progress.note)
    with ExitStack() as stack:
        for name in pipelines:
            lock = FileLock(workspace.folder("locks") / f"{file_name(f'serve {name}')}.lock")
            try:
                stack.enter_context(lock.acquire(timeout=0))
            except Timeout:
                raise InputError(f"Another 'sitecast serve' is serving '{name}'.") from None
        uis = stack.enter_context(
            user_interfaces(settings, progress, mlflow_port=mlflow_port, prefect_port=prefect_port)
        )
        progress.stage("Creating the deployments")
        with _runner(workspace, pipelines, uis.api) as lines:
            first = next(lines)
            yield chain(uis.lines(), [first], retaining(lines, pipelines, progress))
        with tracking(settings, workspace, progress):
            pass  # which closes the MLflow runs of a forecast that was cut short


def _pipelines(
    configs: Sequence[Path], root: Path | None, progress: Progress
) -> tuple[Workspace, dict[str, Settings]]:
    """The settings by the deployments' names, checked before anything starts."""
    if not configs or not all(map(is_pipeline_file, configs)):
        raise InputError("serve takes pipelines' YAML files. 'sitecast init DATA' writes one.")
    loaded = [load(config, {"workspace": root}) for config in configs]
    places = {
        (one.workspace.expanduser().resolve(), one.services.prefect_url, one.services.mlflow_uri)
        for one in loaded
    }
    if len(places) > 1:
        raise InputError(
            "These pipelines differ in their workspace, Prefect server or MLflow server. "
            "Give --workspace, or serve them apart."
        )
    found: dict[str, Settings] = {}
    for config, settings in zip(configs, loaded, strict=True):
        workspace = Workspace.open(settings.workspace, settings.services.store_url)
        pipeline = pipeline_of(workspace, settings)
        name = deployment_name(pipeline.name)
        if name in found:
            raise InputError(f"{config}: another file is named '{name}' too. Give it a 'name'.")
        if settings.as_of:
            raise InputError(f"{config}: with 'as_of' no run would see new data. Remove it.")
        try:
            Job(settings, progress)
        except InputError as error:
            # One bad delivery must not keep a restart from serving the other pipelines.
            if not (pipeline.description() or isinstance(error, SourceUnavailable)):
                raise
            progress.note(f"{pipeline.name} would fail at present. {error}")
        found[name] = settings
    return Workspace.open(loaded[0].workspace, loaded[0].services.store_url), found


@contextmanager
def _runner(
    workspace: Workspace, pipelines: dict[str, Settings], api: str
) -> Iterator[Iterator[str]]:
    """A process group of its own, so that no run outlives this command."""
    home = workspace.folder("prefect")
    stopping = home / f"{uuid.uuid4().hex}.stopping"
    environment = QUIET | {
        STOPPING: str(stopping),
        **address(api),
        "PREFECT_HOME": str(home),
        "SITECAST_WORKSPACE": str(workspace.root),
    }
    configs = {name: str(settings._file) for name, settings in pipelines.items()}
    reader, writer = os.pipe()
    with open(reader, encoding="utf-8") as pipe:
        try:
            service = launch(
                _live,
                {"parent": os.getpid(), "configs": configs, "pipe": writer},
                log=workspace.folder("logs") / "serve.log",
                environment=environment,
                keep=[writer],
            )
        finally:
            os.close(writer)
        try:
            yield _lines(pipe, service)
        finally:
            with contextlib.suppress(OSError):
                stopping.touch()
            with contextlib.suppress(KeyboardInterrupt):  # a second Ctrl-C does not wait
                if service.running():
                    os.kill(service.pid, signal.SIGTERM)
                    service.wait(_GRACE)
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(service.pid, signal.SIGKILL)
            service.wait(10)
            stopping.unlink(missing_ok=True)


def _lines(pipe: Iterator[str], service: Service) -> Iterator[str]:
    for line in pipe:
        yield line.rstrip("\n")
    raise ServiceError(f"The schedules have stopped. The cause is in {service.log}.")


def _live(parent: int, configs: dict[str, str], pipe: int) -> None:
    """The runner's process."""
    from sitecast.flows.runner import Runners

    with open(pipe, "w", buffering=1, encoding="utf-8") as lines:
        runners = Runners(configs, lambda text: print(text, file=lines))
        signal.signal(signal.SIGTERM, lambda *_: setattr(runners, "stopping", True))
        runners.start()
        outlive_nobody(parent, runners.is_alive)
