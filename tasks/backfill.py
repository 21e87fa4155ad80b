"""Which origins a backfill has, and which of them are already issued."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import Literal

import numpy as np
import pandas as pd

from sitecast.conf.errors import InputError
from sitecast.conf.operations import Schedule
from sitecast.conf.settings import Settings
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.panel import panel_at, position_of
from sitecast.tasks.planning.plan import Plan, make_plan
from sitecast.tasks.publishing.results import run_key
from sitecast.tasks.store import runs
from sitecast.tasks.store.delivery import Contents
from sitecast.tasks.store.history import History, Vintage
from sitecast.tasks.store.pipeline import Pipeline

_MOST_ORIGINS = 100_000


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


def origins_of(
    pipeline: Pipeline, history: History, contents: Contents, settings: Settings, span: Span
) -> Iterator[tuple[Origin, Plan]]:
    """Each origin with its plan. Dates with no data since the one before share its forecast."""
    previous = None
    for position in span.positions(contents.frequency):
        panel = panel_at(history, contents, settings, position)
        if panel.origin == previous:
            continue
        previous = panel.origin
        plan = make_plan(panel, settings)
        issued = [] if span.force else runs.run_ids(pipeline, run_key(plan, settings))
        as_of = panel.frequency.label(panel.origin)
        if issued:
            yield Origin(as_of, "keep", panel.vintage, issued[-1]), plan
        else:
            yield Origin(as_of, "issue", panel.vintage, None), plan


def missed(
    pipeline: Pipeline, schedule: Schedule, origin: int, frequency: Frequency
) -> Span | None:
    """The origins between the latest run's and this one, as far apart as the schedule's runs."""
    issued = [one.as_of for one in runs.manifests(pipeline) if one.kind == "run"]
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
