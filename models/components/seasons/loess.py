"""Seasons that change: STL (Cleveland et al. 1990), and MSTL for several (Bandara et al. 2021)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sitecast.models.components.seasons.adjustment import Seasons, Smoothed
from sitecast.models.distributions import Array


class Split(NamedTuple):
    """y = trend + Σ paths + remainder, in logarithms if multiplicative. paths: (period, time)"""

    periods: Sequence[float]
    multiplicative: bool
    trend: Array
    paths: Array
    remainder: Array

    @property
    def seasons(self) -> Seasons:
        return Seasons(
            tuple(
                Smoothed(period=period, multiplicative=self.multiplicative, path=path)
                for period, path in zip(self.periods, self.paths, strict=True)
            )
        )


def split(y: Array, periods: Sequence[float], *, multiplicative: bool = False) -> Split:
    """y (time,) has no gaps, and more than two cycles of each period, shortest first."""
    values = np.log(y) if multiplicative else y
    paths = np.zeros((len(periods), len(y)))
    for _ in range(min(len(periods), 2)):
        for row, period in enumerate(periods):
            trend, paths[row] = trend_and_season(values - paths.sum(axis=0) + paths[row], period)
    return Split(periods, multiplicative, trend, paths, values - paths.sum(axis=0) - trend)


def trend_and_season(y: Array, period: float) -> tuple[Array, Array]:
    """STL for one period. One that is not whole is first resampled to one that is."""
    from sitecast.models.kernels.loess import stl

    whole = round(period)
    if whole == period:
        return stl(y, whole)
    t = np.arange(len(y))
    grid = np.arange(len(y) - 1, -1, -period / whole)[::-1]
    trend, season = stl(np.interp(grid, t, y), whole)
    return np.interp(t, grid, trend), np.interp(t, grid, season)
