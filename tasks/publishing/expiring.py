"""Which of a pipeline's runs and analyses are old enough to go, and their removal."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime

from sitecast.tasks.publishing.analyses import RECORD, Stored
from sitecast.tasks.publishing.tracking.outbox import waiting
from sitecast.tasks.store import runs
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.run_index import MANIFEST, Listed, listed_runs, update_index

_ID = re.compile(r"\d{8}T\d{12}-\w+")


@dataclass(frozen=True)
class Inventory:
    """What the store has of a pipeline, oldest first.

    ids: of all its folders, with those that a killed command left half written or half removed.
    unsent: of those that MLflow is still owed.
    """

    runs: list[Listed]
    analyses: list[str]
    ids: set[str]
    unsent: set[str]

    @classmethod
    def of(cls, pipeline: Pipeline) -> "Inventory":
        """The caller holds the pipeline's lock."""
        analyses = (pipeline.folder / "analyses").names()
        names = [*(pipeline.folder / "runs").names(), *analyses]
        return cls(
            listed_runs(pipeline),
            [name for name in analyses if Stored(pipeline, name).exists()],
            set(filter(_ID.fullmatch, names)),
            set(waiting(pipeline.workspace)),
        )

    def expired(self, before: datetime, in_use: Collection[str]) -> list[str]:
        """Those made before that time, but for the current ones and those in use or unsent."""
        issued = [run for run in self.runs if run.kind != "backfill"]
        current = [*(issued or self.runs)[-1:], *[run for run in issued if run.kind == "run"][-1:]]
        kept = {*(run.id for run in current), *self.analyses[-1:], *in_use, *self.unsent}
        return sorted(name for name in self.ids - kept if name < f"{before:%Y%m%dT%H%M%S%f}")


def hide(pipeline: Pipeline, ids: Sequence[str]) -> None:
    """After this they exist for no command. The caller holds the pipeline's lock."""
    update_index(pipeline, without=set(ids))
    for name in ids:
        if _is_analysis(name):
            Stored(pipeline, name).folder.remove(RECORD)
        else:
            runs.run_folder(pipeline, name).remove(MANIFEST)


def remove(pipeline: Pipeline, ids: Sequence[str]) -> None:
    """Removes what is hidden. The folder goes last: if it is left, the next prune finds it."""
    for name in ids:
        Stored(pipeline, name).report.unlink(missing_ok=True)  # a run's is named in the same way
        (pipeline.folder / ("analyses" if _is_analysis(name) else "runs")).remove(name)


def _is_analysis(name: str) -> bool:
    return name.endswith("-analysis")
