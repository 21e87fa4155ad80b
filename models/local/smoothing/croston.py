"""Croston's method for intermittent series, and its two usual corrections."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Literal

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Training, Unsuitable
from sitecast.models.distributions import Array, Forecast, SampleForecast


def _smooth(values: Array, alpha: float) -> Array:
    """The exponentially smoothed level after each value."""
    return np.array(list(accumulate(values, lambda level, new: level + alpha * (new - level))))


@dataclass
class _FittedCroston(Fitted):
    """`ratios` are the past sizes, each over the smoothed size before it, with a mean of one."""

    ratios: Array
    seed: int
    residuals: Array
    params: dict[str, Any]

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        alpha, size = self.params["alpha"], self.params["size"]
        probability = self.params["rate"] / size  # with sba's correction, so the point is the mean

        def paths(n: int, rng: np.random.Generator) -> Array:
            occurs = rng.random((n, horizon)) < probability
            ratios = np.where(occurs, rng.choice(self.ratios, (n, horizon)), 1.0)
            moves = 1 + alpha * (ratios - 1)  # each event updates the smoothed size
            return occurs * ratios * size * np.cumprod(moves, axis=1) / moves

        point = np.full(horizon, self.params["rate"])
        return SampleForecast(paths, point=point, seed=self.seed)


class Croston(Model):
    """Croston's method, for series that are mostly zero.

        rate = smoothed size of an event / smoothed interval between events

    Both are smoothed with the weight `alpha` at each event. `method` picks a correction.

    >>> create("croston").fit([0, 0, 6, 0, 0, 6]).forecast(2).point
    array([2., 2.])

    Source: Croston (1972); Syntetos and Boylan (2005); Teunter, Syntetos and Babai (2011).
    """

    name = "croston"
    takes_gaps = True
    cost = 0.0005

    method: Literal["classic", "sba", "tsb"] = Field(
        "classic",
        description="sba removes the upward bias (Syntetos and Boylan); tsb smooths the chance of "
        "an event, so it fades when events stop (Teunter, Syntetos and Babai).",
    )
    alpha: float = Field(0.1, gt=0, lt=1, description="The smoothing weight.")

    def needs(self, period: int) -> Needs:
        return Needs(length=3, varying=True)

    def _fit(self, data: Training) -> Fitted:
        known = np.isfinite(data.y)
        y = data.y[known]
        if y.min() < 0:
            raise Unsuitable("needs values from zero up")
        events = np.flatnonzero(y)
        sizes = _smooth(y[events], self.alpha)
        latest = np.cumsum(y > 0) - 1  # the last event at each time; -1 before the first
        if self.method == "tsb":
            chance = _smooth((y > 0).astype(float), self.alpha)
        else:
            chance = 1 / _smooth(np.diff(events, prepend=-1.0), self.alpha)[latest]
        correction = 1 - self.alpha / 2 if self.method == "sba" else 1.0
        rates = np.where(latest < 0, np.nan, correction * chance * sizes[latest])
        residuals = np.full(len(known), np.nan)
        residuals[known] = y - np.append(np.nan, rates[:-1])
        ratios = y[events] / np.append(sizes[0], sizes[:-1])
        params = {
            "alpha": self.alpha,
            "size": float(sizes[-1]),
            "probability": float(chance[-1]),
            "rate": float(rates[-1]),
        }
        return _FittedCroston(ratios / ratios.mean(), data.seed, residuals, params)
