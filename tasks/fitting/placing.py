"""From a plan's windows to a candidate's fits."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sitecast.tasks.fitting.fit import Fit, fit_key
from sitecast.tasks.planning.candidates import Candidate
from sitecast.tasks.planning.plan import Plan
from sitecast.tasks.planning.pretrained import takes_one_series
from sitecast.tasks.planning.versions import model_version


class Placed(NamedTuple):
    """A fit, and where its forecasts go, as in `Slotted`."""

    fit: Fit
    slot: int
    columns: tuple[int, ...]


def place(
    plan: Plan, candidate: Candidate, series: NDArray[np.bool_], *, final: bool
) -> list[Placed]:
    """The candidate's backtests, or its final fits, on the series that are marked."""
    version = model_version(type(candidate.model))
    prefix = fit_key(f"{candidate.spec}{version}{plan.rules}".encode())
    label, model, last = candidate.label, candidate.model, len(plan.origins) - 1
    marked = {*np.flatnonzero(series).tolist()}
    windows = plan.joint[candidate.grouping] if candidate.grouping else plan.single
    if candidate.grouping and takes_one_series(candidate):
        windows = windows + plan.ungrouped(candidate.grouping)
    return [
        Placed(Fit(label, model, one.window, fit_key(prefix, one.digest)), one.slot, one.columns)
        for one in windows
        if (one.slot == last) == final and not marked.isdisjoint(one.columns)
    ]
