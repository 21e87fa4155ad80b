"""Describes and tests one series: all of it, its years, its named seasons and its months."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sitecast.analysis import changepoints, functional, memory, trend
from sitecast.analysis.result import Array, Inference, Untestable, observed
from sitecast.analysis.seasonality import as_cycles, even_spread
from sitecast.analysis.structure import autoregression_residuals, bds, shapiro_wilk
from sitecast.analysis.wavelet_trend import wavelet_test
from sitecast.conf.analysis import AnalysisSettings, Family
from sitecast.tasks.findings import sentences as words
from sitecast.tasks.findings.description import describe
from sitecast.tasks.findings.rows import Description, Finding, GridSeries
from sitecast.tasks.findings.subsets import Subset, whole, yearly

_CAUTION = "Neighbouring values are correlated, so this test's p-value is too small."
_DRIFT = "The series is very persistent, and such a series can also drift a long way by chance."
_RETURNS = "returns to its trend after a disturbance"
_WANDERS = "wanders from its trend without returning"
_ABOUT_MEAN = "returns to its mean after a disturbance", "wanders from its mean without returning"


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
    whole: bool = False  # it takes the whole series alone


def analyze_series(series: GridSeries, settings: AnalysisSettings) -> Analysis:
    """Every description and test of one series. A test that cannot run gives its reason.

    Pass all series' findings through `control_false_discoveries` before showing them.
    """
    subsets = [whole(series, settings), *yearly(series, settings)]
    return Analysis(
        [finding for subset in subsets for finding in _findings(series, subset, settings)],
        [describe(series, subset) for subset in subsets if subset.n],
    )


def _tests(settings: AnalysisSettings) -> dict[Family, list[_Test]]:
    """The tests of each family."""
    level = 1 - settings.significance

    def on(test: Callable[..., Inference], **options: Any) -> Callable[[Subset], Inference]:
        return lambda subset: test(subset.adjusted, **options)

    def of_cycles(test: Callable[[Array], Inference]) -> Callable[[Subset], Inference]:
        return lambda subset: test(_cycles(subset)[0])

    unit_root = words.either(_RETURNS, f"shows no clear sign that it {_RETURNS}")
    stationary = words.either(_WANDERS, f"shows no clear sign that it {_WANDERS}")
    to_mean, from_mean = (words.either(x, f"shows no clear sign that it {x}") for x in _ABOUT_MEAN)
    normal = words.either("is not normally distributed", "is close to normally distributed")
    drifting = words.either(
        "has seasonal cycles that drift or shift", "shows no clear drift in its seasonal cycles"
    )
    unsteady = words.either(
        "changed how it varies from one seasonal cycle to the next",
        "shows no clear change in how its seasonal cycles vary",
    )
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
            _Test(
                "seasonal_mann_kendall",
                of_cycles(trend.seasonal_mann_kendall),
                words.tendency,
                seasonal=True,
            ),
            _Test("hamed_rao", on(trend.hamed_rao), words.tendency),
            _Test("yue_wang", on(trend.yue_wang), words.tendency),
            _Test(
                "prewhitened_mann_kendall", on(trend.prewhitened_mann_kendall), words.tendency, True
            ),
            _Test("bootstrap_mann_kendall", on(trend.bootstrap_mann_kendall), words.tendency),
            _Test("innovative_trend", on(trend.innovative_trend), words.halves),
            _Test("wavelet_trend", on(wavelet_test), words.slow_movement),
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
            _Test(
                "bai_perron", on(changepoints.bai_perron, trim=settings.trim), words.breaks, True
            ),
        ],
        "structure": [
            _Test("adf", on(memory.adf, around="trend"), unit_root),
            _Test("phillips_perron", on(memory.phillips_perron, around="trend"), unit_root),
            _Test("kpss", on(memory.kpss, around="trend"), stationary),
            _Test("adf_level", on(memory.adf), to_mean, whole=True),
            _Test("phillips_perron_level", on(memory.phillips_perron), to_mean, whole=True),
            _Test("kpss_level", on(memory.kpss, around="level"), from_mean, whole=True),
            _Test("shapiro_wilk", on(shapiro_wilk), normal, True),
            _Test("bds", _nonlinearity, nonlinear),
            _Test("hurst", on(memory.hurst, level=level), hurst),
            _Test("gph", on(memory.gph, level=level), gph),
            _Test("functional_cusum", _changed_cycle, words.changed_cycle, seasonal=True),
            _Test(
                "functional_portmanteau",
                of_cycles(functional.functional_portmanteau),
                linked,
                seasonal=True,
            ),
            _Test(
                "functional_stationarity",
                of_cycles(functional.functional_stationarity),
                drifting,
                seasonal=True,
            ),
            _Test(
                "functional_covariance",
                of_cycles(functional.functional_covariance),
                unsteady,
                seasonal=True,
            ),
        ],
    }


def _findings(series: GridSeries, subset: Subset, settings: AnalysisSettings) -> list[Finding]:
    caution = _CAUTION if _persistent(subset) else ""
    seasonal = subset.name == "all" and max(series.periods, default=1) >= 2
    findings = []
    for family, tests in _tests(settings).items():
        for test in tests:
            if family not in settings.tests or (test.seasonal and not seasonal):
                continue
            if test.whole and subset.name != "all":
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


def _changed_cycle(subset: Subset) -> Inference:
    curves, firsts = _cycles(subset)
    result = functional.functional_cusum(curves)
    return replace(result, details={"position": int(firsts[result.details["position"]])})


def _nonlinearity(subset: Subset) -> Inference:
    """BDS on what an autoregression leaves, with each season brought to the same spread."""
    observed(subset.values, 30)
    rest = autoregression_residuals(subset.adjusted, min(12, max(1, subset.n // 50)))
    return bds(even_spread(rest, subset.periods))
