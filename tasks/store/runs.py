"""Issued forecasts in the store. A run is visible once its manifest, written last, is there."""

from collections.abc import Iterable, Iterator, MutableMapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from sitecast.conf.errors import InputError, suggest
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.store.files import Folder
from sitecast.tasks.store.parts import Tables, copy_parts, read_parts
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.run_index import MANIFEST, listed_runs, update_index
from sitecast.tasks.store.workspace import Workspace, file_name

Kind = Literal["run", "backfill", "select"]


@dataclass
class Manifest:
    """What a run was.

    id: its time of creation and its key, which is equal for equal data, settings and origin.
    models: each candidate's label, spec, prior weight, and grouping if it is joint.
    vintage: whether the values were those "known" at the origin, "partly" so, or the "latest".
    partitions: how many there were. parted: the tables that are folders, with a file for each.
    sampled: the share of the series from which the ensemble was learned.
    cached: how many of the fits an earlier command had made.
    inferred: the rules that were applied. zone: that of the data's clock.
    combination: the version of the way in which forecasts are combined, which a registered model
        keeps to.
    """

    id: str
    pipeline: str
    kind: Kind
    as_of: str
    frequency: Frequency
    periods: list[float]
    horizon: int
    levels: list[float]
    metric: str
    selection: str
    models: list[dict[str, Any]]
    settings: dict[str, Any]
    fingerprint: str
    versions: dict[str, str]
    vintage: str = "known"
    notes: list[str] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)
    partitions: int = 1
    parted: list[str] = field(default_factory=list)
    sampled: float = 1.0
    cached: int = 0
    inferred: list[str] = field(default_factory=list)
    zone: str | None = None
    combination: int = 1

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Manifest":
        fields: dict[str, Any] = values | {"frequency": Frequency(**values["frequency"])}
        return cls(**fields)

    @property
    def created(self) -> datetime:
        return datetime.strptime(self.id[:21], "%Y%m%dT%H%M%S%f").replace(tzinfo=UTC)

    @property
    def key(self) -> str:
        return self.id[22:]

    @property
    def labels(self) -> list[str]:
        return [model["label"] for model in self.models]


@dataclass
class Run:
    """A manifest and its tables, by name."""

    manifest: Manifest
    tables: MutableMapping[str, pd.DataFrame]

    def parts(self, name: str) -> Iterator[pd.DataFrame]:
        """A table, a partition at a time."""
        if isinstance(self.tables, Tables) and name in self.manifest.parted:
            return read_parts(self.tables.folder, name)
        return iter([self.tables[name]])

    def write(self, folder: Folder, names: Iterable[str] | None = None) -> None:
        """Some tables or all, and then the manifest. Parts that are in that folder stay there."""
        chosen, parted = list(self.tables if names is None else names), self.manifest.parted
        for name in sorted(chosen, key=lambda name: name == "forecast"):  # that one last
            if not isinstance(self.tables, Tables) or name not in parted:
                folder.write_table(f"{name}.parquet", self.tables[name])
            elif str(self.tables.folder) != str(folder):
                copy_parts(self.tables.folder, name, folder)
        folder.write_json(MANIFEST, asdict(self.manifest) | {"tables": chosen})


def new_id(key: str) -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{key}"


def run_folder(pipeline: Pipeline, run_id: str) -> Folder:
    return pipeline.folder / "runs" / run_id


def report_path(workspace: Workspace, manifest: Manifest) -> Path:
    return _report(workspace, manifest.pipeline, manifest.id)


def _report(workspace: Workspace, pipeline: str, run_id: str) -> Path:
    return workspace.root / "reports" / file_name(pipeline) / f"{run_id}.html"


def discard(pipeline: Pipeline, run_id: str) -> None:
    """Removes what there is of a run that was never published, or is no longer."""
    (pipeline.folder / "runs").remove(run_id)
    _report(pipeline.workspace, pipeline.name, run_id).unlink(missing_ok=True)


@contextmanager
def drafting(pipeline: Pipeline, run_id: str) -> Iterator[Folder]:
    """The folder to write a run to. It is published on leaving. The caller holds the lock."""
    runs = pipeline.folder / "runs"
    runs.remove_drafts()
    with runs.filling(run_id) as folder:
        yield folder
    update_index(pipeline)


def publish(pipeline: Pipeline, run: Run) -> None:
    """A run that is held whole."""
    run.manifest.tables = list(run.tables)
    with drafting(pipeline, run.manifest.id) as folder:
        run.write(folder)


def run_ids(pipeline: Pipeline, key: str = "") -> list[str]:
    """The published runs, or those with a key, oldest first."""
    return [run.id for run in listed_runs(pipeline) if run.id.endswith(key)]


def manifests(pipeline: Pipeline) -> list[Manifest]:
    """Oldest first. It costs a request for each, which `listed_runs` does not."""
    return [load(pipeline, run_id, tables=()).manifest for run_id in run_ids(pipeline)]


def load(pipeline: Pipeline, run_id: str, tables: Iterable[str] | None = None) -> Run:
    """A published run with some of its tables, or all."""
    return read_run(run_folder(pipeline, run_id), tables)


def read_run(folder: Folder, tables: Iterable[str] | None = None) -> Run:
    manifest = Manifest.from_json(folder.read_json(MANIFEST))
    names = list(manifest.tables if tables is None else tables)
    parted = [name for name in names if name in manifest.parted]
    held = {name: folder.read_table(f"{name}.parquet") for name in names if name not in parted}
    return Run(manifest, Tables(held, folder, parted) if parted else held)


def current_run(pipeline: Pipeline) -> Manifest:
    """The newest run that was not a backfill, or else the newest."""
    listed = listed_runs(pipeline)
    if not listed:
        raise InputError(f"The pipeline '{pipeline.name}' has no forecast yet: 'sitecast run' it.")
    newest = ([run for run in listed if run.kind != "backfill"] or listed)[-1]
    return load(pipeline, newest.id, tables=()).manifest


def last_run(pipeline: Pipeline) -> Manifest | None:
    """The newest that is neither a backfill nor a new selection."""
    ids = [run.id for run in listed_runs(pipeline) if run.kind == "run"]
    return load(pipeline, ids[-1], tables=()).manifest if ids else None


def find_pipeline(workspace: Workspace, name: str | None) -> Pipeline:
    """The pipeline of that name, or the one that ran last."""
    pipelines = {pipeline.name: pipeline for pipeline in Pipeline.all(workspace)}
    if not pipelines:
        raise InputError(f"The workspace {workspace.root} has no forecast yet.")
    if name is None:
        return max(pipelines.values(), key=lambda one: (one.folder / "runs").names()[-1:])
    if name not in pipelines:
        raise InputError(f"The workspace has no pipeline '{name}'. {suggest(name, pipelines)}")
    return pipelines[name]
