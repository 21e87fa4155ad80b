"""The command that tests the series themselves."""

import calendar
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from sitecast.cli.flags import (
    DataFlags,
    Json,
    Output,
    PlaceFlags,
    Source,
    check_json,
    settings_from,
)
from sitecast.cli.reading import ReadFlags
from sitecast.conf.errors import InputError

_MONTHS = {
    name.casefold(): month
    for month in range(1, 13)
    for name in (str(month), f"{month:02}", calendar.month_abbr[month], calendar.month_name[month])
}


@Parameter(name="*", group="Analysis")
@dataclass(frozen=True, kw_only=True)
class AnalysisFlags:
    """What is tested, and how it is worded.

    Parameters
    ----------
    season
        NAME=FIRST-LAST, such as monsoon=6-9 or winter=Dec-Feb. Repeatable.
    aggregate
        How values become a month's, season's or year's. Default: sum for rainfall, else mean.
    unit
        The unit for sentences, such as mm.
    tests
        With commas between: trend, randomness, change, structure, across. Default: all.
    """

    season: Annotated[list[str] | None, Parameter(negative=())] = None
    aggregate: Literal["mean", "sum", "min", "max"] | None = None
    unit: str | None = None
    tests: str | None = None

    def overrides(self) -> dict[str, Any]:
        given = {
            "seasons": dict(map(_season, self.season or ())),
            "aggregate": self.aggregate,
            "unit": self.unit,
            "tests": self.tests and self.tests.replace(" ", "").split(","),
        }
        return {"analysis": {name: value for name, value in given.items() if value} or None}


def _season(text: str) -> tuple[str, list[int]]:
    name, _, span = text.rpartition("=")
    ends = [_MONTHS.get(word.strip().casefold(), 0) for word in span.split("-", 1)]
    if not name.strip() or not all(ends):
        raise InputError(
            f"--season {text}: write a name with its first and last months, as in monsoon=6-9."
        )
    count = (ends[-1] - ends[0]) % 12 + 1
    return name.strip(), [(ends[0] - 1 + i) % 12 + 1 for i in range(count)]


def analyze(
    source: Source,
    /,
    *,
    as_of: str | None = None,
    output: Output = None,
    table: str = "findings",
    json: Json = False,
    analysis: AnalysisFlags | None = None,
    data: DataFlags | None = None,
    place: PlaceFlags | None = None,
    reading: ReadFlags | None = None,
) -> None:
    """Test for trends, change points, stationarity and links between series.

    Parameters
    ----------
    source
        A pipeline's YAML file, or data: a file, folder, glob or URL, or - for standard input.
    as_of
        Use the observations stamped at this time or earlier.
    output
        Also write a table to this CSV, Parquet or xlsx file, or - for CSV on stdout.
    table
        That table: findings, trends, headlines, summary, gaps, curves, correlograms or sites.
    """
    check_json(json, output)
    settings = settings_from(source, analysis, data, place, reading, as_of=as_of)
    from sitecast.cli.answers import analysis_answer, emit
    from sitecast.cli.summary import show_analysis
    from sitecast.cli.terminal import beside, terminal
    from sitecast.flows.commands import run_analysis

    with terminal() as progress:
        result = run_analysis(settings, progress, output=output, table=table)
    if json:
        return emit(analysis_answer(result, output))
    with beside(output):
        show_analysis(result, settings.workspace, output)
