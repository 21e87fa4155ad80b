"""From the candidates' forecasts and their weights to one forecast, before its calibration."""

import numpy as np

from sitecast.analysis.metrics import ratio
from sitecast.conf.selection import SelectionSettings
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.ensemble.reconciliation import reconcile, with_joint_bounds
from sitecast.tasks.fitting.fit import PROBABILITIES
from sitecast.tasks.panel.limits import LOWER, UPPER

COMBINATION = 2  # 1 took the mean of the models' points, whatever the metric
SQUARED = ("mse", "rmse", "relative_rmse")
_ALL_BUT = 0.01  # of the widest interval
_MEDIAN = PROBABILITIES.index(0.5)


def combined_at(
    evidence: Evidence,
    slot: int,
    weights: Array,
    settings: SelectionSettings,
    version: int = COMBINATION,
) -> Array:
    """(series, horizon, 1 + 2 × levels), reconciled. weights: (models, series, horizon)."""
    offered, limits = evidence.forecasts[:, slot], evidence.limits[slot]
    if version > 1:
        offered = offered_by(evidence, slot, settings)
    if settings.selection == "median":
        combined = median_of(np.where(weights[..., None] > 0, offered, np.nan))
    else:
        combined = weighted_mean(offered, weights)
    if version > 1 and settings.selection == "weighted" and len(evidence.priors) > 1:
        combined = _snapped(combined, limits)
    combined = reconcile(combined, evidence.totals, limits, settings.reconcile)
    if version > 1 and evidence.totals:
        about = limits, evidence.ties[slot], evidence.levels
        combined = with_joint_bounds(combined, evidence.totals, *about)
    return combined


def offered_by(evidence: Evidence, slots: int | slice, settings: SelectionSettings) -> Array:
    """The models' forecasts, with their medians as the points where those are what is wanted.

    Absolute errors are least at the median. But only means add up to totals, and a model that is
    published alone keeps its own point.
    """
    offered = evidence.forecasts[:, slots]
    plain = settings.selection != "weighted" or settings.metric in SQUARED or evidence.totals
    if plain or len(evidence.priors) < 2:
        return offered
    medians, offered = evidence.quantiles[:, slots, ..., _MEDIAN], offered.copy()
    offered[..., 0] = np.where(np.isnan(medians + offered[..., 0]), offered[..., 0], medians)
    return offered


def _snapped(forecasts: Array, limits: Array) -> Array:
    """A value that is all but at its limit goes there, or it would miss every dry day."""
    near = _ALL_BUT * (forecasts[..., -1:] - forecasts[..., -2:-1])
    for side, bounds in ((LOWER, forecasts[..., 1::2]), (UPPER, forecasts[..., 2::2])):
        limit = limits[..., side, None]
        bounds[:] = np.where(np.abs(bounds - limit) < near, limit, bounds)
        point = forecasts[..., :1]
        point[:] = np.where((bounds[..., :1] == limit) & (abs(point - limit) < near), limit, point)
    return forecasts


def weighted_mean(offered: Array, weights: Array) -> Array:
    """(series, horizon, k). Of quantiles, this is the distribution nearest to all the models'.

    offered: (models, series, horizon, k), NaN where a model has no forecast.
    weights: (models, series, horizon). Those of the models that have a forecast are rescaled to 1.
    """
    weights = np.where(np.isnan(offered[..., 0]), 0, weights)
    return np.einsum("msh,mshk->shk", ratio(weights, weights.sum(axis=0)), np.nan_to_num(offered))


def median_of(values: Array) -> Array:
    """Over the first axis, of the values that are not NaN."""
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, i, 0)[0] for i in ((count - 1) // 2, count // 2))
    return (low + high) / 2
