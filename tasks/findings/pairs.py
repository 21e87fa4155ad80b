"""Tests pairs of series: one variable at two sites, and two variables at one site."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sitecast.analysis.causality import engle_granger, granger, johansen, lagged
from sitecast.analysis.correlation import correlation
from sitecast.analysis.memory import adf
from sitecast.analysis.regression_breaks import regression_breaks
from sitecast.analysis.result import Array, Inference, Untestable
from sitecast.analysis.seasonality import even_spread
from sitecast.analysis.trend import detrended
from sitecast.conf.analysis import AnalysisSettings
from sitecast.tasks.findings.rows import Finding, GridSeries, Verdict
from sitecast.tasks.findings.subsets import whole

_LATEST = 5000  # periods of a pair that are tested
_LEAST = 20


@dataclass(frozen=True)
class _Side:
    """A series to compare. forms (3, time): adjusted values, less their trend, and changes."""

    series: GridSeries
    label: str
    forms: Array
    start: int
    seasonal: bool
    wanders: bool


def comparable(series: Sequence[GridSeries], most_pairs: int) -> tuple[list[GridSeries], list[str]]:
    """The series to compare, and a note on those left out, if any are.

    Beyond `most_pairs`, only the longest are kept. Choosing the most alike instead would spoil
    the p-values.
    """
    longest = sorted(
        series, key=lambda s: (-np.count_nonzero(~np.isnan(s.values)), s.site, s.variable)
    )
    counts = _pair_counts(longest)
    kept = int(np.searchsorted(counts, most_pairs, side="right"))
    if kept == len(series):
        return longest, []
    return longest[:kept], [
        f"Only the {kept:,} longest of {len(series):,} series were compared with one another: "
        f"{counts[kept - 1]:,} of {counts[-1]:,} pairs. Raise max_pairs to compare more."
    ]


def analyze_pairs(series: Sequence[GridSeries], settings: AnalysisSettings) -> list[Finding]:
    """Correlation, Granger causality, cointegration and breaks, for series on one grid."""
    if len({one.frequency for one in series}) > 1:
        raise ValueError("Series can be compared only at one frequency.")
    chosen = sorted(series, key=lambda s: (s.site, s.variable))
    pairs = [
        (i, j)
        for (i, a), (j, b) in combinations(enumerate(chosen), 2)
        if a.site == b.site or a.variable == b.variable
    ]
    sides = {i: _side(chosen[i], settings) for i in set(np.ravel(pairs).tolist())}
    return [f for i, j in pairs for f in _compare(sides[i], sides[j], settings)]


def _pair_counts(series: Sequence[GridSeries]) -> list[int]:
    """How many pairs the first 1, 2, … series make."""
    seen: Counter[tuple[str, str]] = Counter()
    counts, total = [], 0
    for one in series:
        groups = ("site", one.site), ("variable", one.variable)
        total += sum(seen[group] for group in groups)
        seen.update(groups)
        counts.append(total)
    return counts


def _side(series: GridSeries, settings: AnalysisSettings) -> _Side:
    subset = whole(series, settings)
    y = subset.adjusted
    try:
        rest, wanders = detrended(y)[1], adf(y, around="trend").p_value > 0.05
    except Untestable:
        rest, wanders = y, False
    forms = np.array(
        [y, *(even_spread(x, subset.periods) for x in (rest, np.diff(y, prepend=np.nan)))]
    )
    return _Side(
        series,
        settings.label_of(series.variable),
        forms,
        subset.start,
        bool(subset.periods),
        wanders,
    )


def _compare(a: _Side, b: _Side, settings: AnalysisSettings) -> list[Finding]:
    level = settings.significance
    stop = min(side.start + side.forms.shape[1] for side in (a, b))
    shared = np.arange(max(a.start, b.start), stop)
    levels, rests, changes = np.stack(
        [side.forms[:, shared[-_LATEST:] - side.start] for side in (a, b)], axis=2
    )
    n = int(np.count_nonzero(~np.isnan(levels).any(axis=1)))
    lags = min(4, max(1, n // 40))
    # Two series that each trend or wander look related whether or not they are.
    stable, form = (changes, "changes") if a.wanders or b.wanders else (rests, "detrended values")

    def finding(
        x: _Side, y: _Side, name: str, run: Callable[[], Inference], of: str = form
    ) -> Finding:
        note = f"Seasonally adjusted {of}" if a.seasonal or b.seasonal else of.capitalize()
        blank = Finding(
            site=x.series.site,
            variable=x.series.variable,
            other_site=y.series.site,
            other_variable=y.series.variable,
            subset="all",
            subject=_named(x),
            family="across",
            test=name,
            n=n,
            level=level,
            note=note + (f", over the last {_LATEST:,} periods." if len(shared) > _LATEST else "."),
        )
        try:
            if n < _LEAST:
                raise Untestable(f"needs {_LEAST} times with both series, has {n}")
            if name in ("engle_granger", "johansen") and not (a.wanders and b.wanders):
                raise Untestable("applies only when both series wander from their trends")
            result = run()
        except Untestable as reason:
            return replace(blank, reason=str(reason))
        verdict = _verdict(result, x, y)
        return replace(blank, statistic=result.statistic, p_value=result.p_value, verdict=verdict)

    def breaks(column: int) -> Inference:
        """In one equation of the pair's VAR in levels."""
        past = lagged(levels, min(lags, 2))
        found = regression_breaks(
            levels[:, column], past, trim=settings.trim, breaks=settings.breaks
        )
        first, label = int(shared[-_LATEST:][0]), a.series.frequency.label
        return replace(
            found, details={"times": [label(first + at) for at in found.details["positions"]]}
        )

    findings = [
        finding(a, b, "correlation", lambda: correlation(*stable.T, level=1 - level)),
        finding(a, b, "granger", lambda: granger(stable, 0, lags=lags)),
        finding(b, a, "granger", lambda: granger(stable, 1, lags=lags)),
        finding(a, b, "engle_granger", lambda: engle_granger(levels, lags=lags), "values"),
        finding(a, b, "johansen", lambda: _trace_test(levels, lags), "values"),
    ]
    if a.series.site == b.series.site:
        findings.append(finding(a, b, "regression_breaks", lambda: breaks(0), "values"))
        findings.append(finding(b, a, "regression_breaks", lambda: breaks(1), "values"))
    return findings


def _trace_test(levels: Array, lags: int) -> Inference:
    """Of no cointegration. The restricted trend keeps its level whether or not the series drift."""
    test = johansen(levels, lags=lags, deterministic="restricted_trend")
    return Inference("johansen", float(test.trace[0]), float(test.trace_p[0]))


def _named(side: _Side) -> str:
    return side.label if side.series.site == "all" else f"{side.label} at {side.series.site}"


def _verdict(result: Inference, first: _Side, second: _Side) -> Verdict:
    x, y = _named(first), _named(second)
    site, other = first.series.site, second.series.site
    both, what = f"{site} and {other}", f" in {first.label}"
    if site == other:
        where = "" if site == "all" else f"At {site}, "
        both, what = f"{where}{first.label} and {second.label}", ""
    if result.name == "correlation":
        way = "together" if result.statistic > 0 else "in opposite directions"
        shown = f"{result.statistic:.2f}".replace("-", "−")
        return Verdict(
            if_significant=f"{both} move {way}{what} (correlation {shown})",
            otherwise=f"{both} show no clear link{what}",
            estimate=result.statistic,
            lower=result.details["lower"],
            upper=result.details["upper"],
            measure="correlation",
            notable=True,
        )
    if result.name == "regression_breaks":
        times = ", ".join(result.details["times"])
        how = f"The way that {x} follows its own past and past {y}"
        return Verdict(
            if_significant=f"{how} changed at {times}"
            if times
            else f"{how} varies, but no break is large enough to date",
            otherwise=f"{how} shows no clear break",
            estimate=float(len(result.details["times"])),
            measure="breaks",
            change_time=times or None,
        )
    if result.name == "granger":
        return Verdict(
            if_significant=f"Past {x} helps to predict {y}",
            otherwise=f"Past {x} does not clearly help to predict {y}",
        )
    return Verdict(
        if_significant=f"{both} keep a long-run relation{what}",
        otherwise=f"{both} show no clear long-run relation{what}",
    )
