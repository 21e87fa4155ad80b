"""Zhang's (2003) hybrid: a linear model, plus a learner's forecast of its residuals."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Table, Training, Unsuitable
from sitecast.models.composite.wrapper import Single, WrappedFit, about_zero, prefixed
from sitecast.models.distributions import Array, Forecast

_CLEARLY = 0.8  # a smaller gain may be chance, and the hybrid is what was asked for


def _learner(default: str) -> Any:
    return Field(default, validate_default=True, description="The model of the residuals.")


class Hybrid(Model):
    """Any linear model, plus any learner's forecast of its residuals.

        y[t] = linear[t] + learner(e[t - 1], e[t - 2], …)

    e are the linear model's residuals (Zhang 2003). The intervals are the linear model's, moved by
    the learner. Under `bds` and `fallback` one part may serve alone, and a note says so.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> Hybrid(linear="drift", learner="svr").fit(y).forecast(3).point.shape
    (3,)
    """

    name = "hybrid"
    takes_gaps = True

    linear: Single = Field("arima", validate_default=True, description="The model of the series.")
    learner: Single = _learner("xgboost")
    bds: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Use the learner only if the BDS test rejects at this level, such as 0.05.",
    )
    fallback: bool = Field(
        True, description="Use the learner alone where its one-step errors are a fifth smaller."
    )

    @property
    def takes_covariates(self) -> bool:  # type: ignore[override]
        return self.linear.takes_covariates or self.learner.takes_covariates

    @property
    def cost(self) -> float:  # type: ignore[override]
        return self.linear.cost + (1 + self.fallback) * self.learner.cost

    def needs(self, period: int) -> Needs:
        return self.linear.needs(period)

    def _fit(self, data: Training) -> Fitted:
        linear = self.linear.with_residuals().train(data)
        params: dict[str, Any] = {}
        try:
            if self.bds is not None:
                params["bds_p_value"] = p_value = _bds_p_value(linear.residuals)
                if p_value > self.bds:
                    raise Unsuitable(f"the BDS test finds no nonlinearity (p = {p_value:.2g})")
            learner = about_zero(self.learner).train(replace(data, y=linear.residuals))
        except Unsuitable as reason:
            alone = WrappedFit(linear, params)
            note = (
                f"{self.linear.name} alone, without {self.learner.name} on its residuals: {reason}"
            )
            alone.notes = [*linear.notes, note]
            return alone
        if self.fallback and (direct := self._better_alone(data, _error(learner), params)):
            return direct
        return _HybridFit(linear, learner, params)

    def _better_alone(self, data: Training, error: float, params: dict[str, Any]) -> Fitted | None:
        """The learner on the series itself, if that clearly beats the hybrid's error.

        Where each value is a nonlinear function of the last, a linear filter smears that over
        many residuals. They are uncorrelated, so the learner even takes few of them as inputs.
        """
        try:
            inner = self.learner.train(data)
        except Unsuitable:
            return None
        if not _error(inner) < _CLEARLY * error:
            return None
        fitted = WrappedFit(inner, params)
        note = (
            f"{self.learner.name} alone, without {self.linear.name}: its one-step error is "
            f"{_error(inner):.3g}, and the hybrid's {error:.3g}"
        )
        fitted.notes = [*inner.notes, note]
        return fitted


class ArimaNnar(Hybrid):
    """ARIMA, plus a neural autoregression of its residuals."""

    name = "arima_nnar"
    learner: Single = _learner("nnar")


class ArimaTdnn(Hybrid):
    """ARIMA, plus a time-delay neural network on its residuals."""

    name = "arima_tdnn"
    learner: Single = _learner("tdnn")


class ArimaSvr(Hybrid):
    """ARIMA, plus support vector regression on its residuals."""

    name = "arima_svr"
    learner: Single = _learner("svr")


def _error(fitted: Fitted) -> float:
    """The size of a one-step error. A learner's `sigma` comes from rows that it has not seen."""
    errors = fitted.residuals[np.isfinite(fitted.residuals)]
    size = float(np.sqrt(np.mean(errors**2))) if len(errors) else np.inf
    return max(size, fitted.params.get("sigma", 0.0))


def _bds_p_value(residuals: Array) -> float:
    from sitecast.analysis.result import Untestable
    from sitecast.analysis.structure import bds

    try:
        return float(bds(residuals).p_value)
    except Untestable as reason:
        raise Unsuitable(f"the BDS test cannot be made ({reason})") from None


class _HybridFit(WrappedFit):
    """The linear model's distribution, moved by the learner's point forecast."""

    def __init__(self, linear: Fitted, learner: Fitted, params: dict[str, Any]) -> None:
        super().__init__(linear, params)
        self._learner = learner
        self.params |= prefixed("learner", learner.params)
        self.residuals = np.where(np.isnan(learner.residuals), linear.residuals, learner.residuals)
        self.notes = [*linear.notes, *(f"on the residuals, {note}" for note in learner.notes)]

    def tables(self) -> dict[str, Table]:
        return super().tables() | prefixed("learner", self._learner.tables())

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        correction = self._learner.forecast(horizon, x=x).point
        return super()._forecast(horizon, x).map(partial(np.add, correction))
