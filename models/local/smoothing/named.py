"""The classical forms of exponential smoothing, by their own names. `ets` fits them."""

from abc import abstractmethod
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Training, Unsuitable
from sitecast.models.registry import create


class _NamedForm(Model):
    takes_gaps = True

    alpha: float | None = Field(
        None, gt=0, le=1, description="The level's smoothing weight. Default: estimated."
    )

    @abstractmethod
    def _form(self) -> dict[str, Any]:
        """The options of `ets` that make the form."""

    def _ets(self, **changes: Any) -> Model:
        return create("ets", **{**self.model_dump(), **self._form(), **changes})

    def needs(self, period: int) -> Needs:
        return self._ets().needs(period)

    def _fit(self, data: Training) -> Fitted:
        return self._ets().train(data)


class SES(_NamedForm):
    """Simple exponential smoothing: a level.

        level[t] = alpha y[t] + (1 - alpha) level[t - 1]

    >>> create("ses", alpha=1).fit([3, 5, 4]).forecast(2).point
    array([4., 4.])

    Source: Brown (1959). It is `ets` in the form (A,N,N).
    """

    name = "ses"
    cost = 0.0005

    def _form(self) -> dict[str, Any]:
        return {"error": "additive", "trend": "none", "season": "none"}


class Holt(_NamedForm):
    """Holt's exponential smoothing: a level and a slope.

        forecast[t + h] = level[t] + h slope[t]

    Each error moves the level by `alpha` and the slope by `beta` times itself. If `damped`, the
    slope fades by a factor phi a step.

    >>> create("holt").fit([2, 4, 6, 8, 10, 12]).forecast(2).point.round()
    array([14., 16.])

    Source: Holt (1957); Gardner and McKenzie (1985). It is `ets` in the form (A,A,N).
    """

    name = "holt"
    cost = 0.0005

    beta: float | None = Field(
        None,
        ge=0,
        le=1,
        description="The slope's smoothing weight: alpha times Holt's own. Default: estimated.",
    )
    damped: bool = Field(False, description="Let the slope fade.")

    def _form(self) -> dict[str, Any]:
        return {"error": "additive", "trend": "additive", "season": "none"}


class HoltWinters(Holt):
    """Holt and Winters' exponential smoothing: a level, a slope and a season.

        forecast[t + h] = (level[t] + h slope[t]) plus, or times, the latest index of its season

    `alpha`, `beta` and `gamma` say how far an error moves each, and `season` whether it multiplies.

    >>> y = np.arange(16) + np.tile([10, 20], 8)
    >>> create("holt_winters", season="additive").fit(y, period=2).forecast(2).point.round()
    array([26., 37.])

    Source: Winters (1960). It is `ets` in the form (A,A,A) or (M,A,M).
    """

    name = "holt_winters"
    cost = 0.002

    gamma: float | None = Field(
        None, ge=0, le=1, description="The season's smoothing weight. Default: estimated."
    )
    season: Literal["auto", "additive", "multiplicative"] = Field(
        "auto", description="auto takes the likelier."
    )

    def _form(self) -> dict[str, Any]:
        season = "additive" if self.season == "auto" else self.season
        return {"error": season, "trend": "additive", "season": season}

    def _fit(self, data: Training) -> Fitted:
        fits = [self._ets().train(data)]
        if self.season == "auto" and np.nanmin(data.y) > 0:
            with suppress(Unsuitable):  # the multiplicative form can diverge
                fits.append(self._ets(error="multiplicative", season="multiplicative").train(data))
        return max(fits, key=lambda fit: fit.params.get("loglik", -np.inf))
