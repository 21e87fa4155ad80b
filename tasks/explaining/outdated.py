"""What a new selection cannot keep, since it needs the fitted models."""

import numpy as np
import pandas as pd

from sitecast.tasks.explaining import diagnostics
from sitecast.tasks.explaining.followup import OWNER
from sitecast.tasks.store.runs import Run

_ANSWERS = ("thresholds", "crossings", "scenarios")


def drop_outdated(run: Run, old: Run) -> None:
    """Takes out of a reselected run what was true only of the old choice, and notes that."""
    tables, keys = run.tables, OWNER[:2]
    lost = []
    if "diagnostics" in tables:
        leaders = pd.MultiIndex.from_frame(tables["series"][OWNER])
        for name in diagnostics.RESIDUAL_TABLES:
            kept = pd.MultiIndex.from_frame(tables[name][OWNER]).isin(leaders)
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


def _changed(run: Run, old: Run) -> pd.DataFrame:
    """The rows of the forecast whose numbers differ between two runs of the same evidence."""
    new, before = (one.tables["forecast"].loc[:, "point":] for one in (run, old))
    return run.tables["forecast"][~np.isclose(new, before, rtol=1e-12, atol=0).all(axis=1)]
