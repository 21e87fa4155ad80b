"""Chooses or combines the candidates for each series, from their backtest errors."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import mean_known, ratio
from sitecast.conf.presets import prior_weight
from sitecast.conf.selection import SelectionSettings
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.calibration import Pool, Stretch, calibrate, learn_calibration
from sitecast.tasks.ensemble.ensemble import Choice, Ensemble
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.ensemble.reconciliation import reconcile
from sitecast.tasks.store.history import Name

_CELL_SCORE = {"rmse": "mse", "relative_rmse": "mse"}
_SETTINGS = ("metric", "selection", "reconcile")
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


def explain(selection: str, metric: str) -> str:
    """How a run with these settings chose its forecast, in plain words."""
    name = {"pinball": "pinball loss", "relative_rmse": "relative RMSE", "smape": "sMAPE"}
    return _METHODS[selection].format(metric=name.get(metric, metric.upper()))


class Standing(NamedTuple):
    """What one pool's errors say at one origin.

    score: (models, 1, steps): the mean log relative error. sharpness: how much it counts.
    """

    score: Array
    sharpness: float


@dataclass(frozen=True)
class LearnedEnsemble(Ensemble):
    """What the backtests of a sample say about all the series. Each list has an entry a slot.

    variables: those with a pool of their own. The others share the pool None.
    overall: (models, 1, steps): each model's loss over the candidates', on all the series.
    """

    settings: SelectionSettings
    models: list[str]
    variables: frozenset[str]
    standings: list[dict[Pool, Standing]]
    overall: list[Array]
    calibration: list[dict[Pool, Stretch]] = field(default_factory=list)

    def expected_weights(self, evidence: Evidence) -> Array:
        *_, (weights, _, _) = self._weights(evidence, _expected(evidence))
        return weights.mean(axis=2)

    def apply(self, evidence: Evidence) -> Choice:
        combined, weights, own, pooled = self._combined(evidence)
        pools = _members(evidence.names, self.variables)
        forecasts, factors = calibrate(combined, evidence, pools, self.calibration)
        own, pooled = (np.broadcast_to(np.exp(score), weights.shape) for score in (own, pooled))
        return Choice(forecasts, weights, own, pooled, factors)

    def _combined(self, evidence: Evidence) -> tuple[Array, Array, Array, Array]:
        """Every slot's forecasts, and what `_weights` gives at the last."""
        forecasts, settings = np.empty_like(evidence.forecasts[0]), self.settings
        for slot, found in enumerate(self._weights(evidence, evidence.fitted)):
            combined = combine(evidence.forecasts[:, slot], found[0], settings.selection)
            floor = evidence.floor[slot]
            forecasts[slot] = reconcile(combined, evidence.totals, floor, settings.reconcile)
        return forecasts, *found

    def _weights(
        self, evidence: Evidence, fitted: NDArray[np.bool_]
    ) -> Iterator[tuple[Array, Array, Array]]:
        """At each slot: the weights, and the own and pooled log relative errors."""
        selection, pools = self.settings.selection, _members(evidence.names, self.variables)
        priors = np.array([prior_weight(label) for label in evidence.models])[:, None, None]
        for slot, (losses, own, horizons) in enumerate(_records(evidence, fitted, self.settings)):
            able = fitted[:, slot, :, None]
            pooled, exponent = np.empty_like(own), np.empty_like(own)
            for pool, columns in pools.items():
                score, sharpness = self.standings[slot][pool]
                pooled[:, columns] = score = _padded(score, len(able))
                exponent[:, columns] = -sharpness * _blend(
                    own[:, columns], score, horizons[columns]
                )
            if selection in ("mean", "median"):
                shares = able * 1.0
            elif selection == "weighted":
                exponent = np.where(able, exponent, -1e9)
                shares = np.exp(exponent - exponent.max(axis=0)) * priors * able
                shares[shares < _NEGLIGIBLE * shares.max(axis=0)] = 0
            else:
                if selection == "overall":
                    losses = np.broadcast_to(_padded(self.overall[slot], len(able)), losses.shape)
                shares = _winner(losses, np.nan_to_num(pooled) - 1e-9 * priors, able)
            weights = np.nan_to_num(ratio(shares, shares.sum(axis=0)))
            yield np.broadcast_to(weights, (*able.shape[:2], evidence.horizon)), own, pooled


def learn(sample: Evidence, settings: SelectionSettings) -> LearnedEnsemble:
    """At every origin in turn, from the errors known by then: its own backtest is out of sample.

    Only the sample's backtests are read, so it need have no final forecasts.
    """
    sizes = Counter(variable for _, variable in sample.names)
    variables = frozenset(name for name, size in sizes.items() if size >= _SMALLEST_POOL)
    # A variable that the sample lacks learns from all of it.
    pools = {None: np.arange(len(sample.names))} | _members(sample.names, variables)
    fitted, standings, overall = _expected(sample), [], []
    for slot, (losses, own, horizons) in enumerate(_records(sample, fitted, settings)):
        standings.append({pool: _standing(own[:, c], horizons[c]) for pool, c in pools.items()})
        overall.append(_overall(losses, fitted[:, slot, :, None]))
    chosen = SelectionSettings(**{name: getattr(settings, name) for name in _SETTINGS})
    learned = LearnedEnsemble(chosen, sample.models, variables, standings, overall)
    calibration = learn_calibration(learned._combined(sample)[0], sample, pools)
    return replace(learned, calibration=calibration)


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


def _members(names: list[Name], variables: frozenset[str]) -> dict[Pool, NDArray]:
    """The series that learn from each other: each variable's, but scarce variables' together."""
    pools: dict[Pool, list[int]] = defaultdict(list)
    for column, (_, variable) in enumerate(names):
        pools[variable if variable in variables else None].append(column)
    return {pool: np.array(columns) for pool, columns in pools.items()}


def _expected(evidence: Evidence) -> NDArray[np.bool_]:
    """`Evidence.fitted`, if the models that had a backtest of a series have its final fit too."""
    fitted = evidence.fitted
    tried = fitted[:, :-1].any(axis=1)
    fitted[:, -1] = (tried | ~tried.any(axis=0)) & ~np.isnan(evidence.last[-1])
    return fitted


def _padded(scores: Array, models: int) -> Array:
    """A partition may add a model to fall back on, of which the sample says nothing."""
    return np.concatenate([scores, np.full((models - len(scores), *scores.shape[1:]), np.nan)])


def _records(
    evidence: Evidence, fitted: NDArray[np.bool_], settings: SelectionSettings
) -> Iterator[tuple[Array, Array, Array]]:
    """At each slot, each series' own record.

    The mean losses (models, series, steps), their logs less the typical model's, and how many
    separate horizons they rest on (series, 1). There is one step, unless each has its own model.
    """
    power = 0.5 if settings.metric in ("mse", *_CELL_SCORE) else 1
    for slot, (totals, counts) in enumerate(_known_losses(evidence, settings)):
        if settings.selection != "horizon":
            totals, counts = totals.sum(axis=2, keepdims=True), counts.sum(axis=1, keepdims=True)
        losses = ratio(totals, counts)
        able = np.where(fitted[:, slot, :, None], losses**power, np.nan)
        logs = np.log(np.maximum(able, 1e-6 * np.fmax.reduce(able, axis=0) + 1e-300))
        yield losses, logs - _median(logs), _separate_horizons(evidence, slot)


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


def _standing(own: Array, horizons: Array) -> Standing:
    score = mean_known(np.clip(own, -_MOST_POOLED, _MOST_POOLED), axis=1)[:, None]
    plenty = min(horizons.sum(), _MOST_INDEPENDENT * horizons.max(initial=0))
    return Standing(score, _SHARPNESS * plenty / (plenty + _HALF))


def _blend(own: Array, pooled: Array, horizons: Array) -> Array:
    """The pooled score, moved towards a series' own by as much as is more than luck."""
    departure = np.nan_to_num(own - pooled)
    chance = _CHANCE / np.sqrt(np.maximum(horizons, 0.1))
    departure -= np.clip(departure, -chance, chance)
    return np.nan_to_num(pooled) + horizons / (horizons + _HALF) * departure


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
