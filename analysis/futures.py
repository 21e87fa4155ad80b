"""Questions about the future, answered from sample paths shaped (paths, horizon).

Steps count from 1, as a forecast's horizon does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sitecast.analysis.result import Array


@dataclass(frozen=True)
class Crossing:
    """The chances of passing a level, each (horizon,).

    at_step: of being beyond it at each step. by_step: of having been beyond it by then.
    """

    at_step: Array
    by_step: Array


def crossing(
    paths: ArrayLike, level: float, *, direction: Literal["above", "below"] = "above"
) -> Crossing:
    """The chances that the future lies strictly above, or below, a level."""
    values = _checked(paths)
    if direction not in ("above", "below"):
        raise ValueError(f"The direction is 'above' or 'below', not {direction!r}.")
    if not np.isfinite(level):
        raise ValueError(f"The level must be a finite number, not {level}.")
    beyond = values > level if direction == "above" else values < level
    return Crossing(beyond.mean(axis=0), np.logical_or.accumulate(beyond, axis=1).mean(axis=0))


def first_step(chances: ArrayLike, probability: float) -> int | None:
    """The first step at which chances (horizon,) reach a probability; None if they never do."""
    if not 0 < probability <= 1:
        raise ValueError(f"The probability must be above 0 and at most 1, not {probability}.")
    reached = np.flatnonzero(np.asarray(chances) >= probability - 1e-12)
    return int(reached[0]) + 1 if len(reached) else None


@dataclass(frozen=True, kw_only=True)
class Contingency:
    """Something without precedent in the data, for trend impact analysis.

    It happens with `probability`, at step `start`, or at any step from `start` to `latest` with
    equal chances. Its impact is `initial` at once, moves in a straight line to `maximum` over
    `time_to_maximum` periods, then to `steady`, which it reaches `time_to_steady` periods after
    the event, and keeps. Impacts are shares of the baseline's size (0.1 adds 10%), or amounts in
    the series' unit if `relative` is false.
    """

    probability: float
    initial: float
    maximum: float
    steady: float
    time_to_maximum: float
    time_to_steady: float
    start: int = 1
    latest: int | None = None
    relative: bool = True

    def __post_init__(self) -> None:
        if not 0 <= self.probability <= 1:
            raise ValueError(f"The probability must be from 0 to 1, not {self.probability}.")
        if not np.isfinite([self.initial, self.maximum, self.steady]).all():
            raise ValueError("The impacts must be finite numbers.")
        if not 0 <= self.time_to_maximum <= self.time_to_steady:
            raise ValueError(
                f"The time to the maximum impact ({self.time_to_maximum}) must be from 0 to the "
                f"time to the steady state ({self.time_to_steady})."
            )
        if self.start < 1 or (self.latest is not None and self.latest < self.start):
            raise ValueError("The event's start must be step 1 or later, and not after `latest`.")

    def impact(self, elapsed: ArrayLike) -> Array:
        """The impact at each number of periods after the event; 0 before it."""
        periods = np.asarray(elapsed, dtype=float)
        peak = self.time_to_maximum
        rising = np.interp(periods, [0, peak], [self.initial, self.maximum])
        settling = np.interp(periods, [peak, self.time_to_steady], [self.maximum, self.steady])
        return np.select([periods < 0, periods <= peak], [0.0, rising], settling)


def with_events(paths: ArrayLike, *events: Contingency, seed: int = 0) -> Array:
    """The paths with each event's impact on its share of them: (paths, horizon).

    Events are independent of one another and of the paths, and their impacts add up.
    """
    baseline = _checked(paths)
    n, horizon = baseline.shape
    random = np.random.default_rng(seed)
    result = baseline.copy()
    for event in events:
        # An exact share, evenly spread over the possible steps, leaves less sampling noise.
        struck = random.permutation(n)[: round(event.probability * n)]
        onset = np.resize(np.arange(event.start, (event.latest or event.start) + 1), len(struck))
        impact = event.impact(np.arange(1, horizon + 1) - onset[:, None])
        result[struck] += impact * np.abs(baseline[struck]) if event.relative else impact
    return result


def calibrated(paths: ArrayLike, point: Array, target: Array, levels: Sequence[float]) -> Array:
    """The paths, stretched step by step to agree with another forecast: (paths, horizon).

    point: the paths' own point forecast, (horizon,).
    target: (horizon, 1 + 2 × levels): a point, then each level's bounds; levels ascend, in percent.

    The map at each step is increasing and piecewise linear, from the paths' point and quantiles
    to the target's. So each path keeps its rank at every step, and the dependence over time stays.
    """
    values = _checked(paths)
    own = intervals(values, levels)
    centre = np.clip(point, own[:, 0], own[:, 1])
    middle = np.clip(target[:, 0], target[:, 1], target[:, 2])
    result = np.tile(middle, (len(values), 1))
    for side, sign in enumerate((-1, 1)):
        distance = np.maximum(sign * (values - centre), 0)
        near = reached = np.zeros(len(centre))
        for bound, wanted in zip(own[:, side::2].T, target[:, 1 + side :: 2].T, strict=True):
            far, goal = sign * (bound - centre), np.maximum(sign * (wanted - middle), reached)
            share = _quotient(np.minimum(distance, far) - near, far - near, distance > near)
            result += sign * (goal - reached) * np.maximum(share, 0)
            near, reached = far, goal
        result += sign * np.maximum(distance - near, 0) * _quotient(reached, near, np.ones(1))
    return result


def intervals(paths: Array, levels: Sequence[float]) -> Array:
    """Each level's lower and upper bound, in percent: (horizon, 2 × levels)."""
    shares = np.array([(100 + side * level) / 200 for level in levels for side in (-1, 1)])
    return np.sort(paths.T, axis=1)[:, np.rint(shares * (len(paths) - 1)).astype(int)]


def _quotient(top: Array, bottom: Array, otherwise: ArrayLike) -> Array:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def _checked(paths: ArrayLike) -> Array:
    values = np.asarray(paths, dtype=float)
    if values.ndim != 2 or not values.size:
        raise ValueError(f"The paths must be shaped (paths, horizon), not {values.shape}.")
    if np.isnan(values).any():
        raise ValueError("The paths hold missing values.")
    return values
