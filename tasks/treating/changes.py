"""Each series' changes between periods, less its usual ones: the measure of a surprise."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import mean_known
from sitecast.models.distributions import Array
from sitecast.tasks.treating.block import quantile_of_known

_FEWEST_CYCLES = 3
_LONGEST_CYCLE = 400
_MANY_ZEROS = 0.15
_NEAR_ZERO = 0.02  # of the median: what a rare zero is taken for on the log scale


class Changes:
    """Of y (time, series). Medians are used throughout, so that a fault does not hide itself.

    logs: (series,) whether z is on the log scale. sparse: it is often zero, as rain is.
    z: y on that scale, less its season and drift.
    steps: the change in z since the last value, for each period that has passed.
    spread: (series,) their standard deviation, were it not for the largest.
    """

    def __init__(self, y: Array, periods: Sequence[float]) -> None:
        self.count = (~np.isnan(y)).sum(axis=0)
        lowest, middle = np.fmin.reduce(y, axis=0), quantile_of_known(y)
        self.sparse = (y == 0).sum(axis=0) > _MANY_ZEROS * self.count
        self.logs = (lowest >= 0) & ~self.sparse & (middle > 0)
        self._added = np.where(self.logs & (lowest == 0), _NEAR_ZERO * middle, 0)
        scaled = np.where(self.logs, np.log(np.where(self.logs, y + self._added, 1)), y)
        self._usual = _usual_path(scaled, periods)
        self.z = scaled - self._usual
        self.steps = _steps(self.z)
        self.spread = _spread(self.steps)
        # Near zero, as in degrees Celsius, a logarithm makes much of nothing.
        plain = np.abs((y + self._added) * np.expm1(-self.steps * self.logs))
        self.notable = ~self.logs | (plain > 2.5 * quantile_of_known(plain) / 0.675)
        self.spread[self.spread <= 1e-9 * np.fmax.reduce(np.abs(scaled), axis=0)] = np.nan

    def value(self, z: Array, rows: NDArray[np.intp], column: int) -> Array:
        """The inverse of z, at some rows of one series."""
        scaled = z + self._usual[rows, column]
        return np.maximum(np.exp(scaled) - self._added[column], 0) if self.logs[column] else scaled


def _usual_path(values: Array, periods: Sequence[float]) -> Array:
    """The sum of the median changes at each phase of the longest cycle that is seen enough."""
    seen = [p for p in periods if _FEWEST_CYCLES * p < len(values) and p <= _LONGEST_CYCLE]
    cycle = round(max((p for p in seen if p % 1 == 0 or p < 60), default=1))
    steps = np.diff(values, axis=0, prepend=np.nan)
    padded = np.pad(steps, ((0, -len(steps) % cycle), (0, 0)), constant_values=np.nan)
    by_phase = padded.reshape(-1, cycle, values.shape[1])
    enough = (~np.isnan(by_phase)).sum(axis=0) >= _FEWEST_CYCLES
    usual = np.where(enough, quantile_of_known(by_phase), 0)
    if cycle > 1:  # the errors of the phases' medians must not add up to a drift
        drift = quantile_of_known(values[cycle:] - values[:-cycle]) / cycle
        usual += np.nan_to_num(drift) - mean_known(usual, axis=0)
    return np.cumsum(usual[np.arange(len(values)) % cycle], axis=0)


def _steps(values: Array) -> Array:
    rows = np.arange(len(values))[:, None]
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, rows))[:-1]
    steps = (values[1:] - np.take_along_axis(values, latest, 0)) / np.sqrt(rows[1:] - latest)
    return np.vstack([np.full((1, values.shape[1]), np.nan), steps])


def _spread(steps: Array) -> Array:
    sizes = np.abs(steps)
    return np.maximum(quantile_of_known(sizes) / 0.675, quantile_of_known(sizes, 0.85) / 1.44)
