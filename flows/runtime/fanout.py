"""Fans fits out over the Dask cluster, as Prefect tasks."""

import time
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager
from queue import Empty, SimpleQueue
from typing import TypeVar

import distributed
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError
from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.settings import get_current_settings
from prefect_dask import PrefectDaskClient

from sitecast.flows.job import Job
from sitecast.flows.runtime.flow_runs import crash_task
from sitecast.flows.runtime.other_cluster import Inspector
from sitecast.flows.runtime.processes import ServiceError
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.fit import Fit, Outcome
from sitecast.tasks.fitting.fitter import fit_all
from sitecast.tasks.fitting.packing import Batch, Packer

A = TypeVar("A")
R = TypeVar("R")

# Seconds with no worker at all. A cluster class may have to queue for its machines.
_PATIENCE, _QUEUE_PATIENCE = 300, 3600
# After so many of a model's fits have killed workers, its lost batches are not searched further.
_MOST_KILLERS = 3
_LOST = "The Dask scheduler was lost. Finished fits are kept for the next run."


@task(name="fit", task_run_name="{batch.name}", cache_policy=NO_CACHE, persist_result=False)
def fit_batch(batch: Batch) -> list[Outcome]:
    return fit_all(batch.fits, batch.timeout)


class Fanout:
    """Does the fits that the cache lacks. `fresh` collects their keys."""

    def __init__(self, job: Job, cache: Cache, stack: ExitStack) -> None:
        self.cache = cache
        self.fresh: set[bytes] = set()
        self._job = job
        self._stack = stack
        self._client: PrefectDaskClient | None = None
        self._inspector: Inspector | None = None
        self._as_tasks = True
        self._killers: Counter[str] = Counter()

    @property
    def client(self) -> PrefectDaskClient:
        """Connects at first use, so that a run with nothing to fit waits for no worker."""
        if self._client is None:
            place = self._job.services.dask_address()
            security = self._job.services.dask_security()
            try:
                client = PrefectDaskClient(place, security=security, set_as_default=False)
            except (OSError, ValueError):
                raise ServiceError(f"No Dask scheduler answers at {place}.") from None
            self._client = self._stack.enter_context(client)
            services = self._job.settings.services
            if services.dask_scheduler or services.dask_cluster:
                self._inspector = Inspector(client, get_current_settings().api.url)
        return self._client

    def fit(self, fits: Iterable[Fit], stage: str) -> None:
        distinct = {fit.key: fit for fit in fits}
        missing = self.cache.missing(list(distinct))
        if not missing:
            return
        progress = self._job.progress
        progress.stage(stage)
        progress.count(0, len(missing))
        waiting = [fit for key, fit in distinct.items() if key in missing]
        packer = Packer(waiting, self.cache.costs(), self._job.settings.fit_timeout)
        done = 0
        try:
            if self.client and self._inspector:
                self._inspector.require({type(fit.model) for fit in waiting})
            for batch, outcomes in self._results(packer):
                self.cache.put(zip((fit.key for fit in batch.fits), outcomes, strict=True))
                packer.learn(batch, outcomes)
                done += len(outcomes)
                progress.count(done, len(missing))
        except (CancelledError, ClosedClientError, CommClosedError):
            raise ServiceError(_LOST) from None
        self.cache.put_costs(packer.costs)
        self.fresh |= missing

    def each(self, work: Task[[A], R], items: Sequence[A], stage: str) -> list[R]:
        """The results of a task that is not a fit, in the items' order."""
        progress = self._job.progress
        progress.stage(stage)
        try:
            self._threads()
            function = work if self._as_tasks else work.fn
            futures = [
                self.client.submit(function, item, key=f"{work.name}-{uuid.uuid4().hex}")
                for item in items
            ]
            while (done := sum(future.done() for future in futures)) < len(futures):
                progress.count(done, len(futures))
                self._threads()
                time.sleep(0.1)
            return [future.result() for future in futures]
        except distributed.KilledWorker:
            raise ServiceError("A task killed its worker each time, maybe for memory.") from None
        except (CancelledError, ClosedClientError, CommClosedError):
            raise ServiceError(_LOST) from None

    def _results(self, packer: Packer) -> Iterator[tuple[Batch, list[Outcome]]]:
        """Dask gives up on all that a dying worker held. Those fits run again, alone."""
        flying: dict[distributed.Future, tuple[Batch, bool]] = {}
        ended: SimpleQueue[distributed.Future] = SimpleQueue()
        suspects: list[Batch] = []

        def submit(batch: Batch, *, alone: bool) -> None:
            work = fit_batch if self._as_tasks else fit_batch.fn
            future = self.client.submit(work, batch, key=f"fit-{uuid.uuid4().hex}")
            flying[future] = batch, alone
            future.add_done_callback(ended.put)

        threads = self._threads()
        while packer or flying or suspects:
            # One task in hand for each worker and one ready; the rest are packed as costs show.
            while packer and len(flying) < 2 * threads:
                submit(packer.take(threads), alone=False)
            if not flying:
                submit(suspects.pop(), alone=True)
            try:
                future = ended.get(timeout=5)
            except Empty:
                future = None
            threads = self._threads()  # a new worker is examined before its results count
            if future is None:
                continue
            batch, alone = flying.pop(future)
            try:
                outcomes = future.result()
            except distributed.KilledWorker:
                if task_run_id := getattr(future, "task_run_id", None):
                    crash_task(task_run_id, "Its workers died.")
                label = batch.fits[0].label
                if not alone or (len(batch.fits) > 1 and self._killers[label] < _MOST_KILLERS):
                    suspects += _split(batch)
                    continue
                self._killers[label] += 1
                lost = Outcome("failed", "its worker died each time", transient=True)
                outcomes = [lost] * len(batch.fits)
            yield batch, outcomes

    def _threads(self) -> int:
        """The number of worker threads to feed, once there is one."""
        patience = _QUEUE_PATIENCE if self._job.settings.services.dask_cluster else _PATIENCE
        deadline = time.monotonic() + patience
        while not (workers := self._workers()):
            if time.monotonic() > deadline:
                raise ServiceError(f"The Dask scheduler has had no worker for {patience} seconds.")
            time.sleep(0.05)
        if self._inspector:
            self._inspector.examine(workers)
            if self._as_tasks and not self._inspector.reach_prefect:
                self._as_tasks = False
                self._job.progress.note(
                    "The Dask workers cannot reach the Prefect server, so its UI does not list "
                    "the fits. For that, set services.prefect_url to a server that they can reach."
                )
        return max(sum(workers.values()), self._job.services.workers)

    def _workers(self) -> dict[str, int]:
        client = self.client
        try:
            if client.status == "running":
                return client.nthreads()
        except OSError:
            pass
        raise ServiceError(_LOST)


@contextmanager
def fanout(job: Job) -> Iterator[Fanout]:
    with closing(Cache(job.workspace)) as cache, ExitStack() as stack:
        yield Fanout(job, cache, stack)


def _split(batch: Batch) -> list[Batch]:
    """By model, or else in halves."""
    labels = dict.fromkeys(fit.label for fit in batch.fits)
    parts = [[fit for fit in batch.fits if fit.label == label] for label in labels]
    if len(parts) == 1:
        half = len(batch.fits) // 2
        parts = [batch.fits[:half], batch.fits[half:]]
    return [Batch(part, batch.timeout) for part in parts if part]
