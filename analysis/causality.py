"""Granger causality and cointegration. Data is (time, series); a row with a NaN is left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from sitecast.analysis.result import Array, Inference, Untestable

Deterministic = Literal["none", "restricted_constant", "constant", "restricted_trend", "trend"]

# Doornik (1998), "Approximations to the asymptotic distributions of cointegration tests": the mean
# and variance with n common trends, on n², n, 1, n = 1, n = 2 and √n. A row per deterministic case.
_TRACE = (
    ((2, -1.00, 0.07, 0.07, 0, 0), (3, -0.33, -0.55, 0, 0, 0)),
    ((2, 2.01, 0, 0.06, 0.05, 0), (3, 3.60, 0.75, -0.4, -0.30, 0)),
    ((2, 1.05, -1.55, -0.50, -0.23, 0), (3, 1.80, 0, -2.8, -1.10, 0)),
    ((2, 4.05, 0.50, -0.23, -0.07, 0), (3, 5.70, 3.20, -1.3, -0.50, 0)),
    ((2, 2.85, -5.10, -0.10, -0.06, 1.35), (3, 4.00, 0.80, -5.8, -2.66, 0)),
)
_MAX_EIGENVALUE = (
    ((0, 6.0019, -2.7558, 0.6719, 0.1149, -2.7764), (0, 1.8806, -15.499, 1.1136, 0.0705, 14.714)),
    ((0, 5.9498, 0.4340, 0.0484, 0.0182, -2.3669), (0, 2.2231, -7.9064, 0.5859, -0.0343, 12.058)),
    (
        (0, 5.8271, -1.6487, -1.6118, -0.2595, -1.5666),
        (0, 2.0785, -9.7846, -3.368, -0.2453, 13.074),
    ),
    ((0, 5.8658, 2.5595, -0.3444, -0.078, -1.7552), (0, 1.9955, -5.5428, 1.2425, 0.4195, 12.841)),
    (
        (0, 5.6364, -0.9053, -3.5166, -0.4797, -0.2145),
        (0, 2.0899, -5.3303, -7.152, -0.2526, 12.393),
    ),
)


def lagged(y: Array, lags: int) -> Array:
    """(time, lags × series): all series at lag 1, then at lag 2, …; NaN before the start."""
    table = np.full((len(y), lags, y.shape[1]), np.nan)
    for lag in range(1, min(lags + 1, len(y))):
        table[lag:, lag - 1] = y[:-lag]
    return table.reshape(len(y), -1)


def granger(
    y: ArrayLike,
    cause: int,
    effect: int | Sequence[int] | None = None,
    *,
    lags: int = 1,
    integrated: bool = False,
) -> Inference:
    """The F test that column `cause` does not help to predict `effect` (by default, the others).

    The test is within a VAR of all the columns, with a constant. Where the columns may be
    `integrated`, the VAR gets one more lag, which is not tested. That is Toda and Yamamoto's
    form, which holds with unit roots, cointegrated or not.
    """
    values = _standard(y)
    width = values.shape[1]
    effects = [i for i in range(width) if i != cause] if effect is None else np.atleast_1d(effect)
    design, target = _complete(
        np.column_stack([lagged(values, lags + integrated), np.ones(len(values))]), values
    )
    freedom = len(design) - design.shape[1]
    inverse = np.linalg.inv(_gram(design))
    coefficients = inverse @ design.T @ target[:, effects]
    covariance = _gram(target[:, effects] - design @ coefficients) / freedom
    at = cause + width * np.arange(lags)
    tested = coefficients[at]
    wald = np.trace(
        np.linalg.solve(covariance, tested.T @ np.linalg.solve(inverse[np.ix_(at, at)], tested))
    )
    # One equation has the exact F distribution; several follow Lütkepohl (2005), section 3.6.1.
    df = tested.size, freedom * (1 if len(effects) == 1 else width)
    from scipy.special import fdtrc

    statistic = float(wald / tested.size)
    details = {"lags": lags, "df": df[0], "residual_df": df[1]}
    return Inference("granger", statistic, float(fdtrc(*df, statistic)), details)


@dataclass(frozen=True)
class Johansen:
    """Entry r of a statistic or p-value tests that the cointegrating rank is at most r.

    vectors: (series + restricted terms, series), the strongest relation first.
    """

    eigenvalues: Array
    vectors: Array
    trace: Array
    trace_p: Array
    max_eigenvalue: Array
    max_eigenvalue_p: Array

    def rank(self, test: Literal["trace", "max_eigenvalue"] = "trace", level: float = 0.05) -> int:
        """The first rank that the test does not reject."""
        kept = (self.trace_p if test == "trace" else self.max_eigenvalue_p) > level
        return int(kept.argmax()) if kept.any() else len(kept)

    def rows(self) -> list[dict[str, float]]:
        """A row per rank tested."""
        names = ("trace", "trace_p", "max_eigenvalue", "max_eigenvalue_p")
        return [
            {"rank": rank, "eigenvalue": float(value)}
            | {name: float(getattr(self, name)[rank]) for name in names}
            for rank, value in enumerate(self.eigenvalues)
        ]


def deterministic_terms(steps: Array, case: Deterministic) -> tuple[Array, Array]:
    """The terms inside the cointegrating relations and those outside, each (steps, terms)."""
    terms = np.column_stack([np.ones(len(steps)), steps])
    free, restricted = divmod(get_args(Deterministic).index(case), 2)
    return terms[:, free : free + restricted], terms[:, :free]


def johansen(
    y: ArrayLike, *, lags: int = 1, deterministic: Deterministic = "restricted_constant"
) -> Johansen:
    """Johansen's trace and maximum-eigenvalue tests, with `lags` lagged differences."""
    _standard(y)
    values = np.asarray(y, dtype=float)
    inside, outside = deterministic_terms(np.arange(len(values), dtype=float), deterministic)
    levels = np.column_stack([lagged(values, 1), inside])
    steps = values - lagged(values, 1)
    short_run = np.column_stack([lagged(steps, lags), outside])
    short_run, levels, steps = _complete(short_run, levels, steps)
    basis = np.linalg.qr(short_run)[0]
    r0, r1 = (part - basis @ (basis.T @ part) for part in (steps, levels))
    # The eigenvalues are the squared canonical correlations of r0 and r1.
    root0, root1 = np.linalg.cholesky(_gram(r0)), np.linalg.cholesky(_gram(r1))
    cross = np.linalg.solve(root1, np.linalg.solve(root0, r0.T @ r1).T)
    directions, correlations, _ = np.linalg.svd(cross, full_matrices=False)
    eigenvalues = np.minimum(correlations**2, 1 - 1e-12)
    single = -len(r0) * np.log1p(-eigenvalues)
    trace = single[::-1].cumsum()[::-1]
    case = get_args(Deterministic).index(deterministic)
    vectors = np.linalg.solve(root1.T, directions) * np.sqrt(len(r0))
    trace_p, single_p = _gamma_p(trace, _TRACE[case]), _gamma_p(single, _MAX_EIGENVALUE[case])
    return Johansen(eigenvalues, vectors, trace, trace_p, single, single_p)


def engle_granger(y: ArrayLike, *, lags: int = 1) -> Inference:
    """The test that the first column is not cointegrated with the others (at most five).

    It is the Dickey-Fuller test, with `lags` lagged differences, of a regression's residuals.
    """
    from statsmodels.tsa.adfvalues import mackinnonp

    values = _standard(y)
    if values.shape[1] > 6:
        raise Untestable(f"takes at most 6 series, has {values.shape[1]}")
    others = np.column_stack([values[:, 1:], np.ones(len(values))])
    design, target = _complete(others, values[:, :1])
    errors = values[:, :1] - others @ np.linalg.lstsq(design, target)[0]
    if np.nanstd(errors) < 1e-7:
        raise Untestable("one series is an exact combination of the others")
    steps = errors - lagged(errors, 1)
    design, target = _complete(np.column_stack([lagged(errors, 1), lagged(steps, lags)]), steps)
    inverse = np.linalg.inv(_gram(design))
    slopes = inverse @ design.T @ target
    variance = np.sum((target - design @ slopes) ** 2) / (len(design) - design.shape[1])
    statistic = float(slopes[0, 0] / np.sqrt(variance * inverse[0, 0]))
    p_value = float(mackinnonp(statistic, regression="c", N=values.shape[1]))
    return Inference("engle_granger", statistic, p_value, {"lags": lags})


def _gamma_p(statistics: Array, moments: Sequence[Sequence[float]]) -> Array:
    from scipy.special import gammaincc

    n = np.arange(len(statistics), 0.0, -1)
    mean, variance = np.array(moments) @ np.array([n**2, n, n**0, n == 1, n == 2, np.sqrt(n)])
    return gammaincc(mean**2 / variance, statistics * mean / variance)


def _standard(y: ArrayLike) -> Array:
    values = np.asarray(y, dtype=float)
    if values.ndim != 2 or np.isinf(values).any():
        raise ValueError("y must be shaped (time, series) and hold no infinite values.")
    if values.shape[1] < 2:
        raise Untestable("needs 2 series, has 1")
    [rows] = _complete(values)
    if np.ptp(rows, axis=0).min() == 0:
        raise Untestable("a series is constant")
    return (values - rows.mean(axis=0)) / rows.std(axis=0)


def _complete(*parts: Array) -> list[Array]:
    """The rows that all the parts have."""
    table = np.column_stack(parts)
    rows = ~np.isnan(table).any(axis=1)
    if rows.sum() < table.shape[1] + 3:
        raise Untestable(f"needs {table.shape[1] + 3} times with every series, has {rows.sum()}")
    return [part[rows] for part in parts]


def _gram(table: Array) -> Array:
    gram = table.T @ table
    size = np.sqrt(gram.diagonal())
    if size.min() == 0 or np.linalg.eigvalsh(gram / np.outer(size, size))[0] < 1e-12:
        raise Untestable("one series is an exact combination of the others or of its past")
    return gram
