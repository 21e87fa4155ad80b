"""The figures that there are, and which series and model one is about."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias
from unicodedata import normalize

import pandas as pd

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.figures import OF_RUN
from sitecast.tasks.explaining.thresholds import series_in_words
from sitecast.tasks.store.runs import Run

KEYS = ["site", "variable"]

Names: TypeAlias = str | Sequence[str] | None


@dataclass(frozen=True)
class Subject:
    """What a figure is about. None leaves the choice to the figure."""

    site: Names = None
    variable: Names = None
    model: str | None = None
    subset: str | None = None

    def among(self, series: pd.DataFrame) -> pd.DataFrame:
        """The rows of the sites and variables, in the order in which they were asked for."""
        for key, asked in (("variable", self.variable), ("site", self.site)):
            if not (names := _listed(asked)):
                continue
            known = series[key].astype(object)
            for name in set(names).difference(known):
                raise InputError(f"There is no {key} '{name}'. {suggest(name, known.unique())}")
            order = known.map({name: i for i, name in enumerate(names)}).dropna()
            series = series.loc[order.sort_values(kind="stable").index]
        return series

    @property
    def most(self) -> int:
        """Charts in one figure: a page of them, or more if the user has named them."""
        return min(60, max(12, len(_listed(self.site)), len(_listed(self.variable))))


def run_kinds(run: Run) -> list[str]:
    """Those that the run has the tables for, and then the names of its models' own tables."""
    own = run.tables["details"]["table"].unique() if "details" in run.tables else []
    lacking = {"charts", "error"}
    if "latitude" not in run.tables["series"]:
        lacking.add("map")
    if "residual_plots" not in run.tables:
        lacking.add("diagnostics")
    return [kind for kind in dict.fromkeys([*OF_RUN, *own]) if kind not in lacking]


def labelled(series: pd.DataFrame) -> pd.DataFrame:
    """With `name`: the site, the variable, or both if both vary or neither does."""
    sites, variables = (series[key].astype(str) for key in KEYS)
    if len(series) == 1:
        return series.assign(name=series_in_words((sites.iloc[0], variables.iloc[0])))
    if sites.nunique() == 1:
        return series.assign(name=variables)
    return series.assign(name=sites if variables.nunique() == 1 else sites + ", " + variables)


def _listed(names: Names) -> list[str]:
    given = [] if names is None else [names] if isinstance(names, str | int) else names
    return [normalize("NFC", str(name)) for name in given]
