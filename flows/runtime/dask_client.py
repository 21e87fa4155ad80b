"""The command's connection to a Dask cluster."""

import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import distributed
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError
from prefect import Task
from prefect.settings import get_current_settings
from prefect_dask import PrefectDaskClient

from sitecast.conf.operations import Services
from sitecast.flows.progress import Progress
from sitecast.flows.runtime.other_cluster import Inspector
from sitecast.flows.runtime.processes import ServiceError

if TYPE_CHECKING:
    from sitecast.flows.runtime import Running

# Seconds with no worker at all. A cluster class may have to queue for its machines.
_PATIENCE, _QUEUE_PATIENCE = 300, 3600
_LOST = "The Dask scheduler was lost. Finished fits are kept for the next run."


class DaskClient:
    """Connects at first use, so that a run with nothing to fit waits for no worker.

    models: the classes that the workers must have.
    """

    def __init__(
        self,
        settings: Services,
        running: Callable[[], "Running"],
        progress: Progress,
        stack: ExitStack,
    ) -> None:
        self.running = running
        self.models: set[type] = set()
        self._settings = settings
        self._progress = progress
        self._stack = stack
        self._client: PrefectDaskClient | None = None
        self._inspector: Inspector | None = None
        self._as_tasks = True

    @property
    def client(self) -> PrefectDaskClient:
        if self._client is None:
            place, security = self.running().dask_address(), self.running().dask_security()
            try:
                client = PrefectDaskClient(place, security=security, set_as_default=False)
            except (OSError, ValueError):
                raise ServiceError(f"No Dask scheduler answers at {place}.") from None
            self._client = self._stack.enter_context(client)
            if self._settings.dask_scheduler or self._settings.dask_cluster:
                self._inspector = Inspector(client, get_current_settings().api.url)
        return self._client

    def submit(self, task: Task, argument: Any) -> distributed.Future:
        """As a Prefect task, if the workers can report to the server."""
        work = task if self._as_tasks else task.fn
        return self.client.submit(work, argument, key=f"{task.name}-{uuid.uuid4().hex}")

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Gives the loss of the scheduler its one error."""
        try:
            yield
        except (CancelledError, ClosedClientError, CommClosedError):
            raise ServiceError(_LOST) from None

    def threads(self) -> int:
        """The number of worker threads to feed, once there is one."""
        patience = _QUEUE_PATIENCE if self._settings.dask_cluster else _PATIENCE
        deadline = time.monotonic() + patience
        while not (workers := self._workers()):
            if time.monotonic() > deadline:
                raise ServiceError(f"The Dask scheduler has had no worker for {patience} seconds.")
            time.sleep(0.05)
        if self._inspector:
            self._inspector.require(self.models)
            self._inspector.examine(workers)
            if self._as_tasks and not self._inspector.reach_prefect:
                self._as_tasks = False
                self._progress.note(
                    "The Dask workers cannot reach the Prefect server, so its UI does not list "
                    "the fits. For that, set services.prefect_url to a server that they can reach."
                )
        return max(sum(workers.values()), self.running().workers)

    def _workers(self) -> dict[str, int]:
        client = self.client
        try:
            if client.status == "running":
                return client.nthreads()
        except OSError:
            pass
        raise ServiceError(_LOST)
