"""Every model against one that the user chose, at each horizon."""

import numpy as np
import pandas as pd

from sitecast.analysis.comparison import by_horizon
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.planning.candidates import SELECTED


def against(evidence: Evidence, published: Array, benchmark: str) -> pd.DataFrame:
    """The table `against`: the rows of `by_horizon` for each model but the benchmark.

    published: the selected forecasts. Several series pool, each over its mean scale of MASE, so
    that one series' errors keep the proportions that they have in its own units.
    """
    forecasts = {SELECTED: published} | dict(zip(evidence.models, evidence.forecasts, strict=True))
    gaps = np.diff(evidence.origins[:-1], axis=0)
    step = max(1, int(np.median(gaps))) if gaps.size else 1
    scale = np.ma.masked_invalid(evidence.scale[:-1]).mean(axis=0).filled(0)
    scale = np.where(scale > 0, scale, np.nan if scale.any() else 1)

    def errors(model: str) -> Array:
        raw = evidence.actual[:-1] - forecasts[model][:-1, ..., 0]
        return (raw / scale[:, None]).swapaxes(0, 1)

    rows = [
        {"model": model, "against": benchmark, **row}
        for model in forecasts
        if model != benchmark
        for row in by_horizon(errors(model), errors(benchmark), step=step)
    ]
    table = pd.DataFrame(rows)
    numbers = dict.fromkeys(table.columns[4:-1], float)
    return table.astype(numbers | {"horizon": "Int64"})
