"""Fits a partition's candidates, and gathers their forecasts as evidence."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import mase_scale
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.fitting.executor import Executor
from sitecast.tasks.fitting.fit import Outcome
from sitecast.tasks.fitting.placing import Placed, place
from sitecast.tasks.panel.partitions import Partition
from sitecast.tasks.planning.outline import Outline, in_sample
from sitecast.tasks.planning.plan import Plan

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
    period, non_negative = max(1, round(rules.periods[0])), outline.settings.non_negative
    for slot, column in np.argwhere(plan.wanted & series).tolist():
        window = plan.window(slot, column)
        [one], origin = window.members, window.origin
        y = one.between(window.start, origin)
        known = y[~np.isnan(y)]
        evidence.actual[slot, column] = one.between(origin + 1, origin + rules.horizon)
        evidence.last[slot, column] = known[-1]
        evidence.scale[slot, column] = mase_scale(y, period)
        if non_negative or (non_negative is None and known.min() >= 0):
            evidence.floor[slot, column] = 0
    return evidence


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
            np.maximum(values, evidence.floor[..., None, None], out=values)
    return rows


def _status(outcome: Outcome, member: int) -> tuple[str, str]:
    if outcome.status != "ok":
        return outcome.status, outcome.reason
    if str(member) in outcome.skipped:
        return "skipped", outcome.skipped[str(member)]
    if math.isnan(outcome.arrays["forecast"][member, 0, 0]):
        return "failed", "the forecast is not finite"
    return "ok", ""
