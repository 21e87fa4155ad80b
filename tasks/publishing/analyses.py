"""Analyses in the store. One is visible once its record, written last, is there."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sitecast.conf.errors import InputError, suggest
from sitecast.tasks.findings.tables import TABLES
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.publishing.report import write_analysis_report
from sitecast.tasks.store.files import Folder
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.workspace import file_name

RECORD = "analysis.json"


@dataclass(frozen=True)
class Record:
    """What an analysis was. `as_of` is its last period, and `fingerprint` a digest of its data."""

    id: str
    as_of: str
    frequency: Frequency
    settings: dict[str, Any]
    fingerprint: str
    versions: dict[str, str]
    notes: list[str]


@dataclass(frozen=True)
class Stored:
    """The place of one analysis of a pipeline."""

    pipeline: Pipeline
    id: str

    @classmethod
    def latest(cls, pipelines: Sequence[Pipeline]) -> "Stored":
        found = [cls(one, name) for one in pipelines for name in (one.folder / "analyses").names()]
        for stored in sorted(found, key=lambda one: one.id, reverse=True):
            if stored.exists():
                return stored
        raise InputError("There is no analysis yet: start with 'sitecast analyze'.")

    @property
    def folder(self) -> Folder:
        return self.pipeline.folder / "analyses" / self.id

    @property
    def report(self) -> Path:
        reports = self.pipeline.workspace.root / "reports"
        return reports / file_name(self.pipeline.name) / f"{self.id}.html"

    def exists(self) -> bool:
        return self.folder.has(RECORD)

    def record(self) -> Record:
        values = self.folder.read_json(RECORD)
        values["frequency"] = Frequency(**values["frequency"])
        return Record(**values)

    def table(self, name: str) -> pd.DataFrame:
        check_table(name)
        if not self.folder.has(f"{name}.parquet"):
            raise InputError(f"This analysis is older than the table '{name}'. Analyze again.")
        return self.folder.read_table(f"{name}.parquet")

    def publish(self, record: Record, tables: Mapping[str, pd.DataFrame]) -> None:
        """The report comes first, so that a visible analysis always has one."""
        write_analysis_report(self.pipeline.name, tables, record.notes, self.report)
        try:
            for name, table in tables.items():
                self.folder.write_table(f"{name}.parquet", table)
            self.folder.write_json(RECORD, asdict(record))
        except BaseException:
            (self.pipeline.folder / "analyses").remove(self.id)
            raise


def check_table(name: str) -> None:
    if name not in TABLES:
        raise InputError(f"An analysis has no table '{name}'. {suggest(name, TABLES)}")
