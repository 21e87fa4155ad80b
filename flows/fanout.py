"""Fans fits out over the Dask cluster, as Prefect tasks."""

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager
from queue import Empty, SimpleQueue

import distributed
from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect_dask import DaskTaskRunner

from sitecast.conf.errors import InputError
from sitecast.conf.secrets import redact
from sitecast.flows.job import Job
from sitecast.flows.services.processes import ServiceError
from sitecast.tasks.cache import Cache
from sitecast.tasks.fitter import fit_all
from sitecast.tasks.fitting import Fit, Outcome
from sitecast.tasks.packing import Batch, Packer
from sitecast.tasks.versions import code_version

_PATIENCE = 300  # seconds with no worker at all


def _batch_name(parameters: dict) -> str:
    return parameters["batch"].name


@task(name="fit", task_run_name=_batch_name, cache_policy=NO_CACHE, persist_result=False)
def fit_batch(batch: Batch) -> list[Outcome]:
    return fit_all(batch.fits, batch.timeout)


class Fanout:
    """Does the fits that the cache lacks. `fresh` collects their keys."""

    def __init__(self, job: Job, cache: Cache, stack: ExitStack) -> None:
        self.cache = cache
        self.fresh: set[bytes] = set()
        self._job = job
        self._stack = stack
        self._runner: DaskTaskRunner | None = None

    @property
    def runner(self) -> DaskTaskRunner:
        """Connects at first use, so that a run with nothing to fit waits for no worker."""
        if self._runner is None:
            address = self._job.services.dask_address()
            runner = self._stack.enter_context(DaskTaskRunner(address=address))
            try:
                client = runner.client
            except OSError:
                raise ServiceError(redact(f"No Dask scheduler answers at {address}.")) from None
            self._await_workers(client)
            if (
                self._job.settings.services.dask_scheduler
                or self._job.settings.services.dask_cluster
            ):
                _check_workers(client)
            self._runner = runner
        return self._runner

    def fit(self, fits: Iterable[Fit], stage: str) -> None:
        distinct = {fit.key: fit for fit in fits}
        missing = self.cache.missing(list(distinct))
        if not missing:
            return
        progress = self._job.progress
        progress.stage(stage)
        progress.count(0, len(missing))
        waiting = (fit for key, fit in distinct.items() if key in missing)
        packer = Packer(waiting, self.cache.costs(), self._job.settings.fit_timeout)
        done = 0
        for batch, outcomes in self._results(packer):
            self.cache.put(zip((fit.key for fit in batch.fits), outcomes, strict=True))
            packer.learn(batch, outcomes)
            done += len(outcomes)
            progress.count(done, len(missing))
        self.cache.put_costs(packer.costs)
        self.fresh |= missing

    def _results(self, packer: Packer) -> Iterator[tuple[Batch, list[Outcome]]]:
        client = self.runner.client
        flying = {}
        ended: SimpleQueue[distributed.Future] = SimpleQueue()
        while packer or flying:
            threads = max(self._await_workers(client), self._job.services.workers)
            # One task in hand for each worker and one ready; the rest are packed as costs show.
            while packer and len(flying) < 2 * threads:
                batch = packer.take(threads)
                future = self.runner.submit(fit_batch, {"batch": batch})
                flying[future.wrapped_future.key] = batch, future
                future.wrapped_future.add_done_callback(ended.put)
            try:
                batch, future = flying.pop(ended.get(timeout=5).key)
            except Empty:
                continue
            try:
                outcomes = future.result()
            except distributed.KilledWorker:
                lost = Outcome("failed", "its worker died each time", transient=True)
                outcomes = [lost] * len(batch.fits)
            except CancelledError:
                raise ServiceError("The Dask scheduler was lost. Finished fits are kept.") from None
            yield batch, outcomes

    def _await_workers(self, client: distributed.Client) -> int:
        """The number of worker threads, once there is one."""
        started = time.monotonic()
        while not (threads := sum(client.nthreads().values())):
            if time.monotonic() - started > _PATIENCE:
                raise ServiceError(f"The Dask scheduler has had no worker for {_PATIENCE} seconds.")
            time.sleep(0.05)
        return threads


@contextmanager
def fanout(job: Job) -> Iterator[Fanout]:
    with closing(Cache(job.workspace)) as cache, ExitStack() as stack:
        yield Fanout(job, cache, stack)


def _check_workers(client: distributed.Client) -> None:
    def their_version() -> str:
        try:
            from sitecast.tasks.versions import code_version
        except ImportError:
            return "no Sitecast"
        return code_version()

    for worker, version in client.run(their_version).items():
        if version != code_version():
            raise InputError(
                f"The Dask worker {worker} has other code ({version}) than this command "
                f"({code_version()}). Install the same version of Sitecast on both."
            )
