"""The settings of a pipeline."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, field_validator

from sitecast.conf.analysis import AnalysisSettings
from sitecast.conf.operations import Schedule, Services, Webhook
from sitecast.conf.presets import PRESETS
from sitecast.conf.questions import QuestionSettings, Time
from sitecast.conf.reading import Names, ReadSettings, listed
from sitecast.conf.secrets import redact
from sitecast.conf.selection import SelectionSettings
from sitecast.conf.sites import SiteSettings
from sitecast.conf.treatment import TreatmentSettings

DEFAULT_WORKSPACE = Path("sitecast-workspace")


class Source(ReadSettings):
    """One of a pipeline's inputs."""

    source: str = Field(description="A file, folder, glob or URL.")
    name: str | None = Field(None, description="A name for the source's one variable.")
    role: Literal["target", "known", "past"] = Field(
        "target", description="Series to forecast, or covariates: known ahead, or past only."
    )


class Covariates(BaseModel):
    """Columns of the main source that explain the targets."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    known: Names = Field([], description="Known ahead: the source holds their future values.")
    past: Names = Field([], description="Known up to the origin only: lagged by the horizon.")


class Settings(ReadSettings, SiteSettings, SelectionSettings, TreatmentSettings, QuestionSettings):
    """Everything that a pipeline's YAML file, the flags and the Python API can set."""

    name: str | None = Field(
        None, min_length=1, max_length=100, description="The pipeline's name. Default: the file's."
    )
    source: str | None = Field(None, description="The data: a file, folder, glob or URL.")
    sources: list[Source] = Field([], description="Further inputs, each with its own reading.")
    covariates: Covariates = Field(Covariates(), description="Explanatory columns of the source.")
    replace: bool = Field(False, description="Withdraw stored values that the source now lacks.")

    period: Annotated[list[Annotated[float, Field(ge=1)]], BeforeValidator(listed)] = Field(
        [], description="Seasonal periods, the main one first; 1 for none. Default: inferred."
    )
    max_gap: int | None = Field(
        None, ge=0, description="Ignore what comes before a gap of more periods than this."
    )
    outliers: Literal["keep", "flag", "remove"] = Field(
        "keep", description="Leave outliers alone, list them, or also hide them from the models."
    )
    non_negative: bool | None = Field(
        None, description="Stop forecasts at zero. Default: where no value so far is negative."
    )
    stale_after: int | None = Field(
        None, ge=0, description="Periods without data after which a series is not forecast."
    )
    origin: Literal["latest", "own"] | None = Field(
        None,
        description="Forecast from the latest period of all series, or from each one's own end. "
        "Default: own for integer steps, otherwise latest.",
    )
    groups: Names = Field(
        [],
        description="What joint models see together: sites, variables, all, "
        "or a column of the sites file. Default: sites, or variables if there is one site.",
    )
    hierarchy: Names = Field(
        [], description="Columns of the sites file whose totals are forecast too, the widest first."
    )

    as_of: Time | None = Field(None, description="Use the observations up to this time.")
    horizon: int | None = Field(
        None, ge=1, le=20_000, description="Periods to forecast. Default: by frequency."
    )
    history: int | None = Field(
        None, ge=1, description="Fit on the last N periods only (a sliding window)."
    )
    windows: int | None = Field(
        None, ge=0, le=5000, description="Backtest origins. Default: by length and horizon."
    )
    step: int | None = Field(None, ge=1, description="Periods between backtest origins.")
    levels: Annotated[list[Annotated[float, Field(ge=1, lt=100)]], BeforeValidator(listed)] = Field(
        [80, 95], min_length=1, description="The intervals' coverage, in percent."
    )
    seed: int = Field(0, ge=0, lt=2**31, description="The seed of every model that draws.")

    output: Path | None = Field(None, description="A CSV, Parquet or xlsx file for the forecast.")
    workspace: Path = Field(DEFAULT_WORKSPACE, description="The folder for all that is kept.")
    workers: int | None = Field(None, ge=1, le=512, description="Default: one for each core.")
    fit_timeout: float = Field(600, gt=0, description="Seconds after which a fit is stopped.")
    series_runs: bool | None = Field(
        None, description="One MLflow run per series and model. Default: up to 1,000 pairs."
    )
    analysis: AnalysisSettings = Field(AnalysisSettings(), description="For `sitecast analyze`.")
    schedule: Schedule | None = Field(None, description="When `sitecast serve` runs the pipeline.")
    webhook: Webhook | None = Field(
        None, description="A URL that is told of failures, odd or stale data, and crossings."
    )
    retention: float | None = Field(
        None, gt=0, le=36_500, description="Days after which `sitecast serve` prunes a run."
    )
    services: Services = Field(Services(), description="Existing services to run on.")

    _file: Path | None = PrivateAttr(None)  # the YAML file, if there was one

    @field_validator("levels")
    @classmethod
    def _ascending(cls, levels: list[float]) -> list[float]:
        return sorted(set(levels))

    def inputs(self) -> list[Source]:
        """Every input, the main source first."""
        if self.source is None:
            return list(self.sources)
        given = self.model_fields_set & set(ReadSettings.model_fields)
        reading = {name: getattr(self, name) for name in given}
        if self.value:
            columns = [*self.value, *self.covariates.known, *self.covariates.past]
            reading["value"] = list(dict.fromkeys(columns))
        return [Source(source=self.source, **reading), *self.sources]

    def inferred(self) -> list[str]:
        """The rules that `infer` comes to with these models."""
        return self.rules(preset=any(entry in PRESETS for entry in self.models))

    def record(self) -> dict[str, Any]:
        """The settings that were given, in JSON's types and without credentials."""
        return _redacted(self.model_dump(mode="json", exclude_unset=True))


def _redacted(value: Any) -> Any:
    if isinstance(value, dict):
        # A webhook's path is its secret, and a cluster's options may be anything.
        hidden = {key: "***" for key in ("webhook", "dask_options") if value.get(key)}
        return {key: _redacted(item) for key, item in value.items()} | hidden
    if isinstance(value, list):
        return [_redacted(item) for item in value]
    return redact(value) if isinstance(value, str) else value
