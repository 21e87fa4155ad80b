"""Tests for a trend in y (time,), which has no seasonality unless the test says otherwise.

NaN marks a gap, and gaps keep their place: slopes are per period of the grid. P-values are
two-sided, and a positive statistic means a rise.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from sitecast.analysis import kendall
from sitecast.analysis.correlograms import acf, noise_band
from sitecast.analysis.resampling import null_draws
from sitecast.analysis.result import Array, Inference, Untestable, observed
from sitecast.analysis.tails import critical_z, normal_p, simulated_p, student_p

_LEAST = 8
_DETRENDING_PAIRS = 100_000


def mann_kendall(y: ArrayLike) -> Inference:
    """The Mann–Kendall test for independent values."""
    return _kendall_result("mann_kendall", observed(y, _LEAST)[1])


def seasonal_mann_kendall(cycles: ArrayLike) -> Inference:
    """Mann–Kendall within each season of cycles (cycle, season), summed.

    From 10 cycles on, the variance allows for correlation among the seasons of a cycle, as Hirsch
    and Slack's does, here by the correlations of their ranks.
    """
    table = np.asarray(cycles, dtype=float)
    total, variance = 0, 0.0
    shares = np.zeros(len(table))
    for season in table.T:
        known = ~np.isnan(season)
        values = season[known]
        if len(values) > 1 and np.ptp(values):
            own = kendall.score_variance(values)
            total, variance = total + kendall.score(values), variance + own
            centred = kendall.ranks(values) - (len(values) + 1) / 2
            shares[known] += centred * math.sqrt(own / (centred @ centred))
    if not variance:
        raise Untestable("no season differs from one cycle to another")
    if np.count_nonzero(~np.isnan(table).all(axis=1)) >= 10 and shares @ shares > 1e-9:
        variance = float(shares @ shares)
    z = _z(total, variance)
    return Inference("seasonal_mann_kendall", z, normal_p(z), {"s": total})


def hamed_rao(y: ArrayLike) -> Inference:
    """Mann–Kendall with Hamed and Rao's variance, from the detrended ranks' autocorrelations.

    It uses the significant ones among the first √n lags: later ones are mostly noise.
    """
    values = observed(y, _LEAST)[1]
    n = len(values)
    lags = np.arange(1, max(3, math.isqrt(n)) + 1)
    rho = _correlations(_ranked(detrended(y)[1]), len(lags))
    weights = (1 - lags / n) * (1 - lags / (n - 1)) * (1 - lags / (n - 2))
    inflation = 1 + 2 * float(weights @ np.where(np.abs(rho) > noise_band(n), rho, 0))
    if inflation <= 0:
        raise Untestable("the values alternate too strongly for the corrected variance to exist")
    return _kendall_result("hamed_rao", values, inflation)


def yue_wang(y: ArrayLike) -> Inference:
    """Mann–Kendall with Yue and Wang's effective sample size, from the lag-1 autocorrelation."""
    values = observed(y, _LEAST)[1]
    rho = _correlations(detrended(y)[1], 1)[0]
    return _kendall_result("yue_wang", values, _ar1_inflation(rho, len(values)))


def prewhitened_mann_kendall(y: ArrayLike) -> Inference:
    """Mann–Kendall after trend-free pre-whitening: the AR(1) part is removed, the trend kept."""
    observed(y, _LEAST + 1)
    slope, rest = detrended(y)
    white = rest[1:] - _correlations(rest, 1)[0] * rest[:-1] + slope * np.arange(1, len(rest))
    if np.count_nonzero(~np.isnan(white)) < _LEAST:
        raise Untestable("too few values are consecutive")
    return _kendall_result("prewhitened_mann_kendall", observed(white, _LEAST)[1])


def bootstrap_mann_kendall(y: ArrayLike) -> Inference:
    """Mann–Kendall against resampled blocks, which are longer the more persistent y is."""
    values = observed(y, _LEAST)[1]
    block = max(1, min(round(3 * persistence(detrended(y)[1])) - 2, len(values) // 5))
    ranks = kendall.ranks(values)
    draws = null_draws(kendall.batch_scores, ranks, draws=999, block=block, replace=True)
    total = kendall.score(values)
    z, p_value = _z(total, float(draws.var())), simulated_p(abs(total), np.abs(draws))
    return Inference("bootstrap_mann_kendall", z, p_value, {"block": block})


def sens_slope(y: ArrayLike, *, level: float = 0.95, serial: bool = False) -> Inference:
    """Sen's slope and its interval (`slope`, `lower`, `upper`), with the Mann–Kendall p-value.

    With `serial`, the interval is widened, and the p-value raised to match, by the `persistence`
    of the values about the line.
    """
    times, values = observed(y, _LEAST)
    pairs = len(values) * (len(values) - 1) // 2
    variance, critical = kendall.score_variance(values), critical_z(level)
    reach = critical * math.sqrt(variance)
    ends = max(0, round((pairs - reach) / 2) - 1), min(pairs - 1, round((pairs + reach) / 2))
    *middle, lower, upper = kendall.ordered_slopes(
        times, values, [(pairs - 1) // 2, pairs // 2, *ends]
    )
    slope, z = sum(middle) / 2, _z(kendall.score(values), variance)
    inflation = persistence(_about_line(y, slope)) if serial else 1.0
    nearest = lower if slope > 0 else upper
    if inflation > 1 and lower * upper > 0 and nearest != slope:
        # S stops growing once every pair agrees, so however steep a smooth rise, it would not
        # survive the correction. The slope's distance from zero has no such ceiling.
        z = critical * slope / abs(slope - nearest)
    widening = math.sqrt(inflation)
    details = {
        "slope": slope,
        "lower": slope + (lower - slope) * widening,
        "upper": slope + (upper - slope) * widening,
        "inflation": inflation,
    }
    return Inference("sens_slope", z / widening, normal_p(z / widening), details)


def innovative_trend(y: ArrayLike) -> Inference:
    """Şen's innovative trend analysis: the record's second half against its first.

    `low`, `middle` and `high` are the changes in the halves' lowest, middle and highest thirds.
    The p-value is that of Student's test of the halves' means, because Şen's own standard error
    finds a trend in most series that have none. It allows for their `persistence` about a line.
    """
    times, values = observed(y, 12)
    half = len(values) // 2
    first, second = np.sort(values[:half]), np.sort(values[-half:])
    change = float(second.mean() - first.mean())
    error = math.sqrt((first.var(ddof=1) + second.var(ddof=1)) / half)
    if not error:
        raise Untestable("each half of the record is constant")
    thirds = [float(part.mean()) for part in np.array_split(second - first, 3)]
    details = dict(zip(("low", "middle", "high"), thirds, strict=True))
    details["slope"] = change / float(times[-half:].mean() - times[:half].mean())
    t, inflation = change / error, persistence(detrended(y)[1])
    p_value = student_p(t / math.sqrt(inflation), 2 * half - 2)
    return Inference("innovative_trend", t, p_value, details)


def detrended(y: ArrayLike) -> tuple[float, Array]:
    """Sen's slope, from a sample of pairs if y is long, and y less that line: (time,)."""
    slope = float(np.median(kendall.pair_slopes(*observed(y, _LEAST), _DETRENDING_PAIRS)))
    return slope, _about_line(y, slope)


def persistence(rest: Array) -> float:
    """How many consecutive values of a detrended series are worth one independent value, from 1.

    It is that of an AR(1) with the ranks' lag-1 autocorrelation, less its bias. A long series may
    have slow swings that lag 1 does not show, so the means of 50 blocks are judged likewise.
    """
    ranked = kendall.ranks(rest[~np.isnan(rest)])

    def inflation(x: Array) -> float:
        n = len(x)
        rho = (n * _correlations(x, 1)[0] + 2) / max(1, n - 4)
        return _ar1_inflation(min(1.0, max(0.0, rho)), n)

    if not ranked.var():
        return 1.0
    size = len(ranked) // 50
    if size < 4:
        return inflation(ranked)
    means = ranked[: 50 * size].reshape(50, size).mean(axis=1)
    return max(inflation(ranked), float(size * means.var(ddof=2) / ranked.var()) * inflation(means))


def _z(total: int, variance: float) -> float:
    return float(total - np.sign(total)) / math.sqrt(variance)


def _kendall_result(name: str, values: Array, inflation: float = 1.0) -> Inference:
    total, n = kendall.score(values), len(values)
    z = _z(total, kendall.score_variance(values) * inflation)
    details = {"s": total, "tau": total / (n * (n - 1) / 2), "inflation": inflation}
    return Inference(name, z, normal_p(z), details)


def _about_line(y: ArrayLike, slope: float) -> Array:
    series = np.asarray(y, dtype=float)
    rest = series - slope * np.arange(len(series))
    # What an exact line leaves is rounding error, whose pattern means nothing.
    exact = np.nanmax(rest) - np.nanmin(rest) <= 1e-12 * np.nanmax(np.abs(series))
    return rest * 0 if exact else rest


def _ranked(x: Array) -> Array:
    ranked, known = x.copy(), ~np.isnan(x)
    ranked[known] = kendall.ranks(x[known])
    return ranked


def _correlations(x: Array, lags: int) -> Array:
    return acf(x, lags) if np.nanmax(x) > np.nanmin(x) else np.zeros(lags)


def _ar1_inflation(rho: float, n: int) -> float:
    """n / n* = 1 + 2 Σ (1 − k / n) ρ^k."""
    lags = np.arange(1, n)
    return float(1 + 2 * np.sum((1 - lags / n) * rho**lags))
