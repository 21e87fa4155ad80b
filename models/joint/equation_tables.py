"""The tests and measures of fit that a system of equations reports."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sitecast.analysis.causality import granger
from sitecast.analysis.result import Untestable
from sitecast.analysis.tails import student_p
from sitecast.models.components.persistence import TINY, column_mean
from sitecast.models.distributions import Array
from sitecast.models.tables import Table, rows_of


def significance(value: float, stderr: float | None, df: float) -> dict[str, Any]:
    """The columns of a least-squares coefficient's t test."""
    if not stderr or df < 1:
        return {"t_value": None, "p_value": None}
    return {"t_value": value / stderr, "p_value": student_p(value / stderr, df)}


def goodness(
    names: Sequence[str], target: Array, errors: Array, terms: Array, *, constant: bool = True
) -> Table:
    """Each equation's R² and F test. target, errors: (time, series). terms: (series,).

    Without a constant, both measure the target about zero, as R's `lm` does.
    """
    from scipy.special import fdtrc

    target = np.where(np.isnan(errors), np.nan, target)
    n = np.isfinite(errors).sum(axis=0)
    total = np.nansum((target - constant * column_mean(target)) ** 2, axis=0) + TINY
    left = np.maximum(np.nansum(errors**2, axis=0), 1e-30 * total) + TINY
    df, residual_df = terms.astype(int) - constant, np.maximum(n - terms.astype(int), 1)
    f = np.where(df > 0, np.maximum(total / left - 1, 0) * residual_df / np.maximum(df, 1), np.nan)
    return rows_of(
        site=np.array(names, dtype=object),
        n=n,
        sigma=np.sqrt(left / residual_df),
        r_squared=1 - left / total,
        adjusted_r_squared=1 - left / total * (n - constant) / residual_df,
        f=f,
        df=df,
        residual_df=residual_df,
        p_value=fdtrc(df, residual_df, f),
    )


def correlations(names: Sequence[str], errors: Array, terms: Array) -> Table:
    """The covariance and correlation of each pair's errors (time, series), where both have one."""
    known = np.isfinite(errors).astype(float)
    centred = np.nan_to_num(errors - column_mean(errors))
    products, squares = centred.T @ centred, centred.T**2 @ known
    freedom = known.T @ known - (terms + terms[:, None]) / 2
    i, j = np.nonzero(np.triu((freedom >= 1) & (squares > 0) & (squares.T > 0)))
    labels = np.array(names, dtype=object)
    return rows_of(
        site=labels[i],
        other=labels[j],
        covariance=products[i, j] / freedom[i, j],
        correlation=products[i, j] / np.sqrt(squares[i, j]) / np.sqrt(squares[j, i]),
    )


def causality(names: Sequence[str], z: Array, lags: int, *, integrated: bool) -> Table:
    """Granger's test for each ordered pair of z (time, series), which may have unit roots."""
    method, rows = "toda_yamamoto" if integrated else "granger", []
    for cause, effect in np.argwhere(~np.eye(len(names), dtype=bool)).tolist():
        # A ragged panel may have too few complete rows for the VAR, yet enough for a pair.
        for columns in (list(range(len(names))), [cause, effect]):
            try:
                at = columns.index(cause), columns.index(effect)
                test = granger(z[:, columns], *at, lags=lags, integrated=integrated)
            except Untestable:
                continue
            row = {"cause": names[cause], "effect": names[effect], "lags": lags}
            result = {"statistic": test.statistic, "p_value": test.p_value, "method": method}
            rows.append(row | result)
            break
    return rows
