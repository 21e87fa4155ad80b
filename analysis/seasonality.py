"""The seasons of y (time,). NaN marks a gap, and periods need not be whole."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sitecast.analysis.result import Array

_HARMONICS = 10


@dataclass(frozen=True)
class Decomposition:
    """y = trend + seasonal + remainder, each (time,) and NaN where y is."""

    trend: Array
    seasonal: Array
    remainder: Array


def decompose(y: Array, periods: Sequence[float] = ()) -> Decomposition:
    """The classical additive decomposition, carried through gaps and to the ends.

    The trend is a centred moving average over the longest period, or over a tenth of the series
    if there is none. y must hold a value, and should cover each period twice.
    """
    window = max(periods, default=max(3, len(y) // 10))
    steps, known = np.arange(len(y)), ~np.isnan(y)
    trend = np.polynomial.Polynomial.fit(steps[known], y[known], min(1, known.sum() - 1))(steps)
    seasonal = np.zeros(len(y))
    for _ in range(3 if periods else 1):
        for period in sorted(periods):
            seasonal += _pattern(y - trend - seasonal, period)
        trend = _moving_average(y - seasonal, window)
    seasonal[~known] = np.nan
    return Decomposition(trend, seasonal, y - trend - seasonal)


def even_spread(x: Array, periods: Sequence[float]) -> Array:
    """Standardised anomalies: x (time,) less each season's own line, over that season's spread.

    A wet season varies more than a dry one, which tests of dependence mistake for a pattern. The
    seasons are those of the longest period that x covers eight times, merged to 24 at most.
    """
    known = ~np.isnan(x)
    period = max((period for period in periods if known.sum() >= 8 * period), default=0)
    if not period:
        return x
    steps = np.flatnonzero(known)
    season = (steps % period * min(1, 24 / period)).astype(int)

    def mean(values: Array) -> Array:
        return np.bincount(season, values)[season] / np.bincount(season)[season]

    time, rest = steps - mean(steps.astype(float)), x[known] - mean(x[known])
    rest -= time * mean(time * rest) / np.maximum(mean(time**2), 1e-9)
    spread = np.sqrt(mean(rest**2))
    even = x.copy()
    # The floor keeps a season that is always dry from magnifying its rounding error.
    even[known] = rest / np.maximum(spread, 1e-6 * spread.max() or 1)
    return even


def as_cycles(y: Array, period: float, start: int = 0) -> tuple[Array, Array]:
    """y as a table (cycle, season), padded with NaN, and the index in y of each cycle's start.

    `start` is the position of y[0] on a grid whose position 0 begins a cycle. With a period that
    is not whole, the longer cycles lose their last value.
    """
    numbers = np.arange(math.floor(start / period), math.floor((start + len(y) - 1) / period) + 1)
    firsts = np.ceil(numbers * period).astype(int) - start
    index = firsts[:, None] + np.arange(int(period))
    inside = (index >= 0) & (index < len(y))
    return np.where(inside, y[index.clip(0, len(y) - 1)], np.nan), firsts


def _pattern(x: Array, period: float) -> Array:
    """Each season's mean, or a few harmonics where seasons are many or the period not whole."""
    steps, known = np.arange(len(x)), ~np.isnan(x)
    if period % 1 == 0 and period <= 24:
        season = steps % int(period)
        counts = np.bincount(season[known], minlength=int(period))
        means = np.bincount(season[known], x[known], len(counts)) / np.maximum(counts, 1)
        return (means - means[counts > 0].mean())[season]
    harmonics = np.arange(1, min(_HARMONICS, int(period / 2)) + 1)
    angles = 2 * np.pi * np.outer(steps / period, harmonics)
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    seen = waves[known]
    return waves @ np.linalg.lstsq(seen.T @ seen, seen.T @ x[known], rcond=1e-6)[0]


def _moving_average(x: Array, window: float) -> Array:
    """The mean of the values within half a window of each; one on the edge counts in part."""
    known = ~np.isnan(x)
    centres, edges = np.flatnonzero(known) + 0.5, np.arange(len(x) + 1)

    def within(values: Array) -> Array:
        sums = np.concatenate([[0], np.cumsum(values)])
        high, low = (np.interp(centres + side * window / 2, edges, sums) for side in (1, -1))
        return high - low

    mean = np.nanmean(x)
    average = np.full(len(x), np.nan)
    average[known] = mean + within(np.nan_to_num(x - mean)) / within(known.astype(float))
    return average
