"""The one writer to MLflow: a thread that works while the fits run, and never stops a forecast."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

from sitecast.conf.secrets import redact
from sitecast.tasks.publishing.analyses import Stored
from sitecast.tasks.publishing.tracking.analyses import log_analysis
from sitecast.tasks.publishing.tracking.connection import Connection, connect
from sitecast.tasks.publishing.tracking.entries import Entry, end_runs
from sitecast.tasks.publishing.tracking.outbox import Note, left_behind
from sitecast.tasks.publishing.tracking.registry import register
from sitecast.tasks.store import runs
from sitecast.tasks.store.history import Name
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.runs import Manifest, Run
from sitecast.tasks.store.workspace import Workspace


class Tracker:
    """After MLflow's first error nothing more is sent; the outbox keeps it for a later command.

    problem: that error, in words.
    stuck: earlier runs that cannot be sent though MLflow works, with the errors.
    """

    def __init__(self, workspace: Workspace, uri: str | None) -> None:
        self.problem: str | None = None
        self.stuck: dict[str, str] = {}
        self._workspace = workspace
        self._uri = uri
        self._connection: Connection | None = None
        self._notes: dict[str, Note] = {}
        self._entries: dict[str, Entry] = {}
        self._stopping = threading.Event()
        self._thread = ThreadPoolExecutor(1, "mlflow")

    def __enter__(self) -> Self:
        self.submit(self._recover)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: Any) -> None:
        if error:
            self._stopping.set()
        if error and not issubclass(error, Exception) and self._connection is None:
            # Ctrl-C need not wait for MLflow to load, since it holds nothing of this command.
            self._thread.shutdown(wait=False, cancel_futures=True)
        else:
            self.submit(self._end_unfinished)
            self._thread.shutdown()
        for note in self._notes.values():
            note.leave()

    def submit(self, work: Callable[[Connection], Any]) -> Future:
        """Runs `work` in its turn. Its result is None if MLflow has failed."""
        return self._thread.submit(self._guarded, work)

    def begin(self, manifest: Manifest, names: Sequence[Name], series_runs: bool) -> None:
        """Opens the runs of a forecast, for the series of these names."""
        self._notes[manifest.id] = Note.write(
            self._workspace, self._uri, manifest.pipeline, manifest.id, series_runs
        )

        def open_runs(connection: Connection) -> None:
            entry = self._entries[manifest.id] = Entry(connection, manifest, series_runs)
            for label in manifest.labels:
                for name in [None, *(names if series_runs else ())]:
                    if not self._stopping.is_set():
                        entry.open_run(label, name)

        self.submit(open_runs)

    def finish(self, run: Run) -> Future:
        """Logs a published run that `begin` opened. The result is its parent run's id."""

        def log(_: Connection) -> str | None:
            if self._stopping.is_set():
                return None
            entry = self._entries.pop(run.manifest.id)
            self._deliver(entry, run)
            self._notes.pop(run.manifest.id).done()
            return entry.parent

        return self.submit(log)

    def analysis(self, stored: Stored) -> Future:
        """Logs a published analysis. The result is its run's id."""
        self._notes[stored.id] = Note.write(
            self._workspace, self._uri, stored.pipeline.name, stored.id, False
        )

        def log(connection: Connection) -> str:
            run_id = log_analysis(connection, stored)
            self._notes.pop(stored.id).done()
            return run_id

        return self.submit(log)

    def _guarded(self, work: Callable[[Connection], Any]) -> Any:
        if self.problem:
            return None
        try:
            self._connection = self._connection or connect(self._workspace, self._uri)
            return work(self._connection)
        except Exception as error:
            self.problem = _words(error)
            return None

    def _deliver(self, entry: Entry, run: Run) -> None:
        entry.log(run, runs.report_path(self._workspace, run.manifest))
        register(entry.connection, entry.parent, run)
        entry.close()

    def _recover(self, connection: Connection) -> None:
        for note in left_behind(self._workspace):
            try:
                if obstacle := note.obstacle(self._workspace, self._uri):
                    self.stuck[note.run_id] = obstacle
                else:
                    self._complete(connection, note)
            except Exception as error:
                # This raises if the fault is MLflow's. If not, later runs must not wait for it.
                end_runs(connection, note.pipeline, note.run_id, delete=False)
                self.stuck[note.run_id] = _words(error)

    def _complete(self, connection: Connection, note: Note) -> None:
        pipeline = Pipeline(self._workspace, note.pipeline)
        if (analysis := Stored(pipeline, note.run_id)).exists():
            log_analysis(connection, analysis)
            note.done()
            return
        published = runs.run_folder(pipeline, note.run_id).has(runs.MANIFEST)
        if not published:
            runs.discard(pipeline, note.run_id)
        end_runs(connection, note.pipeline, note.run_id, delete=published)
        if published:
            run = runs.load(pipeline, note.run_id)
            self._deliver(Entry(connection, run.manifest, note.series_runs), run)
        note.done()

    def _end_unfinished(self, connection: Connection) -> None:
        for run_id in self._entries:
            end_runs(connection, self._notes[run_id].pipeline, run_id, delete=False)


def _words(error: Exception) -> str:
    return redact(f"{type(error).__name__}: {error}").splitlines()[0][:300]
