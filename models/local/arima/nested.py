"""Likelihood-ratio tests between an ARIMA model and those with one term fewer or more."""

import math

from sitecast.analysis.tails import chi_squared_p
from sitecast.models.local.arima.regression import Differences
from sitecast.models.local.arima.search import ROUGH, ArimaOrder, Differenced, Estimate
from sitecast.models.tables import Table

_TOLERANCE = ROUGH / 10


def label(order: ArimaOrder, by: Differences) -> str:
    """As in "(0,1,1)(0,1,1)[12]"."""
    seasonal = (order.seasonal_p, by.seasonal_d, order.seasonal_q)
    plain = f"({order.p},{by.d},{order.q})"
    return plain + "({},{},{})[{}]".format(*seasonal, by.period) if any(seasonal) else plain


def likelihood_ratios(series: Differenced, fitted: Estimate, by: Differences) -> Table:
    """A row for each neighbour of the fitted orders. A small p-value favours the larger model.

    series: the regression's errors. Its coefficients stay as they are, being orthogonal to these.
    """
    own, order = series.estimate(fitted.order, fitted, _TOLERANCE), fitted.order
    neighbours = [
        order._replace(**{kind: count + step})
        for step in (-1, 1)
        for kind, count in zip(ArimaOrder._fields[:4], order, strict=False)
        if (count if step < 0 else kind in ("p", "q") and sum(order) + 3 < series.count)
    ]
    rows = []
    for other in neighbours:
        starts = [own] if sum(other) > sum(order) else [own, None]
        found = max((series.estimate(other, s, _TOLERANCE) for s in starts), key=lambda e: e.loglik)
        smaller, larger = sorted([own, found], key=lambda estimate: sum(estimate.order))
        if math.isfinite(gain := larger.loglik - smaller.loglik):
            statistic = max(2 * gain, 0.0)
            rows.append(
                {
                    "smaller": label(smaller.order, by),
                    "larger": label(larger.order, by),
                    "statistic": statistic,
                    "df": 1,
                    "p_value": chi_squared_p(statistic, 1),
                }
            )
    return rows
