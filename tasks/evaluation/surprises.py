"""The observations that have arrived since the last run, beside what it forecast of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sitecast.analysis.metrics import ratio
from sitecast.tasks.evaluation.scoring import nearest_actual
from sitecast.tasks.panel.panel import position_of
from sitecast.tasks.store import runs
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.run_index import listed_runs
from sitecast.tasks.store.runs import Run

_SERIES = ["site", "variable"]
_TEXT = dict.fromkeys(_SERIES, object)


class Surprises(NamedTuple):
    """outside: site, variable, time, value, lower and upper, the furthest out first."""

    as_of: str
    level: float
    checked: int
    outside: pd.DataFrame


def surprises(pipeline: Pipeline, run: Run) -> Surprises | None:
    """Against the widest interval of the newest run from an earlier origin, if there is one."""
    frequency = run.manifest.frequency
    origin = position_of(run.manifest.as_of, frequency, "as_of")
    issued = (one for one in reversed(listed_runs(pipeline)) if one.kind != "backfill")
    last = next((one for one in issued if position_of(one.as_of, frequency, "") < origin), None)
    if last is None:
        return None
    earlier = runs.load(pipeline, last.id, ["forecast", "origins"])
    level = earlier.manifest.levels[-1]
    rows = earlier.tables["forecast"].astype(_TEXT).merge(run.tables["history"].astype(_TEXT))
    at = rows[[*_SERIES, "as_of"]].merge(earlier.tables["origins"].astype(_TEXT), how="left")
    value = nearest_actual(rows["value"].to_numpy(), rows["point"].to_numpy(), at)
    lower, upper = (rows[f"{side}_{level:g}"].to_numpy() for side in ("lower", "upper"))
    beyond = np.maximum(lower - value, value - upper)
    outside = np.flatnonzero(beyond > 1e-9 * np.abs(value))
    outside = outside[np.argsort(-np.nan_to_num(ratio(beyond, upper - lower), nan=np.inf)[outside])]
    times = frequency.labels(rows["time"].to_numpy()).tolist()
    table = rows[_SERIES].assign(time=times, value=rows["value"], lower=lower, upper=upper)
    return Surprises(last.as_of, level, len(rows), table.take(outside))
