"""Unit roots and long memory in y (time,), which has no seasonality. NaN marks a gap.

All but `gph` close the gaps up: filling them would invent persistence.
"""

import math
import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sitecast.analysis.kpss import chosen_window, kpss_statistic
from sitecast.analysis.resampling import null_draws
from sitecast.analysis.result import Array, Inference, Untestable, observed
from sitecast.analysis.tails import critical_z, normal_p, student_p

Around = Literal["level", "trend"]


def adf(y: ArrayLike, *, around: Around = "level") -> Inference:
    """The augmented Dickey–Fuller test of a unit root, with lags by the BIC.

    A small p-value says that y returns to its level, or to its linear trend.
    """
    n = len(observed(y, 20)[1])
    longest = min(int(12 * (n / 100) ** 0.25), n // 8, 36)
    return _unit_root("adf", "ADF", y, around, max_lags=longest, method="bic", low_memory=True)


def phillips_perron(y: ArrayLike, *, around: Around = "level") -> Inference:
    """The Phillips–Perron test of a unit root, read like `adf`."""
    n = len(observed(y, 20)[1])
    return _unit_root(
        "phillips_perron", "PhillipsPerron", y, around, lags=int(4 * (n / 100) ** 0.25)
    )


def kpss(y: ArrayLike, *, around: Around = "level", lags: int | None = None) -> Inference:
    """The KPSS test of stationarity: a small p-value says that y does not return.

    By default `lags` is chosen from the data, as Hobijn, Franses and Ooms do.
    """
    from arch.unitroot.unitroot import kpss_crit

    errors = _standardised(y)
    if around == "trend":
        t = np.arange(len(errors)) - (len(errors) - 1) / 2
        errors = errors - t * (t @ errors) / (t @ t)
    lags = chosen_window(errors) if lags is None else lags
    statistic = float(kpss_statistic(errors, lags))
    p_value = float(kpss_crit(statistic, "ct" if around == "trend" else "c")[0])
    return Inference("kpss", statistic, p_value, {"lags": lags})


def hurst(y: ArrayLike, *, level: float = 0.95) -> Inference:
    """The Hurst exponent by rescaled range: 0.5 for independent values, more for persistent ones.

    The slope of log R/S on log window length (`details["slope"]`) is biased upwards. Its excess
    over 0.5 in shuffles of y is taken off, and their spread gives `lower` and `upper`.
    """
    values = observed(y, 48)[1]
    n = len(values)
    windows = np.unique(np.geomspace(8, n // 2, 8).astype(int))

    def slopes(batch: Array) -> Array:
        ratios = np.array([_rescaled_range(batch, window) for window in windows])
        if not ratios.all():
            raise Untestable("the values vary too little")
        return np.polyfit(np.log(windows), np.log(ratios), 1)[0]

    slope, draws = float(slopes(values[None])[0]), null_draws(slopes, values, draws=60)
    excess, error = slope - float(draws.mean()), float(draws.std(ddof=1)) * math.sqrt(1 + 1 / 60)
    if error < 1e-9:
        raise Untestable("the values vary too little")
    p_value = student_p(excess / error, len(draws) - 1)
    return Inference(
        "hurst", 0.5 + excess, p_value, {"slope": slope, **_interval(0.5 + excess, error, level)}
    )


def gph(y: ArrayLike, *, bandwidth: float = 0.5, level: float = 0.95) -> Inference:
    """Geweke and Porter-Hudak's estimate of the fractional difference d, and the test of d = 0.

    It regresses the log periodogram on log 4 sin²(ω / 2) at the lowest n^bandwidth frequencies.
    """
    times, values = observed(y, 32)
    centred = np.zeros(times[-1] - times[0] + 1)
    centred[times - times[0]] = (values - values.mean()) / values.std()
    power = np.abs(np.fft.rfft(centred)[1 : int(len(values) ** bandwidth) + 1]) ** 2
    used = np.flatnonzero(power > 1e-16)
    if len(used) < 3:
        raise Untestable("the values have no slow variation")
    x = 2 * np.log(2 * np.sin(np.pi * (used + 1) / len(centred)))
    x -= x.mean()
    d, error = -float(x @ np.log(power[used]) / (x @ x)), math.pi / math.sqrt(6 * (x @ x))
    return Inference("gph", d, normal_p(d / error), _interval(d, error, level))


def _interval(estimate: float, error: float, level: float) -> dict[str, float]:
    reach = critical_z(level) * error
    return {"lower": estimate - reach, "upper": estimate + reach}


def _standardised(y: ArrayLike) -> Array:
    values = observed(y, 20)[1]
    values = (values - values.mean()) / values.std()
    if np.ptp(np.diff(values)) < 1e-9:
        raise Untestable("the values lie on a straight line")
    return values


def _unit_root(name: str, test: str, y: ArrayLike, around: Around, **options: Any) -> Inference:
    from arch import unitroot
    from arch.utility.exceptions import InfeasibleTestException

    values = _standardised(y)
    trend = {"level": "c", "trend": "ct"}[around]
    try:
        with warnings.catch_warnings(action="ignore"):
            fit = getattr(unitroot, test)(values, trend=trend, **options)
            result = Inference(name, float(fit.stat), float(fit.pvalue), {"lags": int(fit.lags)})
    except (InfeasibleTestException, ValueError, OverflowError) as error:
        raise Untestable("the values are too regular for the test's regression") from error
    if not math.isfinite(result.statistic):
        raise Untestable("the values are too regular for the test's regression")
    return result


def _rescaled_range(batch: Array, window: int) -> Array:
    """The mean R/S of each row's windows that vary: (batch,). 0 where none does."""
    parts = batch[:, : batch.shape[1] // window * window].reshape(len(batch), -1, window)
    varies = (parts != parts[..., :1]).any(axis=2)
    parts = parts - parts.mean(axis=2, keepdims=True)
    spread = np.where(varies, np.sqrt(np.mean(parts**2, axis=2)), np.inf)
    ratios = np.ptp(parts.cumsum(axis=2), axis=2) / spread
    return ratios.sum(axis=1) / np.maximum(varies.sum(axis=1), 1)
