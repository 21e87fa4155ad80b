"""What a command has read and started, for its flow to use."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import pandas as pd

from sitecast.conf.errors import InputError
from sitecast.conf.settings import Settings
from sitecast.flows.progress import Progress
from sitecast.tasks.engine import NO_SOURCE, read
from sitecast.tasks.panel.census import no_data_by
from sitecast.tasks.panel.panel import position_of
from sitecast.tasks.publishing.export import check_destination
from sitecast.tasks.store.naming import identities, pipeline_of
from sitecast.tasks.store.pipeline import Changes
from sitecast.tasks.store.spool import Delivery
from sitecast.tasks.store.workspace import Workspace

if TYPE_CHECKING:
    from sitecast.flows.runtime import Running


class Job:
    """Made before any service starts, so that bad input is refused at once and changes nothing.

    Not a dataclass, which Prefect would search and store as a flow's parameter.
    """

    __slots__ = (
        "as_of",
        "contents",
        "delivery",
        "notes",
        "pipeline",
        "progress",
        "services",
        "settings",
        "workspace",
    )
    services: "Running"

    def __init__(
        self, settings: Settings, progress: Progress, frame: pd.DataFrame | None = None
    ) -> None:
        if frame is None and not settings.inputs():
            raise InputError(NO_SOURCE)
        if settings.output:
            check_destination(settings.output)
        self.settings = settings
        self.progress = progress
        self.workspace = Workspace.open(settings.workspace, settings.services.store_url)
        self.pipeline = pipeline_of(self.workspace, settings, frame)
        delivery, self.contents = read(settings, self.pipeline.frequency(), frame)
        self.delivery: Delivery | None = delivery
        self.notes = list(self.contents.warnings)
        frequency = self.contents.frequency
        self.as_of = position_of(settings.as_of, frequency, "as_of") if settings.as_of else None
        if self.as_of is not None:
            self.check_origin(self.as_of)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        """Prefect sends a flow's parameters with every task, and a worker has no use for this."""
        return str, (self.pipeline.name,)

    def check_origin(self, position: int) -> None:
        """Refuses an origin before the data. Of a stored pipeline, only the store can tell."""
        if self.delivery is None or self.pipeline.description():
            return
        if position < self.delivery.first:
            raise no_data_by(position, self.delivery.first, self.contents.frequency)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps other runs of this pipeline waiting."""
        name, settings = self.pipeline.name, self.settings
        self.workspace.create()
        waiting = f"Waiting for another run of '{name}' to end."
        with self.workspace.lock(f"pipeline {name}", lambda: self.progress.say(waiting)):
            if settings.source or settings._file:  # another source may have taken the name by now
                self.pipeline = pipeline_of(self.workspace, settings)
            if self.pipeline.name == name:
                yield
                return
        with self.locked():
            yield

    def store(self) -> Changes:
        """Ingests what was read, and lets go of it."""
        delivery, self.delivery = self.delivery, None
        assert delivery is not None, "a job is stored once"
        frequency = self.contents.frequency
        self.pipeline.claim(frequency, identities(self.workspace, self.settings))
        return self.pipeline.ingest(delivery, replace=self.settings.replace)
