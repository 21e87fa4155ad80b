"""A pipeline's observations in the Parquet store."""

from collections.abc import Collection, Iterator
from dataclasses import asdict, astuple, dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from sitecast.conf.errors import InputError
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.store.files import Folder
from sitecast.tasks.store.history import History
from sitecast.tasks.store.observations import Observations, compact
from sitecast.tasks.store.sorted_files import batches, total_sizes
from sitecast.tasks.store.spool import Delivery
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

    def sizes(self) -> dict[str, int]:
        """The number of stored rows of each site, in order of site. No value is read."""
        return Observations.ask(self._observations, Observations.sizes)

    def history(self, sites: Collection[str] | None = None) -> History:
        """Every version of the observations of some sites, or of all. It may be empty."""
        frequency = self.frequency() or Frequency("step")
        return History.of(self._stored(sites), frequency)

    def history_with(self, delivery: Delivery, sites: Collection[str] | None = None) -> History:
        """The history as it would be after an ingest."""

        def read(stored: Observations) -> list[pd.DataFrame]:
            offered = delivery.table(sites).assign(delivery=stored.last + 1)
            return [*stored.read(None if sites is None else sorted(sites)), offered]

        return History.of(Observations.ask(self._observations, read), delivery.frequency)

    def ingest(self, delivery: Delivery, *, replace: bool = False) -> Changes:
        """Stores the observations that are new or revised, with the time they arrived.

        With `replace`, stored values of these variables that are not among them are withdrawn.
        It works on a few sites at a time, and stores all or nothing. The caller holds the lock.
        """
        stored = compact(self._observations)
        counts = []

        def differences() -> Iterator[pd.DataFrame]:
            for sites in batches(total_sizes([stored.sizes(), delivery.sizes()])):
                table, changes = _difference(stored, delivery, sites, replace)
                counts.append(astuple(changes))
                yield table

        stored.add(differences(), pd.Timestamp(datetime.now(UTC)))
        return Changes(*map(sum, zip(*counts, strict=True)))

    @property
    def _observations(self) -> Folder:
        return self.folder / "observations"

    def _stored(self, sites: Collection[str] | None) -> list[pd.DataFrame]:
        chosen = None if sites is None else sorted(sites)
        return Observations.ask(self._observations, lambda stored: stored.read(chosen))


def _difference(
    stored: Observations, delivery: Delivery, sites: list[str], replace: bool
) -> tuple[pd.DataFrame, Changes]:
    """What a delivery changes at some sites."""
    table = delivery.table(sites)
    if not stored.files:
        return table, Changes(new=len(table))
    number = stored.last + 1
    history = History.of([*stored.read(sites), table.assign(delivery=number)], delivery.frequency)
    offered = history.delivery == number
    newest = history.newest()
    before = np.where(np.roll(newest, 1), np.nan, np.roll(history.value, 1))
    new = offered & np.isnan(before)
    revised = offered & ~new & (before != history.value)
    absent = newest & ~offered & ~np.isnan(history.value) & history.of_variables(delivery.variables)
    rows = np.flatnonzero(new | revised | (absent & replace))
    table = history.table(rows, delivery.frequency)
    table.loc[absent[rows], "value"] = np.nan
    counts = {"withdrawn" if replace else "absent": int(absent.sum())}
    return table, Changes(int(new.sum()), int(revised.sum()), **counts)
