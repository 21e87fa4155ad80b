"""What an analysis will test, in tasks of a few seconds."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from sitecast.conf.analysis import AnalysisSettings, is_rainfall
from sitecast.conf.errors import InputError, suggest
from sitecast.conf.settings import Settings
from sitecast.tasks.findings.pairs import analyze_pairs, comparable
from sitecast.tasks.findings.rows import GridSeries
from sitecast.tasks.findings.series import Analysis, analyze_series
from sitecast.tasks.findings.subsets import periods_a_year
from sitecast.tasks.panel.panel import Panel
from sitecast.tasks.store.naming import stem_of

_MOST_SERIES = 8  # in a task
_TASKS_A_WORKER = 4
_WORDS = {"sum": "totals", "mean": "means"}


class Portion:
    """The series of one task, each alone or in pairs. Not a dataclass, which Prefect searches."""

    __slots__ = ("paired", "series", "settings")

    def __init__(
        self, series: list[GridSeries], settings: AnalysisSettings, *, paired: bool
    ) -> None:
        self.series = series
        self.settings = settings
        self.paired = paired

    @property
    def name(self) -> str:
        first, more = self.series[0], len(self.series) - 1
        named = first.variable if first.site == "all" else first.site
        return f"{'compare' if self.paired else 'test'} {named}{f' and {more} more' * bool(more)}"

    def analyze(self) -> Analysis:
        if self.paired:
            return Analysis(analyze_pairs(self.series, self.settings), [])
        each = [analyze_series(one, self.settings) for one in self.series]
        return Analysis(
            [finding for one in each for finding in one.findings],
            [description for one in each for description in one.descriptions],
        )


@dataclass(frozen=True)
class AnalysisPlan:
    """The series to test, those to compare, and what the user must know about the choice."""

    panel: Panel
    settings: AnalysisSettings
    series: list[GridSeries]
    compared: list[GridSeries]
    notes: list[str]

    def portions(self, workers: int) -> Iterator[Portion]:
        """The pairs come first, as the longest task."""
        if len(self.compared) > 1:
            yield Portion(self.compared, self.settings, paired=True)
        size = min(_MOST_SERIES, max(1, len(self.series) // (_TASKS_A_WORKER * workers)))
        for first in range(0, len(self.series), size):
            yield Portion(self.series[first : first + size], self.settings, paired=False)


def check_variables(settings: AnalysisSettings, variables: Collection[str]) -> None:
    """Refuses a setting for a variable that is not analysed."""
    for setting in ("aggregate", "unit", "label"):
        given = getattr(settings, setting)
        for name in given if isinstance(given, dict) else ():
            if name not in variables:
                raise InputError(
                    f"analysis.{setting}: there is no variable '{name}'. {suggest(name, variables)}"
                )


def plan_analysis(panel: Panel, settings: Settings) -> AnalysisPlan:
    """Covariates are not tested. `history` counts back from the panel's origin."""
    series, notes = [], []
    left_out = list(panel.empty)
    for one in panel.series:
        start = (
            max(one.start, panel.origin + 1 - settings.history) if settings.history else one.start
        )
        if start > one.end:
            left_out.append(one.name)
        else:
            values = one.between(start, one.end)
            series.append(GridSeries(*one.name, values, start, panel.frequency, panel.periods))
    if left_out:
        shown = ", ".join(f"{variable} at {site}" for site, variable in left_out[:5])
        more = f" and {len(left_out) - 5:,} more" * (len(left_out) > 5)
        notes.append(f"Not tested, for lack of values: {shown}{more}.")
    wanted = _labelled(settings, {one.variable for one in series})
    year = periods_a_year(panel.frequency) or 0
    if year > 1 and (wanted.seasons or any(len(one.values) >= 2 * year for one in series)):
        notes += _guesses(wanted, sorted({one.variable for one in series}))
    compared, cut = comparable(series, wanted.max_pairs) if "across" in wanted.tests else ([], [])
    return AnalysisPlan(panel, wanted, series, compared, notes + cut)


def _labelled(settings: Settings, variables: set[str]) -> AnalysisSettings:
    """A table with a column for each month names no variable, but its file's name may."""
    given = settings.analysis
    unnamed = variables == {"value"} and not given.label
    if unnamed and settings.source and is_rainfall(stem_of(settings.source)):
        return given.model_copy(update={"label": "rainfall"})
    return given


def _guesses(settings: AnalysisSettings, variables: list[str]) -> list[str]:
    """Says how values were combined, where the user did not."""
    given = settings.aggregate
    ways: dict[str, list[str]] = {}
    for variable in variables:
        if given is None or (isinstance(given, dict) and variable not in given):
            ways.setdefault(settings.aggregate_of(variable), []).append(settings.label_of(variable))
    return [
        f"Years and seasons are {_WORDS[way]} of {', '.join(names[:5])}{', …' * (len(names) > 5)}. "
        f"For {_WORDS[other]}, give --aggregate {other}."
        for way, other in (("sum", "mean"), ("mean", "sum"))
        if (names := ways.get(way))
    ]
