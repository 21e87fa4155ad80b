"""The backfill flow: forecasts as they would have been issued at past origins."""

from typing import Any

from prefect import flow

from sitecast.flows.fanout import fanout
from sitecast.flows.issuing import Tracked
from sitecast.flows.job import Job
from sitecast.flows.steps import log
from sitecast.tasks.backfill import Ledger, Origin, Span
from sitecast.tasks.engine import forecasts


@flow(
    name="backfill",
    flow_run_name="backfill {pipeline}",
    validate_parameters=False,
    persist_result=False,
)
def backfill_flow(pipeline: str, settings: dict[str, Any], job: Job, span: Span) -> list[Origin]:
    """Issues the forecasts of past origins, and skips those that are already there."""
    return run_backfill(job, span)


def run_backfill(job: Job, span: Span) -> list[Origin]:
    """Inside a flow. Gives what became of each origin."""
    ledger = Ledger(job.pipeline, job.settings, span)
    order = ledger.order(job.contents)
    with fanout(job) as cluster:
        cluster.terse = True
        destination = Tracked(job, cluster, len(order.origins))
        for run in forecasts(order, cluster, destination):
            ledger.issued(run.manifest)
            log(f"Issued {run.manifest.as_of}")
    destination.logged()
    return ledger.origins
