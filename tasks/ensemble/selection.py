"""Chooses or combines the candidates for each series, from their backtest errors."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import mean_known, ratio
from sitecast.conf.selection import SelectionSettings
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.calibration import Pool, Stretch, calibrate, learn_calibration
from sitecast.tasks.ensemble.combining import SQUARED, combined_at, median_of
from sitecast.tasks.ensemble.ensemble import Choice, Ensemble
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.ensemble.records import mean_losses, records
from sitecast.tasks.ensemble.stacking import Standing, own_merit, standing_of
from sitecast.tasks.store.history import Name

_SETTINGS = ("metric", "selection", "reconcile")
_WINNERS = ("best", "overall", "horizon")
_SMALLEST_POOL = 5
_NEGLIGIBLE = 0.02  # of the largest weight
_ASTRAY = 2.0  # times the others' widest interval, at which a model loses half its weight

_METHODS = {
    "weighted": "Each series' forecast is a weighted mean of the models' distributions. The "
    "weights start from a prior, and move towards the mix with the least backtest {loss} on all "
    "series together. They differ by series as far as the backtests show a real difference.",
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
    loss = "squared error" if metric in SQUARED else "pinball loss"
    return _METHODS[selection].format(metric=name.get(metric, metric.upper()), loss=loss)


@dataclass(frozen=True)
class LearnedEnsemble(Ensemble):
    """What the backtests of a sample say about all the series. Each list has an entry a slot.

    variables: those with a pool of their own. The others share the pool None.
    overall: (models, 1, 1): each model's loss over the candidates', on all the series.
    """

    settings: SelectionSettings
    variables: frozenset[str]
    standings: list[dict[Pool, Standing]]
    overall: list[Array]
    calibration: list[dict[Pool, Stretch]] = field(default_factory=list)

    def expected_weights(self, evidence: Evidence) -> Array:
        *_, (weights, _, _) = self._weights(evidence, _expected(evidence), last_only=True)
        return weights.mean(axis=2)

    def apply(self, evidence: Evidence) -> Choice:
        combined, weights, own, pooled = self._combined(evidence)
        pools = _members(evidence.names, self.variables)
        forecasts, factors = calibrate(combined, evidence, pools, self.calibration)
        own, pooled = (
            np.broadcast_to(np.exp(score - median_of(score))[..., None], weights.shape)
            for score in (own, pooled)
        )
        stepwise = self.settings.selection == "horizon"
        return Choice(forecasts, weights, own, pooled, factors, stepwise)

    def _combined(self, evidence: Evidence) -> tuple[Array, Array, Array, Array]:
        """Every slot's forecasts, and what `_weights` gives at the last."""
        forecasts = np.empty_like(evidence.forecasts[0])
        for slot, found in enumerate(self._weights(evidence, evidence.fitted)):
            forecasts[slot] = combined_at(evidence, slot, found[0], self.settings)
        return forecasts, *found

    def _weights(
        self, evidence: Evidence, fitted: NDArray[np.bool_], *, last_only: bool = False
    ) -> Iterator[tuple[Array, Array, Array]]:
        """At each slot: the weights, and the own and pooled scores (models, series)."""
        selection, pools = self.settings.selection, _members(evidence.names, self.variables)
        ranked = mean_losses(evidence, self.settings) if selection in _WINNERS else None
        shape = *fitted[:, 0].shape, evidence.horizon
        for slot, record in enumerate(records(evidence, self.settings)):
            able, losses = fitted[:, slot, :, None], next(ranked) if ranked else None
            if last_only and slot < len(evidence.origins) - 1:
                continue
            own, pooled, merit = record.scores(), np.empty(shape[:2]), np.empty(shape[:2])
            for pool, columns in pools.items():
                standing = _padded(self.standings[slot][pool], len(able))
                pooled[:, columns] = standing.score[:, None]
                merit[:, columns] = own_merit(standing, own[:, columns], record.horizons[columns])
            if losses is not None:
                if selection == "overall":
                    losses = np.broadcast_to(_longer(self.overall[slot], len(able)), losses.shape)
                tiebreak = np.nan_to_num(pooled) - 1e-9 * evidence.prior[:, None]
                shares = _winner(losses, tiebreak[..., None], able)
            elif selection == "weighted":
                merit[~able[..., 0]] = -1e9
                shares = _shares(merit, evidence.forecasts[:, slot])[..., None] * able
            else:
                shares = able.astype(float)
            weights = np.nan_to_num(ratio(shares, shares.sum(axis=0)))
            yield np.broadcast_to(weights, shape), own, pooled


def learn_pooled(sample: Evidence, settings: SelectionSettings) -> LearnedEnsemble:
    """From all the errors that the sample says are known at each slot."""
    sizes = Counter(variable for _, variable in sample.names)
    variables = frozenset(name for name, size in sizes.items() if size >= _SMALLEST_POOL)
    pools = _members(sample.names, variables)
    everyone = np.arange(len(sample.names))
    standings = []
    for record in records(sample, settings):
        found = {pool: standing_of(record.of(c), sample.prior) for pool, c in pools.items()}
        # A variable that the sample lacks learns from all of it.
        if None not in found:
            alone = len(found) == 1
            found[None] = next(iter(found.values())) if alone else standing_of(record, sample.prior)
        standings.append(found)
    overall = []
    if settings.selection == "overall":
        able = _expected(sample)[..., None].swapaxes(0, 1)
        overall = list(map(_overall, mean_losses(sample, settings), able))
    chosen = SelectionSettings(**{name: getattr(settings, name) for name in _SETTINGS})
    learned = LearnedEnsemble(chosen, variables, standings, overall)
    calibration = learn_calibration(learned._combined(sample)[0], sample, {None: everyone} | pools)
    return replace(learned, calibration=calibration)


def _shares(merit: Array, offered: Array) -> Array:
    """(models, series), with less for a forecast that has strayed far from the middle one.

    offered: (models, series, horizon, k), NaN where there is none yet.
    """
    shares = np.exp(merit - merit.max(axis=0))
    order = np.argsort(offered[..., 0].mean(axis=2), axis=0)
    below = np.take_along_axis(shares / shares.sum(axis=0), order, 0).cumsum(axis=0)
    series = np.arange(merit.shape[1])
    centre = offered[order[(below >= 0.5).argmax(axis=0), series], series]
    width = median_of((offered[..., -1] - offered[..., -2]).mean(axis=2))
    width = np.fmax(width, (centre[..., -1] - centre[..., -2]).mean(axis=1))
    astray = np.nan_to_num(ratio(np.abs(offered - centre).mean(axis=(2, 3)), _ASTRAY * width))
    shares /= 1 + np.minimum(astray, 1e3) ** 4
    return shares * (shares >= _NEGLIGIBLE * shares.max(axis=0))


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


def _padded(standing: Standing, models: int) -> Standing:
    """A partition may add a model to fall back on, of which the sample says nothing."""
    merit = np.nan_to_num(_longer(standing.merit, models), nan=-1e3)
    return Standing(_longer(standing.score, models), merit)


def _longer(scores: Array, models: int) -> Array:
    return np.concatenate([scores, np.full((models - len(scores), *scores.shape[1:]), np.nan)])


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
