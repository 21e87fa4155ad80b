"""Each series' mean, trend and seasonal pattern, with strength borrowed across the series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sitecast.models.components.fourier import Fourier
from sitecast.models.components.persistence import (
    TINY,
    autocorrelation,
    column_mean,
    reverts_to_trend,
)
from sitecast.models.distributions import Array

_MAX_HARMONICS = 12
# Ratios of a term's square to its noise. Below these, nothing of a line or a harmonic is kept.
_LINE, _HARMONIC = 3.0, 2.0
# A period is real if one harmonic passes these, as 5% and 0.25% of pure noise would.
_FIRST_HARMONIC, _LATER_HARMONIC = 3.0, 6.0


@dataclass(frozen=True)
class Calendar:
    """A constant, a line and harmonics, on the steps of a training window and after it."""

    length: int
    fourier: Fourier

    @classmethod
    def of(cls, length: int, periods: Sequence[float]) -> "Calendar":
        """The harmonics that a window can tell apart, of the periods that it holds twice."""
        held = sorted(p for p in periods if 2 <= p <= (length + 2) / 2)
        return cls(length, Fourier.of(held, _MAX_HARMONICS, 0.5 / length))

    def terms(self) -> list[tuple[float, list[int]]]:
        """The frequency and the design's columns of the line and of each harmonic."""
        terms = [(0.0, [1])]
        for period, k in self.fourier.waves:
            first = terms[-1][1][-1] + 1
            terms.append((k / period, [first] if 2 * k == period else [first, first + 1]))
        return terms

    def design(self, steps: Array) -> Array:
        """(steps, columns), each column with a mean square near 1 over the window."""
        line = np.sqrt(12) * ((steps + 0.5) / self.length - 0.5)
        squares = np.array([1 if 2 * k == period else 2 for (period, k), _ in self.fourier.terms])
        waves = self.fourier.columns(steps).T * np.sqrt(squares)
        return np.column_stack([np.ones(len(steps)), line, waves])


@dataclass(frozen=True)
class Pattern:
    """coefficients: (columns, series) on the calendar's design. spent: (series,) parameters."""

    calendar: Calendar
    coefficients: Array
    spent: Array

    def at(self, steps: Array) -> Array:
        """(steps, series)"""
        return self.calendar.design(steps) @ self.coefficients

    def periods(self) -> list[float]:
        """The periods that were found to be real."""
        pairs = zip(self.calendar.fourier.waves, self.calendar.terms()[1:], strict=True)
        return sorted({period for (period, _), (_, at) in pairs if self.coefficients[at].any()})


class Regression:
    """Least squares on a calendar, for any values (time, series) with the same gaps as y."""

    def __init__(self, y: Array, calendar: Calendar) -> None:
        self.calendar = calendar
        self.design = calendar.design(np.arange(len(y), dtype=float))
        self.count = np.isfinite(y).sum(axis=0)
        gram = self.design.T @ self.design + 1e-8 * np.eye(self.design.shape[1])
        self.inverse = np.tile(np.linalg.inv(gram), (y.shape[1], 1, 1))
        for i in np.flatnonzero(self.count < len(y)):
            rows = self.design[~np.isnan(y[:, i])]
            self.inverse[i] = np.linalg.inv(rows.T @ rows + 1e-8 * np.eye(len(gram)))

    def solve(self, values: Array) -> tuple[Array, Array]:
        """The coefficients (columns, series), without the mean, and the residuals."""
        centred = values - column_mean(values)
        moments = self.design.T @ np.nan_to_num(centred)
        coefficients = np.einsum("ijk,ki->ji", self.inverse, moments)
        return coefficients, centred - self.design @ coefficients

    def pattern(self, values: Array, *, trend: bool) -> Pattern:
        """The least-squares pattern, with each term shrunk by its evidence."""
        raw, residuals = self.solve(values)
        total = np.sqrt(column_mean((values - column_mean(values)) ** 2))
        freedom = self.count - len(raw)
        scale = np.sqrt(np.nansum(residuals**2, axis=0) / np.maximum(freedom, 1))
        scale = np.where(freedom < 4, total, np.maximum(scale, 1e-7 * total)) + TINY
        shrinker = _Shrinker(residuals / scale, self.count)
        trending = trend & (reverts_to_trend(residuals) | (scale <= 2e-7 * total))
        variances = np.einsum("ijj->ji", self.inverse)
        coefficients, spent = np.zeros_like(raw), np.ones(len(scale))
        everyone, real = np.arange(len(scale)), {0.0}
        harmonics = [(0.0, 0), *self.calendar.fourier.waves]
        terms = []
        for (period, k), (frequency, at) in zip(harmonics, self.calendar.terms(), strict=True):
            if len(among := everyone[trending] if k == 0 else everyone):
                cells = np.ix_(np.array(at, int), among)
                term = shrinker.shrink(
                    raw[cells] / scale[among], variances[cells], frequency, among
                )
                terms.append((period, cells, among, term))
                if term.strength > (_FIRST_HARMONIC if k == 1 else _LATER_HARMONIC):
                    real.add(period)
        for period, cells, among, term in terms:
            if period in real:
                coefficients[cells] = term.values * scale[among]
                spent[among] += term.share * len(term.values)
        coefficients[0] = column_mean(values - self.design @ coefficients)
        return Pattern(self.calendar, coefficients, spent)


class _Spectrum:
    """The spectral density of each column, as of an AR(1); 1 for white noise of variance 1."""

    def __init__(self, noise: Array, count: Array) -> None:
        rho = autocorrelation(noise)
        self.innovation = (1 - rho**2) * column_mean(noise**2)
        # Fitting a line biases rho down, most of all near 1, where the bias would invent a trend.
        self.rho = np.clip(rho + (2 + 6 * rho) / count, -0.5, 1 - 2 / count)

    def at(self, frequency: float) -> Array:
        gain = 1 - 2 * self.rho * np.cos(2 * np.pi * frequency) + self.rho**2
        return self.innovation / gain


class _Term(NamedTuple):
    values: Array
    share: Array  # of a parameter, spent on each series
    strength: float  # the evidence, as a ratio of square to noise


class _Shrinker:
    """Splits a term into the series' common part and their departures, and shrinks each.

    The factors are James and Stein's positive-part ones. No series is moved by more than three of
    its standard errors (Efron and Morris's limited translation), so an unlike one keeps its own.
    """

    def __init__(self, noise: Array, count: Array) -> None:
        common = column_mean(noise.T)[:, None]
        common[np.isnan(noise).all(axis=1)] = np.nan
        self.common = _Spectrum(common, np.isfinite(common).sum(axis=0))
        self.departure = _Spectrum(noise - common, count)
        self.own = _Spectrum(noise, count)

    def shrink(
        self, estimates: Array, variances: Array, frequency: float, among: np.ndarray
    ) -> _Term:
        """estimates, variances: (terms, among)."""
        leverage = variances.mean(axis=0)
        own = np.maximum(self.own.at(frequency)[among], 1e-3) * leverage
        weights = (1 / leverage) / (1 / leverage).sum()
        common = (estimates @ weights)[:, None]
        common_noise = max(self.common.at(frequency)[0] * (weights @ leverage), weights**2 @ own)
        ratio = np.mean(common**2) / common_noise
        kept = max(0.0, 1 - (_HARMONIC if frequency else _LINE) / (ratio + TINY))
        departures = estimates - common
        noise = self.departure.at(frequency)[among] * leverage + own * (1 - weights / weights.max())
        doubt = 1 + 2 / np.sqrt(departures.size)
        signal = max(0.0, weights @ (np.mean(departures**2, axis=0) - doubt * noise))
        share = signal / (signal + noise + TINY)
        limit = 3 * np.sqrt(own)
        shrunk = np.clip(kept * common + share * departures, estimates - limit, estimates + limit)
        # Of many series, the strongest passes log(count) by chance alone.
        strongest = np.max(np.mean(estimates**2, axis=0) / own) - 1.5 * np.log(len(among))
        return _Term(shrunk, np.maximum(share, kept), max(ratio, strongest))
