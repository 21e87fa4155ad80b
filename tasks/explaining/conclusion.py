"""Takes one partition from its backtests to its part of the published tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.models import create
from sitecast.tasks.ensemble.ensemble import Choice, Ensemble
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.ensemble.gathering import FitRow, gather, observe
from sitecast.tasks.evaluation.leaderboard import Sums, score_series
from sitecast.tasks.evaluation.tables import fits_table, forecast_tables
from sitecast.tasks.explaining import inventory
from sitecast.tasks.explaining.followup import Interest, fit_once
from sitecast.tasks.explaining.lending import lenders_table, with_newcomers
from sitecast.tasks.explaining.scenarios import Lacking
from sitecast.tasks.explaining.spans import span_table
from sitecast.tasks.explaining.training import training_table
from sitecast.tasks.fitting.executor import Executor
from sitecast.tasks.fitting.placing import place
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.partitions import Partition
from sitecast.tasks.planning.candidates import Candidate
from sitecast.tasks.planning.outline import Outline
from sitecast.tasks.planning.plan import Plan
from sitecast.tasks.store.files import Folder
from sitecast.tasks.store.parts import write_part
from sitecast.tasks.treating.sentences import Tallies, tallies_of

FALLBACK = "naive"
_ALONE = ("skipped", "no other current series is in its group", "", "{}", 0.0, False)


@dataclass
class Conclusion:
    """What a partition gives back.

    tables: its rows, unless it wrote them; `written` then names the tables.
    cached: how many of its fits came from the cache.
    tallies: what the rules found. notes: on the questions that have no answer.
    """

    tables: dict[str, pd.DataFrame]
    written: list[str]
    sums: Sums
    problems: pd.DataFrame
    lacking: Lacking
    cached: int
    tallies: Tallies
    notes: list[str]


def fallback() -> Candidate:
    return Candidate(FALLBACK, create(FALLBACK), prior=0)


def conclude(
    outline: Outline,
    ensemble: Ensemble,
    complete: list[str],
    folder: Folder | None,
    in_full: bool,
    partition: Partition,
    executor: Executor,
) -> Conclusion:
    """Backtests, forecasts, combines and explains. The tables go to the folder, if there is one.

    complete: the models that the leaderboard compares on the same backtests.
    in_full: with the diagnostics and the training data, which a backfill does without.
    """
    plan, settings, candidates = outline.plan(partition), outline.settings, [*outline.candidates]
    served = {one.label: ensemble.serves(one.label, plan.names) for one in candidates}
    needed = np.any(list(served.values()), axis=0)
    evidence = observe(plan, outline, needed)
    backtests = {one.label: place(plan, one, served[one.label], final=False) for one in candidates}
    rows = gather(evidence, plan, backtests, executor)

    # The backtests say which fits will be looked at, so each is asked for all of it at once.
    finals = {one.label: place(plan, one, served[one.label], final=True) for one in candidates}
    interest = Interest(plan, outline, partition.before, settings.diagnostics * in_full)
    foreseen = interest.followups(candidates, finals, ensemble.expected_weights(evidence))
    fit_once([placed.fit for some in finals.values() for placed in some], foreseen, executor)
    rows += gather(evidence, plan, finals, executor)
    rows += _ungrouped(plan, list(served.values()), rows)

    unserved = needed & plan.wanted[-1] & ~evidence.fitted[:, -1].any(axis=0)
    if unserved.any() and FALLBACK not in served:
        candidates.append(last := fallback())
        evidence, finals[FALLBACK] = (
            evidence.with_model(FALLBACK),
            place(plan, last, unserved, final=True),
        )
        spare = place(plan, last, unserved, final=False) + finals[FALLBACK]
        rows += [
            row
            for row in gather(evidence, plan, {FALLBACK: spare}, executor)
            if row[3] != "skipped"
        ]

    choice = ensemble.apply(evidence)
    fits = fits_table(rows, evidence, plan.panel.frequency)
    series = inventory.series_table(plan, fits, np.flatnonzero(unserved))
    tables, sums = chosen_tables(evidence, choice, fits, series, plan.panel.frequency, complete)
    tables |= {"fits": fits, "history": inventory.history_table(plan, outline.series)}
    tables["treatments"] = inventory.treatments_table(plan)
    notes: list[str] = []
    if settings.sums or settings.means:
        tables["spans"], notes = span_table(plan, evidence, choice, settings)
    if partition.newcomers:
        tables["lenders"] = lenders = lenders_table(partition.newcomers, tables["series"])
        tables = with_newcomers(tables, lenders, evidence.levels)
        unserved_sites = {one.site for one in partition.newcomers} - set(lenders["site"])
        notes += [f"No neighbour of {site} is forecast, so it is not." for site in unserved_sites]
    if settings.outliers != "keep":
        tables["outliers"] = inventory.outliers_table(plan)
    followups = interest.followups(candidates, finals, choice.weights.mean(axis=2))
    executor.fit(one.fit for one in followups)  # only where a final fit upset the expected weights
    details, lacking = interest.tables(
        followups, choice.forecasts[-1], evidence.limits[-1], executor.cache
    )
    executor.cache.forget(one.fit.key for one in (*foreseen, *followups))
    tables |= details
    if in_full:
        tables["training"] = training_table(plan, outline.extent.shared if partition.number else ())

    problems, cached = inventory.problems(fits), int(fits["cached"].sum())
    tallies = tallies_of(plan.treatment.found, plan.panel.frequency)
    part = Conclusion(tables, [], sums, problems, lacking, cached, tallies, notes)
    if folder is not None:
        part.tables, part.written = {}, write_part(folder, partition.number, tables)
    return part


def chosen_tables(
    evidence: Evidence,
    choice: Choice,
    fits: pd.DataFrame,
    series: pd.DataFrame,
    frequency: Frequency,
    complete: list[str],
) -> tuple[dict[str, pd.DataFrame], Sums]:
    """The tables by series that depend on the choice of models, and the sums of their scores."""
    tables = forecast_tables(evidence, choice, frequency)
    tables["metrics"], sums = score_series(evidence, choice, fits, complete)
    return tables | {"series": inventory.with_choice(series, evidence, choice)}, sums


def _ungrouped(plan: Plan, served: list[NDArray[np.bool_]], rows: list[FitRow]) -> list[FitRow]:
    """A row for each series that a joint model could not place at the forecast's origin."""
    last, lacking = len(plan.origins) - 1, plan.wanted[-1] & np.array(served)
    for model, slot, column, *_ in rows:
        if slot == last:
            lacking[model, column] = False
    return [(model, last, column, *_ALONE) for model, column in np.argwhere(lacking).tolist()]
