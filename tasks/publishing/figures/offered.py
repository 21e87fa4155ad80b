"""Draws the tables and components that a run's models offer."""

import json

import pandas as pd

from sitecast.conf.errors import InputError, suggest
from sitecast.models.display import charts
from sitecast.models.display.canvas import Figure
from sitecast.models.tables import Chart, Table
from sitecast.tasks.explaining.thresholds import series_in_words
from sitecast.tasks.fitting.details import CHARTS, COMPONENTS
from sitecast.tasks.publishing.figures.kinds import KEYS, Subject, run_kinds
from sitecast.tasks.store.runs import Run


def has_own(run: Run, table: str, model: str) -> bool:
    details = run.tables.get("details")
    return details is not None and ((details["table"] == table) & (details["model"] == model)).any()


def offered_figure(run: Run, table: str, subject: Subject, series: pd.DataFrame) -> Figure:
    """Of the first of the series that has that table, and of its first model that does."""
    kinds = run_kinds(run)
    table = COMPONENTS if table == "components" and table not in kinds else table
    if table not in kinds and not has_own(run, table, subject.model or ""):
        hint = suggest(table, kinds)
        if table == COMPONENTS:
            hint = "None of its leading or named models has components."
        raise InputError(f"The run has no figure '{table}'. {hint}")
    details = run.tables["details"].reset_index(drop=True)
    offered = details[details["table"] == table]
    models = ", ".join(offered["model"].unique())
    if subject.model:
        offered = offered[offered["model"] == subject.model]
    for name in series[KEYS].itertuples(index=False, name=None):
        # A joint fit has no site, or no variable, where its series differ in that.
        site, variable = (
            offered[key].isna() | (offered[key] == v) for key, v in zip(KEYS, name, strict=True)
        )
        for place, fit in offered[site & variable].iterrows():
            rows, owner = _own_rows(json.loads(fit["rows"]), name, fit)
            if rows:
                title = f"{fit['model']}{f', {owner}' * bool(owner)}: {table.replace('_', ' ')}"
                chart = _chart(details.loc[place:], table)
                if subject.site or subject.variable:
                    rows = charts.about({*series["site"], *series["variable"]}, rows, chart)
                return charts.draw(title, rows, chart)
    raise InputError(
        f"The run has no '{table}' of that series and model. It has some of: {models}. A model's "
        "tables are kept where it leads, or if it is joint or named in the setting 'models'."
    )


def _own_rows(rows: Table, name: tuple[str, str], fit: pd.Series) -> tuple[Table, str]:
    """The series' rows, where they name one, and whose they are."""
    if set(KEYS) <= rows[0].keys():
        own = [row for row in rows if (row["site"], row["variable"]) == name]
        return own, series_in_words(name)
    shared = fit[KEYS].dropna().tolist()
    return rows, series_in_words(name) if len(shared) == 2 else "".join(shared)


def _chart(following: pd.DataFrame, table: str) -> Chart | None:
    """following: the table's row, and those after it. A fit's charts follow its tables."""
    owner = following[[*KEYS, "model"]].astype(object).fillna("")
    same = owner.eq(owner.iloc[0]).all(axis=1).cummin()
    for described in following.loc[same & (following["table"] == CHARTS), "rows"].head(1):
        for chart in json.loads(described):
            if chart.pop("of") == table:
                return Chart(**chart | {"y": tuple(chart["y"])})
    return None
