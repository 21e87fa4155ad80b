"""Settings that say which models compete and how the published forecast is chosen."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from sitecast.conf.reading import listed

Metric = Literal["mase", "mae", "mse", "rmse", "mape", "smape", "relative_rmse", "pinball"]
Strategy = Literal["weighted", "best", "overall", "horizon", "mean", "median"]


def _model_entries(value: Any) -> Any:
    if isinstance(value, str):
        return [name.strip() for name in value.split(",") if name.strip()]
    return listed(value)


def _off(value: Any) -> Any:
    """YAML reads a bare `off` as false."""
    return "off" if value is False else value


class SelectionSettings(BaseModel):
    """The part of a pipeline's settings that decides between models."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    models: Annotated[list[Any], BeforeValidator(_model_entries)] = Field(
        ["auto"],
        min_length=1,
        description="Model names, models with options, or a preset: fast, auto or all.",
    )
    pretrained: Annotated[Literal["auto", "require", "off"], BeforeValidator(_off)] = Field(
        "auto", description="Use pretrained models if their weights can be had, insist, or do not."
    )
    checkpoint: str = Field(
        "amazon/chronos-2",
        min_length=1,
        description="The weights of the presets' pretrained model: a folder, or a name on the hub.",
    )
    time_budget: float | None = Field(
        None, gt=0, description="Seconds of fitting on one core, to which a preset cuts its models."
    )
    metric: Metric = Field("mase", description="The backtest error that selection minimises.")
    against: str | None = Field(
        None, description="A model's label: every other is tested against it at each horizon."
    )
    selection: Strategy = Field("weighted", description="How models are chosen or combined.")
    reconcile: Literal["mint", "bottom_up"] = Field(
        "mint", description="How the totals of a hierarchy are made to equal their sites' sums."
    )
