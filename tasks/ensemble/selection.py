"""Chooses or combines the candidates for each series, from their backtest errors."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import mean_known, ratio
from sitecast.conf.presets import prior_weight
from sitecast.conf.selection import SelectionSettings
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.calibration import calibrate
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.ensemble.reconciliation import reconcile
from sitecast.tasks.store.history import Name

_CELL_SCORE = {"rmse": "mse", "relative_rmse": "mse"}
_SMALLEST_POOL = 5
_SHARPNESS = 30.0  # given endless backtests, weight falls as error ** -30
_HALF = 12.0  # the separate horizons of errors that count for half as much as endless ones
_CHANCE = 0.8  # how far one horizon of a series' errors strays from the pooled score by luck
_MOST_INDEPENDENT = 4  # series share their shocks, so many are worth no more than this many
_MOST_POOLED = np.log(3)  # what one series can add to a pooled score
_NEGLIGIBLE = 0.02  # of the largest weight

_METHODS = {
    "weighted": "Each series' forecast is a weighted mean of the models. A model starts from a "
    "prior weight, and gains by a low backtest {metric} on all series together and on that "
    "series. The fewer errors a series has of its own, the more the others count.",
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
    """Selects at every origin in turn, so that the backtest of the result is out of sample."""
    pools, fitted = _pools(evidence.names), evidence.fitted
    priors = np.array([prior_weight(label) for label in evidence.models])[:, None, None]
    forecasts = np.empty_like(evidence.forecasts[0])
    for slot, (totals, counts) in enumerate(_known_losses(evidence, settings)):
        if settings.selection != "horizon":
            totals, counts = totals.sum(axis=2, keepdims=True), counts.sum(axis=1, keepdims=True)
        able = fitted[:, slot, :, None]
        losses = ratio(totals, counts)
        own, pooled, exponent = _scores(
            losses ** (0.5 if settings.metric in ("mse", *_CELL_SCORE) else 1),
            able,
            _separate_horizons(evidence, slot),
            pools,
        )
        if settings.selection in ("mean", "median"):
            shares = able * 1.0
        elif settings.selection == "weighted":
            shares = np.exp(exponent - exponent.max(axis=0)) * priors * able
            shares[shares < _NEGLIGIBLE * shares.max(axis=0)] = 0
        else:
            if settings.selection == "overall":
                losses = np.broadcast_to(_overall(losses, able), losses.shape)
            shares = _winner(losses, np.nan_to_num(pooled) - 1e-9 * priors, able)
        shape = (len(able), *forecasts.shape[1:3])
        weights = np.broadcast_to(np.nan_to_num(ratio(shares, shares.sum(axis=0))), shape)
        combined = combine(evidence.forecasts[:, slot], weights, settings.selection)
        floor = evidence.floor[slot]
        forecasts[slot] = reconcile(combined, evidence.totals, floor, settings.reconcile)
    forecasts, factors = calibrate(forecasts, evidence, pools)
    own, pooled = (np.broadcast_to(np.exp(score), shape) for score in (own, pooled))
    return Choice(forecasts, weights, own, pooled, factors)


def combine(offered: Array, weights: Array, selection: str) -> Array:
    """(series, horizon, k): the weighted mean, or the median, of each point and bound.

    offered: (models, series, horizon, k), NaN where a model has no forecast.
    weights: (models, series, horizon). Those of the models that have a forecast are rescaled to 1.
    """
    weights = np.where(np.isnan(offered[..., 0]), 0, weights)
    if selection == "median":
        return _median(np.where(weights[..., None] > 0, offered, np.nan))
    shares = ratio(weights, weights.sum(axis=0))
    return np.einsum("msh,mshk->shk", shares, np.nan_to_num(offered))


def _pools(names: list[Name]) -> list[NDArray]:
    """The series that learn from each other: each variable's, but scarce variables' together."""
    sizes = Counter(variable for _, variable in names)
    pools = defaultdict(list)
    for column, (_, variable) in enumerate(names):
        pools[variable if sizes[variable] >= _SMALLEST_POOL else None].append(column)
    return [np.array(columns) for columns in pools.values()]


def _losses(evidence: Evidence, settings: SelectionSettings) -> Array:
    """(models, slots, series, horizon).

    A missing forecast counts as the typical one there, or as the worst if one model takes all.
    """
    score = _CELL_SCORE.get(settings.metric, settings.metric)
    losses = np.empty(evidence.forecasts.shape[:-1])
    for model, forecasts in enumerate(evidence.forecasts):
        losses[model] = evidence.scores(forecasts)[score]
    errors = np.abs(evidence.forecasts[..., 0] - evidence.actual)
    # For a series on which the metric is undefined, as MAPE is at zero, MAE stands in.
    undefined = (np.isnan(losses) & ~np.isnan(errors)).any(axis=(0, 1, 3))
    losses[:, :, undefined] = errors[:, :, undefined]
    stand_in = _median(losses) if settings.selection == "weighted" else np.fmax.reduce(losses)
    return np.where(np.isnan(losses), stand_in, losses)


def _median(values: Array) -> Array:
    """Over the first axis, of the values that are not NaN."""
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, i, 0)[0] for i in ((count - 1) // 2, count // 2))
    return (low + high) / 2


def _known_losses(evidence: Evidence, settings: SelectionSettings) -> Iterator[tuple[Array, Array]]:
    """At each slot, the sum (models, series, horizon) and the count of the losses known by then."""
    losses = _losses(evidence, settings)
    targets = evidence.origins[..., None] + np.arange(1, evidence.horizon + 1)
    pending = ~np.isnan(losses[0])
    totals, counts = np.zeros_like(losses[:, 0]), np.zeros_like(losses[0, 0])
    first = 0
    for slot, origins in enumerate(evidence.origins):
        arrived = pending[first:slot] & (targets[first:slot] <= origins[:, None])
        totals += np.where(arrived, losses[:, first:slot], 0).sum(axis=1)
        counts += arrived.sum(axis=0)
        pending[first:slot] &= ~arrived
        while first < slot and not pending[first].any():
            first += 1
        yield totals, counts


def _separate_horizons(evidence: Evidence, slot: int) -> Array:
    """(series, 1): the periods with a known error, in horizons. Overlaps count once."""
    covered = np.minimum(np.diff(evidence.origins[: slot + 1], axis=0), evidence.horizon)
    scored = ~np.isnan(evidence.last[:slot])
    return (covered * scored).sum(axis=0)[:, None] / evidence.horizon


def _scores(
    losses: Array, able: NDArray[np.bool_], horizons: Array, pools: list[NDArray]
) -> tuple[Array, Array, Array]:
    """The own and pooled log relative errors, and the log of the weight that they earn."""
    losses = np.where(able, losses, np.nan)
    logs = np.log(np.maximum(losses, 1e-6 * np.fmax.reduce(losses, axis=0) + 1e-300))
    own = logs - _median(logs)
    pooled, exponent = np.empty_like(own), np.empty_like(own)
    for pool in pools:
        shared = mean_known(np.clip(own[:, pool], -_MOST_POOLED, _MOST_POOLED), axis=1)[:, None]
        plenty = min(horizons[pool].sum(), _MOST_INDEPENDENT * horizons[pool].max())
        sharpness = _SHARPNESS * plenty / (plenty + _HALF)
        departure = np.nan_to_num(own[:, pool] - shared)
        chance = _CHANCE / np.sqrt(np.maximum(horizons[pool], 0.1))
        departure -= np.clip(departure, -chance, chance)
        trust = horizons[pool] / (horizons[pool] + _HALF)
        pooled[:, pool] = shared
        exponent[:, pool] = -sharpness * (np.nan_to_num(shared) + trust * departure)
    return own, pooled, np.where(able, exponent, -1e9)


def _overall(losses: Array, able: NDArray[np.bool_]) -> Array:
    """(models, 1, 1): a model's mean loss over the candidates', on the series that it serves."""
    losses = np.where(able, losses, np.nan)
    typical = mean_known(losses, axis=0) + 0 * losses
    return ratio(mean_known(losses, axis=1), mean_known(typical, axis=1))[:, None]


def _winner(losses: Array, tiebreak: Array, able: NDArray[np.bool_]) -> Array:
    """1 for the able model with the least loss; among equals or unknowns, the least tiebreak."""
    losses = np.where(able & ~np.isnan(losses), losses, np.inf)
    tied = able & (losses == losses.min(axis=0))
    best = np.where(tied, tiebreak, np.inf).argmin(axis=0)
    return (np.arange(len(able))[:, None, None] == best) * able * 1.0
