"""Settings that say when a pipeline runs and which services it runs on."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from sitecast.conf.timetable import check_cron, following, preceding

RETRY_DELAYS = [10.0, 30.0, 90.0]


def _web_address(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s/]\S*", url):
        raise ValueError("it is a URL that starts with https:// or http://")
    return url


Webhook = Annotated[str, AfterValidator(_web_address)]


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
    interval: float | None = Field(None, ge=1, le=1e9, description="Seconds between runs.")
    timezone: str = Field("UTC", description="The time zone, such as Europe/Dublin.")
    catch_up: bool = Field(False, description="Also issue the origins that no run has covered.")
    retry_delays: list[Annotated[float, Field(ge=0, le=86_400)]] = Field(
        RETRY_DELAYS, max_length=50, description="Seconds to wait before each new try at a source."
    )

    @field_validator("cron")
    @classmethod
    def _runnable(cls, line: str | None) -> str | None:
        return line if line is None else check_cron(line)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"Unknown time zone '{name}'. Write it like Asia/Kolkata") from None
        return name

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.cron is None) == (self.interval is None):
            raise ValueError("A schedule has either cron or interval")
        return self

    @property
    def anchor(self) -> datetime:
        """Intervals count from this midnight, a Monday's, so that a restart does not shift them."""
        return datetime(2024, 1, 1, tzinfo=ZoneInfo(self.timezone))

    def times(self, moment: datetime, *, backwards: bool = False) -> Iterator[datetime]:
        """When Prefect has it due after that moment, or before it, the nearest first."""
        from prefect.server.schemas import schedules

        zone = {"timezone": self.timezone}
        theirs: Any = (
            schedules.CronSchedule.model_validate(zone | {"cron": self.cron})
            if self.interval is None
            else schedules.IntervalSchedule.model_validate(
                zone | {"interval": timedelta(seconds=self.interval), "anchor_date": self.anchor}
            )
        )
        found = (preceding if backwards else following)(theirs, moment)
        return (time.astimezone(ZoneInfo(self.timezone)) for time in found)
