"""Learns a pool's weights: the mix of whole distributions with the least loss, held near a prior.

The prior is first tilted towards the models with the lower losses. The mix then moves from there
towards the one that would have done best, which favours models whose errors offset each other.
Both steps go as far as the number of separate backtests warrants.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import mean_known, ratio
from sitecast.models.distributions import Array

_SHARPNESS, _HALF = 12.0, 14.0  # the tilt's power given endless backtests; those that give half
_PULL = 3.0  # of the prior on the mix, in backtests
_MOST_INDEPENDENT = 4  # series share their shocks, so many are worth no more than this many
_MOST_LOSS = 4.0  # typical ones, that one series can add to a model's pooled loss
_WILD = 30.0  # typical losses, beyond which an error counts no further
_ROUNDS = 20
_MOST_CELLS = 20_000  # of the backtests, from which the mix is learned
_CHANCE = 0.8  # how far one horizon of a series' losses strays from the pool's by luck


class Record(NamedTuple):
    """Some series' backtests, as far as they are known at one origin.

    errors: (models, origins, series, horizon, k): what happened less each value of the forecast,
        in units of the series' typical loss. 0 where that is unknown.
    losses: (models, origins, series, horizon), in the same units.
    worth: (origins, series, horizon): each cell's weight; later origins have more.
    horizons: (series,): how many separate horizons of errors each has.
    levels: (k,): the quantile that each value stands for; None if squared errors count.
    """

    errors: Array
    losses: Array
    worth: Array
    horizons: Array
    levels: Array | None

    def of(self, series: NDArray) -> "Record":
        if len(series) == len(self.horizons):
            return self
        cells = self.errors[:, :, series], self.losses[:, :, series], self.worth[:, series]
        return Record(*cells, self.horizons[series], self.levels)

    def scores(self) -> Array:
        """(models, series): the logarithm of the mean loss; NaN with no backtest."""
        losses = ratio(np.einsum("mosh,osh->ms", self.losses, self.worth), self.worth.sum((0, 2)))
        return np.log(np.maximum(losses, 1e-6)) / (2 if self.levels is None else 1)


class Standing(NamedTuple):
    """What one pool's backtests say at one origin.

    score: (models,): the mean of the series' scores.
    merit: (models,): the logarithm of each weight.
    """

    score: Array
    merit: Array


def loss_of(errors: Array, levels: Array | None) -> Array:
    """Over the last axis: the mean pinball loss, or the squared error of the point."""
    if levels is None:
        return errors[..., 0] ** 2
    return (errors @ levels - np.minimum(errors, 0).sum(axis=-1)) / len(levels)


def standing_of(record: Record, priors: Array) -> Standing:
    scores = record.scores()
    plenty = min(record.horizons.sum(), _MOST_INDEPENDENT * record.horizons.max(initial=0))
    if not record.worth.any() or not plenty:
        return Standing(priors * np.nan, np.log(priors))
    sharpness = _SHARPNESS * plenty / (plenty + _HALF)
    losses = np.minimum(np.exp(scores), _MOST_LOSS ** (1 + (len(record.horizons) < 5)))
    start = np.log(priors) - sharpness * np.log(mean_known(losses, axis=1))
    merit = _mixed(record, start - start.max(), _PULL / plenty)
    return Standing(mean_known(scores, axis=1), merit)


def own_merit(standing: Standing, scores: Array, horizons: Array) -> Array:
    """(models, series): the pool's, moved by as much of a series' own as is not luck."""
    departure = scores - standing.score[:, None]
    shares = np.exp(standing.merit - standing.merit.max())
    departure = np.nan_to_num(departure - shares @ departure / shares.sum())
    chance = _CHANCE / np.sqrt(np.maximum(horizons, 0.1))
    departure -= np.clip(departure, -chance, chance)
    trust = _SHARPNESS * horizons / (horizons + _HALF)
    return standing.merit[:, None] - trust * departure


def _mixed(record: Record, start: Array, pull: float) -> Array:
    """By mirror descent: the least loss plus `pull` times the divergence from the start."""
    cells = np.flatnonzero(record.worth)
    cells = cells[:: (1 + len(cells) // _MOST_CELLS) | 1]
    worth = record.worth.ravel()[cells] / record.worth.ravel()[cells].sum()
    errors = record.errors.reshape(len(start), record.worth.size, -1)[:, cells]
    errors, merit = np.clip(errors, -_WILD, _WILD), start
    flat = errors.reshape(len(start), -1)
    visited = []
    for number in range(_ROUNDS):
        weights = np.exp(merit - merit.max())
        visited.append(weights := weights / weights.sum())
        mixed = (weights @ flat).reshape(errors.shape[1:])
        if record.levels is None:
            slopes = mixed / max(np.sqrt(worth @ mixed[:, 0] ** 2), 1e-9)
        else:
            slopes = (record.levels - (mixed < 0)) / len(record.levels)
        gradient, rate = flat @ (worth[:, None] * slopes).ravel(), 4 / (1 + number / 5)
        gradient = np.clip(gradient - weights @ gradient, -0.5, None)
        merit = (merit - rate * gradient + rate * pull * start) / (1 + rate * pull)
    # The loss has corners, about which the steps swing.
    return np.log(np.mean(visited[_ROUNDS // 2 :], axis=0) + 1e-300)
