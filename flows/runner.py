"""Creates the pipelines' deployments, and runs what Prefect schedules for them."""

import asyncio
import logging
import threading
from collections.abc import Callable
from datetime import UTC, datetime
from itertools import count
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron, Interval
from prefect.states import Cancelled, Crashed, Scheduled, State
from prefect.types.entrypoint import EntrypointType

from sitecast.conf.loading import load
from sitecast.conf.operations import Schedule
from sitecast.conf.secrets import redact
from sitecast.flows import deployments

_POLL_SECONDS = 2
_PATIENCE = 12  # seconds that the runners get to cancel their runs
_PAGE = 20  # runs in one request; the API refuses more than 200
_ENDED = ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]


class Runners(threading.Thread):
    """A Prefect runner for each pipeline, which takes its runs one by one in order of time.

    A deployment's own concurrency limit would not keep the order, nor span both deployments.
    """

    def __init__(self, configs: dict[str, str], say: Callable[[str], object]) -> None:
        super().__init__(daemon=True)
        self._configs = configs
        self._say = say
        self.stopping = False  # a signal handler may set it, any number of times
        self._runners = {
            name: Runner(
                name,
                query_seconds=max(_POLL_SECONDS, len(configs) / 5),  # each runner asks by itself
                prefetch_seconds=0,
                limit=1,
                pause_on_shutdown=False,
            )
            for name in configs
        }

    def run(self) -> None:
        logging.getLogger("prefect.runner").setLevel(logging.WARNING)  # or every poll is a line
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        async with get_client() as client:
            ids: list[UUID] = []
            for name in self._configs:
                ids += await self._deploy(client, name)
            seen = {run.id for run in await _ended(client, ids, None)}
            self._say("Serving. Ctrl-C stops it.")
            watching = asyncio.create_task(self._watch(client, ids, seen))
            running = asyncio.gather(*(runner.start() for runner in self._runners.values()))
            while not (self.stopping or running.done()):
                await asyncio.sleep(0.1)
            if running.done():
                await running  # for its error
            await self._stop(running)
            watching.cancel()
            # A runner misses a run that is just starting, or whose process got the signal too.
            await _end_open(client, ids, Cancelled(message="The service was stopped."))

    async def _stop(self, running: "asyncio.Future[Any]") -> None:
        """Has the runners cancel their runs, and waits a while for that."""
        stops = [asyncio.create_task(one.astop()) for one in self._runners.values() if one.started]
        await asyncio.wait([running, *stops], timeout=_PATIENCE)

    async def _deploy(self, client: PrefectClient, name: str) -> list[UUID]:
        schedule = load(self._configs[name], {}).schedule
        ids = []
        for flow in (deployments.forecast, deployments.backfill):
            deployment = RunnerDeployment.from_flow(
                flow,
                name,
                schedules=_schedules(schedule) if flow is deployments.forecast else [],
                parameters={"config": self._configs[name]},
                description=(flow.description or "").partition("\n")[0],
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
            ids.append(await self._runners[name].aadd_deployment(deployment))
        await _clear(client, ids)
        if schedule is None:
            self._say(f"{name}: no schedule. Start its runs from Prefect's UI.")
            return ids
        now = datetime.now(UTC)
        coming = next(schedule.times(now))
        self._say(f"{name}: the next run is at {coming:%Y-%m-%d %H:%M:%S %Z}.")
        due = next(schedule.times(now, backwards=True), None)
        if due and await _missed(client, ids[0], due):
            await client.create_flow_run_from_deployment(
                ids[0], state=Scheduled(scheduled_time=due)
            )
            self._say(f"{name}: the run of {due:%Y-%m-%d %H:%M:%S %Z} was missed, and starts now.")
        return ids

    async def _watch(self, client: PrefectClient, ids: list[UUID], seen: set[UUID]) -> None:
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            try:
                ended = await _ended(client, ids, seen)
            except httpx.HTTPError:
                continue  # the runners decide when the server is lost
            for run in reversed(ended):
                if run.id not in seen and run.state:
                    time = f"{run.state.timestamp.astimezone():%Y-%m-%d %H:%M:%S}"
                    verdict = "" if run.state.is_completed() else f"{run.state.name}. "
                    cause = redact(deployments.cause_of(run.state))
                    self._say(f"{time}  {run.name}: {verdict}{cause}")
            seen = {run.id for run in ended}


def _schedules(schedule: Schedule | None) -> list[Any]:
    if schedule is None:
        return []
    if schedule.interval is None:
        return [Cron(str(schedule.cron), timezone=schedule.timezone)]
    return [Interval(schedule.interval, anchor_date=schedule.anchor, timezone=schedule.timezone)]


def _having(ids: list[UUID], states: list[str], **more: Any) -> FlowRunFilter:
    wanted = {"deployment_id": {"any_": ids}, "state": {"type": {"any_": states}}}
    return FlowRunFilter.model_validate(wanted | more)


async def _ended(client: PrefectClient, ids: list[UUID], seen: set[UUID] | None) -> list[FlowRun]:
    """The last runs to end, the newest first: back to those already seen, or else one page."""
    found: dict[UUID, FlowRun] = {}
    for offset in count(0, _PAGE):
        page = await client.read_flow_runs(
            flow_run_filter=_having(ids, _ENDED, end_time={"is_null_": False}),
            sort=FlowRunSort.END_TIME_DESC,
            limit=_PAGE,
            offset=offset,
        )
        found |= {run.id: run for run in page}
        if seen is None or len(page) < _PAGE or page[-1].id in seen:
            break
    return list(found.values())


async def _end_open(client: PrefectClient, ids: list[UUID], state: State) -> None:
    unfinished = _having(ids, ["PENDING", "RUNNING", "CANCELLING"])
    for run in await client.read_flow_runs(flow_run_filter=unfinished):
        await client.set_flow_run_state(run.id, state, force=True)


async def _clear(client: PrefectClient, ids: list[UUID]) -> None:
    """Ends the runs that the last service left open, and those that fell due without one."""
    await _end_open(client, ids, Crashed(message="The service stopped during this run."))
    overdue = await client.get_scheduled_flow_runs_for_deployments(ids, datetime.now(UTC))
    for run in overdue:
        if run.auto_scheduled:
            state: State = Cancelled(name="Missed", message="The service was down.")
            await client.set_flow_run_state(run.id, state, force=True)


async def _missed(client: PrefectClient, deployment_id: UUID, due: datetime) -> bool:
    """Whether the schedule was in force at that time, and no run has come to its end since."""
    deployment = await client.read_deployment(deployment_id)
    if (deployment.created or due) >= due or not any(one.active for one in deployment.schedules):
        return False
    since = _having([deployment_id], ["COMPLETED", "FAILED"], expected_start_time={"after_": due})
    return not await client.read_flow_runs(flow_run_filter=since, limit=1)
