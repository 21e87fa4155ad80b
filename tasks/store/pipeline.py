"""A pipeline's observations in the Parquet store. Files are added, and never changed."""

import uuid
from collections.abc import Collection
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from sitecast.conf.errors import InputError
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.store.files import Folder
from sitecast.tasks.store.history import History
from sitecast.tasks.store.workspace import Workspace, file_name

_DESCRIPTION = "pipeline.json"


@dataclass(frozen=True)
class Changes:
    """What an ingest did, in values. `absent` are stored, but no longer in the source."""

    new: int = 0
    revised: int = 0
    withdrawn: int = 0
    absent: int = 0

    def __bool__(self) -> bool:
        return bool(self.new or self.revised or self.withdrawn)

    def __str__(self) -> str:
        counts = {"new": self.new, "revised": self.revised, "withdrawn": self.withdrawn}
        parts = [f"{count:,} {word}" for word, count in counts.items() if count]
        return f"{', '.join(parts)} values" if parts else "no new data"


@dataclass(frozen=True)
class Pipeline:
    """One pipeline's folder of the store. It need not exist yet."""

    workspace: Workspace
    name: str

    @classmethod
    def all(cls, workspace: Workspace) -> list["Pipeline"]:
        folders = [workspace.store / name for name in workspace.store.names() if "." not in name]
        return [
            cls(workspace, folder.read_json(_DESCRIPTION)["name"])
            for folder in folders
            if folder.has(_DESCRIPTION)
        ]

    @property
    def folder(self) -> Folder:
        return self.workspace.store / file_name(self.name)

    def description(self) -> dict[str, Any] | None:
        """Its name, grid and identity, or None before its first ingest."""
        return self.folder.read_json(_DESCRIPTION) if self.folder.has(_DESCRIPTION) else None

    def frequency(self) -> Frequency | None:
        description = self.description()
        return Frequency(**description["frequency"]) if description else None

    def claim(self, frequency: Frequency, identities: list[str]) -> None:
        """Creates the pipeline, or checks that data on this grid belongs in it."""
        known = self.frequency()
        if known is None:
            description = {"name": self.name, "frequency": asdict(frequency)}
            self.folder.write_json(_DESCRIPTION, description | {"identities": identities})
        elif known != frequency:
            raise InputError(
                f"The pipeline '{self.name}' holds {known.name} data, and this {frequency.name} "
                "data does not fall on the same periods. Give it another --name."
            )

    def history_with(self, observations: pd.DataFrame, frequency: Frequency) -> History:
        """The history as it would be after an ingest."""
        return History.of([*self._deliveries(), observations], frequency)

    def history(self) -> History:
        frequency = self.frequency()
        deliveries = self._deliveries()
        if frequency is None or not deliveries:
            raise InputError(f"The pipeline '{self.name}' has no observations yet.")
        return History.of(deliveries, frequency)

    def ingest(
        self, observations: pd.DataFrame, frequency: Frequency, *, replace: bool = False
    ) -> Changes:
        """Stores the observations that are new or revised, with the time they arrived.

        With `replace`, stored values of these variables that are not among them are withdrawn.
        """
        (self.folder / "observations").remove_drafts()
        stored = self._deliveries()
        changes = Changes(new=len(observations))
        if stored:
            history = History.of([*stored, observations], frequency)
            variables = set(observations["variable"].unique())
            observations, changes = _difference(history, variables, frequency, replace)
        if changes:
            arrived = pd.Timestamp(datetime.now(UTC))
            name = f"{len(stored) + 1:06}-{uuid.uuid4().hex[:8]}.parquet"
            delivery = observations.copy(deep=False)
            delivery["arrived_at"] = arrived
            (self.folder / "observations").write_table(name, delivery)
        return changes

    def _deliveries(self) -> list[pd.DataFrame]:
        folder = self.folder / "observations"
        columns = ["site", "variable", "time", "value"]
        return [folder.read_table(name, columns) for name in folder.names()]


def _difference(
    history: History, variables: Collection[str], frequency: Frequency, replace: bool
) -> tuple[pd.DataFrame, Changes]:
    """What the last delivery of a history changes."""
    offered = history.delivery == history.delivery.max()
    newest = history.newest()
    before = np.where(np.roll(newest, 1), np.nan, np.roll(history.value, 1))
    new = offered & np.isnan(before)
    revised = offered & ~new & (before != history.value)
    absent = newest & ~offered & ~np.isnan(history.value) & history.of_variables(variables)
    rows = np.flatnonzero(new | revised | (absent & replace))
    table = history.table(rows, frequency)
    table.loc[absent[rows], "value"] = np.nan
    counts = {"withdrawn" if replace else "absent": int(absent.sum())}
    return table, Changes(int(new.sum()), int(revised.sum()), **counts)
