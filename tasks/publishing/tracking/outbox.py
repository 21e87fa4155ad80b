"""Notes of the forecasts that MLflow does not yet hold in full."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from sitecast.tasks.store.files import replacing
from sitecast.tasks.store.workspace import Workspace


@dataclass(frozen=True)
class Note:
    """Locked by whoever is logging the run, so a free one was left behind."""

    path: Path
    lock: FileLock
    pipeline: str
    series_runs: bool

    @classmethod
    def write(cls, workspace: Workspace, pipeline: str, run_id: str, series_runs: bool) -> "Note":
        path = workspace.folder("outbox") / f"{run_id}.json"
        lock = _lock(path)
        lock.acquire()
        with replacing(path) as file:
            file.write(json.dumps({"pipeline": pipeline, "series_runs": series_runs}).encode())
        return cls(path, lock, pipeline, series_runs)

    @property
    def run_id(self) -> str:
        return self.path.stem

    def leave(self) -> None:
        """For a later command."""
        self.lock.release()

    def done(self) -> None:
        self.path.unlink(missing_ok=True)
        self.lock.release()
        Path(self.lock.lock_file).unlink(missing_ok=True)


def has_notes(workspace: Workspace) -> bool:
    return any((workspace.root / "outbox").glob("*.json"))


def left_behind(workspace: Workspace) -> Iterator[Note]:
    """The notes that nobody holds, oldest first, each locked in its turn."""
    for path in sorted((workspace.root / "outbox").glob("*.json")):
        lock = _lock(path)
        try:
            lock.acquire(timeout=0)
            yield Note(path, lock, **json.loads(path.read_bytes()))
        except (Timeout, FileNotFoundError):
            continue
        finally:
            lock.release()


def _lock(path: Path) -> FileLock:
    return FileLock(path.with_suffix(".lock"), thread_local=False)
