"""The commands that run a pipeline. Prefect is imported only once the input has been checked."""

import pandas as pd

from sitecast.conf.settings import Settings
from sitecast.flows.job import Job
from sitecast.flows.progress import Progress
from sitecast.flows.result import Result
from sitecast.flows.services import start_services


def run_forecast(
    settings: Settings, progress: Progress, frame: pd.DataFrame | None = None
) -> Result:
    job = Job(settings, progress, frame)
    with job.locked(), start_services(settings, job.workspace, progress) as job.services:
        from sitecast.flows.forecasting import forecast_flow

        return forecast_flow(job.pipeline.name, settings.record(), job)
