"""What the models that wrap other models share."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator

from sitecast.models.base import Fitted, Model, Table
from sitecast.models.distributions import Array, Forecast
from sitecast.models.registry import Inner


def _single(model: Model) -> Model:
    if model.alone().joint:
        raise ValueError(f"{model.name} is a joint model, and this takes a model of one series")
    return model.alone()


# The type of an option that holds a model of one series.
Single = Annotated[Inner, AfterValidator(_single)]


class Wrapper(Model):
    """A model that takes the same data as the model in its option `model`."""

    takes_gaps = True

    model: Inner

    @property
    def joint(self) -> bool:  # type: ignore[override]
        return self.model.joint

    @property
    def takes_covariates(self) -> bool:  # type: ignore[override]
        return self.model.takes_covariates

    def alone(self) -> Model:
        return self.model_copy(update={"model": self.model.alone()}) if self.joint else self

    def with_residuals(self) -> Model:
        return self.model_copy(update={"model": self.model.with_residuals()})


class WrappedFit(Fitted):
    """A fit that passes on what its inner fit says, with parameters of its own in front."""

    def __init__(self, inner: Fitted, params: dict[str, Any]) -> None:
        self.inner = inner
        self.params = params | {k: v for k, v in inner.params.items() if k not in params}
        self.residuals = inner.residuals
        self.notes = inner.notes

    @property
    def skipped(self) -> dict[int, str]:
        """The series that a joint inner model left out, with the reasons."""
        return getattr(self.inner, "skipped", {})

    @property
    def stderr(self) -> dict[str, float]:
        return self.inner.stderr

    def tables(self) -> dict[str, Table]:
        return self.inner.tables()

    def _components(self) -> dict[str, Array]:
        return self.inner.components()

    def _standardised(self) -> Array:
        return self.inner.standardised_residuals()

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        return self.inner.forecast(horizon, x=x)


def about_zero(model: Model) -> Model:
    """The model set for a series with no trend or season, unless the user has said otherwise."""
    settings = {"trend": "none", "deseasonalize": False}
    fields = type(model).model_fields
    if not settings.keys() <= fields.keys():
        return model
    unset = settings.keys() - model.model_fields_set
    return model.model_copy(update={key: settings[key] for key in unset})


def prefixed(prefix: str, entries: Mapping[str, Any]) -> dict[str, Any]:
    """A part's parameters or tables, under its name."""
    return {f"{prefix}_{key}": value for key, value in entries.items()}
