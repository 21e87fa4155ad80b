"""The few lines that end a run or an analysis."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rich import box
from rich.cells import cell_len
from rich.table import Table

from sitecast.cli.terminal import console, near, printable, say
from sitecast.conf.settings import DEFAULT_WORKSPACE
from sitecast.flows import AnalysisResult, Preview, Result
from sitecast.tasks.backfill import Origin, outcome_of, vintage_note
from sitecast.tasks.evaluation.comparisons import lead_in_words
from sitecast.tasks.planning.candidates import SELECTED
from sitecast.tasks.publishing import digest
from sitecast.tasks.store.runs import Run

_ANSWERS = 6
_GAP = 3  # characters between two columns


def show_result(result: Result, workspace: Path, output: Path | None) -> None:
    _show_run(result._run)
    say(f"\nForecast  {near(output or f'{result.location}/forecast.parquet')}")
    say(f"Report    {near(result.report)}")
    _show_evidence(workspace)


def show_preview(result: Preview, output: Path | None, figures: Sequence[Path]) -> None:
    _show_run(result._run)
    say(f"\nForecast  {near(output) if output else 'add --output FILE to save it'}")
    say(f"Report    {near(result.report) if result.report else 'add --report FILE.html to see it'}")
    for path in figures:
        say(f"Figure    {near(path)}")
    say("Nothing was stored. 'sitecast run' keeps the data, the forecast and the evidence.", "dim")


def show_analysis(result: AnalysisResult, workspace: Path, output: Path | None) -> None:
    trends = result.trends
    say(
        f"\n{digest.analysis_headline(result.pipeline, result.table('summary'), result.as_of)}",
        "bold",
    )
    for sentence in result.headlines:
        say(f"- {sentence}")
    if (tally := digest.trend_tally(trends)).rows:
        say("")
        show_table(tally.headings, tally.rows, tally.texts)
    for line in [*digest.untested(trends), *(f"Note: {note}" for note in result.notes)]:
        say(line, "yellow")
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
    lines = [
        [printable(v) if isinstance(v, str) else digest.number(v) for v in row] for row in rows
    ]
    gaps = _GAP * (len(headings) - 1)
    widths = _widths(list(zip(headings, *lines, strict=True)), console.width - gaps)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, width=sum(widths) + gaps)
    for i, (heading, width) in enumerate(zip(headings, widths, strict=True)):
        table.add_column(heading, justify="left" if i < texts else "right", width=width)
    for cells in lines:
        table.add_row(*cells, style="bold" if cells[0] == SELECTED else None)
    console.print(table, crop=False)


def _widths(columns: list[tuple[str, ...]], room: int) -> list[int]:
    """A column is never narrower than its longest word, even if the table then overflows."""
    widths = [max(map(cell_len, column)) for column in columns]
    least = [max(map(cell_len, " ".join(column).split()), default=0) for column in columns]
    for _ in range(sum(widths) - room):
        if loose := [i for i, width in enumerate(widths) if width > least[i]]:
            widths[max(loose, key=widths.__getitem__)] -= 1
    return widths


def _show_run(run: Run) -> None:
    manifest, board = run.manifest, run.tables["leaderboard"]
    say(f"\n{digest.headline(run)}", "bold")
    if (values := digest.first_values(run)).rows:
        show_table(values.headings, values.rows, values.texts)
        say(f"And {values.more:,} more series.\n" * bool(values.more), "dim")
    leaders = digest.leaders(run)
    show_table(leaders.headings, leaders.rows)
    if leaders.more:
        say(f"The report has {leaders.more} more.", "dim")
    if lead := lead_in_words(board):
        say(lead)
    fits = int(board[["fits", "skipped", "failed"]].to_numpy().sum())
    say(f"{fits:,} fits, {manifest.cached:,} of them from the cache.", "dim")
    for line in [*digest.exceptions(run), *(f"Note: {note}" for note in manifest.notes)]:
        say(line, "yellow")
    for table, sentences in digest.answers(run).items():
        if sentences:
            say("\n" + "\n".join(sentences[:_ANSWERS]))
        if len(sentences) > _ANSWERS:
            say(f"And {len(sentences) - _ANSWERS:,} more: sitecast export --table {table}", "dim")


def _show_evidence(workspace: Path) -> None:
    elsewhere = "" if workspace == DEFAULT_WORKSPACE else f" --workspace {near(workspace)}"
    say(f"Evidence  sitecast ui{elsewhere}")
