"""Any model on series whose spread is evened out and whose seasons are taken out."""

from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Needs, Training
from sitecast.models.composite.wrapper import WrappedFit, Wrapper
from sitecast.models.distributions import Array, Forecast
from sitecast.models.joint.anomalies import Anomalies, Transform
from sitecast.models.joint.panel import described
from sitecast.models.registry import Inner


class Adjusted(Wrapper):
    """Any model on roots or logarithms, less the seasonal harmonics that the series share.

    Both are estimated from the whole training window, so a model that sees only the latest
    values still gets the seasons of all the years. The level and trend are left to the model.

    >>> Adjusted(model={"chronos": {"context": 256}}).fit(y, period=52.18)  # doctest: +SKIP
    """

    name = "adjusted"

    model: Inner = Field("theta", validate_default=True, description="The model of what is left.")
    transform: Transform = Field(
        "auto", description="auto takes the likeliest of none, sqrt and log for each series."
    )
    seasonal: bool = Field(True, description="Remove the harmonics that stand out from noise.")

    @property
    def cost(self) -> float:  # type: ignore[override]
        return self.model.cost + 0.002

    def needs(self, period: int) -> Needs:
        needs = self.model.needs(1 if self.seasonal else period)
        return replace(needs, length=max(needs.length, 8), varying=True)

    def _fit(self, data: Training) -> Fitted:
        y = data.y.reshape(len(data.y), -1)
        kept = (np.isfinite(y).sum(axis=0) >= 8) & (np.fmin.reduce(y) < np.fmax.reduce(y))
        periods = data.periods if self.seasonal else ()
        scale = _Scale(y[:, kept], kept, periods, self.transform, single=data.y.ndim == 1)
        adjusted = scale.remove(data.y)
        rest = (1.0,) if self.seasonal else data.periods
        inner = self.model.train(replace(data, y=adjusted, periods=rest))
        return _AdjustedFit(inner, scale, data.y, adjusted)


class _Scale:
    """Adjusts the series that are `kept`. One too short or too flat for it passes unchanged."""

    def __init__(
        self,
        y: Array,
        kept: np.ndarray,
        periods: tuple[float, ...],
        transform: Transform,
        *,
        single: bool,
    ) -> None:
        self._kept, self._single = kept, single
        self.anomalies = None
        if kept.any():
            self.anomalies = Anomalies.of(
                y,
                periods,
                transform=transform,
                level="keep",
                standardize=False,
                seasonal_spread=False,
            )

    def remove(self, y: Array) -> Array:
        return self._apply("remove", y, 0)

    def restore(self, values: Array, first: int = 0) -> Array:
        return self._apply("restore", values, first)

    def _apply(self, direction: str, values: Array, first: int) -> Array:
        result = (values[..., None] if self._single else values).copy()
        if self.anomalies:
            method = getattr(self.anomalies, direction)
            result[..., self._kept] = method(result[..., self._kept], first)
        return result.reshape(values.shape)


class _AdjustedFit(WrappedFit):
    def __init__(self, inner: Fitted, scale: _Scale, y: Array, adjusted: Array) -> None:
        super().__init__(inner, described(scale.anomalies) if scale.anomalies else {})
        self._restore = partial(scale.restore, first=len(y))
        self.residuals = y - scale.restore(adjusted - inner.residuals)

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        return super()._forecast(horizon, x).map(self._restore)
