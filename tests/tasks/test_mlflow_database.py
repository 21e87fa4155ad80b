"""The workspace's MLflow database, when another version of MLflow wrote it."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from sitecast.tasks.publishing.tracking.connection import connect, database_uri
from sitecast.tasks.publishing.tracking.tracker import Tracker
from sitecast.tasks.store.workspace import Workspace

MLFLOW_3_5 = "bf29a5ff90ea"


def execute(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def test_loading_mlflow_flushes_no_logging_handler(tmp_path):
    """Flushing Prefect's from the writer's thread can hang a run for good."""
    script = """
import logging, pathlib
from sitecast.tasks.publishing.tracking.connection import connect
from sitecast.tasks.store.workspace import Workspace
handler, flushes = logging.Handler(), []
handler.flush = lambda: flushes.append(1)
connect(Workspace.open(pathlib.Path()), None)
print(len(flushes))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.stdout, done.stderr) == (b"0\n", b"")


def test_an_older_database_is_upgraded_and_a_copy_is_kept(tmp_path):
    from alembic import command
    from mlflow.store.db.utils import InitialBase, _get_alembic_config
    from sqlalchemy import create_engine

    path = tmp_path / "mlflow.db"
    engine = create_engine(database_uri(path))
    InitialBase.metadata.create_all(engine)
    with engine.begin() as connection:
        connection.exec_driver_sql("pragma synchronous = off")
        config = _get_alembic_config(database_uri(path))
        config.attributes["connection"] = connection
        command.upgrade(config, MLFLOW_3_5)
    engine.dispose()
    columns = "experiments (experiment_id, name, artifact_location, lifecycle_stage)"
    execute(path, f"insert into {columns} values (1, 'wind', 'file:///old/mlflow/wind', 'active')")

    connection = connect(Workspace.open(tmp_path), None)
    assert connection.experiment("wind") == "1"
    run = connection.client.create_run("1")
    assert run.info.artifact_uri.startswith((tmp_path / "mlflow/wind").as_uri())
    kept = tmp_path / "mlflow.db.before-upgrade"
    assert execute(kept, "select * from alembic_version") == [(MLFLOW_3_5,)]
    kept.unlink()
    connect(Workspace.open(tmp_path), None)
    assert not kept.exists()


def test_a_newer_database_is_left_alone(tmp_path):
    path = tmp_path / "mlflow.db"
    execute(path, "create table alembic_version as select 'ffffffffffff' as version_num")
    before = path.read_bytes()
    with pytest.raises(RuntimeError, match="a newer MLflow"):
        connect(Workspace.open(tmp_path), None)
    with Tracker(Workspace.open(tmp_path), None) as tracker:
        pass
    assert "upgrade MLflow" in tracker.problem and path.read_bytes() == before
