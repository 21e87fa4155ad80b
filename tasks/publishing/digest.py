"""The few lines and rows that sum up a run or an analysis, on a terminal or in a notebook."""

import calendar
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sitecast.tasks.explaining.thresholds import series_in_words
from sitecast.tasks.planning.candidates import SELECTED
from sitecast.tasks.store.runs import Run

_ROWS = 12
_SHOWN_SERIES = 4
_STATES = {
    "fallback": "Naive forecast, as no model could serve",
    "failed": "No forecast",
    "stale": "Stale, and not forecast",
    "empty": "No values",
    "borrowed": "No history, and forecast from neighbours",
}


class Excerpt(NamedTuple):
    """Some rows of a table. The first `texts` columns are text, and the rest numbers.

    more: how many series or rows are left out.
    """

    headings: list[str]
    rows: list[tuple[object, ...]]
    texts: int = 1
    more: int = 0


def number(value: object) -> str:
    if isinstance(value, float):
        return "–" if pd.isna(value) else f"{value:,.0f}" if 1e3 <= value < 1e9 else f"{value:#.4g}"
    return f"{value:,}"


def percent(share: float) -> str:
    return "–" if pd.isna(share) else f"{share:.0%}"


def some(names: Iterable[str], shown: int = 5) -> str:
    listed = list(names)
    more = f" and {len(listed) - shown:,} more" if len(listed) > shown else ""
    return ", ".join(listed[:shown]) + more


def headline(run: Run) -> str:
    manifest = run.manifest
    return (
        f"{manifest.pipeline}: {_served(run):,} series forecast {manifest.horizon} "
        f"period{'s' * (manifest.horizon > 1)} ahead from {manifest.as_of}"
    )


def first_values(run: Run) -> Excerpt:
    """The first few series, each at a few steps from its first to its last."""
    horizon, level = run.manifest.horizon, f"{run.manifest.levels[0]:g}"
    headings = ["Series", "Time", "Forecast", f"{level}% from", "to"]
    rows = next(run.parts("forecast")).head(_SHOWN_SERIES * horizon)
    if rows.empty:
        return Excerpt(headings, [])
    steps = np.linspace(1, horizon, min(horizon, 2 * _SHOWN_SERIES * horizon // len(rows)))
    rows = rows[rows["horizon"].isin(steps.round())]
    names = [series_in_words(name) for name in zip(rows["site"], rows["variable"], strict=True)]
    times = run.manifest.frequency.labels(rows["time"].to_numpy()).tolist()
    values = (rows[name].tolist() for name in ("point", f"lower_{level}", f"upper_{level}"))
    more = max(0, _served(run) - _SHOWN_SERIES)
    return Excerpt(headings, list(zip(names, times, *values, strict=True)), 2, more)


def leaders(run: Run) -> Excerpt:
    board = run.tables["leaderboard"]
    top = board[(board["rank"] <= _ROWS) | (board["model"] == SELECTED)]
    metrics = list(dict.fromkeys([run.manifest.metric, "mae", "rmse"]))
    level = f"{run.manifest.levels[-1]:g}"
    shares = top[[f"coverage_{level}", "weight"]].map(percent)
    if "partial" in top:
        marks = np.where(top["partial"] & (top["series"] > 0), " (partial)", "")
        top = top.assign(model=top["model"].astype(object) + marks)
    rows = pd.concat([top[["model", *metrics]], shares, top["series"]], axis=1)
    headings = ["Model", *map(str.upper, metrics), f"In {level}%", "Weight", "Series"]
    return Excerpt(headings, list(rows.itertuples(index=False)), 1, len(board) - len(top))


def exceptions(run: Run) -> Iterator[str]:
    """The series that fell back or were left out, and the fits that failed."""
    series, problems = run.tables["series"], run.tables["problems"]
    names = series["site"]
    if series["variable"].nunique() > 1:
        names = names + " " + series["variable"]
    for status, words in _STATES.items():
        if (chosen := series["status"] == status).any():
            yield f"{words}: {some(names[chosen])}."
    for status in ("failed", "skipped"):
        if len(bad := problems[problems["status"] == status]):
            first = bad.iloc[0]
            yield (
                f"{bad['fits'].sum():,} fits {status} ({some(bad['model'].unique())}), "
                f"such as {first['model']} on {first['example']}: {first['reason']}."
            )
    if len(run.tables.get("outliers", ())):
        yield f"{len(run.tables['outliers']):,} outliers are listed in the report."


def answers(run: Run) -> dict[str, list[str]]:
    """By table: the crossings, alerts first, each scenario at its last step, and the spans."""
    lines: dict[str, list[str]] = {}
    if "crossings" in run.tables:
        crossings = run.tables["crossings"].sort_values("alert", ascending=False, kind="stable")
        lines["crossings"] = crossings["sentence"].tolist()
    if "scenarios" in run.tables:
        last = run.tables["scenarios"].query(f"horizon == {run.manifest.horizon}")
        times = run.manifest.frequency.labels(last["time"].to_numpy())
        lines["scenarios"] = [
            f"{row.scenario}: {series_in_words((row.site, row.variable))} is {number(row.point)} "
            f"at {time}, against a baseline of {number(row.baseline)}."
            for row, time in zip(last.itertuples(), times, strict=True)
        ]
    if "spans" in run.tables:
        spans, level = run.tables["spans"], f"{run.manifest.levels[0]:g}"
        starts, ends = (
            run.manifest.frequency.labels(spans[c].to_numpy()) for c in ("start", "end")
        )
        bounds = (spans[f"{side}_{level}"].map(number) for side in ("lower", "upper"))
        lines["spans"] = [
            f"The {row.statistic} of {series_in_words((row.site, row.variable))} from {start} to "
            f"{end} is {number(row.point)} ({level}%: {low} to {high})."
            for row, start, end, low, high in zip(
                spans.itertuples(), starts, ends, *bounds, strict=True
            )
        ]
    return lines


def analysis_headline(pipeline: str, summary: pd.DataFrame, as_of: str) -> str:
    return f"{pipeline}: {(summary['subset'] == 'all').sum():,} series analysed, up to {as_of}"


def trend_tally(trends: pd.DataFrame) -> Excerpt:
    """How many sites rise and fall. Months are left to the report if there are many variables."""
    headings = ["Variable", "Subset", "Slope in", "Median slope", "Rising", "Falling", "Sites"]
    tested = trends.dropna(subset="slope")
    if tested.empty:
        return Excerpt(headings, [])
    clear = tested["slope"].where(tested["significant"])
    groups = tested.assign(rising=clear > 0, falling=clear < 0).groupby(
        ["variable", "subset"], sort=False
    )
    rows = groups.agg(
        measure=("measure", "first"),
        slope=("slope", "median"),
        rising=("rising", "sum"),
        falling=("falling", "sum"),
        sites=("site", "size"),
    ).reset_index()
    if len(rows) > 2 * _ROWS:
        rows = rows[~rows["subset"].str.partition("–")[0].isin(list(calendar.month_name))]
    return Excerpt(headings, list(rows.head(2 * _ROWS).itertuples(index=False)), 3)


def untested(trends: pd.DataFrame) -> Iterator[str]:
    if len(rows := trends[trends["slope"].isna()]):
        first = rows.iloc[0]
        yield (
            f"Trends that could not be tested: {len(rows):,}, such as that of "
            f"{series_in_words((first['site'], first['variable']))} ({first['subset']}): "
            f"{first['sentence'].removeprefix('Not tested: ')}"
        )


def _served(run: Run) -> int:
    return int(run.tables["series"]["model"].notna().sum())
