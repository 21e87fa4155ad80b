"""Forecasts the sites that have no history from their neighbours' forecasts.

lenders: a row for each such site, variable and neighbour, with its weight and the site's place.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sitecast.models.distributions import Array
from sitecast.tasks.evaluation.tables import value_columns
from sitecast.tasks.panel.newcomers import Newcomer

MODEL, STATUS = "neighbours", "borrowed"
_LENDERS = 6
_SERIES = ["site", "variable"]
_PLACE = ["latitude", "longitude"]


def lenders_table(newcomers: Sequence[Newcomer], series: pd.DataFrame) -> pd.DataFrame:
    """The nearest neighbours that are forecast. series: the table of the partition's."""
    served = series[series["model"].notna()].groupby("variable")["site"].agg(set)
    rows = []
    for site, neighbours, place in newcomers:
        for variable, sites in served.items():
            some = [(name, w) for name, w in neighbours.items() if name in sites][:_LENDERS]
            total = sum(weight for _, weight in some)
            rows += [(site, variable, name, weight / total, *place) for name, weight in some]
    return pd.DataFrame(rows, columns=[*_SERIES, "neighbour", "weight", *_PLACE])


def with_newcomers(
    tables: dict[str, pd.DataFrame], lenders: pd.DataFrame, levels: Sequence[float]
) -> dict[str, pd.DataFrame]:
    """The tables, with rows for those sites in `forecast` and `series`."""
    forecast, columns, rows, listed = tables["forecast"], value_columns(levels), [], []
    places = forecast.groupby(_SERIES, observed=True).indices
    circles = tables["origins"].groupby("variable", observed=True)[["circle_from", "circle_to"]]
    for (site, variable), own in lenders.groupby(_SERIES, sort=False):
        theirs = [forecast.take(places[name, variable]) for name in own["neighbour"]]
        values = np.array([one[columns].to_numpy() for one in theirs])
        low, high = circles.first().loc[variable]
        if high > low:  # each direction is taken on the turn that is nearest the first's
            turn = high - low
            values -= np.rint((values[..., :1] - values[0, :, :1]) / turn) * turn
        lent = _interpolated(values, own["weight"].to_numpy(), levels)
        if high > low:
            lent -= np.floor((lent[:, :1] - low) / turn) * turn
        elif values.min() >= 0:
            lent = np.maximum(lent, 0)
        about = {"site": site, "model": MODEL, **dict(zip(columns, lent.T, strict=True))}
        rows.append(theirs[0].assign(**about))
        reason = f"it has no history, so it is forecast from {', '.join(own['neighbour'])}"
        entry = {"site": site, "variable": variable, "status": STATUS, "reason": reason}
        place = own.iloc[0][_PLACE].dropna().to_dict()
        listed.append(entry | {"values": 0, "missing": 0, "model": MODEL, "weight": 1.0} | place)
    if not rows:
        return tables
    series, added = tables["series"], pd.DataFrame(listed)
    again = pd.MultiIndex.from_frame(series[_SERIES]).isin(pd.MultiIndex.from_frame(added[_SERIES]))
    text = dict.fromkeys([*_SERIES, "model"], "category")
    return tables | {
        "forecast": pd.concat([forecast, *rows], ignore_index=True).astype(text),
        "series": pd.concat([series[~again], added], ignore_index=True),
    }


def _interpolated(values: Array, weights: Array, levels: Sequence[float]) -> Array:
    """(horizon, 1 + 2 × levels): the weighted mean, as of one more draw from such neighbours."""
    from scipy.special import stdtrit

    mean = np.tensordot(weights, values, 1)
    if len(values) > 1:
        sd = np.std(values[..., 0], axis=0, ddof=1) * np.sqrt(1 + weights @ weights)
        apart = np.outer(sd, stdtrit(len(values) - 1, (100 + np.repeat(levels, 2)) / 200))
        reach = np.hypot(mean[:, 1:] - mean[:, :1], apart)
        mean[:, 1:] = mean[:, :1] + np.tile([-1, 1], len(levels)) * reach
    return mean
