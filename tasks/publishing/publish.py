"""Where the engine finds its observations, and leaves its runs."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sitecast.tasks.fitting.executor import Executor
from sitecast.tasks.panel.partitions import Readable
from sitecast.tasks.planning.outline import Outline
from sitecast.tasks.publishing.report import write_report
from sitecast.tasks.store import runs
from sitecast.tasks.store.files import Folder, replacing
from sitecast.tasks.store.parts import Tables
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.runs import Manifest, Run

_MOST_SERIES_RUNS = 1000


class Destination:
    """Keeps nothing: the engine reads the source as it is, and only returns its runs.

    notes: what the user must know about the sources.
    """

    def __init__(self, name: str, source: Readable, notes: list[str]) -> None:
        self.name = name
        self.source = source
        self.notes = notes

    def store(self) -> Readable:
        """The observations, with what has just been read."""
        return self.source

    @contextmanager
    def opening(self, manifest: Manifest, outline: Outline) -> Iterator[Folder | None]:
        """Lasts while a run is made. Gives the folder for its tables, if there is one."""
        yield None

    def write(self, run: Run, folder: Folder | None, executor: Executor) -> None:
        """Inside `opening`."""

    def announce(self, run: Run) -> None:
        """Once the run is public."""


class Kept(Destination):
    """A pipeline of the store, whose lock the caller holds."""

    def __init__(self, pipeline: Pipeline, notes: list[str]) -> None:
        super().__init__(pipeline.name, pipeline, notes)
        self.pipeline = pipeline

    @contextmanager
    def opening(self, manifest: Manifest, outline: Outline) -> Iterator[Folder | None]:
        with runs.drafting(self.pipeline, manifest.id) as folder:
            yield folder

    def write(self, run: Run, folder: Folder | None, executor: Executor) -> None:
        """The report comes first, so that a visible run always has one."""
        assert folder is not None
        path = runs.report_path(self.pipeline.workspace, run.manifest)
        if run.manifest.parted:
            [page] = executor.each("publish", _report, [run])
            with replacing(path) as file:
                file.write(page)
        else:
            write_report(run, path)
        run.write(folder)

    def announce(self, run: Run) -> None:
        if isinstance(run.tables, Tables):
            run.tables.folder = runs.run_folder(self.pipeline, run.manifest.id)


def publish(pipeline: Pipeline, run: Run) -> None:
    """A run that is held whole, with its report."""
    write_report(run, runs.report_path(pipeline.workspace, run.manifest))
    runs.publish(pipeline, run)


def wants_series_runs(setting: bool | None, pairs: int) -> bool:
    """Whether so many series × model pairs each get an MLflow run, at about 40 ms each."""
    return pairs <= _MOST_SERIES_RUNS if setting is None else setting


def _report(run: Run, _: Executor) -> bytes:
    """A large run's, which a worker draws, since that takes every series' forecast."""
    with tempfile.TemporaryDirectory() as folder:
        write_report(run, path := Path(folder, "report.html"))
        return path.read_bytes()
