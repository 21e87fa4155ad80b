"""The MLflow UI on the workspace's database."""

import os
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sitecast.conf.secrets import redact
from sitecast.conf.settings import Settings
from sitecast.flows.runtime import access
from sitecast.flows.runtime.ports import HOST, answers, listen
from sitecast.flows.runtime.prefect_client import QUIET
from sitecast.flows.runtime.processes import ServiceError, launch, outlive_nobody
from sitecast.tasks.publishing.tracking.connection import database_uri
from sitecast.tasks.store.workspace import Workspace


@contextmanager
def mlflow_ui(
    settings: Settings, workspace: Workspace, port: int, secret: str
) -> Iterator[Callable[[], str]]:
    """Starts it on that port or a free one, unless a server is set.

    The function waits for it, and gives the address for a browser. The workspace's database must
    exist already.
    """
    uri = settings.services.mlflow_uri or database_uri(workspace.root / "mlflow.db")
    if uri.startswith(("http", "databricks")):
        yield lambda: redact(uri).rstrip("/") + "/"
        return
    # In the environment, since a command line would show a password to every user.
    environment = QUIET | {
        access.VARIABLE: secret,
        "MLFLOW_BACKEND_STORE_URI": uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    log = workspace.folder("logs") / "mlflow.log"
    with listen(port) as listener:
        address = f"http://{HOST}:{listener.getsockname()[1]}"
        arguments = {
            "parent": os.getpid(),
            "listener": listener.fileno(),
            "artifacts": str(workspace.folder("mlflow")),
        }
        service = launch(
            serve, arguments, log=log, environment=environment, keep=[listener.fileno()]
        )

    def url() -> str:
        if not answers(f"{address}/health", service.running):
            raise ServiceError(f"The MLflow UI did not start. Its log is {log}.")
        return access.with_token(address, secret)

    try:
        yield url
    finally:
        service.kill()


def serve(parent: int, listener: int, artifacts: str) -> None:
    """The server's process. `mlflow server` would start this app with no place for a gate."""
    threading.Thread(target=outlive_nobody, args=(parent, lambda: True), daemon=True).start()
    from sitecast.flows.runtime.gate import serve_guarded  # isort: skip

    from mlflow import server  # after uvicorn, by which it knows that it serves
    from mlflow.server.handlers import initialize_backend_stores

    uri, root = os.environ["MLFLOW_BACKEND_STORE_URI"], "mlflow-artifacts:/"
    os.environ.update(
        {
            server.BACKEND_STORE_URI_ENV_VAR: uri,
            server.REGISTRY_STORE_URI_ENV_VAR: uri,
            server.ARTIFACT_ROOT_ENV_VAR: root,
            server.ARTIFACTS_DESTINATION_ENV_VAR: artifacts,
            server.SERVE_ARTIFACTS_ENV_VAR: "true",
            "_MLFLOW_SERVER_BOOT_ID": uuid.uuid4().hex,  # a server refuses to run stored code
        }
    )
    initialize_backend_stores(uri, uri, root)
    from mlflow.server.fastapi_app import app

    # Its start-up hook would remove the Docker containers of the user's other MLflow servers.
    serve_guarded(app, listener, os.environ.pop(access.VARIABLE), lifespan=False)
