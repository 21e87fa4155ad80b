"""The one sequence: read → store → panel → plan → fit → combine → explain → publish.

`run`, `backfill`, `preview`, a registered model and the tests all come through `forecasts`. It
imports no service: its executor says where the work is done, and its destination what is kept.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from sitecast.conf.errors import InputError
from sitecast.conf.settings import Settings
from sitecast.tasks.ensemble.cohorts import learn
from sitecast.tasks.ensemble.ensemble import Ensemble
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.ensemble.gathering import backtest_sample
from sitecast.tasks.evaluation.leaderboard import complete_models
from sitecast.tasks.explaining.conclusion import conclude
from sitecast.tasks.explaining.questions import check_questions
from sitecast.tasks.fitting.executor import Executor
from sitecast.tasks.fitting.placing import place
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.groups import groupings
from sitecast.tasks.panel.hierarchy import check_hierarchy
from sitecast.tasks.panel.newcomers import newcomers_among
from sitecast.tasks.panel.partitions import Partition, partitions_of
from sitecast.tasks.panel.sites import load_sites
from sitecast.tasks.planning.candidates import Candidate, check_models
from sitecast.tasks.planning.outline import Outline
from sitecast.tasks.planning.survey import survey
from sitecast.tasks.publishing.publish import Destination
from sitecast.tasks.publishing.results import assemble, begin
from sitecast.tasks.store.delivery import Contents, read_sources
from sitecast.tasks.store.runs import Kind, Run
from sitecast.tasks.store.spool import Delivery
from sitecast.tasks.treating.given import check_treatments

NO_SOURCE = "There is no source: give a file, a folder, a URL or a DataFrame."
# A backfill's origins are fitted a few at a time: enough to keep the workers busy, and few enough
# that memory stays bounded and results appear as it goes.
_MOST_ORIGINS = 8
_MOST_FITS = 50_000

Planned = tuple[Outline, list[Partition]]


@dataclass(frozen=True)
class Settled:
    """What an earlier run decided, to be used again in place of backtests.

    whole: that run had one partition.
    """

    candidates: list[Candidate]
    ensemble: Ensemble
    whole: bool


@dataclass(frozen=True)
class Order:
    """The forecasts that are asked for.

    origins: positions, or None for the present.
    wanted: says of each origin's outline whether its forecast is to be made.
    """

    settings: Settings
    contents: Contents
    origins: Sequence[int | None] = (None,)
    kind: Kind = "run"
    wanted: Callable[[Outline], bool] = lambda _: True
    settled: Settled | None = None


def read(
    settings: Settings, known: Frequency | None = None, frame: pd.DataFrame | None = None
) -> tuple[Delivery, Contents]:
    """The first stage. It stands apart so that bad input is refused before a service starts.

    known: the frequency of what is stored. frame: stands for the main source.
    """
    if frame is None and not settings.inputs():
        raise InputError(NO_SOURCE)
    delivery, contents = read_sources(settings, known, frame)
    check_models(settings.models, contents.frequency)
    sites, _ = load_sites(settings, list(delivery.sizes()))
    check_questions(settings, contents, sites.names)
    check_treatments(settings, contents, sites)
    newcomers_among(sites.names, settings)
    groupings(settings.groups, [(site, "") for site in sites.names], sites)
    check_hierarchy(settings, sites)
    return delivery, contents


def forecasts(order: Order, executor: Executor, destination: Destination) -> Iterator[Run]:
    """The run of each origin that is wanted, from what `read` gave."""
    settings, settled, step = order.settings, order.settled, executor.step
    source = destination.store()
    whole = bool(settled and settled.whole)
    panel = partial(partitions_of, source, settings, len(order.contents.targets), whole=whole)
    everything = step("panel", panel)
    executor.expect(everything)
    for outline, partitions in _fitted_ahead(_plans(order, everything, executor), executor):
        manifest = begin(outline, settings, destination.name, order.kind, len(partitions))
        manifest.notes[:0] = destination.notes
        with destination.opening(manifest, outline) as folder:
            if settled:
                sample, ensemble = None, settled.ensemble
            else:
                sample = Evidence.joined(
                    executor.each("fit", partial(backtest_sample, outline), partitions)
                )
                ensemble = step(f"combine {outline.as_of}", partial(learn, sample, settings))
            shelf = folder if len(partitions) > 1 else None
            complete = complete_models(sample) if sample else []
            explain = partial(conclude, outline, ensemble, complete, shelf, order.kind == "run")
            parts = step(
                f"explain {outline.as_of}", partial(executor.each, "explain", explain, partitions)
            )
            run = assemble(manifest, outline, sample, ensemble, parts, shelf)
            step(f"publish {outline.as_of}", partial(destination.write, run, folder, executor))
        destination.announce(run)
        yield run


def _plans(order: Order, partitions: list[Partition], executor: Executor) -> Iterator[Planned]:
    """Dates with no data since the one before share its forecast."""
    given, previous = order.settled.candidates if order.settled else None, None
    for as_of in order.origins:
        plan = partial(
            survey, partitions, order.contents, order.settings, as_of, executor.ask, given
        )
        name = "plan" if as_of is None else f"plan {order.contents.frequency.label(as_of)}"
        outline, present = executor.step(name, plan)
        if outline.extent.origin != previous and order.wanted(outline):
            yield outline, present
        previous = outline.extent.origin


def _fitted_ahead(plans: Iterable[Planned], executor: Executor) -> Iterator[Planned]:
    """The same plans. One origin of a small backfill has too few new fits to share out."""
    for some in _batches(plans):
        if len(some) > 1:
            executor.fit(
                placed.fit
                for outline, [partition] in some
                for plan in [outline.plan(partition)]
                for candidate in outline.candidates
                for final in (False, True)
                if not (final and (outline.settings.thresholds or outline.settings.scenarios))
                for placed in place(plan, candidate, np.ones(len(plan.names), bool), final=final)
            )
        yield from some


def _batches(plans: Iterable[Planned]) -> Iterator[list[Planned]]:
    batch: list[Planned] = []
    fits = 0
    for outline, partitions in plans:
        batch.append((outline, partitions))
        fits += outline.current * len(outline.candidates) * len(outline.spacing.used)
        if len(batch) == _MOST_ORIGINS or fits >= _MOST_FITS or not partitions[0].held:
            yield batch
            batch, fits = [], 0
    yield batch
