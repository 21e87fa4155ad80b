"""Which origins a backfill has, and which of them are already issued."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import Literal

import numpy as np
import pandas as pd

from sitecast.conf.errors import InputError
from sitecast.conf.operations import Schedule
from sitecast.conf.questions import QuestionSettings
from sitecast.conf.settings import Settings
from sitecast.tasks.engine import Order
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.panel import position_of
from sitecast.tasks.planning.outline import Outline
from sitecast.tasks.store import runs
from sitecast.tasks.store.delivery import Contents
from sitecast.tasks.store.history import History, Vintage
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.run_index import listed_runs
from sitecast.tasks.store.runs import Manifest
from sitecast.tasks.store.spool import Delivery

_MOST_ORIGINS = 100_000
_ASKED = set(QuestionSettings.model_fields) - {"diagnostics"}  # which a backfill does without


@dataclass(frozen=True)
class Span:
    """Every `every` periods from `start` to `end`. `force` issues again what is there."""

    start: str
    end: str
    every: int = 1
    force: bool = False

    def positions(self, frequency: Frequency) -> range:
        first = position_of(self.start, frequency, "start")
        last = position_of(self.end, frequency, "end")
        if last < first:
            raise InputError(f"The start, {self.start}, is after the end, {self.end}.")
        if self.every < 1:
            raise InputError(f"every is at least 1, not {self.every}.")
        positions = range(first, last + 1, self.every)
        if len(positions) > _MOST_ORIGINS:
            raise InputError(f"That is {len(positions):,} origins; the limit is {_MOST_ORIGINS:,}.")
        return positions


@dataclass
class Origin:
    """`action` is "issue", or "keep" for a forecast that the store already has."""

    as_of: str
    action: Literal["issue", "keep"]
    vintage: Vintage
    run_id: str | None


@dataclass(frozen=True)
class AfterIngest:
    """A pipeline's observations as they would be with a delivery, for a dry run."""

    pipeline: Pipeline
    delivery: Delivery

    def sizes(self) -> dict[str, int]:
        return dict(sorted((self.pipeline.sizes() | self.delivery.sizes()).items()))

    def history(self, sites: Collection[str] | None = None) -> History:
        return self.pipeline.history_with(self.delivery, sites)


class Ledger:
    """Decides which origins to issue, and records what became of each."""

    def __init__(self, pipeline: Pipeline, settings: Settings, span: Span) -> None:
        self.origins: list[Origin] = []
        self._pipeline, self._settings, self._span = pipeline, settings, span

    def order(self, contents: Contents, *, dry_run: bool = False) -> Order:
        def wanted(outline: Outline) -> bool:
            return self._enter(outline).action == "issue" and not dry_run

        positions = self._span.positions(contents.frequency)
        return Order(self._settings, contents, positions, "backfill", wanted)

    def issued(self, manifest: Manifest) -> None:
        next(one for one in self.origins[::-1] if one.as_of == manifest.as_of).run_id = manifest.id

    def _enter(self, outline: Outline) -> Origin:
        alike = [] if self._span.force else runs.run_ids(self._pipeline, outline.key)
        earlier = (runs.load(self._pipeline, one, tables=()).manifest for one in alike[::-1])
        same = next(
            (one.id for one in earlier if repeats(one, outline, self._settings, _ASKED)), None
        )
        self.origins.append(
            Origin(outline.as_of, "keep" if same else "issue", outline.extent.vintage, same)
        )
        return self.origins[-1]


def repeats(
    earlier: Manifest,
    outline: Outline,
    settings: Settings,
    questions: Collection[str] = tuple(QuestionSettings.model_fields),
) -> bool:
    """A run's key stands for its forecast, and leaves out the questions asked of that."""
    asked = settings.record()
    return earlier.key == outline.key and all(
        earlier.settings.get(name) == asked.get(name) for name in questions
    )


def missed(
    pipeline: Pipeline, schedule: Schedule, origin: int, frequency: Frequency
) -> Span | None:
    """The origins between the latest run's and this one, as far apart as the schedule's runs."""
    issued = [one.as_of for one in listed_runs(pipeline) if one.kind == "run"]
    if not issued:
        return None
    every = 1
    if frequency.unit != "step":
        due = [time.replace(tzinfo=None) for time in islice(schedule.times(datetime.now(UTC)), 9)]
        every = max(1, int(np.median(np.diff(frequency.positions(np.array(due, "M8[s]"))))))
    first = max(position_of(as_of, frequency, "as_of") for as_of in issued) + every
    if first >= origin:
        return None
    return Span(frequency.label(first), frequency.label(origin - 1), every)


def collect(pipeline: Pipeline, origins: list[Origin]) -> pd.DataFrame:
    """The forecasts of those origins that have one."""
    ids = [origin.run_id for origin in origins if origin.run_id]
    tables = [runs.load(pipeline, run_id, ["forecast"]).tables["forecast"] for run_id in ids]
    text = dict.fromkeys(("site", "variable", "model"), object)
    return pd.concat([table.astype(text) for table in tables], ignore_index=True)


def outcome_of(origins: list[Origin]) -> str:
    """What follows "Issued" or "Would issue"."""
    new = sum(origin.action == "issue" for origin in origins)
    return (
        f"{new} of {len(origins)} origins, {origins[0].as_of} to {origins[-1].as_of}; "
        f"{len(origins) - new} were already there."
    )


def vintage_note(origins: list[Origin]) -> str | None:
    """Says which origins could not use the values as they were known then."""
    unknown = [origin.as_of for origin in origins if origin.vintage != "known"]
    if not unknown:
        return None
    return (
        f"For {len(unknown)} of {len(origins)} origins ({unknown[0]} to {unknown[-1]}) the store "
        "has no record of what was known then, so they use values that arrived later."
    )
