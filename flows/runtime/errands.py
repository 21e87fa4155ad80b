"""Work on whole partitions, for a worker that reads and writes the store by itself."""

import socket
import uuid
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

from prefect import Task
from prefect.cache_policies import NO_CACHE

from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.executor import Executor
from sitecast.tasks.store.pipeline import Pipeline

_TOKEN = ".token"


class Reach:
    """What tells a worker whether it sees the command's own store, and shares its cache."""

    __slots__ = ("host", "pipeline", "since", "timeout", "token")

    def __init__(self, pipeline: Pipeline, since: float, timeout: float) -> None:
        self.pipeline, self.since, self.timeout = pipeline, since, timeout
        self.host = socket.gethostname()
        self.token = uuid.uuid4().bytes
        pipeline.folder.write(_TOKEN, self.token)

    def sees_store(self) -> bool:
        try:
            return self.pipeline.folder.read(_TOKEN) == self.token
        except Exception:  # each kind of store has its own errors for a missing login
            return False

    def cache(self) -> Cache:
        """SQLite cannot be shared between machines."""
        workspace = self.pipeline.workspace
        shared = socket.gethostname() == self.host and (workspace.root / "cache").is_dir()
        return Cache(workspace if shared else None, self.since)


class Errand:
    """Not a dataclass, which Prefect would search item by item."""

    __slots__ = ("items", "name", "reach", "work")

    def __init__(
        self, name: str, reach: Reach, work: Callable[[Any, Executor], Any], items: Sequence[Any]
    ) -> None:
        self.name, self.reach, self.work, self.items = name, reach, work, items


class Answer:
    """An errand's results, or None if the worker cannot use the store. Opaque, as `Errand` is."""

    __slots__ = ("results",)

    def __init__(self, results: list[Any] | None) -> None:
        self.results = results


def run_errand(errand: Errand) -> Answer:
    if not errand.reach.sees_store():
        return Answer(None)
    try:
        with closing(errand.reach.cache()) as cache:
            executor = Executor(cache, errand.reach.timeout)
            return Answer([errand.work(item, executor) for item in errand.items])
    except PermissionError:
        return Answer(None)


def asking(question: Callable[[Any], Any], item: Any, _: Executor) -> Any:
    return question(item)


TASKS = {
    stage: Task(
        run_errand,
        name=stage,
        task_run_name="{errand.name}",
        cache_policy=NO_CACHE,
        persist_result=False,
    )
    for stage in ("plan", "fit", "explain", "publish")
}
