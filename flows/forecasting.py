"""The forecast flow."""

from collections.abc import Callable
from typing import Any

from prefect import flow

from sitecast.flows.fanout import Fanout, fanout
from sitecast.flows.issuing import Tracked
from sitecast.flows.job import Job
from sitecast.flows.links import link_results
from sitecast.flows.result import Result
from sitecast.tasks.engine import Order, forecasts
from sitecast.tasks.planning.outline import Outline
from sitecast.tasks.publishing.export import write_table


@flow(
    name="forecast",
    flow_run_name="forecast {pipeline}",
    validate_parameters=False,
    persist_result=False,
)
def forecast_flow(pipeline: str, settings: dict[str, Any], job: Job) -> Result:
    """Ingests, backtests, selects, forecasts, logs and reports."""
    with fanout(job) as cluster:
        result = issue(job, cluster)
    assert result is not None
    return result


def issue(
    job: Job, cluster: Fanout, wanted: Callable[[Outline], bool] = lambda _: True
) -> Result | None:
    """Inside a flow. None if the forecast is not wanted."""
    destination = Tracked(job, cluster)
    order = Order(job.settings, job.contents, [job.as_of], wanted=wanted)
    for run in forecasts(order, cluster, destination):
        if job.settings.output:
            write_table(run.tables["forecast"], job.settings.output, run.manifest.frequency)
        result = Result(job.pipeline, run, destination.logged())
        link_results(result, job.services.tracker)
        return result
    return None
