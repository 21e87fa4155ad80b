"""Fits a partition's candidates, and gathers their forecasts as evidence."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import mase_scale
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.ensemble.reconciliation import tie_between
from sitecast.tasks.fitting.executor import Executor
from sitecast.tasks.fitting.fit import Outcome
from sitecast.tasks.fitting.placing import Placed, place
from sitecast.tasks.panel.limits import LOWER, nearest_turn, within
from sitecast.tasks.panel.partitions import Partition
from sitecast.tasks.planning.outline import Outline, in_sample
from sitecast.tasks.planning.plan import Plan
from sitecast.tasks.treating.shocks import SETTLING

# What became of one fit for one series.
FIT_FIELDS = ("model", "slot", "column", "status", "reason", "notes", "params", "seconds", "cached")
FitRow = tuple[int, int, int, str, str, str, str, float, bool]


def backtest_sample(outline: Outline, partition: Partition, executor: Executor) -> Evidence:
    """The backtests of the partition's share of the sample."""
    plan = outline.plan(partition)
    sampled = in_sample(plan.names, outline.sampled)
    evidence = observe(plan, outline, sampled)
    fits = {one.label: place(plan, one, sampled, final=False) for one in outline.candidates}
    gather(evidence, plan, fits, executor)
    return evidence.take(sampled)


def observe(plan: Plan, outline: Outline, series: NDArray[np.bool_]) -> Evidence:
    """Evidence with no forecasts yet, and with what happened to the series that are marked."""
    labels, rules = [one.label for one in outline.candidates], plan.rules
    evidence = Evidence.blank(labels, plan.names, rules.levels, plan.origins, rules.horizon)
    evidence.totals = plan.totals
    evidence.priors = {one.label: one.prior for one in outline.candidates}
    evidence.limits, evidence.circles = plan.treatment.limits, plan.treatment.circles
    period, turns = max(1, round(rules.periods[0])), np.diff(evidence.circles)[:, 0].tolist()
    for slot, column in np.argwhere(plan.wanted & series).tolist():
        window = plan.window(slot, column)
        [one], origin = window.members, window.origin
        y, actual = (
            one.between(window.start, origin),
            one.between(origin + 1, origin + rules.horizon),
        )
        if (turn := turns[column]) > 0:
            centre = evidence.limits[slot, column, 0, LOWER] + turn / 2
            y, actual = (nearest_turn(values, centre, turn) for values in (y, actual))
        evidence.actual[slot, column] = actual
        evidence.last[slot, column] = y[~np.isnan(y)][-1]
        evidence.scale[slot, column] = mase_scale(y, period)
        if parts := plan.totals.get(column):
            sites = [plan.panel.series[part].between(window.start, origin) for part in parts]
            evidence.ties[slot, column] = tie_between(np.column_stack(sites), rules)
    _mark_disturbances(evidence, plan)
    return evidence


def _mark_disturbances(evidence: Evidence, plan: Plan) -> None:
    """Periods that the user left out are not scored. Others are, but are not learned from."""
    numbers, steps = {name: i for i, name in enumerate(plan.names)}, evidence.horizon
    for name, kind, start, end, _, applied in plan.treatment.found:
        if start is None or end is None or not applied or kind in ("late", "short"):
            continue
        column = numbers[name]
        origins = evidence.origins[:, column, None]
        targets = origins + np.arange(1, steps + 1)
        inside = (targets >= start) & (targets <= end)
        if kind == "excluded":
            evidence.actual[:, column][inside] = np.nan
        elif kind == "shift":  # until the models have had time to see it
            inside = (targets >= start) & (origins < end + SETTLING)
        elif kind == "shock":
            inside |= (origins >= start) & (origins <= end)
        evidence.disturbed[:-1, column] |= inside[:-1] & (kind != "excluded")


def gather(
    evidence: Evidence, plan: Plan, fits: Mapping[str, list[Placed]], executor: Executor
) -> list[FitRow]:
    """Does the fits, which are given by label, and adds their forecasts to the evidence."""
    executor.fit(placed.fit for placements in fits.values() for placed in placements)
    rows, wanted = [], plan.wanted.tolist()
    for label, placements in fits.items():
        model = evidence.models.index(label)
        forecasts, quantiles = evidence.forecasts[model], evidence.quantiles[model]
        outcomes = executor.cache.get([placed.fit.key for placed in placements])
        for (_, slot, columns), outcome in zip(placements, outcomes, strict=True):
            about = outcome.notes, outcome.params, outcome.seconds / len(columns), outcome.cached
            for member, column in enumerate(columns):
                if column < 0 or not wanted[slot][column]:
                    continue
                status, reason = _status(outcome, member)
                if status == "ok":
                    forecasts[slot, column] = outcome.arrays["forecast"][member]
                    quantiles[slot, column] = outcome.arrays["quantiles"][member]
                rows.append((model, slot, column, status, reason, *about))
        for values in (forecasts, quantiles):
            values[:] = within(values, evidence.limits)
    return rows


def _status(outcome: Outcome, member: int) -> tuple[str, str]:
    if outcome.status != "ok":
        return outcome.status, outcome.reason
    if str(member) in outcome.skipped:
        return "skipped", outcome.skipped[str(member)]
    if math.isnan(outcome.arrays["forecast"][member, 0, 0]):
        return "failed", "the forecast is not finite"
    return "ok", ""
