"""What goes into an analysis and what comes out. Everything here can be pickled."""

from dataclasses import dataclass, fields
from typing import Any

from sitecast.analysis.result import Array
from sitecast.tasks.frequency import Frequency


@dataclass(frozen=True)
class GridSeries:
    """values (time,) on the grid from position `start`, with NaN in the gaps."""

    site: str
    variable: str
    values: Array
    start: int
    frequency: Frequency
    periods: tuple[float, ...] = (1.0,)


@dataclass(frozen=True, kw_only=True, slots=True)
class Verdict:
    """What a test's result means, either way, and the quantity that it estimates.

    measure: what `estimate` is, such as "mm a year".
    change_time: the start of the first period after a shift; several are joined by ", ".
    notable: whether, if significant, it is sound enough for a headline.
    """

    if_significant: str
    otherwise: str
    estimate: float | None = None
    lower: float | None = None
    upper: float | None = None
    measure: str | None = None
    change_time: str | None = None
    notable: bool = False


@dataclass(frozen=True, kw_only=True, slots=True)
class Finding:
    """One test of one subset of a series, or of a pair of series.

    subset: "all", "year", a month's name or a season's.
    subject: the subset in words, such as "October rainfall".
    note: which values were tested, and any caution.
    reason: why the test could not run. It then has no statistic and no verdict.
    p_adjusted: set by `control_false_discoveries`, among `compared` like tests.
    """

    site: str
    variable: str
    other_site: str | None = None
    other_variable: str | None = None
    subset: str
    subject: str
    family: str
    test: str
    n: int
    level: float
    statistic: float | None = None
    p_value: float | None = None
    p_adjusted: float | None = None
    compared: int = 1
    verdict: Verdict | None = None
    note: str = ""
    reason: str | None = None

    @property
    def significant(self) -> bool:
        """By the adjusted p-value, once there is one."""
        p = self.p_value if self.p_adjusted is None else self.p_adjusted
        return p is not None and p <= self.level

    @property
    def sentence(self) -> str:
        """The result in plain words, which always agree with `significant`."""
        if self.verdict is None:
            return f"Not tested: {self.reason}."
        if self.significant:
            return f"{self.verdict.if_significant}."
        if self.p_value is not None and self.p_value <= self.level:
            among = f"{self.compared:,} {'sites' if self.other_site is None else 'comparisons'}"
            return f"{self.verdict.otherwise}, allowing for chance results among {among}."
        return f"{self.verdict.otherwise}."

    def row(self) -> dict[str, Any]:
        """The `COLUMNS` of a tidy table, as plain values; None where there is none."""
        return {
            name: getattr(self.verdict, name, None) if name in _OF_VERDICT else getattr(self, name)
            for name in COLUMNS
        }


_OF_VERDICT = {field.name for field in fields(Verdict)}
COLUMNS = (
    *("site", "variable", "other_site", "other_variable", "subset", "family", "test", "n"),
    *("statistic", "p_value", "p_adjusted", "significant"),
    *("estimate", "lower", "upper", "measure", "change_time", "sentence", "note", "reason"),
)


@dataclass(frozen=True, kw_only=True)
class Description:
    """One subset of a series, described.

    summary: a row of a tidy table: site, variable, subset, statistics and counts of gaps.
    gaps: a row for each: first, last and length.
    curves: columns of equal length: time, value, trend, seasonal, remainder and the two wavelet
        trends.
    scales: (2, levels + 1), the variance at each level and the trend's, by Haar and by D4.
    acf, pacf: of the values as they are, at lags 1, 2, …; noise lies within ± `band`.
    """

    summary: dict[str, Any]
    gaps: list[dict[str, Any]]
    curves: dict[str, Array]
    scales: Array
    acf: list[float]
    pacf: list[float]
    band: float


@dataclass(frozen=True)
class Headline:
    """A sentence for the top of a report, with the significant findings that it sums up."""

    sentence: str
    findings: tuple[Finding, ...] = ()
