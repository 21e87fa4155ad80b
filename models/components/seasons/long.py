"""Fourier terms for the seasons that are too long, or not whole, for a seasonal state."""

import numpy as np

from sitecast.models.components.fourier import Fourier, Wave, new_waves
from sitecast.models.components.seasons.adjustment import Harmonics, Seasons
from sitecast.models.distributions import Array

_MOST_HARMONICS = 26
FEWEST_CYCLES = 1.5  # with less data, a season cannot be told from a trend


def choose_waves(
    y: Array, periods: tuple[float, ...], start: int, carried: float, count: int | None = None
) -> tuple[Fourier, list[str]]:
    """Waves for each period but `carried`: `count` of them, or as many as AICc supports.

    y: (time,), without gaps, from position `start` on. Notes come second.
    """
    waves: tuple[Wave, ...] = ()
    notes = []
    for period in sorted(set(periods) - {1, carried}) if count != 0 else ():
        if len(y) < FEWEST_CYCLES * period and count is None:
            notes.append(f"too few cycles to estimate the season of period {period:g}")
            continue
        most = min(count or _MOST_HARMONICS, int((period - 1e-6) / 2), len(y) // 8)
        taken = new_waves(carried, int(carried), ()) + waves
        own = new_waves(period, most, taken, 0.5 / len(y))
        if count is None and own:
            positions = start + np.arange(len(y))
            known = Fourier(_waves_of(carried) + waves).columns(positions)
            own = own[: _supported(y, known, Fourier(own).columns(positions))]
        waves += own
    return Fourier(waves), notes


def long_seasons(
    y: Array, periods: tuple[float, ...], start: int, carried: float, *, positive: bool = False
) -> Seasons:
    """A fixed curve for every period but `carried`, which the model follows by itself.

    With `positive`, curves that would take a value of y (time,) to zero or below are left out.
    """
    fourier, notes = choose_waves(y, periods, start, carried)
    if not fourier.waves:
        return Seasons((), tuple(notes))
    columns = Fourier(fourier.waves + _waves_of(carried)).columns(start + np.arange(len(y)))
    count = 2 * len(fourier.waves)
    weights = _regress(_whitened(y, columns))[2 : 2 + count] * np.abs(y - y.mean()).max()
    if positive and (y - weights @ columns[:count]).min() <= 0:
        return Seasons(
            (), ("the long season is left out: without it the series is not above zero",)
        )
    cycles = tuple(
        Harmonics(
            period=period,
            fourier=Fourier(tuple(wave for wave in fourier.waves if wave[0] == period)),
            weights=weights[[wave[0] == period for wave, _ in fourier.terms]],
            start=start,
        )
        for period in dict(fourier.waves)
    )
    fixed = [f"the season of period {c.period:g} is a fixed curve of Fourier terms" for c in cycles]
    return Seasons(cycles, (*fixed, *notes))


def _waves_of(period: float) -> tuple[Wave, ...]:
    return new_waves(period, min(int((period + 1) / 2), _MOST_HARMONICS) - 1, ())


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
