"""The analyze flow."""

import logging
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from sitecast.flows.fanout import fanout
from sitecast.flows.ingest import ingest
from sitecast.flows.job import Job
from sitecast.flows.links import link_results
from sitecast.flows.result import AnalysisResult
from sitecast.flows.steps import log, step
from sitecast.tasks.findings.plan import AnalysisPlan, Portion, plan_analysis
from sitecast.tasks.findings.series import Analysis
from sitecast.tasks.findings.tables import analysis_tables
from sitecast.tasks.panel.panel import panel_at
from sitecast.tasks.panel.sites import load_sites
from sitecast.tasks.planning.versions import versions
from sitecast.tasks.publishing.analyses import Record, Stored
from sitecast.tasks.store.runs import new_id


@task(name="test", task_run_name="{portion.name}", cache_policy=NO_CACHE, persist_result=False)
def analyze_portion(portion: Portion) -> Analysis:
    return portion.analyze()


@flow(
    name="analyze",
    flow_run_name="analyze {pipeline}",
    validate_parameters=False,
    persist_result=False,
)
def analyze_flow(pipeline: str, settings: dict[str, Any], job: Job) -> AnalysisResult:
    """Ingests, tests every series and pair, logs and reports."""
    ingest(job)
    plan = step("plan", lambda: _plan(job))
    found = _test(job, plan)
    job.progress.stage("Writing the report")
    stored = step("publish", lambda: _publish(job, plan, found))
    job.progress.stage("Logging to MLflow")
    result = AnalysisResult(stored, step("track", job.services.tracker.analysis(stored).result))
    for note in result.notes:
        log(note, logging.WARNING)
    link_results(result, job.services.tracker)
    return result


def _plan(job: Job) -> AnalysisPlan:
    panel = panel_at(job.pipeline.history(), job.contents, job.settings, job.as_of)
    return plan_analysis(panel, job.settings)


def _test(job: Job, plan: AnalysisPlan) -> list[Analysis]:
    """Each portion's results, with those about pairs last."""
    portions = list(plan.portions(job.services.workers))
    job.progress.stage("Testing")
    with fanout(job) as cluster:
        found = cluster.map(analyze_portion, portions)
    return sorted(found, key=lambda one: not one.descriptions)


def _publish(job: Job, plan: AnalysisPlan, found: list[Analysis]) -> Stored:
    panel = plan.panel
    sites, warnings = load_sites(job.settings, list(dict.fromkeys(s.site for s in plan.series)))
    tables = analysis_tables(
        [finding for one in found for finding in one.findings],
        [description for one in found for description in one.descriptions],
        sites,
        plan.settings,
    )
    record = Record(
        id=new_id("analysis"),
        as_of=panel.frequency.label(panel.origin),
        frequency=panel.frequency,
        settings=job.settings.record(),
        fingerprint=panel.fingerprint(),
        versions=versions(),
        notes=[*job.notes, *warnings, *plan.notes],
    )
    stored = Stored(job.pipeline, record.id)
    stored.publish(record, tables)
    return stored
