"""Outcomes of earlier fits, and what they cost. It can be deleted at any time between runs."""

import json
import math
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from sitecast.tasks.fitting.fit import Outcome
from sitecast.tasks.store.workspace import Workspace

_SCHEMA = """
pragma auto_vacuum = incremental;
pragma journal_mode = wal;
pragma synchronous = normal;
create table if not exists fits (key blob primary key, made real, head text, body blob);
create table if not exists costs (spec text primary key, seconds real);
"""
_CHUNK = 500


class Cache:
    """Fits pass from the workers to the ensemble through here, so few are in memory at once.

    Without a workspace it lasts as long as the object. `since` is when the command began, as a
    Unix time: what was made before then counts as cached.
    """

    def __init__(self, workspace: Workspace | None, since: float | None = None) -> None:
        self.since = time.time() if since is None else since
        self._transient: dict[bytes, Outcome] = {}
        self._db = _connect(":memory:") if workspace is None else _open(workspace)

    def close(self) -> None:
        self._db.close()

    def missing(self, keys: Sequence[bytes]) -> set[bytes]:
        return set(keys) - {row[0] for row in self._select("key", keys)} - set(self._transient)

    def get(self, keys: Sequence[bytes]) -> Iterator[Outcome]:
        """The outcome of each key, in order."""
        for first in range(0, len(keys), _CHUNK):
            chunk = keys[first : first + _CHUNK]
            rows = {row[0]: row[1:] for row in self._select("key, made, head, body", chunk)}
            for key in chunk:
                if not (outcome := self._transient.get(key)):
                    made, head, body = rows[key]
                    outcome = _decode(head, body)
                    outcome.cached = made < self.since
                yield outcome

    def put(self, outcomes: Iterable[tuple[bytes, Outcome]]) -> None:
        rows = []
        for key, outcome in outcomes:
            if outcome.transient:
                self._transient[key] = outcome
            else:
                rows.append((key, time.time(), *_encode(outcome)))
        with self._db:
            self._db.executemany("insert or replace into fits values (?, ?, ?, ?)", rows)

    def forget(self, keys: Iterable[bytes]) -> None:
        """Lets go of those that are held in memory."""
        for key in keys:
            self._transient.pop(key, None)

    def costs(self) -> dict[str, float]:
        """Seconds for each cell of training data, by model spec."""
        return dict(self._db.execute("select spec, seconds from costs"))

    def put_costs(self, costs: dict[str, float]) -> None:
        with self._db:
            self._db.executemany("insert or replace into costs values (?, ?)", costs.items())

    def prune(self, before: float, *, dry_run: bool) -> int:
        """Removes the fits made before that Unix time, and counts them."""
        [(count,)] = self._db.execute("select count(*) from fits where made < ?", [before])
        if not dry_run:
            with self._db:
                self._db.execute("delete from fits where made < ?", [before])
            self._db.executescript("pragma incremental_vacuum")
        return count

    def _select(self, columns: str, keys: Sequence[bytes]) -> Iterator[tuple]:
        for first in range(0, len(keys), _CHUNK):
            chunk = keys[first : first + _CHUNK]
            marks = ",".join("?" * len(chunk))
            yield from self._db.execute(f"select {columns} from fits where key in ({marks})", chunk)


def _open(workspace: Workspace) -> sqlite3.Connection:
    """A damaged file is replaced."""
    path = workspace.folder("cache") / "fits.db"
    with workspace.lock("cache"):
        try:
            return _connect(path)
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname not in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
                raise
            for file in path.parent.glob("fits.db*"):
                file.unlink()
            return _connect(path)


def _connect(path: Path | str) -> sqlite3.Connection:
    db = sqlite3.connect(path, timeout=120, check_same_thread=False)
    db.executescript(_SCHEMA)
    return db


def _encode(outcome: Outcome) -> tuple[str, bytes]:
    """Not a pickle, so that opening someone's workspace runs none of their code."""
    plain = [outcome.status, outcome.reason, outcome.seconds, outcome.params, outcome.notes]
    shapes = {name: array.shape for name, array in outcome.arrays.items()}
    body = b"".join(array.astype("<f8", copy=False).tobytes() for array in outcome.arrays.values())
    return json.dumps([*plain, outcome.skipped, outcome.details, shapes]), body


def _decode(head: str, body: bytes) -> Outcome:
    *plain, shapes = json.loads(head)
    outcome = Outcome(*plain)
    values = np.frombuffer(body, "<f8")
    for name, shape in shapes.items():
        size = math.prod(shape)
        outcome.arrays[name], values = values[:size].reshape(shape), values[size:]
    return outcome
