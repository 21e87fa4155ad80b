"""Whether a fit's residuals look like independent noise. NaN marks a missing residual."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sitecast.analysis.correlograms import acf, lagged_products, noise_band, usual_lags
from sitecast.analysis.result import Array, Inference, Untestable, observed
from sitecast.analysis.structure import bds
from sitecast.analysis.tails import chi_squared_p, normal_p

TESTS = ("ljung_box", "box_pierce", "durbin_watson", "arch_lm", "bds", "turning_points")
_LEAST = 8
_QQ_POINTS = 100
_BDS_LIMIT = 1000


@dataclass(frozen=True)
class Diagnostics:
    """Tests of residuals, and the numbers for their plots, which are empty if nothing can be said.

    skipped: the reason for each test that could not run, by name.
    acf: at lags 1, 2, …; 95% of the autocorrelations of noise lie within ± `acf_band`.
    histogram_edges: one more than `histogram_counts`.
    qq_normal, qq_sample: up to 100 quantiles, extremes included, of the standard normal and of
        the standardised residuals. Normal residuals lie on the line y = x.
    """

    tests: tuple[Inference, ...] = ()
    skipped: dict[str, str] = field(default_factory=dict)
    acf: tuple[float, ...] = ()
    acf_band: float = math.nan
    histogram_edges: tuple[float, ...] = ()
    histogram_counts: tuple[int, ...] = ()
    qq_normal: tuple[float, ...] = ()
    qq_sample: tuple[float, ...] = ()


def diagnose(residuals: ArrayLike, *, period: float = 1, arma_terms: int = 0) -> Diagnostics:
    """Every check of residuals (time,). A small p-value speaks against the model.

    `arma_terms` is the number of fitted AR and MA coefficients, which the portmanteau tests
    subtract from their degrees of freedom. Infinite residuals count as missing.
    """
    e = np.asarray(residuals, dtype=float)
    e = np.where(np.isfinite(e), e, np.nan)
    n = int(np.count_nonzero(~np.isnan(e)))
    # Hyndman and Athanasopoulos's rule, with forecast::checkresiduals's floor.
    lags = max(min(2 * round(period) if period >= 2 else 10, n // 5), arma_terms + 3)
    checks = {
        "ljung_box": lambda: ljung_box(e, lags=lags, arma_terms=arma_terms),
        "box_pierce": lambda: box_pierce(e, lags=lags, arma_terms=arma_terms),
        "durbin_watson": lambda: durbin_watson(e),
        "arch_lm": lambda: arch_lm(e, lags=max(1, min(12, n // 20))),
        "bds": lambda: bds(e, limit=_BDS_LIMIT),
        "turning_points": lambda: turning_points(e),
    }
    try:
        values = observed(e, _LEAST)[1]
    except Untestable as reason:
        return Diagnostics(skipped=dict.fromkeys(checks, str(reason)))
    tests, skipped = [], {}
    for name, check in checks.items():
        try:
            tests.append(check())
        except Untestable as reason:
            skipped[name] = str(reason)
    counts, edges = np.histogram(values, bins=min(40, math.ceil(2 * n ** (1 / 3))))
    correlations = acf(e, usual_lags(n, period))
    return Diagnostics(
        tuple(tests),
        skipped,
        tuple(correlations.tolist()),
        noise_band(len(values)),
        *(tuple(numbers.tolist()) for numbers in (edges, counts, *_quantiles(values))),
    )


def count_arma_terms(terms: Iterable[str]) -> int:
    """How many of a fit's terms are AR or MA coefficients, such as ar1 or sma2."""
    return sum(bool(re.fullmatch(r"s?(ar|ma)\d+", term)) for term in terms)


def ljung_box(e: Array, *, lags: int, arma_terms: int = 0) -> Inference:
    """Tests that the first `lags` autocorrelations are zero: Q = n (n + 2) Σ r² / (n − k)."""
    n, squares, pairs = _squared_correlations(e, lags)
    return _portmanteau("ljung_box", n * (n + 2) * squares / pairs, arma_terms)


def box_pierce(e: Array, *, lags: int, arma_terms: int = 0) -> Inference:
    """The older form of `ljung_box`: Q = n Σ r²."""
    n, squares, pairs = _squared_correlations(e, lags)
    without_gaps = n - np.arange(1, len(pairs) + 1)
    return _portmanteau("box_pierce", n * squares * without_gaps / pairs, arma_terms)


def durbin_watson(e: Array) -> Inference:
    """Tests for correlation between neighbours: 2 for none, towards 0 for positive."""
    values = observed(e, _LEAST)[1]
    pairs = np.array([e[:-1], e[1:]])
    earlier, later = pairs[:, ~np.isnan(pairs).any(axis=0)]
    energy = earlier @ earlier + later @ later
    if len(earlier) < _LEAST - 1 or not energy:
        raise Untestable("too few values are consecutive")
    n = len(values)
    statistic = float(np.mean((later - earlier) ** 2) * (n - 1) / (values @ values))
    z = 2 * (earlier @ later) / energy * math.sqrt(len(earlier) + 2)
    return Inference("durbin_watson", statistic, normal_p(z))


def arch_lm(e: Array, *, lags: int) -> Inference:
    """Engle's test that large residuals do not cluster: n R² of e² on its own lags."""
    values = observed(e, 2 * lags + 10)[1]
    rows = np.lib.stride_tricks.sliding_window_view((e / np.abs(values).max()) ** 2, lags + 1)
    rows = rows[~np.isnan(rows).any(axis=1)]
    if len(rows) < lags + 10:
        raise Untestable("too few values are consecutive")
    rows = rows - rows.mean(axis=0)
    moments = rows.T @ rows
    if moments[-1, -1] < 1e-20:
        raise Untestable("the values are all of the same size")
    slopes = np.linalg.lstsq(moments[:-1, :-1], moments[:-1, -1])[0]
    statistic = float(len(rows) * (slopes @ moments[:-1, -1]) / moments[-1, -1])
    return Inference("arch_lm", statistic, chi_squared_p(statistic, lags), {"lags": lags})


def turning_points(e: Array) -> Inference:
    """The "ruggedness" check: do the residuals zigzag as often as the model's noise would?

    The statistic is the count of peaks and troughs. Among n independent values it has mean
    2 (n − 2) / 3 and variance (16 n − 29) / 90. Fewer mean that the data is smoother than the
    model's simulations. Ties are broken at random, which keeps those moments exact.
    """
    values = observed(e, _LEAST)[1]
    n = len(values)
    steps = np.diff(values)
    if not steps.all():
        steps = np.where(steps == 0, np.diff(np.random.default_rng(0).random(n)), steps)
    count = int(np.count_nonzero(np.diff(steps > 0)))
    expected = 2 * (n - 2) / 3
    z = (count - expected) / math.sqrt((16 * n - 29) / 90)
    return Inference("turning_points", float(count), normal_p(z), {"expected": expected})


def _squared_correlations(e: Array, lags: int) -> tuple[int, Array, Array]:
    """The number of values, then r² and the number of pairs at each lag that has any."""
    n = len(observed(e, lags + 2)[1])
    pairs = lagged_products((~np.isnan(e)).astype(float), lags)[1:].round()
    return n, acf(e, lags)[pairs > 0] ** 2, pairs[pairs > 0]


def _portmanteau(name: str, terms: Array, arma_terms: int) -> Inference:
    df = len(terms) - arma_terms
    if df < 1:
        raise Untestable("too few values are consecutive")
    statistic = float(terms.sum())
    return Inference(name, statistic, chi_squared_p(statistic, df), {"lags": len(terms), "df": df})


def _quantiles(values: Array) -> tuple[Array, Array]:
    ranks, scores = _normal_scores(len(values))
    return scores, (np.sort(values)[ranks] - values.mean()) / values.std(ddof=1)


@lru_cache(maxsize=256)
def _normal_scores(n: int) -> tuple[NDArray[np.intp], Array]:
    ranks = np.linspace(0, n - 1, min(n, _QQ_POINTS)).round().astype(int)
    return ranks, np.array([NormalDist().inv_cdf(p) for p in ((ranks + 0.5) / n).tolist()])
