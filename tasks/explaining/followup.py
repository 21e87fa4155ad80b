"""A second look at the final fits that the user is shown: their soundness, tables and answers."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sitecast.conf.questions import QuestionSettings
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.selection import Choice
from sitecast.tasks.explaining import diagnostics
from sitecast.tasks.explaining.scenarios import scenario_table
from sitecast.tasks.explaining.thresholds import threshold_tables
from sitecast.tasks.fitting.answers import Asked
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.details import Request
from sitecast.tasks.fitting.fit import Fit, Outcome, fit_key
from sitecast.tasks.planning.candidates import Candidate
from sitecast.tasks.planning.plan import Plan
from sitecast.tasks.planning.questions import Answers, ask, questions_in
from sitecast.tasks.store.runs import Run
from sitecast.tasks.store.workspace import file_name

_OWNER = ["site", "variable", "model"]
_ANSWERS = ("thresholds", "crossings", "scenarios")
_MOST_SHOWN, _FEWEST_SHOWN, _SHOWN_IN_ALL = 300, 24, 300_000  # residuals


class Followup(NamedTuple):
    """A final fit with a request, its series' numbers, and its model's weight in each.

    led: the members whose diagnostics are published, since this is their leading model.
    """

    fit: Fit
    columns: tuple[int, ...]
    weights: Array
    led: tuple[int, ...]


def foreseen_fits(plan: Plan, most: int) -> dict[bytes, Fit]:
    """The final fits that will be looked at whatever is selected, by their plain keys.

    Asking for their details at once saves fitting them twice.
    """
    examined = _examined(plan, most)
    return {
        fit.key: _requesting(fit, columns, examined, tables=True)
        for candidate in plan.candidates
        if _always_shown(candidate) or len(plan.candidates) == 1
        for fit, columns in _final_fits(plan, candidate)
        if examined.intersection(columns)
    }


def share_outcomes(foreseen: Mapping[bytes, Fit], cache: Cache) -> set[bytes]:
    """Caches each forecast under its plain key too, and gives the keys that were new.

    An error may have come from the details, so that fit is left to be done without them.
    """
    keys = list(cache.missing(list(foreseen)))
    plain = {
        key: replace(
            one, details={}, arrays={k: v for k, v in one.arrays.items() if k == "forecast"}
        )
        for key, one in zip(keys, cache.get([foreseen[key].key for key in keys]), strict=True)
        if one.status != "failed" or one.transient
    }
    cache.put(plain.items())
    return set(plain)


def detail_fits(plan: Plan, run: Run, choice: Choice) -> list[Followup]:
    """Each examined series' leading model, joint or tuned ones, and those that a question needs.

    A backfill has its questions answered, and no more.
    """
    settings = questions_in(run.manifest.settings)
    weights = choice.weights.mean(axis=2)
    leaders = np.where(weights.any(axis=0), weights.argmax(axis=0), -1)
    examined = _examined(plan, 0 if run.manifest.kind == "backfill" else settings.diagnostics)
    asked = _asked(plan, run, choice, settings)
    found = []
    for number, candidate in enumerate(plan.candidates):
        always = _always_shown(candidate)
        for fit, columns in _final_fits(plan, candidate):
            members = list(enumerate(columns))
            led = tuple(m for m, c in members if c in examined and leaders[c] == number)
            about = tuple((m, asked[c]) for m, c in members if c in asked and weights[number, c])
            tables = bool(led or (always and examined.intersection(columns)))
            if tables or about:
                wanted = _requesting(fit, columns, examined, tables=tables, asked=about)
                found.append(Followup(wanted, columns, weights[number, list(columns)], led))
    if 0 < len(examined) < (current := int(plan.wanted[-1].sum())):
        run.manifest.notes.append(
            f"Diagnostics cover the first {len(examined):,} of {current:,} series. "
            "Raise the setting 'diagnostics' for more."
        )
    return found


def add_details(run: Run, followups: list[Followup], cache: Cache) -> None:
    """Adds the tables of `diagnostics`, `thresholds` and `scenarios`, and the table `details`.

    That has a row for each table of a model, whose `rows` are JSON. Its site or variable is null
    where a joint model's group has several.
    """
    details, estimates = [], []
    diagnoses: dict[int, diagnostics.Diagnosis] = {}
    answers: dict[int, Answers] = {}
    outcomes = cache.get([one.fit.key for one in followups])
    for (fit, columns, weights, led), outcome in zip(followups, outcomes, strict=True):
        assert fit.request
        owner = _owner(fit)
        details += [(*owner, name, json.dumps(t)) for name, t in _own_tables(outcome).items() if t]
        estimates += [(*owner, *row) for row in outcome.details.get("estimates", ())]
        for member in led:
            diagnoses[columns[member]] = diagnostics.Diagnosis.of(fit, outcome, member)
        for member, asked in fit.request.asked:
            blank = Answers(fit.window.members[member].name, fit.window.origin, asked)
            pooled = answers.setdefault(columns[member], blank)
            pooled.add(fit.label, outcome, member, weights[member])
    tables, manifest = run.tables, run.manifest
    tables["details"] = pd.DataFrame(details, columns=[*_OWNER, "table", "rows"])
    if diagnoses:
        ordered = [diagnoses[column] for column in sorted(diagnoses)]
        tables |= diagnostics.diagnostic_tables(ordered, manifest.frequency)
        table = pd.DataFrame(estimates, columns=[*_OWNER, "term", "estimate", "stderr"])
        tables["estimates"] = table.astype({"estimate": float, "stderr": float})
    answered = [answers[column] for column in sorted(answers)]
    tables |= threshold_tables(answered, manifest.frequency)
    if any(len(one.asked.futures) > 1 for one in answered):
        tables["scenarios"], notes = scenario_table(answered, manifest)
        manifest.notes += notes


def drop_outdated(run: Run, old: Run) -> None:
    """Takes out of a reselected run what was true only of the old choice, and notes that."""
    tables, keys = run.tables, _OWNER[:2]
    lost = []
    if "diagnostics" in tables:
        leaders = pd.MultiIndex.from_frame(tables["series"][_OWNER])
        for name in diagnostics.RESIDUAL_TABLES:
            kept = pd.MultiIndex.from_frame(tables[name][_OWNER]).isin(leaders)
            tables[name] = tables[name][kept].reset_index(drop=True)
        if len(tables["diagnostics"]) < len(old.tables["diagnostics"]):
            lost.append("diagnostics")
    changed = pd.MultiIndex.from_frame(_changed(run, old)[keys])
    for name in (name for name in _ANSWERS if name in tables):
        stale = pd.MultiIndex.from_frame(tables[name][keys]).isin(changed)
        tables[name] = tables[name][~stale].reset_index(drop=True)
        if stale.any() and name != "crossings":
            lost.append(name)
    if lost:
        manifest = run.manifest
        manifest.notes = [
            *manifest.notes,
            f"Where the choice changed, the {' and '.join(lost)} are left out, since they need "
            f"the fitted models. 'sitecast run' with --selection {manifest.selection} --metric "
            f"{manifest.metric} gives them, and takes the backtests from the cache.",
        ]


def unpack_details(details: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The models' own tables by name, each with the model and series that a row belongs to."""
    found: dict[str, list[dict]] = {}
    for site, variable, model, name, rows in details.itertuples(index=False):
        owner = {"model": model, "site": site, "variable": variable}
        found.setdefault(file_name(name), []).extend(owner | row for row in json.loads(rows))
    return {name: pd.DataFrame(rows) for name, rows in found.items()}


def _examined(plan: Plan, most: int) -> set[int]:
    return set(np.flatnonzero(plan.wanted[-1])[:most].tolist())


def _always_shown(candidate: Candidate) -> bool:
    return candidate.model.joint or candidate.model.name == "tuned"


def _final_fits(plan: Plan, candidate: Candidate) -> Iterator[tuple[Fit, tuple[int, ...]]]:
    last = len(plan.origins) - 1
    return ((fit, columns) for fit, slot, columns in plan.fits[candidate.label] if slot == last)


def _requesting(
    fit: Fit,
    columns: tuple[int, ...],
    examined: set[int],
    *,
    tables: bool,
    asked: tuple[tuple[int, Asked], ...] = (),
) -> Fit:
    """With its tables come the diagnostics of all its examined members, led by it or not."""
    diagnosed = tuple(m for m, column in enumerate(columns) if tables and column in examined)
    shown = min(_MOST_SHOWN, max(_FEWEST_SHOWN, _SHOWN_IN_ALL // max(1, len(examined))))
    request = Request(tables, diagnosed, shown, asked)
    return replace(fit, key=fit_key(fit.key, request.digest()), request=request)


def _asked(plan: Plan, run: Run, choice: Choice, settings: QuestionSettings) -> dict[int, Asked]:
    """By the series' number."""
    if not settings.thresholds and not settings.scenarios:
        return {}
    panel, published = plan.panel, choice.forecasts[-1]
    floors = np.where(run.tables["origins"]["non_negative"].iloc[-len(panel.series) :], 0, -np.inf)
    found = {}
    for column, series in enumerate(panel.series):
        origin, floor = int(plan.origins[-1, column]), float(floors[column])
        if asked := ask(settings, series.name, origin, panel.frequency, published[column], floor):
            found[column] = asked
    return found


def _owner(fit: Fit) -> tuple[str | None, ...]:
    parts = zip(*(series.name for series in fit.window.members), strict=True)
    return *(part[0] if len(set(part)) == 1 else None for part in parts), fit.label


def _own_tables(outcome: Outcome) -> dict[str, list[dict]]:
    if outcome.status == "failed":
        return {"error": [{"reason": outcome.reason}]}
    return outcome.details.get("tables", {})


def _changed(run: Run, old: Run) -> pd.DataFrame:
    """The rows of the forecast whose numbers differ between two runs of the same evidence."""
    new, before = (one.tables["forecast"].loc[:, "point":] for one in (run, old))
    return run.tables["forecast"][~np.isclose(new, before, rtol=1e-12, atol=0).all(axis=1)]
