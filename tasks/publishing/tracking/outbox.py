"""Notes of the forecasts that MLflow does not yet hold in full."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from filelock import FileLock, Timeout

from sitecast.conf.secrets import redact
from sitecast.tasks.store.files import replacing
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.workspace import Workspace, file_name


@dataclass(frozen=True)
class Note:
    """Locked by whoever is logging the run, so a free one was left behind.

    mlflow, store: where the run is going and where it is kept, with no login. Empty for the
        workspace's own, which may move with it. None in a note that does not say.
    """

    path: Path
    lock: FileLock
    pipeline: str
    series_runs: bool
    mlflow: str | None = None
    store: str | None = None

    @classmethod
    def write(
        cls, workspace: Workspace, uri: str | None, pipeline: str, run_id: str, series_runs: bool
    ) -> "Note":
        path = workspace.folder("outbox") / f"{run_id}.json"
        lock = _lock(path)
        lock.acquire()
        fields: dict[str, Any] = {"pipeline": pipeline, "series_runs": series_runs}
        fields = _places(workspace, uri) | fields
        with replacing(path) as file:
            file.write(json.dumps(fields, indent=1).encode())
        return cls(path, lock, **fields)

    def obstacle(self, workspace: Workspace, uri: str | None) -> str | None:
        """Why a command with this store and this MLflow must leave the note to another."""
        here = _places(workspace, uri)
        if self.store is None and self._may_be_elsewhere(workspace):
            return "it is not in this store, and waits for a command that uses its own"
        if self.store not in (None, here["store"]):
            return f"it waits for a command that uses the store {self.store or 'in the workspace'}"
        if self.mlflow not in (None, here["mlflow"]):
            return (
                f"it waits for a command that uses the MLflow {self.mlflow or 'in the workspace'}; "
                'to send it to any, remove the line "mlflow" from its file'
            )
        return None

    def _may_be_elsewhere(self, workspace: Workspace) -> bool:
        """The report is written just before the run is stored."""
        name = file_name(self.pipeline)
        if not (workspace.root / "reports" / name / f"{self.run_id}.html").exists():
            return False
        folder = Pipeline(workspace, self.pipeline).folder
        traces = (f"runs/{self.run_id}", f"runs/.{self.run_id}.draft", f"analyses/{self.run_id}")
        return not any(map(folder.has, traces))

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
    return bool(waiting(workspace))


def waiting(workspace: Workspace) -> set[str]:
    """The ids of the runs and analyses that some MLflow still needs."""
    return {path.stem for path in (workspace.root / "outbox").glob("*.json")}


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


def _places(workspace: Workspace, uri: str | None) -> dict[str, str]:
    def place(text: str, own: Path) -> str:
        if text.startswith("sqlite:///"):
            file = Path(unquote(text.removeprefix("sqlite:///"))).resolve()
            return "" if file == own else f"sqlite:///{file}"
        if "://" in text or not text.startswith("/"):
            # A login may change while the note waits.
            return re.sub(r"(?<=://)[^/]*@", "", redact(text)).rstrip("/")
        return "" if Path(text).resolve() == own.resolve() else str(Path(text).resolve())

    return {
        "mlflow": place(uri or "", workspace.root / "mlflow.db"),
        "store": place(str(workspace.store), workspace.root / "store"),
    }


def _lock(path: Path) -> FileLock:
    return FileLock(path.with_suffix(".lock"), thread_local=False)
