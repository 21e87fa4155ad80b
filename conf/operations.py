"""Settings that say when a pipeline runs and which services it runs on."""

from typing import Any, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator


class Services(BaseModel):
    """Existing services to use. Whatever is left unset runs embedded, in the workspace."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    prefect_url: str | None = Field(None, description="A Prefect server's API, ending in /api.")
    mlflow_uri: str | None = Field(None, description="An MLflow server or database.")
    dask_scheduler: str | None = Field(None, description="A Dask scheduler's address.")
    dask_cluster: str | None = Field(
        None, description="A Dask cluster class to start, such as dask_jobqueue.SLURMCluster."
    )
    dask_options: dict[str, Any] = Field({}, description="Arguments of that class.")
    store_url: str | None = Field(None, description="A folder or URL for the Parquet store.")

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.dask_scheduler and self.dask_cluster:
            raise ValueError("Give dask_scheduler or dask_cluster, not both")
        return self


class Schedule(BaseModel):
    """When `sitecast serve` runs the pipeline."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    cron: str | None = Field(None, description="A cron line, such as '0 6 * * *'.")
    interval: float | None = Field(None, gt=0, description="Seconds between runs.")
    timezone: str = Field("UTC", description="The time zone, such as Europe/Dublin.")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError):
            raise ValueError(f"Unknown time zone '{name}'. Write it like Asia/Kolkata") from None
        return name

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.cron is None) == (self.interval is None):
            raise ValueError("A schedule has either cron or interval")
        return self
