"""What is asked of the final fits beyond their forecasts: soundness, tables and answers."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sitecast.models.distributions import Array
from sitecast.tasks.explaining import diagnostics
from sitecast.tasks.explaining.answers import Asked
from sitecast.tasks.explaining.questions import Answers, ask
from sitecast.tasks.explaining.scenarios import Lacking, scenario_table
from sitecast.tasks.explaining.thresholds import threshold_tables
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.details import Request
from sitecast.tasks.fitting.executor import Executor
from sitecast.tasks.fitting.fit import Fit, Outcome, fit_key
from sitecast.tasks.fitting.paths import FEWEST_PATHS, MOST_PATHS, Drawing
from sitecast.tasks.fitting.placing import Placed
from sitecast.tasks.panel.partitions import SERIES
from sitecast.tasks.planning.candidates import Candidate
from sitecast.tasks.planning.outline import Outline
from sitecast.tasks.planning.plan import Plan
from sitecast.tasks.store.workspace import file_name

OWNER = ["site", "variable", "model"]
_MOST_SHOWN, _FEWEST_SHOWN, _SHOWN_IN_ALL = 300, 24, 300_000  # residuals
_FEW = 50  # series, up to which a model that was asked for by name always shows its tables
_PATH_CELLS = 25_000_000  # of all the paths that one partition holds


class Followup(NamedTuple):
    """A final fit with a request, its series' numbers, and its model's weight in each.

    plain: the key of the same fit without the request.
    led: the members whose diagnostics are published, since this is their leading model.
    """

    fit: Fit
    plain: bytes
    columns: tuple[int, ...]
    weights: Array
    led: tuple[int, ...]


class Interest:
    """Which of a partition's series are examined, and what is asked about each.

    before: the series that earlier partitions forecast. most: the series to examine in all.
    """

    def __init__(self, plan: Plan, outline: Outline, before: int, most: int) -> None:
        self._plan, self._outline = plan, outline
        settings, frequency = outline.settings, plan.panel.frequency
        self._examined = set(np.flatnonzero(plan.wanted[-1])[: max(0, most - before)].tolist())
        shown = _SHOWN_IN_ALL // max(1, min(most, outline.current))
        self._shown = min(_MOST_SHOWN, max(_FEWEST_SHOWN, shown))
        self._asked: dict[int, Asked] = {}
        for column, name in enumerate(
            plan.names if settings.thresholds or settings.scenarios else ()
        ):
            if asked := ask(settings, name, int(plan.origins[-1, column]), frequency):
                self._asked[column] = asked
        futures = 1 + sum(bool(one.covariates) for one in settings.scenarios)
        cells = min(outline.current, 2 * SERIES) * len(outline.candidates) * plan.rules.horizon
        self._paths = int(np.clip(_PATH_CELLS // max(1, cells * futures), FEWEST_PATHS, MOST_PATHS))

    def followups(
        self, candidates: list[Candidate], finals: Mapping[str, list[Placed]], weights: Array
    ) -> list[Followup]:
        """Each examined series' leading model, those always shown, and those a question needs.

        weights: (models, series). A model with no residuals leads only where no other has weight.
        """
        testable = np.array([one.model.with_residuals() == one.model for one in candidates])
        standing = weights + (weights > 0) * testable[:, None]
        leaders = np.where(weights.any(axis=0), standing.argmax(axis=0), -1)
        found = []
        for number, candidate in enumerate(candidates if self._examined or self._asked else ()):
            for fit, _, columns in finals[candidate.label]:
                examined = tuple(m for m, c in enumerate(columns) if c in self._examined)
                led = tuple(m for m in examined if leaders[columns[m]] == number)
                shares = weights[number, list(columns)]
                drawing = self._drawing(columns, shares)
                request = Request(drawing=drawing)
                if led or (examined and self._always_shown(candidate)):
                    whole, frequency = self._named(candidate), self._plan.panel.frequency
                    request = Request(True, examined, self._shown, drawing, whole, frequency)
                if request.tables or drawing:
                    asking = replace(fit, key=fit_key(fit.key, request.digest()), request=request)
                    found.append(Followup(asking, fit.key, columns, shares, led))
        return found

    def tables(
        self, followups: list[Followup], published: Array, limits: Array, cache: Cache
    ) -> tuple[dict[str, pd.DataFrame], Lacking]:
        """Those of `diagnostics`, `thresholds` and `scenarios`, and the table `details`.

        That has a row for each table of a model, whose `rows` are JSON. Its site or variable is
        null where a joint model's group has several. published, limits: by series.
        """
        plan, details, estimates = self._plan, [], []
        diagnoses: dict[int, diagnostics.Diagnosis] = {}
        answers: dict[int, Answers] = {}
        outcomes = cache.get([one.fit.key for one in followups])
        for (fit, _, columns, weights, led), outcome in zip(followups, outcomes, strict=True):
            owner = _owner(fit)
            details += [(*owner, n, json.dumps(t)) for n, t in _own_tables(outcome).items() if t]
            estimates += [(*owner, *row) for row in outcome.details.get("estimates", ())]
            for member in led:
                diagnoses[columns[member]] = diagnostics.Diagnosis.of(fit, outcome, member)
            for member, c in enumerate(columns):
                if c in self._asked and weights[member]:
                    about = plan.names[c], fit.window.origin, self._asked[c]
                    blank = Answers(*about, published[c], limits[c], plan.rules)
                    answers.setdefault(c, blank).add(fit.label, outcome, member, weights[member])
        frequency = plan.panel.frequency
        tables = {"details": pd.DataFrame(details, columns=[*OWNER, "table", "rows"])}
        if diagnoses:
            ordered = [diagnoses[column] for column in sorted(diagnoses)]
            tables |= diagnostics.diagnostic_tables(ordered, frequency)
            table = pd.DataFrame(estimates, columns=[*OWNER, "term", "estimate", "stderr"])
            tables["estimates"] = table.astype({"estimate": float, "stderr": float})
        answered = [answers[column] for column in sorted(answers)]
        tables |= threshold_tables(answered, frequency)
        lacking: Lacking = {}
        if any(len(one.asked.futures) > 1 for one in answered):
            tables["scenarios"], lacking = scenario_table(answered, self._outline)
        return tables, lacking

    def _drawing(self, columns: tuple[int, ...], weights: Array) -> Drawing | None:
        members = tuple(m for m, column in enumerate(columns) if column in self._asked)
        if not members or not weights[list(members)].any():
            return None
        futures = (future for m in members for future in self._asked[columns[m]].futures)
        changes = {one.name: one.covariates for one in futures if one.covariates}
        return Drawing(members, self._paths, tuple(changes.items()))

    def _named(self, candidate: Candidate) -> bool:
        asked_for = not candidate.optional and candidate.label != "naive"
        return asked_for and self._outline.current <= _FEW

    def _always_shown(self, candidate: Candidate) -> bool:
        return candidate.model.joint or candidate.model.name == "tuned" or self._named(candidate)


def fit_once(finals: list[Fit], followups: list[Followup], executor: Executor) -> None:
    """Does the final fits, each with its request, and caches its forecast under its plain key too.

    An error may have come from the request, so that fit is left to be done without it.
    """
    cache, asking = executor.cache, {one.plain: one.fit for one in followups}
    executor.fit(asking.get(fit.key, fit) for fit in finals)
    keys = list(cache.missing(list(asking)))
    outcomes = list(cache.get([asking[key].key for key in keys]))
    cache.put(
        (key, _plain(one))
        for key, one in zip(keys, outcomes, strict=True)
        if one.status != "failed" or one.transient
    )


def unpack_details(details: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The models' own tables by name, each with the model and series that a row belongs to."""
    found: dict[str, list[dict]] = {}
    for site, variable, model, name, rows in details.itertuples(index=False):
        owner = {"model": model, "site": site, "variable": variable}
        found.setdefault(file_name(name), []).extend(owner | row for row in json.loads(rows))
    return {name: pd.DataFrame(rows) for name, rows in found.items()}


def _plain(outcome: Outcome) -> Outcome:
    arrays = {name: v for name, v in outcome.arrays.items() if name in ("forecast", "quantiles")}
    return replace(outcome, details={}, arrays=arrays, transient=outcome.status == "failed")


def _owner(fit: Fit) -> tuple[str | None, ...]:
    parts = zip(*(series.name for series in fit.window.members), strict=True)
    return *(part[0] if len(set(part)) == 1 else None for part in parts), fit.label


def _own_tables(outcome: Outcome) -> dict[str, list[dict]]:
    if outcome.status == "failed":
        return {"error": [{"reason": outcome.reason}]}
    return outcome.details.get("tables", {})
