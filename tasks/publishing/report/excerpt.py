"""As much of a large run as its report shows."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import pandas as pd

from sitecast.tasks.planning.candidates import SELECTED
from sitecast.tasks.store.parts import stacked
from sitecast.tasks.store.runs import Run

_UNUSED = ("candidates", "quantiles", "calibration", "origins", "training", "limits")
# The tables of which only the first series' rows are shown, and which of their rows.
_FIRST: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "backtests": lambda rows: rows[rows["model"] == SELECTED],
    "fits": lambda rows: rows[
        ~rows["backtest"] & ((rows["status"] != "ok") | (rows["notes"] != ""))
    ],
    **dict.fromkeys(("weights", "outliers", "thresholds", "spans"), lambda rows: rows),
}


def excerpt(run: Run, most: int) -> Run:
    """Of a table of detail, it reads partitions until it has more than `most` rows."""
    if not run.manifest.parted:
        return run

    def first(name: str) -> Iterator[pd.DataFrame]:
        count = 0
        for part in map(_FIRST[name], run.parts(name)):
            yield part
            if (count := count + len(part)) > most:
                return

    tables = {
        name: stacked(first(name) if name in _FIRST else run.parts(name))
        for name in run.tables
        if name not in _UNUSED
    }
    return Run(replace(run.manifest, parted=[]), tables)
