"""The Prefect tasks of the stages that run in the command's own process."""

import contextlib
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from prefect import Task, get_client, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.events.worker import EventsWorker
from prefect.exceptions import MissingContextError, ObjectNotFound
from prefect.logging.handlers import APILogWorker
from prefect.runtime import task_run

from sitecast.flows.runtime.flow_runs import claim

T = TypeVar("T")

_unsettled: list[str] = []


class Work:
    """A stage's work and its result.

    Not a dataclass, which Prefect would search item by item for its futures. A worker is sent
    the parameters of the task above its own, and gets only the name.
    """

    __slots__ = ("do", "name", "result")
    result: Any

    def __init__(self, name: str, do: Callable[[], Any]) -> None:
        self.name = name
        self.do = do

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (self.name,)


def perform(work: Work) -> None:
    _unsettled[:] = [task_run.id]
    work.result = work.do()


_STAGES = {
    name: Task(
        perform,
        name=name,
        description=description,
        task_run_name="{work.name}",
        cache_policy=NO_CACHE,
        persist_result=False,
    )
    for name, description in {
        "read": "Reads the sources, and checks the settings against them.",
        "panel": "Divides the sites into partitions.",
        "plan": "Settles the origins, the groups and the candidates.",
        "combine": "Learns the ensemble from the backtests.",
        "explain": "Makes the final fits, applies the ensemble, and answers the questions.",
        "publish": "Writes the report and the tables.",
        "track": "Waits for MLflow to hold the results.",
    }.items()
}


def step(name: str, do: Callable[[], T], **options: Any) -> T:
    """Runs as the task of the stage that the name starts with. The options are Prefect's."""
    claim()
    stage, work = _STAGES[name.split()[0]], Work(name, do)
    (stage.with_options(**options) if options else stage)(work)
    return work.result


def log(text: str, level: int = logging.INFO) -> None:
    """A line for the run's page in the Prefect UI."""
    with contextlib.suppress(MissingContextError):
        get_run_logger().log(level, "%s", text)


def settle(seconds: float = 5) -> None:
    """Waits for the server to record the last task, which it learns of in the background."""
    with contextlib.suppress(Exception):  # the forecast does not depend on it
        # Where an event loop is running, as in a notebook, these would return without waiting.
        with ThreadPoolExecutor(1) as thread:
            for worker in (APILogWorker, EventsWorker):
                thread.submit(worker.drain_all, timeout=seconds).result()
        deadline = time.monotonic() + seconds
        with get_client(sync_client=True) as client:
            while _unsettled and time.monotonic() < deadline:
                with contextlib.suppress(ObjectNotFound):
                    state = client.read_task_run(_unsettled[0]).state  # type: ignore[arg-type]
                    if state and state.is_final():
                        break
                time.sleep(0.03)
    _unsettled.clear()
