"""Reads and erases runs in MLflow's database itself.

MLflow's client only hides a run, in a transaction for each. Its `gc` command erases the runs that
it is given, but also every deleted experiment and logged model in the database, whoever's they are.
"""

import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from sitecast.tasks.publishing.tracking.connection import Connection

_RUNS_A_TRANSACTION = 500  # few enough that another writer is not kept waiting
_QUICK_PAGES = 25_000  # a database of so many is rewritten in about a second


class Logged(NamedTuple):
    """An MLflow run. `started` is in Unix milliseconds, and `artifacts` is a URI."""

    id: str
    status: str
    started: int
    deleted: bool
    artifacts: str
    tags: dict[str, str]


def is_database(connection: Connection) -> bool:
    return connection.uri.startswith(("sqlite", "postgresql", "mysql", "mssql"))


def logged(connection: Connection, experiment: str, keys: Sequence[str]) -> list[Logged]:
    """The runs of an experiment, with only these tags. A search would load every metric too."""
    from mlflow.store.tracking.dbmodels.models import SqlRun, SqlTag
    from sqlalchemy import select

    run, tag = SqlRun.__table__.c, SqlTag.__table__.c
    inside = run.experiment_id == int(experiment)
    deleted = run.lifecycle_stage
    runs = select(run.run_uuid, run.status, run.start_time, deleted, run.artifact_uri).where(inside)
    tags = select(tag.run_uuid, tag.key, tag.value).where(
        inside, tag.run_uuid == run.run_uuid, tag.key.in_(keys)
    )
    with _engine(connection) as engine, engine.connect() as database:
        found = {
            run_id: Logged(run_id, status, started or 0, stage == "deleted", artifacts, {})
            for run_id, status, started, stage, artifacts in database.execute(runs)
        }
        for run_id, key, value in database.execute(tags):
            if run_id in found:
                found[run_id].tags[key] = value
    return list(found.values())


def purge(connection: Connection, runs: Sequence[Logged]) -> None:
    """Erases these runs and their files. The files go first, so that a kill leaves none unowned."""
    from mlflow.store.tracking.dbmodels.models import SqlRun

    parent = SqlRun.__table__.c.run_uuid
    columns = [
        key.parent
        for table in SqlRun.metadata.tables.values()
        for key in table.foreign_keys
        if key.column is parent
    ]
    with _engine(connection) as engine:
        for first in range(0, len(runs), _RUNS_A_TRANSACTION):
            chosen = runs[first : first + _RUNS_A_TRANSACTION]
            for run in chosen:
                _remove_artifacts(run)
            with engine.begin() as database:
                for column in (*columns, parent):
                    ids = column.in_([run.id for run in chosen])
                    database.execute(column.table.delete().where(ids))


def shrink(path: Path) -> None:
    """Gives back the free pages of a SQLite file, if they are worth rewriting it for."""
    with closing(sqlite3.connect(path, timeout=5)) as db:
        [(free,)], [(pages,)] = db.execute("pragma freelist_count"), db.execute("pragma page_count")
        if free and (pages < _QUICK_PAGES or 4 * free > pages):
            # If it is busy or the disk is full, later runs use the free pages instead.
            with suppress(sqlite3.OperationalError):
                db.executescript("vacuum; pragma wal_checkpoint(truncate)")


def _remove_artifacts(run: Logged) -> None:
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
    from mlflow.utils.file_utils import local_file_uri_to_path

    if not run.artifacts.endswith(f"/{run.id}/artifacts"):
        return  # the place is not this run's alone
    if run.artifacts.startswith(("file:", "/")):
        with suppress(FileNotFoundError):
            shutil.rmtree(Path(local_file_uri_to_path(run.artifacts)).parent)
    else:
        get_artifact_repository(run.artifacts).delete_artifacts()


@contextmanager
def _engine(connection: Connection) -> Iterator[Any]:
    from sqlalchemy import create_engine

    patience = {"timeout": 60} if connection.uri.startswith("sqlite") else {}
    engine = create_engine(connection.uri, connect_args=patience)
    try:
        yield engine
    finally:
        engine.dispose()
