"""The moving level from which a learner's inputs and target are measured.

Trees and neighbours cannot predict a value beyond those that they have seen. Departures from a
level that drifts stay in a known range, however far the series goes.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sitecast.models.distributions import Array

Trend = Literal["auto", "level", "difference", "none"]

_ALPHAS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_STATIONARY_T = -3.5  # about the 1% point of the Dickey–Fuller statistic


@dataclass(frozen=True)
class Level:
    """level[t + 1] = level[t] + slope + alpha × (y[t] - level[t]), from level[0] = first.

    alpha = 0 is a fixed mean, and alpha = 1 takes differences.
    """

    alpha: float
    first: float
    slope: float = 0.0

    def path(self, y: Array) -> Array:
        """(time + 1,): the level expected at each step, from the values before it."""
        from scipy.signal import lfilter

        inputs = np.concatenate([[self.first], self.alpha * y + self.slope])
        return lfilter([1.0], [1.0, self.alpha - 1], inputs)

    @property
    def kind(self) -> Trend:
        """The `trend` option that gives this level."""
        return "none" if self.alpha == 0 else "difference" if self.alpha == 1 else "level"


def estimate_level(y: Array, trend: Trend) -> Level:
    """The level of y (time,) with the least squared one-step error."""
    mean = Level(0.0, float(y.mean()))
    if trend == "none":
        return mean
    alphas = (1.0,) if trend == "difference" else _ALPHAS
    error, level = min((_smooth(y, alpha) for alpha in alphas), key=lambda pair: pair[0])
    return mean if trend == "auto" and _reverts(y, error) else level


def reverts(y: Array) -> bool:
    """Whether y (time,) clearly returns to a fixed mean."""
    return estimate_level(y, "auto").kind == "none"


def _smooth(y: Array, alpha: float) -> tuple[float, Level]:
    """The errors are linear in the first level and the slope, so least squares gives both."""
    zero = np.zeros(len(y))
    basis = np.column_stack([Level(alpha, 1, 0).path(zero), Level(alpha, 0, 1).path(zero)])[:-1]
    rest = y - Level(alpha, 0).path(y)[:-1]
    first, slope = np.linalg.lstsq(basis, rest)[0]
    error = float(np.sum((rest - basis @ [first, slope]) ** 2) / max(len(y) - 2, 1))
    # An uncertain slope is shrunk by t² / (1 + t²).
    variance = error * np.linalg.pinv(basis.T @ basis)[1, 1]
    slope *= slope**2 / (slope**2 + variance) if slope else 0
    first = basis[:, 0] @ (rest - basis[:, 1] * slope) / (basis[:, 0] @ basis[:, 0])
    return error, Level(alpha, float(first), float(slope))


def _reverts(y: Array, rival_error: float) -> bool:
    """Whether an AR(2) about the mean rejects a unit root and fits as well as the moving level."""
    # The test has no trend term, and a smooth cycle can make it reject though the series climbs.
    if len(y) < 20 or _trend_share(y) > 0.5:
        return False
    steps = np.diff(y)
    basis = np.column_stack([y[1:-1], steps[:-1], np.ones(len(y) - 2)])
    weights = np.linalg.lstsq(basis, steps[1:])[0]
    error = np.sum((steps[1:] - basis @ weights) ** 2) / (len(basis) - 3)
    stderr = np.sqrt(error * np.linalg.pinv(basis.T @ basis)[0, 0])
    return bool(error < rival_error and weights[0] < _STATIONARY_T * stderr)


def _trend_share(y: Array) -> float:
    """The share of the variance that a straight line explains."""
    return float(np.corrcoef(np.arange(len(y)), y)[0, 1] ** 2) if y.std() else 0.0
