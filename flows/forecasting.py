"""The forecast flow."""

from typing import Any

from prefect import flow

from sitecast.flows.ingest import ingest
from sitecast.flows.issuing import fit_plan, issue, open_run
from sitecast.flows.job import Job
from sitecast.flows.links import link_results
from sitecast.flows.result import Result
from sitecast.flows.runtime.fanout import fanout
from sitecast.flows.steps import step
from sitecast.tasks.panel.panel import panel_at
from sitecast.tasks.planning.plan import Plan, make_plan
from sitecast.tasks.publishing.export import write_table


@flow(
    name="forecast",
    flow_run_name="forecast {pipeline}",
    validate_parameters=False,
    persist_result=False,
)
def forecast_flow(pipeline: str, settings: dict[str, Any], job: Job) -> Result:
    """Ingests, backtests, selects, forecasts, logs and reports."""
    _, notes = ingest(job)
    return run_plan(job, step("plan", lambda: plan_now(job)), notes)


def plan_now(job: Job) -> Plan:
    panel = panel_at(job.pipeline.history(), job.contents, job.settings, job.as_of)
    return make_plan(panel, job.settings)


def run_plan(job: Job, plan: Plan, notes: list[str]) -> Result:
    """Everything after planning, inside a flow."""
    manifest = open_run(job, plan, "run", notes)
    with fanout(job) as cluster:
        fit_plan(job, plan, cluster)
        job.progress.stage("Selecting")
        issued = issue(job, plan, manifest, cluster)
    if job.settings.output:
        write_table(issued.run.tables["forecast"], job.settings.output, manifest.frequency)
    job.progress.stage("Logging to MLflow")
    result = Result(job.pipeline, issued.run, step("track", issued.logged.result))
    link_results(result, job.services.tracker)
    return result
