"""The chances of passing levels, as tables and as alerts. A run has them only if it was asked.

Both tables start with site, variable, scenario ("baseline" for the published forecast),
threshold (its name), direction ("above" or "below") and level.

thresholds: a row for each step.
    time, horizon.
    chance_at: of being beyond the level in that period.
    chance_by: of having been beyond it in any period from the origin to that one.
crossings: a row for each series, scenario and threshold.
    probability: the one asked about.
    first_by, first_at: when chance_by and chance_at first reach it; null if not in the horizon.
    chance: chance_by at the last step.
    alert: whether the webhook hears of it.
    sentence: the answer in words, or why there is none (`chance` is then null).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sitecast.analysis.futures import first_step
from sitecast.conf.questions import BASELINE, Threshold
from sitecast.models.distributions import Array
from sitecast.tasks.explaining.questions import Answers
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.store.history import Name
from sitecast.tasks.store.runs import Run

_KEYS = ["site", "variable", "scenario", "threshold", "direction", "level"]


def threshold_tables(answers: Sequence[Answers], frequency: Frequency) -> dict[str, pd.DataFrame]:
    """thresholds and crossings, or nothing if no series has a threshold."""
    rows, curves, origins = [], [], []
    for one in answers:
        horizon = len(one.published)
        for number, future in enumerate(one.asked.futures):
            chances = one.mean("chances", number)
            for i, threshold in enumerate(one.asked.thresholds):
                curve = np.full((2, horizon), np.nan) if chances is None else chances[i].clip(0, 1)
                keys = *one.name, future.name, threshold.label, threshold.direction, threshold.level
                row = dict(zip(_KEYS, keys, strict=True))
                rows.append(row | _crossing(one, number, threshold, curve, frequency))
                curves.append(curve)
                origins.append(one.origin)
    if not rows:
        return {}
    crossings = pd.DataFrame(rows)
    for column in ("first_by", "first_at"):
        times = pd.Series(frequency.times(crossings[column].astype(float).fillna(0)))
        times = times.astype("Int64") if frequency.unit == "step" else times
        crossings[column] = times.where(crossings[column].notna())
    owner, step = np.divmod(np.arange(len(rows) * horizon), horizon)
    at, by = np.concatenate(curves, axis=1)
    steps = crossings[_KEYS].astype(dict.fromkeys(_KEYS[:-1], "category")).take(owner)
    steps = steps.assign(
        time=frequency.times(np.array(origins)[owner] + step + 1),
        horizon=step + 1,
        chance_at=at,
        chance_by=by,
    ).dropna(subset="chance_at", ignore_index=True)
    # One level may be asked about at several probabilities.
    steps = steps.drop_duplicates([*_KEYS, "horizon"], ignore_index=True)
    return {"thresholds": steps, "crossings": crossings}


def alerts(run: Run) -> list[dict[str, Any]]:
    """The crossings to announce, in JSON's types, the soonest first. A backfill has none.

    Each has site, variable, threshold, direction, level, probability, time (`first_by`, in ISO
    form), chance and sentence.
    """
    if run.manifest.kind == "backfill" or "crossings" not in run.tables:
        return []
    table = run.tables["crossings"]
    due = table[table["alert"]].sort_values("first_by", kind="stable")
    due = due.assign(time=run.manifest.frequency.labels(due["first_by"].to_numpy()).tolist())
    columns = [*_KEYS[:2], *_KEYS[3:], "probability", "time", "chance", "sentence"]
    return [dict(zip(columns, row, strict=True)) for row in due[columns].to_numpy(object).tolist()]


def series_in_words(name: Name) -> str:
    site, variable = name
    return variable if site == "all" else f"{variable} at {site}"


def _crossing(
    one: Answers, future: int, threshold: Threshold, chances: Array, frequency: Frequency
) -> dict[str, Any]:
    """The rest of a row of `crossings`, with times as positions."""
    steps = (first_step(curve, threshold.probability) for curve in chances)
    first_at, first_by = (None if step is None else one.origin + step for step in steps)
    subject, chance = series_in_words(one.name), chances[1, -1]
    asked = f"{100 * threshold.probability:g}%"
    if np.isnan(chance):
        sentence = f"No answer for {subject} {threshold.condition}: {one.why_not(future)}."
    elif first_by is None:
        sentence = (
            f"The chance that {subject} goes {threshold.condition} by "
            f"{frequency.label(one.origin + chances.shape[1])} is {_percent(chance)}, "
            f"short of {asked}."
        )
    else:
        sentence = (
            f"The chance that {subject} goes {threshold.condition} reaches {asked} by "
            f"{frequency.label(first_by)}."
        )
    scenario = one.asked.futures[future].name
    return {
        "probability": threshold.probability,
        "first_by": first_by,
        "first_at": first_at,
        "chance": chance,
        "alert": threshold.alert and first_by is not None and scenario == BASELINE,
        "sentence": sentence if scenario == BASELINE else f"{scenario}: {sentence}",
    }


def _percent(chance: float) -> str:
    """Rounded down, so that a chance short of 90% never reads as 90%."""
    return "under 1%" if chance < 0.01 else f"{int(100 * chance + 1e-9)}%"
