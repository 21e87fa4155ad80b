"""The few lines that end a run."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd
from rich import box
from rich.table import Table

from sitecast.cli.terminal import console, near, printable, say
from sitecast.conf.settings import DEFAULT_WORKSPACE
from sitecast.flows import Result
from sitecast.tasks.backfill import Origin, outcome_of, vintage_note
from sitecast.tasks.candidates import SELECTED
from sitecast.tasks.runs import Run

_ROWS = 12
_STATES = {
    "fallback": "Naive forecast, as no model could serve",
    "failed": "No forecast",
    "stale": "Stale, and not forecast",
    "empty": "No values",
}


def show_result(result: Result, workspace: Path, output: Path | None) -> None:
    run = result._run
    manifest, series = run.manifest, run.tables["series"]
    served = int(series["model"].notna().sum())
    fits = run.tables["fits"]
    say(
        f"\n{result.pipeline}: {served:,} series forecast {manifest.horizon} "
        f"period{'s' * (manifest.horizon > 1)} ahead from {result.as_of}",
        "bold",
    )
    _show_leaderboard(run)
    say(f"{len(fits):,} fits, {int(fits['cached'].sum()):,} of them from the cache.", "dim")
    for line in [*_exceptions(run), *(f"Note: {note}" for note in result.notes)]:
        say(line, "yellow")
    say(f"\nForecast  {near(output or f'{result.location}/forecast.parquet')}")
    say(f"Report    {near(result.report)}")
    elsewhere = "" if workspace == DEFAULT_WORKSPACE else f" --workspace {near(workspace)}"
    say(f"Evidence  sitecast ui{elsewhere}")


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


def _exceptions(run: Run) -> Iterable[str]:
    series, fits = run.tables["series"], run.tables["fits"]
    names = series["site"]
    if series["variable"].nunique() > 1:
        names = names + " " + series["variable"]
    for status, words in _STATES.items():
        if (chosen := series["status"] == status).any():
            yield f"{words}: {some(names[chosen])}."
    for status in ("failed", "skipped"):
        if len(bad := fits[fits["status"] == status]):
            first = bad.iloc[0]
            yield (
                f"{len(bad):,} fits {status} ({some(bad['model'].unique())}), "
                f"such as {first['model']} on {first['site']}: {first['reason']}."
            )
    if len(run.tables.get("outliers", ())):
        yield f"{len(run.tables['outliers']):,} outliers are listed in the report."
