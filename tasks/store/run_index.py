"""The index of a pipeline's runs, which spares a request for each of them.

The folder of runs stays the truth. The index only remembers what their manifests said, so one
that is lost, damaged or behind costs time and hides nothing.
"""

from collections.abc import Collection
from typing import NamedTuple

from sitecast.tasks.store.pipeline import Pipeline

MANIFEST = "run.json"
_INDEX = "runs.json"


class Listed(NamedTuple):
    """A published run: its id, whether it is a "run", "backfill" or "select", and its origin."""

    id: str
    kind: str
    as_of: str


def listed_runs(pipeline: Pipeline) -> list[Listed]:
    """The published runs, oldest first."""
    known, folder, found = _read(pipeline), pipeline.folder / "runs", []
    for name in folder.names():
        if name in known:
            found.append(known[name])
        elif (folder / name).has(MANIFEST):
            manifest = (folder / name).read_json(MANIFEST)
            found.append(Listed(name, manifest["kind"], manifest["as_of"]))
    return found


def update_index(pipeline: Pipeline, without: Collection[str] = ()) -> None:
    """The caller holds the pipeline's lock. A run leaves the index before it is removed."""
    runs = [run for run in listed_runs(pipeline) if run.id not in without]
    pipeline.folder.remove_drafts()
    pipeline.folder.write_json(_INDEX, runs)


def _read(pipeline: Pipeline) -> dict[str, Listed]:
    try:
        return {row[0]: Listed(*row) for row in pipeline.folder.read_json(_INDEX)}
    except (FileNotFoundError, ValueError, TypeError, LookupError):
        return {}
