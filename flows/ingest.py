"""The flow that puts what a job has read into the store."""

from prefect import flow

from sitecast.flows.job import Job
from sitecast.flows.runtime.flow_runs import claim
from sitecast.flows.steps import log
from sitecast.tasks.store.pipeline import Changes


@flow(
    name="ingest",
    flow_run_name="ingest {pipeline}",
    validate_parameters=False,
    persist_result=False,
)
def ingest_flow(pipeline: str, job: Job) -> Changes:
    """Adds the new and revised values to the Parquet store."""
    changes = job.store()
    log(f"The store is {job.pipeline.folder}: {changes}.")
    job.progress.say(f"{pipeline}: {job.contents.frequency.name} data, {changes}.")
    return changes


def ingest(job: Job) -> None:
    """Inside a flow. Adds to the job's notes what the user must know about the store."""
    claim()
    changes = ingest_flow(job.pipeline.name, job)
    if changes.absent:
        job.notes.append(
            f"{changes.absent:,} stored values are no longer in the source, and are still used. "
            "--replace withdraws them."
        )
