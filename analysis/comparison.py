"""Whether one forecaster beats another, or chance, on a backtest.

Every array is shaped (origins,), (origins, horizon) or (series, origins, horizon), with NaN where
there is no value. Origins are in time order, `step` periods apart, and line up across series.
Errors of different series must be on one scale, such as that of the MASE.

Series that share an origin may be correlated in any way: each origin is averaged to one number,
and the evidence is the agreement among origins. Forecasts from neighbouring origins overlap when
`horizon` exceeds `step`, and the variance allows for that. `horizon` defaults to the length of
the horizon axis; give it for arrays that hold one horizon alone.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sitecast.analysis.correlograms import lagged_products
from sitecast.analysis.result import Array, Inference, Untestable
from sitecast.analysis.tails import student_p

# With fewer origins than this for each that overlaps, their autocorrelation cannot be estimated.
_ORIGINS_PER_OVERLAP = 15


def diebold_mariano(
    first: ArrayLike,
    second: ArrayLike,
    *,
    power: float = 2,
    horizon: int | None = None,
    step: int = 1,
) -> Inference:
    """The two-sided test of equal mean |error|^power, as modified by Harvey, Leybourne and Newbold.

    The statistic is negative when the first errors are the smaller.
    """
    a, b = _panels(first, second)
    excess = np.abs(a) ** power - np.abs(b) ** power
    mean, variance, df = _mean_over_origins(excess, horizon, step)
    statistic = 0.0
    if np.nanmax(np.abs(excess)) > 1e-9 * np.nanmax(np.abs(a)) ** power and mean:
        statistic = mean / math.sqrt(variance) if variance else math.copysign(math.inf, mean)
    details = {"difference": mean, "df": df}
    return Inference("diebold_mariano", statistic, student_p(statistic, df), details)


def kspa(
    first: ArrayLike, second: ArrayLike, *, horizon: int | None = None, step: int = 1
) -> Inference:
    """Hassani and Silva's Kolmogorov–Smirnov test that two sets of absolute errors are alike.

    `details["p_first_smaller"]` is their one-sided test. Where dependence among the errors makes
    them worth fewer independent ones, the p-values use that number, `details["n"]`.
    """
    a, b = (np.abs(errors) for errors in _panels(first, second))
    known = ~np.isnan(a)
    n = int(known.sum())
    if n < 4:
        raise Untestable(f"needs 4 pairs of errors, has {n}")
    pooled = np.sort(np.concatenate([a[known], b[known]]))  # in order, it is searched faster
    below_a, below_b = (np.searchsorted(np.sort(e[known]), pooled, side="right") for e in (a, b))
    gap = (below_a - below_b) / n
    if a.size > a.shape[1] or (horizon or 1) > step:
        # Between independent samples of n, the gap at the median has variance 1 / (2 n).
        median = np.median(pooled)
        at_median = np.where(known, (a <= median).astype(float) - (b <= median), np.nan)
        _, variance, df = _mean_over_origins(at_median, horizon, step)
        variance *= (1 + 4 / df) ** 2  # a margin for the error in the variance itself
        n = max(1, min(n, int(0.5 / variance))) if variance else n
    statistic = float(np.abs(gap).max())
    details = {"n": n, "p_first_smaller": _smirnov_p(gap.max(), n, sides=1)}
    return Inference("kspa", statistic, _smirnov_p(statistic, n, sides=2), details)


def direction_of_change(
    actual: ArrayLike, forecast: ArrayLike, *, horizon: int | None = None, step: int = 1
) -> Inference:
    """Tests that a forecast calls rises and falls better than a coin would (one-sided).

    Both arrays are changes from the last value known at the origin. Cases in which either shows
    no change are left out. `details["share"]` is the share called rightly.
    """
    happened, called = _panels(actual, forecast)
    agreement = np.sign(happened) * np.sign(called)
    agreement[agreement == 0] = np.nan
    n = int(np.count_nonzero(~np.isnan(agreement)))
    if not n:
        raise Untestable("no change was both forecast and observed")
    mean, variance, df = _mean_over_origins(agreement, horizon, step)
    # A few origins can agree by luck: never claim more than n independent tosses would give.
    statistic = mean / math.sqrt(max(variance, 1 / n))
    tail = student_p(statistic, df) / 2
    details = {"share": float(np.nanmean(agreement) + 1) / 2, "n": n}
    return Inference("direction_of_change", statistic, tail if mean > 0 else 1 - tail, details)


def by_horizon(errors: ArrayLike, benchmark: ArrayLike, *, step: int = 1) -> list[dict[str, Any]]:
    """A row for each horizon, then one for all (horizon None): errors against a benchmark's.

    relative_rmse: the errors' RMSE over the benchmark's, on the `n` cases that both have.
    dm_statistic, dm_p: `diebold_mariano` of the squared errors; negative if these are smaller.
    kspa_statistic, kspa_p, kspa_smaller_p: `kspa`, two-sided, and that these are smaller.
    A test that cannot run has None, and `reason` says why.
    """
    a, b = _panels(errors, benchmark)
    steps = a.shape[2]
    rows = []
    for horizon in (*range(1, steps + 1), None):
        own, other = (e if horizon is None else e[..., horizon - 1 : horizon] for e in (a, b))
        scale = float(np.nansum(other**2))
        row: dict[str, Any] = {"horizon": horizon, "n": int(np.count_nonzero(~np.isnan(own)))}
        row["relative_rmse"] = math.sqrt(np.nansum(own**2) / scale) if scale else None
        row |= dict.fromkeys(("dm_statistic", "dm_p", "kspa_statistic", "kspa_p", "kspa_smaller_p"))
        try:
            test = diebold_mariano(own, other, horizon=horizon or steps, step=step)
            row |= {"dm_statistic": test.statistic, "dm_p": test.p_value}
            test = kspa(own, other, horizon=horizon or steps, step=step)
            row |= {"kspa_statistic": test.statistic, "kspa_p": test.p_value}
            row |= {"kspa_smaller_p": test.details["p_first_smaller"], "reason": ""}
        except Untestable as reason:
            row["reason"] = str(reason)
        rows.append(row)
    return rows


def _panels(first: ArrayLike, second: ArrayLike) -> tuple[Array, Array]:
    """Both as (series, origins, horizon), with NaN wherever either has no finite value."""
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if a.shape != b.shape or not 1 <= a.ndim <= 3:
        raise ValueError(
            f"The arrays must have the same shape, of 1 to 3 axes, not {a.shape} and {b.shape}."
        )
    shape = {1: (1, len(a), 1), 2: (1, *a.shape), 3: a.shape}[a.ndim]
    both = np.isfinite(a) & np.isfinite(b)
    return np.where(both, a, np.nan).reshape(shape), np.where(both, b, np.nan).reshape(shape)


def _mean_over_origins(panel: Array, horizon: int | None, step: int) -> tuple[float, float, float]:
    """The mean of the origins' means, its variance, and that variance's degrees of freedom."""
    if step < 1 or (horizon is not None and horizon < 1):
        raise ValueError("The horizon and the step between origins must be at least 1.")
    counts = np.count_nonzero(~np.isnan(panel), axis=(0, 2))
    origins = np.flatnonzero(counts)
    n = len(origins)
    if n < 2:
        raise Untestable(f"needs 2 backtest origins, has {n}")
    means = np.nansum(panel, axis=(0, 2))[origins] / counts[origins]
    mean = float(means.mean())
    reach = (horizon or panel.shape[2]) / step
    h = math.ceil(reach)
    if h == 1 or n >= _ORIGINS_PER_OVERLAP * h:
        products = lagged_products(means - mean, h - 1)
        variance = (2 * products.sum() - products[0]) / (n * (n + 1 - 2 * h + h * (h - 1) / n))
        if variance > 0 or h == 1:
            return mean, float(variance), n - 1
    return mean, *_variance_of_few(means, origins, reach)


def _variance_of_few(means: Array, origins: NDArray[np.intp], reach: float) -> tuple[float, float]:
    """The variance of the mean of a few overlapping origins, and its degrees of freedom.

    It is estimated from their slowest cosine components, one for each stretch that does not
    overlap, and scaled to be unbiased in the worst case: that two origins' correlation is the
    share of their periods that they have in common. The degrees of freedom are Satterthwaite's.
    """
    n = len(means)
    slowest = np.arange(1, min(n - 1, max(3, math.ceil(n / reach))) + 1)
    cosines = np.cos(np.pi * slowest[:, None] * (np.arange(n) + 0.5) / n)
    shared = np.clip(1 - np.abs(origins[:, None] - origins) / reach, 0, None)
    expected = cosines @ shared @ cosines.T
    variance = np.sum((cosines @ means) ** 2) / expected.trace() * shared.mean()
    return float(variance), float(expected.trace() ** 2 / np.sum(expected**2))


def _smirnov_p(gap: float, n: int, *, sides: int) -> float:
    """The exact tail of the gap between two samples of n each (Gnedenko and Korolyuk)."""
    k = math.floor(gap * n + 1e-9)
    if k < 1:
        return 1.0
    from scipy.special import gammaln

    shifts = np.arange(k, n + 1, k)
    terms = np.exp(2 * gammaln(n + 1) - gammaln(n + 1 - shifts) - gammaln(n + 1 + shifts))
    return float(terms[0] if sides == 1 else min(1, 2 * (terms[::2].sum() - terms[1::2].sum())))
