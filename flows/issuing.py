"""The engine's destination inside a flow: the store, and MLflow."""

import logging
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from sitecast.flows.fanout import Fanout
from sitecast.flows.ingest import ingest
from sitecast.flows.job import Job
from sitecast.flows.steps import log, step
from sitecast.tasks.planning.outline import Outline
from sitecast.tasks.publishing.publish import Kept, wants_series_runs
from sitecast.tasks.store.files import Folder
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.runs import Manifest, Run

_MOST_BEHIND = 8  # forecasts by which MLflow may lag, since each waits in memory


class Tracked(Kept):
    """forecasts: how many the command may issue, which decides on MLflow runs for each series."""

    def __init__(self, job: Job, cluster: Fanout, forecasts: int = 1) -> None:
        super().__init__(job.pipeline, job.notes)
        self._job = job
        self._cluster = cluster
        self._forecasts = forecasts
        self._logged: list[Future] = []

    def store(self) -> Pipeline:
        if self._job.delivery is not None:
            ingest(self._job)
        return self.pipeline

    @contextmanager
    def opening(self, manifest: Manifest, outline: Outline) -> Iterator[Folder | None]:
        """The MLflow runs start now, which overlaps with the fitting."""
        pairs = self._forecasts * outline.current * len(outline.candidates)
        series_runs = wants_series_runs(self._job.settings.series_runs, pairs)
        self._cluster.dask.models |= {type(one.model) for one in outline.candidates}
        self._cluster.dask.running().tracker.begin(manifest, outline.names, series_runs)
        for note in manifest.notes:
            log(note, logging.WARNING)
        with super().opening(manifest, outline) as folder:
            yield folder

    def announce(self, run: Run) -> None:
        super().announce(run)
        self._logged.append(self._job.services.tracker.finish(run))
        if len(self._logged) > _MOST_BEHIND:
            self._logged.pop(0).result()

    def logged(self) -> str | None:
        """Waits for MLflow. Gives the last forecast's run there, or None if MLflow failed."""
        self._job.progress.stage("Logging to MLflow")
        ids = step("track", lambda: [future.result() for future in self._logged])
        return ids[-1] if ids else None
