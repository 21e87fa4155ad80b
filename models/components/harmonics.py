"""Fourier terms for the seasons that are too long, or not whole, for a seasonal state."""

from dataclasses import dataclass

import numpy as np

from sitecast.models.base import Training
from sitecast.models.distributions import Array

LONGEST_STATE = 24
_MOST_HARMONICS = 26
_FEWEST_CYCLES = 1.5


def short_period(periods: tuple[float, ...]) -> int:
    """The first period that a seasonal state can carry; 1 for none."""
    return next((int(p) for p in periods if p % 1 == 0 and 1 < p <= LONGEST_STATE), 1)


@dataclass(frozen=True)
class Harmonics:
    """Waves on the calendar's grid, each a (period, multiple of its frequency)."""

    waves: tuple[tuple[float, int], ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [f"{kind}{k}_{period:g}" for period, k in self.waves for kind in ("cos", "sin")]

    @property
    def params(self) -> dict[str, int]:
        """The highest harmonic of each period."""
        return {f"harmonics_{period:g}": k for period, k in self.waves}

    def columns(self, start: int, length: int) -> Array:
        """(2 × waves, length), from position `start` on."""
        columns = np.empty((2 * len(self.waves), length))
        for period in dict(self.waves):
            first = np.exp(2j * np.pi / period * (np.arange(start, start + length) % period))
            wave, reached = first.copy(), 1
            for row, (own, k) in enumerate(self.waves):
                if own == period:
                    for _ in range(k - reached):
                        wave *= first
                    columns[2 * row], columns[2 * row + 1], reached = wave.real, wave.imag, k
        return columns


def choose(y: Array, data: Training, carried: float, count: int | None = None) -> Harmonics:
    """Waves for each period but `carried`: `count` of them, or as many as AICc supports.

    y: (time,), without gaps.
    """
    waves: list[tuple[float, int]] = []
    notes = []
    taken = [k / carried for k in range(1, int(carried / 2) + 1)]
    for period in sorted(set(data.periods) - {1, carried}) if count != 0 else ():
        if len(y) < _FEWEST_CYCLES * period and count is None:
            notes.append(f"too few cycles to estimate the season of period {period:g}")
            continue
        most = min(count or _MOST_HARMONICS, int((period - 1e-6) / 2), len(y) // 8)
        # Two waves that drift less than half a cycle apart over the data cannot be told apart.
        own = [
            (period, k)
            for k in range(1, most + 1)
            if all(abs(k / period - other) > 0.5 / len(y) for other in taken)
        ]
        if count is None and own:
            known = Harmonics((*_waves_of(carried), *waves)).columns(data.start, len(y))
            own = own[: _supported(y, known, Harmonics(tuple(own)).columns(data.start, len(y)))]
        waves += own
        taken += [k / period for _, k in own]
    return Harmonics(tuple(waves), tuple(notes))


def _waves_of(period: float) -> list[tuple[float, int]]:
    return [(period, k) for k in range(1, min(int((period + 1) / 2), _MOST_HARMONICS))]


def _whitened(y: Array, columns: Array) -> Array:
    """The cross-products of (constant, trend, columns, y), after filtering out AR(3) noise.

    Without the filter, slow noise would pass for a long season.
    """
    rows = np.vstack([np.ones(len(y)), np.linspace(-1, 1, len(y)), columns, y - y.mean()])
    rows[-1] /= np.abs(rows[-1]).max() or 1.0
    noise = rows[-1] - _regress(rows @ rows.T) @ rows[:-1]
    lagged = np.array([noise[2:-1], noise[1:-2], noise[:-3], noise[3:]])
    phi = _regress(lagged @ lagged.T)
    rows = rows[:, 3:] - phi[0] * rows[:, 2:-1] - phi[1] * rows[:, 1:-2] - phi[2] * rows[:, :-3]
    return rows @ rows.T


def _ridged(products: Array) -> Array:
    return products + np.diag(1e-10 * np.diag(products) + 1e-20)


def _regress(products: Array) -> Array:
    """The coefficients of the last variable on the others, from their cross-products."""
    return np.linalg.solve(_ridged(products[:-1, :-1]), products[:-1, -1]).astype(float)


def _supported(y: Array, known: Array, candidates: Array) -> int:
    """How many of the candidate pairs of columns, taken in order, give the lowest AICc."""
    factor = np.linalg.cholesky(_ridged(_whitened(y, np.vstack([known, candidates]))))
    # The last row of the factor holds what each column explains beyond those before it.
    unexplained = np.cumsum(factor[-1, ::-1] ** 2)[::-1][2 + len(known) :: 2]
    n = len(y) - 3
    k = 6 + len(known) + 2 * np.arange(len(unexplained))
    return int(np.argmin(n * np.log(unexplained) + 2 * k * n / np.maximum(n - k - 1, 1e-9)))


@dataclass(frozen=True)
class LongSeason:
    """A fixed seasonal curve, taken out before a model is fitted and put back afterwards."""

    harmonics: Harmonics
    coefficients: Array
    origin: int  # the position after the training data

    @classmethod
    def remove(
        cls, y: Array, data: Training, carried: float, *, wanted: bool, positive: bool = False
    ) -> tuple["LongSeason", Array]:
        """The curve of every period but `carried`, and y (time,) without it.

        With `positive`, a curve that would take a value to zero or below is left out.
        """
        origin = data.start + len(y)
        harmonics = choose(y, data, carried, None if wanted else 0)
        if not harmonics.waves:
            return cls(harmonics, np.empty(0), origin), y
        columns = Harmonics((*harmonics.waves, *_waves_of(carried))).columns(data.start, len(y))
        count = 2 * len(harmonics.waves)
        coefficients = _regress(_whitened(y, columns))[2 : 2 + count] * np.abs(y - y.mean()).max()
        adjusted = y - coefficients @ columns[:count]
        if positive and adjusted.min() <= 0:
            note = "the long season is left out: without it the series is not above zero"
            return cls(Harmonics(notes=(note,)), np.empty(0), origin), y
        return cls(harmonics, coefficients, origin), adjusted

    @property
    def notes(self) -> list[str]:
        fixed = [
            f"the season of period {period:g} is a fixed curve of Fourier terms"
            for period in dict(self.harmonics.waves)
        ]
        return [*fixed, *self.harmonics.notes]

    def ahead(self, horizon: int) -> Array:
        """(horizon,)"""
        return self.coefficients @ self.harmonics.columns(self.origin, horizon)
