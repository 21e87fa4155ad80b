"""Seasonal adjustment that can be continued past the end of the series."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array

LONGEST_INDEXED = 24  # a longer cycle is smoothed by harmonics
_DISCOUNTS = (1.0, 0.85, 0.7, 0.5)
_MOST_HARMONICS = 12
_CYCLES_REMEMBERED = 200


@dataclass(frozen=True)
class Seasons:
    """y[t] = factor[t] × adjusted[t] + shift[t], with t counted from the first value.

    cycles: the estimated patterns, in the order in which they were taken out.
    """

    cycles: tuple["_Cycle", ...] = ()

    def at(self, steps: NDArray) -> tuple[Array, Array]:
        """The factor and the shift at these steps, past or future."""
        factor, shift = np.ones(len(steps)), np.zeros(len(steps))
        for cycle in self.cycles:
            if cycle.multiplicative:
                factor = factor * (1 + cycle.at(steps))
            else:
                shift = shift + factor * cycle.at(steps)
        return factor, shift

    def remove(self, y: Array, first: int = 0) -> Array:
        """The adjusted values of y (time,), which starts at step `first`."""
        factor, shift = self.at(first + np.arange(len(y), dtype=float))
        return (y - shift) / factor

    @property
    def optimism(self) -> float:
        """Out-of-sample over in-sample error, by Akaike's final prediction error."""
        used = min(sum(cycle.leverage for cycle in self.cycles), 0.6)
        return float(np.sqrt((1 + used) / (1 - used)))

    def __str__(self) -> str:
        kinds = ("additive", "multiplicative")
        return ", ".join(f"{c.period:g} {kinds[c.multiplicative]}" for c in self.cycles) or "none"


def estimate_seasons(y: Array, periods: Sequence[float], *, additive: bool = False) -> Seasons:
    """The seasonal patterns of y (time,), which has no gaps.

    Generalised cross-validation chooses whether each period has a pattern, whether it adds or
    multiplies, and how fast it changes or how smooth it is.
    """
    seasons = Seasons()
    for period in sorted(periods):
        if period >= 2 and len(y) >= 2 * period + 1:
            cycle = _best_cycle(seasons.remove(y), period, additive)
            seasons = Seasons((*seasons.cycles, cycle)) if cycle else seasons
    return seasons


@dataclass(frozen=True)
class _Cycle:
    """One pattern: seasonal indices (cycle, season), or the weights of `harmonics`.

    leverage: the mean weight of a value in its own estimate.
    """

    period: float
    multiplicative: bool
    pattern: Array
    leverage: float

    def at(self, steps: Array) -> Array:
        if self.pattern.ndim == 1:
            return harmonics(steps, self.period, len(self.pattern) // 2) @ self.pattern
        cycle, season = np.divmod(steps.astype(int), int(self.period))
        return self.pattern[np.minimum(cycle, len(self.pattern) - 1), season]


def harmonics(steps: Array, period: float, count: int) -> Array:
    """(time, 2 × count): the sine and cosine of each of the first `count` harmonics."""
    angle = 2 * np.pi * np.outer(steps, np.arange(1, count + 1)) / period
    return np.stack([np.sin(angle), np.cos(angle)], axis=-1).reshape(len(steps), 2 * count)


def _best_cycle(y: Array, period: float, additive: bool) -> _Cycle | None:
    trend, steps = _trend(y, round(period)), np.arange(len(y), dtype=float)
    # Errors are judged relative to the trend where there is a natural zero, or else the years
    # with the highest level would decide alone.
    positive = y.min() > 0 and trend.min() > 0.2 * y.min()
    unit = trend if positive and not additive else np.ones(len(y))
    best, lowest = None, np.mean(((y - trend) / unit) ** 2)
    if lowest < 1e-20 * np.mean((y / unit) ** 2):
        return None
    lowest *= 1 - min(0.1, 8 / len(y))  # a pattern has to win by more than chance
    patterns = _indices if period <= LONGEST_INDEXED and period % 1 == 0 else _smooth_patterns
    for multiplicative in (False, True) if positive and not additive else (False,):
        size = trend if multiplicative else 1.0
        for pattern, leverage in patterns((y - trend) / size, period):
            cycle = _Cycle(period, multiplicative, pattern, leverage)
            values = cycle.at(steps)
            score = np.mean(((y - trend - values * size) / unit) ** 2) / (1 - leverage) ** 2
            if score < lowest and not (multiplicative and values.min() < -0.95):
                best, lowest = cycle, score
    return best


def _trend(y: Array, period: int) -> Array:
    """The centred moving average, continued to each end along its slope there."""
    window = np.ones(period) if period % 2 else np.convolve(np.ones(period), [0.5, 0.5])
    inner = np.convolve(y, window / period, "valid")
    reach = min(period, len(inner) - 1)
    ahead = np.arange(1, period // 2 + 1) / reach
    before = inner[0] + (inner[0] - inner[reach]) * ahead[::-1]
    return np.concatenate([before, inner, inner[-1] + (inner[-1] - inner[-1 - reach]) * ahead])


def _indices(detrended: Array, period: float) -> Iterator[tuple[Array, float]]:
    """Each season's mean, with other cycles discounted by their distance."""
    padded = np.pad(detrended, (0, -len(detrended) % int(period)), constant_values=np.nan)
    table = padded.reshape(-1, int(period))
    known, values = ~np.isnan(table), np.nan_to_num(table)
    reach = min(len(table) - 1, _CYCLES_REMEMBERED)
    for discount in _DISCOUNTS if len(table) > 3 else _DISCOUNTS[:1]:
        kernel = discount ** np.abs(np.arange(-reach, reach + 1))
        total, weight = (
            np.apply_along_axis(np.convolve, 0, part, kernel)[reach : reach + len(table)]
            for part in (values, known)
        )
        means = total / weight
        yield means - means.mean(axis=1, keepdims=True), float(np.mean(1 / weight[known]))


def _smooth_patterns(detrended: Array, period: float) -> Iterator[tuple[Array, float]]:
    """Least-squares fits of more and more harmonics."""
    most = min(_MOST_HARMONICS, max(1, int((period - 1) / 2)))
    basis = harmonics(np.arange(len(detrended), dtype=float), period, most)
    gram, moments = basis.T @ basis, basis.T @ detrended
    for size in range(2, 2 * most + 1, 2):
        weights = np.linalg.lstsq(gram[:size, :size], moments[:size])[0]
        # Persistent noise looks like a pattern: it counts as fewer independent values.
        rest = detrended - basis[:, :size] @ weights
        persistence = np.clip(rest[1:] @ rest[:-1] / max(float(rest @ rest), 1e-300), 0, 0.9)
        share = float(size / len(rest) * (1 + persistence) / (1 - persistence))
        yield weights.astype(float), min(share, 0.5)
