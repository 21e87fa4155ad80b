"""Describes and tests one series: all of it, its years, its named seasons and its months."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sitecast.analysis import changepoints, correlograms, functional, memory, trend
from sitecast.analysis.result import Array, Inference, Untestable, observed
from sitecast.analysis.seasonality import as_cycles, even_spread
from sitecast.analysis.structure import autoregression_residuals, bds
from sitecast.conf.analysis import AnalysisSettings, Family
from sitecast.tasks.findings import sentences as words
from sitecast.tasks.findings.rows import Description, Finding, Series
from sitecast.tasks.findings.subsets import Subset, whole, yearly

_CAUTION = "Neighbouring values are correlated, so this test's p-value is too small."
_DRIFT = "The series is very persistent, and such a series can also drift a long way by chance."
_RETURNS = "returns to its trend after a disturbance"
_WANDERS = "wanders from its trend without returning"


@dataclass(frozen=True)
class Analysis:
    """One series' results. The descriptions are in the order of the subsets, "all" first."""

    findings: list[Finding]
    descriptions: list[Description]


class _Test(NamedTuple):
    name: str
    run: Callable[[Subset], Inference]
    wording: words.Wording
    independent: bool = False  # its p-value holds only for independent values
    seasonal: bool = False  # it takes the values as they are, and only if they have a season


def analyze_series(series: Series, settings: AnalysisSettings) -> Analysis:
    """Every description and test of one series. A test that cannot run gives its reason.

    Pass all series' findings through `control_false_discoveries` before showing them.
    """
    subsets = [whole(series, settings), *yearly(series, settings)]
    return Analysis(
        [finding for subset in subsets for finding in _findings(series, subset, settings)],
        [_describe(series, subset) for subset in subsets if subset.n],
    )


def _tests(level: float) -> dict[Family, list[_Test]]:
    """The tests of each family, with intervals at this level."""

    def on(test: Callable[..., Inference], **options: Any) -> Callable[[Subset], Inference]:
        return lambda subset: test(subset.adjusted, **options)

    unit_root = words.either(_RETURNS, f"shows no clear sign that it {_RETURNS}")
    stationary = words.either(_WANDERS, f"shows no clear sign that it {_WANDERS}")
    nonlinear = words.either(
        "depends on its past in a way that a linear model misses",
        "shows no clear pattern that a linear model would miss",
    )
    linked = words.either(
        "is linked from one seasonal cycle to the next",
        "shows no clear link from one seasonal cycle to the next",
    )
    hurst, gph = words.memory(0.5, "Hurst exponent"), words.memory(0, "fractional difference")
    return {
        "trend": [
            _Test("sens_slope", on(trend.sens_slope, level=level, serial=True), words.slope),
            _Test("mann_kendall", on(trend.mann_kendall), words.tendency, True),
            _Test("seasonal_mann_kendall", _seasonal_trend, words.tendency, seasonal=True),
            _Test("hamed_rao", on(trend.hamed_rao), words.tendency),
            _Test("yue_wang", on(trend.yue_wang), words.tendency),
            _Test(
                "prewhitened_mann_kendall", on(trend.prewhitened_mann_kendall), words.tendency, True
            ),
            _Test("bootstrap_mann_kendall", on(trend.bootstrap_mann_kendall), words.tendency),
            _Test("innovative_trend", on(trend.innovative_trend), words.halves, True),
            _Test("wavelet_trend", on(trend.wavelet_test), words.slow_movement, True),
        ],
        "randomness": [
            _Test("wallis_moore", on(changepoints.wallis_moore), words.phases),
            _Test("wald_wolfowitz", on(changepoints.wald_wolfowitz), words.succession),
        ],
        "change": [
            _Test("pettitt", on(changepoints.pettitt), words.shift, True),
            _Test("buishand_range", on(changepoints.buishand_range), words.shift, True),
            _Test("buishand_u", on(changepoints.buishand_u), words.shift, True),
            _Test("snht", on(changepoints.snht), words.shift, True),
            _Test("bai_perron", on(changepoints.bai_perron), words.breaks, True),
        ],
        "structure": [
            _Test("adf", on(memory.adf, around="trend"), unit_root),
            _Test("phillips_perron", on(memory.phillips_perron, around="trend"), unit_root),
            _Test("kpss", on(memory.kpss, around="trend"), stationary),
            _Test("bds", _nonlinearity, nonlinear),
            _Test("hurst", on(memory.hurst, level=level), hurst),
            _Test("gph", on(memory.gph, level=level), gph),
            _Test("functional_cusum", _changed_cycle, words.changed_cycle, seasonal=True),
            _Test("functional_portmanteau", _linked_cycles, linked, seasonal=True),
        ],
    }


def _findings(series: Series, subset: Subset, settings: AnalysisSettings) -> list[Finding]:
    caution = _CAUTION if _persistent(subset) else ""
    seasonal = subset.name == "all" and max(series.periods, default=1) >= 2
    findings = []
    for family, tests in _tests(1 - settings.significance).items():
        for test in tests:
            if family not in settings.tests or (test.seasonal and not seasonal):
                continue
            blank = Finding(
                site=series.site,
                variable=series.variable,
                subset=subset.name,
                subject=subset.subject,
                family=family,
                test=test.name,
                n=subset.n,
                level=settings.significance,
                note="" if test.seasonal else subset.note,
                reason=subset.reason,
            )
            findings.append(blank if subset.reason else _run(test, subset, blank, caution))
    return findings


def _run(test: _Test, subset: Subset, blank: Finding, caution: str) -> Finding:
    try:
        result = test.run(subset)
    except Untestable as reason:
        return replace(blank, reason=str(reason))
    if test.name == "sens_slope" and result.details["inflation"] > max(4, subset.n / 10):
        blank = replace(blank, note=f"{blank.note} {_DRIFT}".strip())
    return replace(
        blank,
        statistic=float(result.statistic),
        p_value=float(result.p_value),
        verdict=test.wording(result, subset),
        note=f"{blank.note} {caution}".strip() if test.independent else blank.note,
    )


def _persistent(subset: Subset) -> bool:
    try:
        return trend.persistence(trend.detrended(subset.adjusted)[1]) >= words.PERSISTENT
    except Untestable:
        return False


def _cycles(subset: Subset) -> tuple[Array, Array]:
    """By the longest period that repeats eight times, or failing that the shortest."""
    if not subset.periods:
        raise Untestable("needs two full seasonal cycles")
    repeated = [period for period in subset.periods if subset.n >= 8 * period]
    return as_cycles(subset.values, max(repeated, default=subset.periods[0]), subset.start)


def _seasonal_trend(subset: Subset) -> Inference:
    return trend.seasonal_mann_kendall(_cycles(subset)[0])


def _changed_cycle(subset: Subset) -> Inference:
    curves, firsts = _cycles(subset)
    result = functional.functional_cusum(curves)
    return replace(result, details={"position": int(firsts[result.details["position"]])})


def _linked_cycles(subset: Subset) -> Inference:
    return functional.functional_portmanteau(_cycles(subset)[0])


def _nonlinearity(subset: Subset) -> Inference:
    """BDS on what an autoregression leaves, with each season brought to the same spread."""
    observed(subset.values, 30)
    rest = autoregression_residuals(subset.adjusted, min(12, max(1, subset.n // 50)))
    return bds(even_spread(rest, subset.periods))


def _describe(series: Series, subset: Subset) -> Description:
    y = subset.values
    values = y[~np.isnan(y)]
    edges = np.flatnonzero(np.diff(np.isnan(y))).reshape(-1, 2) + 1
    lengths = (edges[:, 1] - edges[:, 0]).tolist()
    times = subset.frequency.times(subset.start + np.arange(len(y)))
    firsts, lasts = (subset.frequency.labels(times[at]).tolist() for at in (edges - [0, 1]).T)
    summary = {"site": series.site, "variable": series.variable, "subset": subset.name}
    summary |= {"first": subset.time(0), "last": subset.time(len(y) - 1)}
    gaps = {"missing": sum(lengths), "gaps": len(lengths), "longest_gap": max(lengths, default=0)}
    statistics = _statistics(values)
    lags = correlograms.usual_lags(subset.n, max(subset.periods, default=1))
    varies = statistics["skewness"] is not None
    try:
        smooth = trend.wavelet_trend(subset.adjusted)
    except Untestable:
        smooth = np.full(len(y), np.nan)
    return Description(
        summary={**summary, "n": subset.n, **gaps, **statistics},
        gaps=[
            {"first": first, "last": last, "length": length}
            for first, last, length in zip(firsts, lasts, lengths, strict=True)
        ],
        curves={"time": times, "value": y, **vars(subset.parts), "wavelet_trend": smooth},
        acf=correlograms.acf(y, lags).tolist() if varies else [],
        pacf=correlograms.pacf(y, lags).tolist() if varies else [],
        band=correlograms.noise_band(subset.n),
    )


def _statistics(values: Array) -> dict[str, float | None]:
    """Kurtosis is in excess of the normal's. The coefficient of variation needs no negatives."""
    quantiles = np.quantile(values, [0, 0.25, 0.5, 0.75, 1]).tolist()
    mean, varies = float(values.mean()), quantiles[0] < quantiles[-1]
    sd = float(values.std(ddof=1)) if varies else 0.0
    z = (values - mean) / values.std() if varies else values
    return {
        "mean": mean,
        "sd": sd if len(values) > 1 else None,
        "cv": sd / mean if quantiles[0] >= 0 and mean else None,
        **dict(zip(("min", "q1", "median", "q3", "max"), quantiles, strict=True)),
        "skewness": float(np.mean(z**3)) if varies else None,
        "kurtosis": float(np.mean(z**4) - 3) if varies else None,
    }
