"""Forecasts of a seasonally adjusted series, with the last seasons put back."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Table, Training, Unsuitable
from sitecast.models.distributions import Array, Forecast
from sitecast.models.registry import Inner

_EFFECTIVE_CYCLES = 6  # the seasonal smoother weighs about this many cycles equally


def _season(y: Array, period: float) -> tuple[Array, Array]:
    """STL's trend and season. A period that is not whole is first resampled to one that is."""
    from sitecast.models.kernels.loess import stl

    whole = round(period)
    if whole == period:
        return stl(y, whole)
    t = np.arange(len(y))
    grid = np.arange(len(y) - 1, -1, -period / whole)[::-1]
    trend, season = stl(np.interp(grid, t, y), whole)
    return np.interp(t, grid, trend), np.interp(t, grid, season)


def decompose(y: Array, periods: list[float]) -> tuple[Array, Array]:
    """The seasons (period, time) and the remainder (time,), by MSTL (Bandara et al. 2021)."""
    seasons = np.zeros((len(periods), len(y)))
    for _ in range(min(len(periods), 2)):
        for row, period in enumerate(periods):
            trend, seasons[row] = _season(y - seasons.sum(axis=0) + seasons[row], period)
    return seasons, y - seasons.sum(axis=0) - trend


@dataclass
class _FittedSTL(Fitted):
    """`cycles` has the end of each season, by period; they are logarithms if `multiplicative`."""

    base: Fitted
    cycles: dict[float, Array]
    multiplicative: bool
    season_variance: float
    residuals: Array
    params: dict[str, Any]

    @property
    def stderr(self) -> dict[str, float]:
        return self.base.stderr

    def tables(self) -> dict[str, Table]:
        return self.base.tables()

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        steps = np.arange(1, horizon + 1)
        season = sum(
            np.interp(-(-steps % period), np.arange(1 - len(cycle), 1), cycle)
            for period, cycle in self.cycles.items()
        )
        adjusted = self.base.forecast(horizon, x=x)
        point = adjusted.point
        # The base model knows nothing of the error in the season, so its spread is stretched.
        variance = (np.ptp(adjusted.quantile([0.1587, 0.8413]), axis=0) / 2) ** 2
        extra = self.season_variance * (point**2 if self.multiplicative else 1.0)
        stretch = np.sqrt(1 + extra / np.where(variance > 0, variance, np.inf))
        factor, shift = (np.exp(season), 0.0) if self.multiplicative else (1.0, season)
        return adjusted.map(lambda values: (point + (values - point) * stretch) * factor + shift)


class STL(Model):
    """Any model on the series less its seasons, which loess finds."""

    name = "stl"
    takes_covariates = True
    cost = 0.0015

    base: Inner = Field(
        "ets", validate_default=True, description="The model of the seasonally adjusted series."
    )
    season: Literal["auto", "additive", "multiplicative"] = Field(
        "auto", description="auto takes whichever leaves the likelier remainder."
    )

    def needs(self, period: int) -> Needs:
        base = self.base.needs(1)
        return replace(
            base,
            length=max(base.length, 2 * period + 2),
            positive=base.positive or self.season == "multiplicative",
            seasonal=True,
        )

    def _decompose(self, y: Array, periods: list[float]) -> tuple[bool, Array, Array]:
        """Whether the season multiplies, then what `decompose` gives."""
        if self.season == "multiplicative" and y.min() <= 0:
            raise Unsuitable("needs values above zero, and a filled gap is not")
        if self.season == "additive" or y.min() <= 0:
            return False, *decompose(y, periods)
        logs = decompose(np.log(y), periods)
        if self.season == "auto":
            plain = decompose(y, periods)
            # The geometric mean, the Jacobian of the logarithm, puts both in the units of y.
            if plain[1].std() <= logs[1].std() * np.exp(np.log(y).mean()):
                return False, *plain
        return True, *logs

    def _fit(self, data: Training) -> Fitted:
        y, n = data.y, len(data.y)
        periods = sorted({p for p in data.periods if 2 <= p < (n - 1) / 2})
        if not periods:
            raise Unsuitable("needs more than two seasonal cycles")
        multiplicative, seasons, remainder = self._decompose(y, periods)
        season = seasons.sum(axis=0)
        adjusted = y / np.exp(season) if multiplicative else y - season
        base = self.base.train(replace(data, y=adjusted, periods=(1.0,)))
        # A smoother with leverage h takes that share from the errors, and adds it to a forecast's.
        leverage = 1 / min(n / periods[-1], _EFFECTIVE_CYCLES)
        params = {
            **base.params,
            "base": self.base.name,
            "decomposition": "multiplicative" if multiplicative else "additive",
            "periods": ", ".join(f"{period:.5g}" for period in periods),
        }
        fitted = _FittedSTL(
            base,
            {p: row[-int(p) - 2 :].copy() for p, row in zip(periods, seasons, strict=True)},
            multiplicative,
            float(remainder.var() * 2 * leverage / (1 - leverage)),
            base.residuals * (np.exp(season) if multiplicative else 1.0),
            params,
        )
        left_out = [p for p in data.periods if p >= 2 and p not in periods]
        fitted.notes = [*base.notes, *(f"too few cycles for the period {p:.5g}" for p in left_out)]
        return fitted
