"""Decompose, forecast each component, and add up: wavelets and empirical modes.

Both decompositions look on both sides of each value, so they are at their worst at the right
edge, just where a forecast starts. A pilot model's forecast therefore continues the training
window before it is decomposed, and the components are cut back to the window afterwards.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Table, Training, Unsuitable
from sitecast.models.components.gaps import fill_gaps
from sitecast.models.components.seasons.adjustment import Seasons
from sitecast.models.components.seasons.validated import estimate_seasons
from sitecast.models.composite.wrapper import Single, about_zero, prefixed
from sitecast.models.distributions import Array, Forecast
from sitecast.models.registry import create

_SHORTEST = 12


def part_model(default: str) -> Any:
    """The option `model`, with this default."""
    return Field(default, validate_default=True, description="The model of each component.")


class Decomposition(Model):
    """A model of each component of a series. A subclass says how the series is split."""

    takes_gaps = True

    model: Single = part_model("arima")
    pilot: Single = Field(
        "lag_regression",
        validate_default=True,
        description="The model that continues the series past its edge and gives the intervals.",
    )
    edge: Literal["forecast", "reflection"] = Field(
        "forecast", description="Continue the series by the pilot's forecast, or mirror it."
    )
    deseasonalize: bool = Field(True, description="Take out the seasonal pattern first.")

    @property
    def cost(self) -> float:  # type: ignore[override]
        return 4 * self.model.cost + self.pilot.cost + 0.01

    def needs(self, period: int) -> Needs:
        return Needs(
            length=max(_SHORTEST, self.model.needs(1).length, self.pilot.needs(1).length),
            varying=True,
        )

    @abstractmethod
    def _reach(self, length: int) -> int:
        """How many values past the edge bear on the components at the edge."""

    @abstractmethod
    def _split(self, y: Array, length: int, seed: int) -> dict[str, Array]:
        """Named components that add up to y, the trend last. The first `length` values are data."""

    @abstractmethod
    def _describe(self, components: dict[str, Array]) -> dict[str, Table]:
        """The tables of these components."""

    def _fit(self, data: Training) -> Fitted:
        y = fill_gaps(data.y, data.periods[0])
        seasons = estimate_seasons(y, data.periods if self.deseasonalize else ())
        adjusted = seasons.remove(y)
        data = replace(data, periods=(1.0,)) if self.deseasonalize else data
        pilot = self.pilot.train(replace(data, y=np.where(np.isnan(data.y), np.nan, adjusted)))
        if self.edge == "forecast":
            adjusted = np.concatenate([adjusted, pilot.forecast(self._reach(len(y))).point])
        components = self._split(adjusted, len(y), data.seed)
        parts, notes = {}, [f"pilot: {note}" for note in pilot.notes]
        for index, (name, values) in enumerate(components.items(), 1):
            model = self.model if index == len(components) else about_zero(self.model)
            part = replace(data, y=values[: len(y)])
            try:
                parts[name] = model.train(part)
            except Unsuitable as reason:
                if np.ptp(part.y) > 1e-9 * np.ptp(adjusted):
                    raise Unsuitable(f"{model.name} on the component {name}: {reason}") from None
                parts[name] = create("mean").train(part)
                notes.append(f"{name}: constant, so forecast by its mean")
            notes += [f"{name}: {note}" for note in parts[name].notes]
        series = {name: values[: len(y)] for name, values in components.items()}
        fitted = _Sum(self, series, parts, pilot, seasons)
        fitted.notes = [
            *notes,
            f"the residuals are the one-step errors of the pilot, {self.pilot.name}",
        ]
        return fitted


class _Sum(Fitted):
    """The components' forecasts added up, with the pilot's errors.

    Each component has seen its own future, so its residuals are far smaller than the errors of a
    real forecast. They can serve neither as this fit's residuals nor for its intervals.
    """

    def __init__(
        self,
        model: Decomposition,
        series: dict[str, Array],
        parts: dict[str, Fitted],
        pilot: Fitted,
        seasons: Seasons,
    ) -> None:
        self._model, self._series, self._parts = model, series, parts
        self._pilot, self._seasons, self._length = pilot, seasons, len(pilot.residuals)
        self.residuals = pilot.residuals * seasons.at(np.arange(self._length, dtype=float))[0]
        self.params = {"components": ",".join(parts), "seasons": str(seasons)}
        for name, part in parts.items():
            self.params |= prefixed(name, part.params)

    def tables(self) -> dict[str, Table]:
        return self._model._describe(self._series)

    def _components(self) -> dict[str, Array]:
        if not self._seasons.cycles:
            return self._series
        adjusted = np.sum(list(self._series.values()), axis=0)
        return self._series | {"season": self._seasons.restore(adjusted) - adjusted}

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        total = np.sum([part.forecast(horizon).point for part in self._parts.values()], axis=0)
        pilot = self._pilot.forecast(horizon)
        low, high = pilot.quantile([0.025, 0.975])
        own = (high - low) / (2 * 1.959964)
        # The mean squared error about this point, if the pilot's distribution is right.
        sd = np.hypot(own * self._seasons.optimism, total - pilot.point)
        stretch = np.divide(sd, own, out=np.zeros(horizon), where=own > 0)
        return pilot.map(
            lambda y: self._seasons.restore(total + (y - pilot.point) * stretch, self._length)
        )
