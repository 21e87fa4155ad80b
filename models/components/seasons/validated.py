"""Seasons whose form is chosen by generalised cross-validation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sitecast.models.components.fourier import Fourier
from sitecast.models.components.seasons.adjustment import (
    Cycle,
    Harmonics,
    Indices,
    Seasons,
    is_indexed,
)
from sitecast.models.components.seasons.classical import moving_average
from sitecast.models.distributions import Array

_DISCOUNTS = (1.0, 0.85, 0.7, 0.5)
_MOST_HARMONICS = 12
_CYCLES_REMEMBERED = 200


def estimate_seasons(y: Array, periods: Sequence[float], *, additive: bool = False) -> Seasons:
    """The seasonal patterns of y (time,), which has no gaps.

    Generalised cross-validation chooses whether each period has a pattern, whether it adds or
    multiplies, and how fast it changes or how smooth it is.
    """
    seasons = Seasons()
    for period in sorted(periods):
        if period >= 2 and len(y) >= 2 * period + 1:
            cycle = _best_cycle(seasons.remove(y), period, additive)
            seasons = seasons.then(cycle) if cycle else seasons
    return seasons


def _best_cycle(y: Array, period: float, additive: bool) -> Cycle | None:
    trend, steps = _trend(y, round(period)), np.arange(len(y), dtype=float)
    # Errors are judged relative to the trend where there is a natural zero, or else the years
    # with the highest level would decide alone.
    positive = y.min() > 0 and trend.min() > 0.2 * y.min()
    unit = trend if positive and not additive else np.ones(len(y))
    best, lowest = None, np.mean(((y - trend) / unit) ** 2)
    if lowest < 1e-20 * np.mean((y / unit) ** 2):
        return None
    lowest *= 1 - min(0.1, 8 / len(y))  # a pattern has to win by more than chance
    patterns = _indices if is_indexed(period) else _smooth_patterns
    for multiplicative in (False, True) if positive and not additive else (False,):
        size = trend if multiplicative else 1.0
        for found in patterns((y - trend) / size, period):
            cycle = replace(found, multiplicative=multiplicative)
            values = cycle.at(steps)
            score = np.mean(((y - trend - values * size) / unit) ** 2) / (1 - cycle.leverage) ** 2
            if score < lowest and not (multiplicative and values.min() < -0.95):
                best, lowest = cycle, score
    return best


def _trend(y: Array, period: int) -> Array:
    """The centred moving average, continued to each end along its slope there."""
    inner = moving_average(y, period)
    reach = min(period, len(inner) - 1)
    ahead = np.arange(1, period // 2 + 1) / reach
    before = inner[0] + (inner[0] - inner[reach]) * ahead[::-1]
    return np.concatenate([before, inner, inner[-1] + (inner[-1] - inner[-1 - reach]) * ahead])


def _indices(detrended: Array, period: float) -> Iterator[Cycle]:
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
        means -= means.mean(axis=1, keepdims=True)
        yield Indices(period=period, leverage=float(np.mean(1 / weight[known])), table=means)


def _smooth_patterns(detrended: Array, period: float) -> Iterator[Cycle]:
    """Least-squares fits of more and more harmonics."""
    most = min(_MOST_HARMONICS, max(1, int((period - 1) / 2)))
    basis = Fourier.of([period], most).columns(np.arange(len(detrended))).T
    gram, moments = basis.T @ basis, basis.T @ detrended
    for size in range(2, 2 * most + 1, 2):
        weights = np.linalg.lstsq(gram[:size, :size], moments[:size])[0]
        # Persistent noise looks like a pattern: it counts as fewer independent values.
        rest = detrended - basis[:, :size] @ weights
        persistence = np.clip(rest[1:] @ rest[:-1] / max(float(rest @ rest), 1e-300), 0, 0.9)
        share = float(size / len(rest) * (1 + persistence) / (1 - persistence))
        fourier = Fourier.of([period], size // 2)
        yield Harmonics(
            period=period, leverage=min(share, 0.5), fourier=fourier, weights=weights.astype(float)
        )
