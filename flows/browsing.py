"""Both UIs on a workspace."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from html import escape
from pathlib import Path

from sitecast.conf.secrets import redact
from sitecast.conf.settings import Settings
from sitecast.flows.progress import Progress
from sitecast.flows.runtime import access, flow_runs, prefect_client, tracking
from sitecast.flows.runtime.mlflow_ui import mlflow_ui
from sitecast.flows.runtime.prefect_client import QUIET
from sitecast.flows.runtime.prefect_server import prefect_server
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.runs import find_pipeline
from sitecast.tasks.store.workspace import Workspace


@dataclass(frozen=True)
class Interfaces:
    """pages: each service's address for a browser, by its name. api: Prefect's, with any login."""

    pages: dict[str, str]
    api: str
    workspace: Workspace

    def lines(self) -> list[str]:
        return [f"{name:<8} {url}" for name, url in self.pages.items()]

    def launcher(self, name: str) -> Path:
        """A private file that leads to a page. A browser's command line would show its token."""
        path = self.workspace.folder("logs") / "open.html"
        url = escape(self.pages[name])
        refresh = f'<meta http-equiv="refresh" content="0;url={url}">'
        access.write_private(path, f'<!doctype html>{refresh}<a href="{url}">Open {name}</a>')
        return path


@contextmanager
def user_interfaces(
    settings: Settings, progress: Progress, *, mlflow_port: int, prefect_port: int
) -> Iterator[Interfaces]:
    """MLflow, at the newest pipeline's runs, and Prefect."""
    workspace = Workspace.existing(settings.workspace, settings.services.store_url)

    def prepare(environment: dict[str, str]) -> bool:
        environment |= QUIET
        return False

    with ExitStack() as stack:
        progress.stage("Starting MLflow and Prefect")
        server, prefect = None, settings.services.prefect_url or ""
        if not prefect:
            server = stack.enter_context(
                prefect_server(workspace, port=prefect_port, prepare=prepare)
            )
            prefect = server.url
        secret = server.secret if server else access.secret_of(workspace, renew=True)
        page = ""
        with tracking(settings, workspace, progress) as tracker:
            if Pipeline.all(workspace):
                name = find_pipeline(workspace, settings.name).name
                found = tracker.submit(lambda connection: connection.experiment(name)).result()
                page = f"#/experiments/{found}/runs?workflowType=machine_learning" if found else ""
        mlflow = stack.enter_context(mlflow_ui(settings, workspace, mlflow_port, secret))
        if server:
            server.wait()
        if flow_runs.lists(workspace):
            home = {"PREFECT_HOME": str(workspace.folder("prefect"))}
            prefect_client.import_prefect(home, own_process=progress.own_process)
            with prefect_client.using(prefect):
                flow_runs.end_abandoned(workspace)
        runs = prefect.rstrip("/").removesuffix("/api") + "/runs"
        runs = access.with_token(runs, secret) if server else redact(runs)
        yield Interfaces({"MLflow": mlflow() + page, "Prefect": runs}, prefect, workspace)
