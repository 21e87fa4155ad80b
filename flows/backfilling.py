"""The backfill flow: forecasts as they would have been issued at past origins."""

from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

from prefect import flow

from sitecast.flows.ingest import ingest
from sitecast.flows.issuing import issue, open_run
from sitecast.flows.job import Job
from sitecast.flows.runtime.fanout import fanout
from sitecast.flows.steps import log, step
from sitecast.tasks.backfill import Origin, Span, origins_of
from sitecast.tasks.planning.plan import Plan

# Origins are fitted a few at a time, so that memory stays bounded and results appear as it goes.
_MOST_ORIGINS = 8
_MOST_FITS = 50_000


@flow(
    name="backfill",
    flow_run_name="backfill {pipeline}",
    validate_parameters=False,
    persist_result=False,
)
def backfill_flow(pipeline: str, settings: dict[str, Any], job: Job, span: Span) -> list[Origin]:
    """Issues the forecasts of past origins, and skips those that are already there."""
    return run_backfill(job, span, ingest(job)[1])


def run_backfill(job: Job, span: Span, notes: list[str]) -> list[Origin]:
    """Inside a flow, after the ingest. Gives what became of each origin."""
    history = job.pipeline.history()
    positions = span.positions(job.contents.frequency)
    origins: list[Origin] = []

    def pending() -> Iterator[tuple[Origin, Plan]]:
        for origin, plan in origins_of(job.pipeline, history, job.contents, job.settings, span):
            origins.append(origin)
            if origin.action == "issue":
                yield origin, plan

    logged: list[Future] = []
    with fanout(job) as cluster:
        for chunk in _chunks(pending()):
            stage = f"origins {chunk[0][0].as_of} to {chunk[-1][0].as_of}"
            fits = (fit for _, plan in chunk for fit in plan.all_fits())
            cluster.fit(fits, f"Fitting {stage} ({len(origins)} of {len(positions)})")
            for earlier in logged:  # MLflow may lag by a chunk, and no more
                earlier.result()
            logged = []
            for origin, plan in chunk:
                manifest = open_run(job, plan, "backfill", notes, of=len(positions))
                logged.append(issue(job, plan, manifest, cluster).logged)
                origin.run_id = manifest.id
            log(f"Issued {stage}")
    job.progress.stage("Logging to MLflow")
    step("track", lambda: [future.result() for future in logged])
    return origins


def _chunks(pending: Iterator[tuple[Origin, Plan]]) -> Iterator[list[tuple[Origin, Plan]]]:
    chunk: list[tuple[Origin, Plan]] = []
    fits = 0
    for origin, plan in pending:
        chunk.append((origin, plan))
        fits += sum(map(len, plan.fits.values()))
        if len(chunk) == _MOST_ORIGINS or fits >= _MOST_FITS:
            yield chunk
            chunk, fits = [], 0
    if chunk:
        yield chunk
