"""How a lag model's future one-step errors are drawn, judged from its held-out errors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array
from sitecast.models.local.learning.design import Design

_SLOPE_GAINS = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.4])  # as shares of the level's alpha
_DAMPING = 0.95
_BEND_KEPT = 0.5  # a recent change of slope is as likely to reverse as to last


@dataclass(frozen=True)
class Shocks:
    """Errors whose spread follows the level, and which may bend the trend as in Holt's method.

    sigma: the next error's standard deviation, in the design's units.
    power: the spread is proportional to the level raised to this.
    gain: the share of an error that stays in the slope.
    bend: how far past errors have moved the slope from its average.
    """

    sigma: float
    power: float
    gain: float
    bend: float

    def draw(self, scores: Array, design: Design) -> Array:
        """(n, horizon) from standard normal scores (n, horizon + 1).

        A path's last score is its error in the estimated mean or slope.
        """
        steps = np.arange(scores.shape[1] - 1)
        sd = np.full(len(steps), self.sigma)
        if self.power:
            growth = max(design.level.slope, 0) / _heights(design)[-1]
            sd *= (1 + growth * steps) ** self.power
        shocks = sd * scores[:, :-1]
        bend = np.full(len(scores), _BEND_KEPT * self.bend)
        for step in steps:
            change = self.gain * shocks[:, step]
            shocks[:, step] += bend
            bend = _DAMPING * bend + change
        return shocks + self.sigma * scores[:, -1:] / np.sqrt(len(design.rows()))


def estimate_shocks(errors: Array, unseen: NDArray, design: Design) -> Shocks:
    """errors: (rows,). Where `unseen` is false, the learner had trained on the row."""
    if not errors.any():
        return Shocks(0.0, 0.0, 0.0, 0.0)
    power, relative = 0.0, np.ones(len(errors))
    heights = _heights(design)
    if heights.min() > 0 and design.level.alpha:
        ratios = heights[design.rows()] / heights[-1]
        powers = np.linspace(0, 1, 5)
        scaled = errors / ratios ** powers[:, None]
        power = float(powers @ _posterior(scaled, powers * np.log(ratios).sum()))
        relative = ratios**power
    sigma = _recent_sd(errors / relative, unseen) * design.seasons.optimism
    return Shocks(sigma, power, *_slope_changes(errors, relative, design.level.alpha))


def _heights(design: Design) -> Array:
    """The levels, measured from the data's own zero."""
    return design.levels + design.centre / design.unit


def _posterior(errors: Array, log_jacobian: Array | float = 0.0) -> Array:
    """The weight of each candidate, from its normal errors (candidates, rows)."""
    log_likelihood = -errors.shape[1] / 2 * np.log(np.mean(errors**2, axis=1)) - log_jacobian
    weights = np.exp(log_likelihood - log_likelihood.max())
    return weights / weights.sum()


def _slope_changes(errors: Array, relative: Array, alpha: float) -> tuple[float, float]:
    """The gain and the bend, averaged over the gains by their likelihood.

    With bend[t + 1] = φ bend[t] + gain × e[t], the errors are e = errors - bend.
    """
    from scipy.signal import lfilter

    gains = alpha * _SLOPE_GAINS
    bends = np.array([lfilter([0, g], [1, g - _DAMPING], np.append(errors, 0)) for g in gains])
    weights = _posterior((errors - bends[:, :-1]) / relative)
    return float(np.sqrt(weights @ gains**2)), float(weights @ bends[:, -1])


def _recent_sd(errors: Array, unseen: NDArray) -> float:
    """The root mean square, weighted towards the end, and raised to that of the unseen rows."""
    weights = 0.5 ** (np.arange(len(errors))[::-1] / max(len(errors) / 4, 12))
    variance = float(np.average(errors**2, weights=weights))
    if unseen.any():
        variance *= max(float(np.mean(errors[unseen] ** 2) / np.mean(errors**2)), 1)
    # The variance of Student's t, as the spread is itself estimated.
    count = weights.sum() ** 2 / (weights @ weights)
    return float(np.sqrt(variance * count / max(count - 2, 1)))
