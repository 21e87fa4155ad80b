"""Runs a plain function as a named Prefect task of the present flow."""

import contextlib
import logging
import time
from collections.abc import Callable
from typing import Any, TypeVar

from prefect import get_client, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.events.worker import EventsWorker
from prefect.exceptions import MissingContextError, ObjectNotFound
from prefect.logging.handlers import APILogWorker
from prefect.runtime import task_run

from sitecast.flows.runtime.flow_runs import claim

T = TypeVar("T")

_unsettled: list[str] = []


def step(name: str, work: Callable[[], T], **options: Any) -> T:
    """`work` is a closure, since Prefect would search arguments item by item for its futures."""
    claim()
    results: list[T] = []

    def run() -> None:
        _unsettled[:] = [task_run.id]
        results.append(work())

    settings: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False} | options
    task(name=name.split()[0], task_run_name=name, **settings)(run)()
    return results[-1]


def log(text: str, level: int = logging.INFO) -> None:
    """A line for the run's page in the Prefect UI."""
    with contextlib.suppress(MissingContextError):
        get_run_logger().log(level, "%s", text)


def settle(seconds: float = 5) -> None:
    """Waits for the server to record the last task, which it learns of in the background."""
    with contextlib.suppress(Exception):  # the forecast does not depend on it
        APILogWorker.drain_all(timeout=seconds)
        EventsWorker.drain_all(timeout=seconds)
        deadline = time.monotonic() + seconds
        with get_client(sync_client=True) as client:
            while _unsettled and time.monotonic() < deadline:
                with contextlib.suppress(ObjectNotFound):
                    state = client.read_task_run(_unsettled[0]).state  # type: ignore[arg-type]
                    if state and state.is_final():
                        break
                time.sleep(0.03)
    _unsettled.clear()
