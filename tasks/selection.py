"""Chooses or combines the candidates for each series, from their backtest errors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import mean_known, ratio
from sitecast.conf.selection import SelectionSettings
from sitecast.models.distributions import Array
from sitecast.tasks.evidence import Evidence

_CELL_SCORE = {"rmse": "mse", "relative_rmse": "mse"}


@dataclass(frozen=True)
class Choice:
    """forecasts: shaped like one model's. Each slot uses only the errors known at its origin.

    weights: (models, series, horizon), those of the last slot.
    """

    forecasts: Array
    weights: Array


def choose(evidence: Evidence, settings: SelectionSettings) -> Choice:
    losses = _losses(evidence, settings.metric)
    targets = evidence.origins[..., None] + np.arange(1, evidence.horizon + 1)
    forecasts = np.empty_like(evidence.forecasts[0])
    for slot, origins in enumerate(evidence.origins):
        known = np.where(targets <= origins[:, None], losses, np.nan)
        able = evidence.fitted[:, slot]
        weights = _weights(known, able, settings.selection)
        weights = np.broadcast_to(weights, (*able.shape, evidence.horizon))
        offered = evidence.forecasts[:, slot]
        if settings.selection == "median":
            ordered = np.sort(offered, axis=0)
            count = able.sum(axis=0)[None, :, None, None]
            middle = [np.take_along_axis(ordered, i, 0)[0] for i in ((count - 1) // 2, count // 2)]
            forecasts[slot] = (middle[0] + middle[1]) / 2
        else:
            forecasts[slot] = np.einsum("msh,mshk->shk", weights, np.nan_to_num(offered))
        forecasts[slot, ~able.any(axis=0)] = np.nan
    return Choice(forecasts, weights)


def _losses(evidence: Evidence, metric: str) -> Array:
    """(models, slots, series, horizon). A missing forecast counts as the worst one there."""
    losses, errors = np.empty((2, *evidence.forecasts.shape[:-1]))
    for model, forecasts in enumerate(evidence.forecasts):
        scores = evidence.scores(forecasts)
        losses[model], errors[model] = scores[_CELL_SCORE.get(metric, metric)], scores["mae"]
    undefined = (np.isnan(losses) & ~np.isnan(errors)).any(axis=(0, 1, 3))
    losses[:, :, undefined] = errors[:, :, undefined]
    return np.where(np.isnan(losses), np.fmax.reduce(losses, axis=0), losses)


def _weights(losses: Array, able: NDArray[np.bool_], strategy: str) -> Array:
    """(models, series, 1 or horizon)"""
    own = mean_known(losses, axis=1)
    if strategy != "horizon":
        own = mean_known(losses, axis=(1, 3))[..., None]
    relative = np.log(np.maximum(ratio(own, own.mean(axis=0)), 1e-6))
    pooled = np.nan_to_num(mean_known(relative, axis=1))[:, None]
    relative = np.where(np.isnan(relative), pooled, relative)
    if strategy in ("mean", "median"):
        scores = np.ones_like(relative)
    elif strategy == "weighted":
        scores = np.exp(-6 * (pooled + relative) / 2)
    else:
        score = np.where(able[..., None], pooled if strategy == "overall" else relative, np.inf)
        scores = np.arange(len(able))[:, None, None] == score.argmin(axis=0)
    scores = scores * able[..., None]
    weights = np.nan_to_num(ratio(scores, scores.sum(axis=0)))
    weights[weights < 0.02 * weights.max(axis=0)] = 0
    return np.nan_to_num(ratio(weights, weights.sum(axis=0)))
