"""Fourier terms: the sines and cosines in which every model writes a smooth season."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array

Wave = tuple[float, int]  # a period, and the number of cycles in it


@dataclass(frozen=True)
class Fourier:
    """cos(2π k t / period) and sin(2π k t / period) for each wave (period, k).

    Within a period, k ascends. A wave of two steps has no sine, which would always be zero.

    >>> Fourier(((4.0, 1), (4.0, 2))).names()
    ['cos1_4', 'sin1_4', 'cos2_4']
    """

    waves: tuple[Wave, ...] = ()

    @classmethod
    def of(cls, periods: Iterable[float], most: int, resolution: float = 1e-9) -> "Fourier":
        """Up to `most` harmonics of each period, less those that an earlier period has."""
        waves: tuple[Wave, ...] = ()
        for period in periods:
            waves += new_waves(period, most, waves, resolution)
        return cls(waves)

    @property
    def terms(self) -> list[tuple[Wave, str]]:
        """The wave of each column, and whether that is its "cos" or its "sin"."""
        return [
            ((period, k), part)
            for period, k in self.waves
            for part in ("cos", "sin")[: 1 + (2 * k != period)]
        ]

    @property
    def params(self) -> dict[str, int]:
        """The highest harmonic of each period."""
        return {f"harmonics_{period:g}": k for period, k in self.waves}

    def names(self, digits: int = 6) -> list[str]:
        """The name of each column, with so many digits of its period."""
        return [f"{part}{k}_{period:.{digits}g}" for (period, k), part in self.terms]

    def phasors(self, positions: NDArray) -> NDArray[np.complex128]:
        """(waves, time): cosine + i sine, at positions (time,) that need not be whole."""
        values = np.empty((len(self.waves), len(positions)), complex)
        current, reached = 0.0, 0
        for row, (period, k) in enumerate(self.waves):
            if period != current:
                turn = angle(positions, period)
                first = np.cos(turn) + 1j * np.sin(turn)
                wave, current, reached = first.copy(), period, 1
            for _ in range(k - reached):  # a product costs far less than a sine
                wave *= first
            values[row], reached = wave, k
        return values

    def columns(self, positions: NDArray, derivative: int = 0) -> Array:
        """(terms, time): the terms, or a derivative of them, at positions (time,)."""
        phasors = self.phasors(positions)
        if derivative:
            phasors *= (
                np.array([[2j * np.pi * k / period] for period, k in self.waves]) ** derivative
            )
        columns = np.empty((2 * len(phasors), len(positions)))
        columns[::2], columns[1::2] = phasors.real, phasors.imag
        empty = [2 * row + 1 for row, (period, k) in enumerate(self.waves) if 2 * k == period]
        return np.delete(columns, empty, axis=0) if empty else columns


def angle(positions: NDArray, period: float) -> Array:
    """How far round its cycle each position is, from 0 to 2π."""
    return 2 * np.pi / period * (positions % period)


def new_waves(
    period: float, most: int, taken: Iterable[Wave], resolution: float = 1e-9
) -> tuple[Wave, ...]:
    """The harmonics up to `most` whose frequency is further than `resolution` from each taken one.

    A week's seventh harmonic is a day's first. Over n values, two waves that drift less than half
    a cycle apart cannot be told apart either: that is a resolution of 0.5 / n.
    """
    frequencies = [k / other for other, k in taken]
    return tuple(
        (period, k)
        for k in range(1, min(most, int(period // 2)) + 1)
        if all(abs(k / period - other) > resolution for other in frequencies)
    )
