"""The few lines that end a run or an analysis."""

import calendar
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from rich import box
from rich.table import Table

from sitecast.cli.terminal import console, near, printable, say
from sitecast.conf.settings import DEFAULT_WORKSPACE
from sitecast.flows import AnalysisResult, Preview, Result
from sitecast.tasks.backfill import Origin, outcome_of, vintage_note
from sitecast.tasks.evaluation.comparisons import lead_in_words
from sitecast.tasks.explaining.thresholds import series_in_words
from sitecast.tasks.planning.candidates import SELECTED
from sitecast.tasks.store.runs import Run

_ROWS = 12
_ANSWERS = 6
_SHOWN_SERIES = 4
_STATES = {
    "fallback": "Naive forecast, as no model could serve",
    "failed": "No forecast",
    "stale": "Stale, and not forecast",
    "empty": "No values",
}


def show_result(result: Result, workspace: Path, output: Path | None) -> None:
    _show_run(result._run)
    say(f"\nForecast  {near(output or f'{result.location}/forecast.parquet')}")
    say(f"Report    {near(result.report)}")
    _show_evidence(workspace)


def show_preview(result: Preview, output: Path | None) -> None:
    _show_run(result._run)
    say(f"\nForecast  {near(output) if output else 'add --output FILE to save it'}")
    say(f"Report    {near(result.report) if result.report else 'add --report FILE.html to see it'}")
    say("Nothing was stored. 'sitecast run' keeps the data, the forecast and the evidence.", "dim")


def show_analysis(result: AnalysisResult, workspace: Path, output: Path | None) -> None:
    summary, trends = result.table("summary"), result.trends
    count = int((summary["subset"] == "all").sum())
    say(f"\n{result.pipeline}: {count:,} series analysed, up to {result.as_of}", "bold")
    for sentence in result.headlines:
        say(f"- {sentence}")
    if trends["slope"].notna().any():
        say("")
        _show_trends(trends)
    if (untested := trends[trends["slope"].isna()]).size:
        first = untested.iloc[0]
        say(
            f"Trends that could not be tested: {len(untested):,}, such as that of "
            f"{series_in_words((first['site'], first['variable']))} ({first['subset']}): "
            f"{first['sentence'].removeprefix('Not tested: ')}",
            "yellow",
        )
    for note in result.notes:
        say(f"Note: {note}", "yellow")
    say(f"\nTables    {near(output or result.location)}")
    say(f"Report    {near(result.report)}")
    _show_evidence(workspace)


def show_origins(origins: list[Origin], output: Path | None, *, dry_run: bool) -> None:
    if dry_run:
        rows = ((origin.as_of, origin.action, origin.vintage) for origin in origins)
        show_table(["Origin", "Action", "Values"], rows, texts=3)
    say(f"{'Would issue' if dry_run else 'Issued'} {outcome_of(origins)}", "bold")
    if note := vintage_note(origins):
        say(f"Note: {note}", "yellow")
    if not dry_run:
        say(f"Forecasts  {near(output) if output else 'sitecast export --all --output FILE'}")
        say("Accuracy   sitecast score")


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]], texts: int = 1) -> None:
    """The first `texts` columns are text, and the rest numbers. The published forecast is bold."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for i, heading in enumerate(headings):
        table.add_column(heading, justify="left" if i < texts else "right", overflow="fold")
    for row in rows:
        cells = [printable(cell) if isinstance(cell, str) else number(cell) for cell in row]
        table.add_row(*cells, style="bold" if cells[0] == SELECTED else None)
    console.print(table)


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


def _show_run(run: Run) -> None:
    manifest, series = run.manifest, run.tables["series"]
    served = int(series["model"].notna().sum())
    say(
        f"\n{manifest.pipeline}: {served:,} series forecast {manifest.horizon} "
        f"period{'s' * (manifest.horizon > 1)} ahead from {manifest.as_of}",
        "bold",
    )
    _show_values(run, served)
    _show_leaderboard(run)
    fits = int(run.tables["leaderboard"][["fits", "skipped", "failed"]].to_numpy().sum())
    say(f"{fits:,} fits, {manifest.cached:,} of them from the cache.", "dim")
    for line in [*_exceptions(run), *(f"Note: {note}" for note in manifest.notes)]:
        say(line, "yellow")
    _show_answers(run)


def _show_values(run: Run, served: int) -> None:
    """The first few series, each at a few steps from its first to its last."""
    horizon, level = run.manifest.horizon, f"{run.manifest.levels[0]:g}"
    rows = next(run.parts("forecast")).head(_SHOWN_SERIES * horizon)
    if rows.empty:
        return
    steps = np.linspace(1, horizon, min(horizon, 2 * _SHOWN_SERIES * horizon // len(rows)))
    rows = rows[rows["horizon"].isin(steps.round())]
    names = [series_in_words(name) for name in zip(rows["site"], rows["variable"], strict=True)]
    times = run.manifest.frequency.labels(rows["time"].to_numpy()).tolist()
    values = (rows[name].tolist() for name in ("point", f"lower_{level}", f"upper_{level}"))
    headings = ["Series", "Time", "Forecast", f"{level}% from", "to"]
    show_table(headings, zip(names, times, *values, strict=True), texts=2)
    say(f"And {served - _SHOWN_SERIES:,} more series.\n" * (served > _SHOWN_SERIES), "dim")


def _show_leaderboard(run: Run) -> None:
    board = run.tables["leaderboard"]
    top = board[(board["rank"] <= _ROWS) | (board["model"] == SELECTED)]
    metrics = list(dict.fromkeys([run.manifest.metric, "mae", "rmse"]))
    level = f"{run.manifest.levels[-1]:g}"
    shares = top[[f"coverage_{level}", "weight"]].map(percent)
    rows = pd.concat([top[["model", *metrics]], shares, top["series"]], axis=1)
    headings = ["Model", *map(str.upper, metrics), f"In {level}%", "Weight", "Series"]
    show_table(headings, rows.itertuples(index=False))
    if len(top) < len(board):
        say(f"The report has {len(board) - len(top)} more.", "dim")
    if lead := lead_in_words(board):
        say(lead)


def _show_answers(run: Run) -> None:
    """The first few crossings, alerts first, and each scenario at its last step."""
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
    for table, sentences in lines.items():
        if sentences:
            say("\n" + "\n".join(sentences[:_ANSWERS]))
        if len(sentences) > _ANSWERS:
            say(f"And {len(sentences) - _ANSWERS:,} more: sitecast export --table {table}", "dim")


def _show_trends(trends: pd.DataFrame) -> None:
    """How many sites rise and fall. Months are left to the report if there are many variables."""
    tested = trends.dropna(subset="slope")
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
    headings = ["Variable", "Subset", "Slope in", "Median slope", "Rising", "Falling", "Sites"]
    show_table(headings, rows.head(2 * _ROWS).itertuples(index=False), texts=3)


def _show_evidence(workspace: Path) -> None:
    elsewhere = "" if workspace == DEFAULT_WORKSPACE else f" --workspace {near(workspace)}"
    say(f"Evidence  sitecast ui{elsewhere}")


def _exceptions(run: Run) -> Iterable[str]:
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
