"""Chooses or combines the candidates for each series, from their backtest errors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import mean_known, ratio
from sitecast.conf.selection import SelectionSettings
from sitecast.models.distributions import Array
from sitecast.tasks.calibration import calibrated
from sitecast.tasks.evidence import Evidence

_CELL_SCORE = {"rmse": "mse", "relative_rmse": "mse"}


_METHODS = {
    "weighted": "Each series' forecast is a weighted mean of the models. A model gains weight by "
    "a low backtest {metric} on that series and on all series together, and the fewer errors "
    "a series has of its own, the more the others count.",
    "best": "Each series' forecast comes from the model with its lowest backtest {metric}.",
    "overall": "Every forecast comes from the model with the lowest backtest {metric} over all "
    "series, or from the next best where that one cannot serve.",
    "horizon": "Each step of each series' forecast comes from the model with the lowest backtest "
    "{metric} there.",
    "mean": "Each series' forecast is the plain mean of the models.",
    "median": "Each series' forecast is the median of the models.",
}


@dataclass(frozen=True)
class Choice:
    """forecasts: shaped like one model's. Each slot uses only the errors known at its origin.

    The rest are of the last slot.
    weights: (models, series, horizon).
    own, pooled: (models, series, horizon): the backtest error on the series and on all series,
        where 1 is the candidates' typical one. NaN where there is no backtest.
    factors: (series, horizon, 2 × levels), by which the combined bounds were stretched.
    """

    forecasts: Array
    weights: Array
    own: Array
    pooled: Array
    factors: Array


def explain(selection: str, metric: str) -> str:
    """How a run with these settings chose its forecast, in plain words."""
    name = {"pinball": "pinball loss", "relative_rmse": "relative RMSE", "smape": "sMAPE"}
    return _METHODS[selection].format(metric=name.get(metric, metric.upper()))


def choose(evidence: Evidence, settings: SelectionSettings) -> Choice:
    losses = _losses(evidence, settings.metric)
    targets = evidence.origins[..., None] + np.arange(1, evidence.horizon + 1)
    forecasts = np.empty_like(evidence.forecasts[0])
    for slot, origins in enumerate(evidence.origins):
        known = np.where(targets <= origins[:, None], losses, np.nan)
        able = evidence.fitted[:, slot]
        weights, own, pooled = (
            np.broadcast_to(part, (*able.shape, evidence.horizon))
            for part in _weights(known, able, settings.selection)
        )
        forecasts[slot] = combine(evidence.forecasts[:, slot], weights, settings.selection)
    factors = np.ones_like(forecasts[-1, ..., 1:])
    return Choice(calibrated(forecasts, factors), weights, own, pooled, factors)


def combine(offered: Array, weights: Array, selection: str) -> Array:
    """(series, horizon, k): the weighted mean, or the median, of each point and bound.

    offered: (models, series, horizon, k), NaN where a model has no forecast.
    weights: (models, series, horizon). Those of the models that have a forecast are rescaled to 1.
    """
    weights = np.where(np.isnan(offered[..., 0]), 0, weights)
    if selection == "median":
        ordered = np.sort(np.where(weights[..., None] > 0, offered, np.nan), axis=0)
        count = (weights > 0).sum(axis=0)[None, ..., None]
        middle = [np.take_along_axis(ordered, i, 0)[0] for i in ((count - 1) // 2, count // 2)]
        return (middle[0] + middle[1]) / 2
    shares = ratio(weights, weights.sum(axis=0))
    return np.einsum("msh,mshk->shk", shares, np.nan_to_num(offered))


def _losses(evidence: Evidence, metric: str) -> Array:
    """(models, slots, series, horizon). A missing forecast counts as the worst one there."""
    losses, errors = np.empty((2, *evidence.forecasts.shape[:-1]))
    for model, forecasts in enumerate(evidence.forecasts):
        scores = evidence.scores(forecasts)
        losses[model], errors[model] = scores[_CELL_SCORE.get(metric, metric)], scores["mae"]
    undefined = (np.isnan(losses) & ~np.isnan(errors)).any(axis=(0, 1, 3))
    losses[:, :, undefined] = errors[:, :, undefined]
    return np.where(np.isnan(losses), np.fmax.reduce(losses, axis=0), losses)


def _weights(losses: Array, able: NDArray[np.bool_], strategy: str) -> tuple[Array, Array, Array]:
    """The weights, and the own and pooled scores, each (models, 1 or series, 1 or horizon)."""
    own = mean_known(losses, axis=1)
    if strategy != "horizon":
        own = mean_known(losses, axis=(1, 3))[..., None]
    relative = np.log(np.maximum(ratio(own, own.mean(axis=0)), 1e-6))
    own = np.exp(relative)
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
    return np.nan_to_num(ratio(weights, weights.sum(axis=0))), own, np.exp(pooled)
