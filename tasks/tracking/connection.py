"""Opens MLflow: a server, or the workspace's own database."""

import logging
import os
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from sitecast.tasks.workspace import Workspace, file_name

if TYPE_CHECKING:
    from mlflow import MlflowClient

# MLflow's own defaults retry a dead server for minutes. The outbox retries instead.
_DEFAULTS = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",
}
_ARTIFACT_COLUMNS = {
    "experiments": ["artifact_location"],
    "runs": ["artifact_uri"],
    "logged_models": ["artifact_location"],
    "model_versions": ["source", "storage_location"],
}


@dataclass(frozen=True)
class Connection:
    """`artifacts` is the workspace's folder for them, unless a server keeps them."""

    client: "MlflowClient"
    uri: str
    artifacts: Path | None

    def experiment(self, pipeline: str) -> str:
        """The id of a pipeline's experiment, which is created or restored if need be."""
        from mlflow.exceptions import MlflowException

        found = self.client.get_experiment_by_name(pipeline)
        if found is None:
            location = self.artifacts and (self.artifacts / file_name(pipeline)).as_uri()
            # The tag opens the UI on its table of runs rather than on traces.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            try:
                return self.client.create_experiment(pipeline, location, tags)
            except MlflowException:
                if (found := self.client.get_experiment_by_name(pipeline)) is None:
                    raise
        if found.lifecycle_stage == "deleted":
            self.client.restore_experiment(found.experiment_id)
        return found.experiment_id


def database_uri(path: Path) -> str:
    return f"sqlite:///{quote(str(path), safe='/ ')}"


def connect(workspace: Workspace, uri: str | None) -> Connection:
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    from mlflow import MlflowClient

    logging.getLogger("alembic").setLevel(logging.CRITICAL)
    artifacts = (
        None if uri and uri.startswith(("http", "databricks")) else workspace.root / "mlflow"
    )
    if uri is None:
        path = workspace.root / "mlflow.db"
        with workspace.lock("mlflow"):
            if not path.exists():
                _create(path)
            _follow_move(workspace, path)
        uri = database_uri(path)
    return Connection(MlflowClient(uri, uri), uri, artifacts)


def _create(path: Path) -> None:
    """Under another name first, since MLflow cannot open a database that it left half made."""
    from mlflow.store.db.utils import _initialize_tables
    from sqlalchemy import create_engine, event

    draft = path.with_name(".mlflow.db.draft")
    for file in path.parent.glob(f"{draft.name}*"):
        file.unlink()
    engine = create_engine(database_uri(draft))

    @event.listens_for(engine, "connect")
    def hurry(connection: Any, _: Any) -> None:
        connection.execute("pragma synchronous = off")

    _initialize_tables(engine)
    engine.dispose()
    with closing(sqlite3.connect(draft)) as db:
        db.execute("pragma journal_mode = wal")  # the UI can then read while a run writes
    draft.replace(path)


def _follow_move(workspace: Workspace, path: Path) -> None:
    """MLflow records where its artifacts are as absolute paths. A workspace may have moved."""
    now = workspace.folder("mlflow").as_uri()
    with closing(sqlite3.connect(path, timeout=60)) as db, db:
        rows = db.execute("select artifact_location from experiments where experiment_id > 0")
        places = {location.rpartition("/")[0] for (location,) in rows}
        for old in (place for place in places - {now} if place.endswith("/mlflow")):
            for table, columns in _ARTIFACT_COLUMNS.items():
                for column in columns:
                    db.execute(
                        f"update {table} set {column} = :now || substr({column}, length(:old) + 1) "
                        f"where substr({column}, 1, length(:old)) = :old",
                        {"now": now, "old": old},
                    )
