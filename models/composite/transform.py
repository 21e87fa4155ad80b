"""Any model on the logarithm, square root or Box–Cox transform of the data."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from sitecast.models.base import Fitted, Needs, Training, Unsuitable
from sitecast.models.components import box_cox
from sitecast.models.components.gaps import fill_gaps
from sitecast.models.composite.wrapper import WrappedFit, Wrapper
from sitecast.models.distributions import Array, Forecast
from sitecast.models.registry import Inner


class Transform(Wrapper):
    """Any model on a log, square-root or Box–Cox scale, for a spread that grows with the level."""

    name = "transform"

    model: Inner = Field("arima", validate_default=True, description="The model on that scale.")
    method: Literal["box_cox", "log", "sqrt"] = Field("box_cox", description="The transform.")
    power: float | None = Field(
        None, ge=0, le=2, description="Box–Cox's λ. Default: from 0 to 1, by Guerrero's method."
    )
    shift: FiniteFloat = Field(0.0, description="Added first: 1 lets a log take zeros.")

    @model_validator(mode="after")
    def _check_power(self) -> Self:
        if self.power is not None and self.method != "box_cox":
            raise ValueError(f"a power goes with the method box_cox, not {self.method}")
        return self

    @property
    def cost(self) -> float:  # type: ignore[override]
        return self.model.cost

    def needs(self, period: int) -> Needs:
        positive = self.shift <= 0 and self._power in (None, 0)
        return replace(self.model.needs(period), positive=positive)

    @property
    def _power(self) -> float | None:
        return {"log": 0.0, "sqrt": 0.5, "box_cox": self.power}[self.method]

    def _fit(self, data: Training) -> Fitted:
        y, power = data.y + self.shift, self._power
        if np.nanmin(y) < 0 or (np.nanmin(y) == 0 and not power):
            bound = "of at least" if power else "above"
            raise Unsuitable(f"needs values {bound} {0 - self.shift:g}")
        if power is None:
            power = _choose_power(y, data.period)
        # Subtracting 1 from a power of tiny values would round them away.
        scale = _BoxCox(power, self.shift, min(float(np.nanmax(y)), 1.0) or 1.0)
        return _TransformedFit(
            self.model.train(replace(data, y=scale.apply(data.y))), scale, data.y
        )


def _choose_power(y: Array, period: int) -> float:
    """Guerrero's λ of y (time,), or the median over the series of y (time, series)."""
    columns = [column for column in y.reshape(len(y), -1).T if not np.isnan(column).all()]
    spans = (column[np.isfinite(column).argmax() :] for column in columns)
    return float(np.median([box_cox.guerrero(fill_gaps(span, period), period) for span in spans]))


@dataclass(frozen=True)
class _BoxCox:
    power: float
    shift: float
    unit: float

    def apply(self, y: Array) -> Array:
        with np.errstate(divide="ignore"):  # the root of zero goes by way of its logarithm
            return box_cox.transform((y + self.shift) / self.unit, self.power)

    def invert(self, z: Array) -> Array:
        return box_cox.restore(z, self.power) * self.unit - self.shift


class _TransformedFit(WrappedFit):
    """Quantiles carry over exactly, so the point becomes a median."""

    def __init__(self, inner: Fitted, scale: _BoxCox, y: Array) -> None:
        super().__init__(inner, {"power": scale.power})
        self._scale = scale
        self.residuals = y - scale.invert(scale.apply(y) - inner.residuals)

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        return super()._forecast(horizon, x).map(self._scale.invert)
