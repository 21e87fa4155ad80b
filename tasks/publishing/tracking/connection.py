"""Opens MLflow: a server, or the workspace's own database."""

import logging
import os
import re
import sqlite3
import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from sitecast.tasks.store.workspace import Workspace, file_name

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
    # Some versions flush every logging handler as they load, holding logging's lock. In the
    # writer's thread that deadlocks with Prefect, which takes the two locks in the other order.
    "MLFLOW_CONFIGURE_LOGGING": "false",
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
            location = (self.artifacts / file_name(pipeline)).as_uri() if self.artifacts else None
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
    if "mlflow" not in sys.modules:
        logging.getLogger("mlflow").setLevel(os.environ["MLFLOW_LOGGING_LEVEL"].upper())
    from mlflow import MlflowClient

    logging.getLogger("alembic").setLevel(logging.CRITICAL)
    artifacts = (
        None if uri and uri.startswith(("http", "databricks")) else workspace.root / "mlflow"
    )
    if uri is None:
        path = workspace.root / "mlflow.db"
        with workspace.lock("mlflow"):
            if not path.exists() or _is_older(path):
                _migrate(path)
            _follow_move(workspace, path)
        uri = database_uri(path)
    elif uri.startswith(("postgresql", "mysql", "mssql")):
        _knock(uri)
    return Connection(MlflowClient(uri, uri), uri, artifacts)


def _knock(uri: str) -> None:
    """Raises at once if a database is down. MLflow would try for two minutes."""
    from sqlalchemy import NullPool, create_engine

    create_engine(uri, poolclass=NullPool).connect().close()


def _is_older(path: Path) -> bool:
    """Whether an earlier MLflow wrote it. That is, some migration starts from its revision."""
    import mlflow

    with closing(sqlite3.connect(path, timeout=60)) as db:
        (revision,) = db.execute("select version_num from alembic_version").fetchone()
    scripts = Path(mlflow.__path__[0], "store", "db_migrations", "versions").glob("*.py")
    # Alembic would take half a second to load them all.
    mentions = [
        text for text in (script.read_text("utf-8") for script in scripts) if revision in text
    ]
    if not mentions:
        raise RuntimeError(f"a newer MLflow than {mlflow.__version__} wrote {path}; upgrade MLflow")
    return any(re.search(rf"^down_revision\b[^\n]*{revision}", text, re.M) for text in mentions)


def _migrate(path: Path) -> None:
    """Creates or upgrades a copy, since MLflow cannot open a database that it left half made."""
    from mlflow.store.db.utils import _initialize_tables, _upgrade_db
    from sqlalchemy import create_engine, event

    draft = path.with_name(".mlflow.db.draft")
    for file in path.parent.glob(f"{draft.name}*"):
        file.unlink()
    if existed := path.exists():
        _copy(path, path.with_name("mlflow.db.before-upgrade"))
        _copy(path, draft)
    engine = create_engine(database_uri(draft))

    @event.listens_for(engine, "connect")
    def hurry(connection: Any, _: Any) -> None:
        connection.execute("pragma synchronous = off")

    (_upgrade_db if existed else _initialize_tables)(engine)
    engine.dispose()
    with closing(sqlite3.connect(draft)) as db:
        db.execute("pragma journal_mode = wal")  # the UI can then read while a run writes
    if existed:
        _copy(draft, path)  # in one transaction, and safe while a UI has it open
        draft.unlink()
    else:
        draft.replace(path)


def _copy(source: Path, target: Path) -> None:
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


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
