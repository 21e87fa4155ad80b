"""Seasons that can be taken out of a series, and continued past its end."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sitecast.models.components.fourier import Fourier
from sitecast.models.distributions import Array

LONGEST_INDEXED = 24  # a longer cycle is smoothed by harmonics


def is_indexed(period: float) -> bool:
    """Whether the period is whole, and short enough for an index or a state for each season."""
    return period % 1 == 0 and 1 < period <= LONGEST_INDEXED


def short_period(periods: tuple[float, ...]) -> int:
    """The first period that a seasonal state can carry; 1 for none."""
    return next((int(period) for period in periods if is_indexed(period)), 1)


@dataclass(frozen=True, kw_only=True)
class Cycle(ABC):
    """The pattern of one period. leverage: the mean weight of a value in its own estimate."""

    period: float
    multiplicative: bool = False
    leverage: float = 0.0

    @abstractmethod
    def at(self, steps: NDArray) -> Array:
        """What it adds at these steps: an amount, or a share if it is multiplicative."""


@dataclass(frozen=True, kw_only=True)
class Indices(Cycle):
    """table: (cycle, season), from the first value on. Its last row holds for all later cycles."""

    table: Array

    def at(self, steps: NDArray) -> Array:
        cycle, season = np.divmod(steps.astype(int), int(self.period))
        return self.table[np.minimum(cycle, len(self.table) - 1), season]


@dataclass(frozen=True, kw_only=True)
class Harmonics(Cycle):
    """A fixed sum of Fourier terms. start: the position of the first value on their grid."""

    fourier: Fourier
    weights: Array
    start: int = 0

    def at(self, steps: NDArray) -> Array:
        return self.weights @ self.fourier.columns(self.start + steps)


@dataclass(frozen=True, kw_only=True)
class Smoothed(Cycle):
    """path: (time,), in logarithms if it is multiplicative. Its last cycle repeats."""

    path: Array

    def at(self, steps: NDArray) -> Array:
        last = len(self.path) - 1
        within = np.where(steps > last, last - (last - steps) % self.period, steps)
        values = np.interp(within, np.arange(last + 1), self.path)
        return np.expm1(values) if self.multiplicative else values


@dataclass(frozen=True)
class Seasons:
    """y[t] = factor[t] × adjusted[t] + shift[t], with t counted from the first value.

    cycles: the estimated patterns, in the order in which they were taken out.
    notes: what the user should know of their estimation.
    """

    cycles: tuple[Cycle, ...] = ()
    notes: tuple[str, ...] = ()

    def then(self, cycle: Cycle) -> "Seasons":
        """These seasons, and one that was found in what they left."""
        return Seasons((*self.cycles, cycle), self.notes)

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
        if not self.cycles:
            return y
        factor, shift = self.at(first + np.arange(len(y), dtype=float))
        return (y - shift) / factor

    def restore(self, adjusted: Array, first: int = 0) -> Array:
        """The inverse of `remove`, for (..., time)."""
        if not self.cycles:
            return adjusted
        factor, shift = self.at(first + np.arange(adjusted.shape[-1], dtype=float))
        return adjusted * factor + shift

    @property
    def params(self) -> dict[str, int]:
        """The highest harmonic of each period that has Fourier terms."""
        smooth = [cycle.fourier for cycle in self.cycles if isinstance(cycle, Harmonics)]
        return {name: k for fourier in smooth for name, k in fourier.params.items()}

    @property
    def optimism(self) -> float:
        """Out-of-sample over in-sample error, by Akaike's final prediction error."""
        used = min(sum(cycle.leverage for cycle in self.cycles), 0.6)
        return float(np.sqrt((1 + used) / (1 - used)))

    def __str__(self) -> str:
        kinds = ("additive", "multiplicative")
        return ", ".join(f"{c.period:g} {kinds[c.multiplicative]}" for c in self.cycles) or "none"
