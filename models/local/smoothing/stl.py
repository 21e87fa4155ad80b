"""Forecasts of a seasonally adjusted series, with the last seasons put back."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Table, Training, Unsuitable
from sitecast.models.components.seasons.loess import Split, split
from sitecast.models.distributions import Array, Forecast
from sitecast.models.registry import Inner

_EFFECTIVE_CYCLES = 6  # the seasonal smoother weighs about this many cycles equally


@dataclass
class _FittedSTL(Fitted):
    base: Fitted
    parts: Split
    season_variance: float
    residuals: Array
    params: dict[str, Any]

    @property
    def stderr(self) -> dict[str, float]:
        return self.base.stderr

    def tables(self) -> dict[str, Table]:
        return self.base.tables()

    def _components(self) -> dict[str, Array]:
        parts, several = self.parts, len(self.parts.periods) > 1
        names = [f"season_{period:.5g}" if several else "season" for period in parts.periods]
        found = {
            "trend": parts.trend,
            **dict(zip(names, parts.paths, strict=True)),
            "remainder": parts.remainder,
        }
        return {name: np.exp(v) for name, v in found.items()} if parts.multiplicative else found

    def _standardised(self) -> Array:
        return self.base.standardised_residuals()

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        factor, shift = self.parts.seasons.at(len(self.parts.trend) + np.arange(horizon))
        adjusted = self.base.forecast(horizon, x=x)
        point = adjusted.point
        # The base model knows nothing of the error in the season, so its spread is stretched.
        variance = (np.ptp(adjusted.quantile([0.1587, 0.8413]), axis=0) / 2) ** 2
        extra = self.season_variance * (point**2 if self.parts.multiplicative else 1.0)
        stretch = np.sqrt(1 + extra / np.where(variance > 0, variance, np.inf))
        return adjusted.map(lambda values: (point + (values - point) * stretch) * factor + shift)


class STL(Model):
    """Any model on the series less its seasons, which loess finds.

        y[t] = trend[t] + Σ season[t] + remainder[t], or their product

    `base` forecasts y without its seasons, and the last cycle of each is put back. `season` says
    whether they add or multiply.

    >>> fitted = create("stl", base="naive").fit(np.tile([1, 5, 3], 6), period=3)
    >>> fitted.forecast(3).point.round(1)
    array([1., 5., 3.])

    Source: Cleveland et al. (1990); for several seasons, Bandara et al. (2021).
    """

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

    def _decompose(self, y: Array, periods: list[float]) -> Split:
        if self.season == "multiplicative" and y.min() <= 0:
            raise Unsuitable("needs values above zero, and a filled gap is not")
        if self.season == "additive" or y.min() <= 0:
            return split(y, periods)
        logs = split(y, periods, multiplicative=True)
        if self.season == "auto":
            plain = split(y, periods)
            # The geometric mean, the Jacobian of the logarithm, puts both in the units of y.
            if plain.remainder.std() <= logs.remainder.std() * np.exp(np.log(y).mean()):
                return plain
        return logs

    def _fit(self, data: Training) -> Fitted:
        y, n = data.y, len(data.y)
        periods = sorted({p for p in data.periods if 2 <= p < (n - 1) / 2})
        if not periods:
            raise Unsuitable("needs more than two seasonal cycles")
        parts = self._decompose(y, periods)
        factor, shift = parts.seasons.at(np.arange(n))
        base = self.base.train(replace(data, y=(y - shift) / factor, periods=(1.0,)))
        # A smoother with leverage h takes that share from the errors, and adds it to a forecast's.
        leverage = 1 / min(n / periods[-1], _EFFECTIVE_CYCLES)
        params = {
            **base.params,
            "base": self.base.name,
            "decomposition": "multiplicative" if parts.multiplicative else "additive",
            "periods": ", ".join(f"{period:.5g}" for period in periods),
        }
        variance = float(parts.remainder.var() * 2 * leverage / (1 - leverage))
        fitted = _FittedSTL(base, parts, variance, base.residuals * factor, params)
        left_out = [p for p in data.periods if p >= 2 and p not in periods]
        fitted.notes = [*base.notes, *(f"too few cycles for the period {p:.5g}" for p in left_out)]
        return fitted
