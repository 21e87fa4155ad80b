"""The MLflow UI on the workspace's database."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sitecast.conf.secrets import redact
from sitecast.conf.settings import Settings
from sitecast.flows.runtime.ports import HOST, answers, listen
from sitecast.flows.runtime.prefect_client import QUIET
from sitecast.flows.runtime.processes import ServiceError, guard, launch
from sitecast.tasks.publishing.tracking.connection import database_uri
from sitecast.tasks.store.workspace import Workspace


@contextmanager
def mlflow_ui(settings: Settings, workspace: Workspace, port: int) -> Iterator[Callable[[], str]]:
    """Starts it on that port or a free one, unless a server is set. The function waits for its URL.

    The workspace's database must exist already.
    """
    uri = settings.services.mlflow_uri or database_uri(workspace.root / "mlflow.db")
    if uri.startswith(("http", "databricks")):
        yield lambda: redact(uri)
        return
    with listen(port) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    command += ["--workers", "1", "--artifacts-destination", str(workspace.folder("mlflow"))]
    # In the environment, since a command line would show a password to every user.
    environment = {"MLFLOW_BACKEND_STORE_URI": uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    log = workspace.folder("logs") / "mlflow.log"
    arguments = {"parent": os.getpid(), "command": command}
    service = launch(guard, arguments, log=log, environment=QUIET | environment)

    def url() -> str:
        if not answers(f"http://{HOST}:{port}/health", service.running):
            raise ServiceError(f"The MLflow UI did not start. Its log is {log}.")
        return f"http://{HOST}:{port}"

    try:
        yield url
    finally:
        service.kill()
