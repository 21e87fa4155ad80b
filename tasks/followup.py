"""A second look at the final fits that the user is shown: their own tables."""

import json
from dataclasses import replace

import pandas as pd

from sitecast.tasks.cache import Cache
from sitecast.tasks.details import Request
from sitecast.tasks.fitting import fit_key
from sitecast.tasks.plan import Placed, Plan
from sitecast.tasks.runs import Run
from sitecast.tasks.selection import Choice
from sitecast.tasks.workspace import file_name


def detail_fits(plan: Plan, run: Run, choice: Choice) -> list[Placed]:
    """Each series' leading model, and every joint or tuned one. None in a backfill."""
    if run.manifest.kind == "backfill":
        return []
    leaders = choice.weights.mean(axis=2).argmax(axis=0)
    request = Request(tables=True)
    found = []
    for number, candidate in enumerate(plan.candidates):
        always = candidate.model.joint or candidate.model.name == "tuned"
        for placed in plan.fits[candidate.label]:
            fit, slot, columns = placed
            if slot == len(plan.origins) - 1 and (always or leaders[columns[0]] == number):
                key = fit_key(fit.key, repr(request).encode())
                found.append(placed._replace(fit=replace(fit, key=key, request=request)))
    return found


def add_details(run: Run, placements: list[Placed], cache: Cache) -> None:
    """Adds the table `details`: a row for each table of a model, whose `rows` are JSON.

    Its site or variable is null where a joint model's group has several.
    """
    rows = []
    outcomes = cache.get([placed.fit.key for placed in placements])
    for (fit, _, _), outcome in zip(placements, outcomes, strict=True):
        parts = zip(*(series.name for series in fit.window.members), strict=True)
        site, variable = (part[0] if len(set(part)) == 1 else None for part in parts)
        tables = outcome.details.get("tables", {})
        if outcome.status == "failed":
            tables = {"error": [{"reason": outcome.reason}]}
        rows += [
            (site, variable, fit.label, name, json.dumps(t)) for name, t in tables.items() if t
        ]
    run.tables["details"] = pd.DataFrame(
        rows, columns=["site", "variable", "model", "table", "rows"]
    )


def unpack_details(details: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The models' own tables by name, each with the model and series that a row belongs to."""
    found: dict[str, list[dict]] = {}
    for site, variable, model, name, rows in details.itertuples(index=False):
        owner = {"model": model, "site": site, "variable": variable}
        found.setdefault(file_name(name), []).extend(owner | row for row in json.loads(rows))
    return {name: pd.DataFrame(rows) for name, rows in found.items()}
