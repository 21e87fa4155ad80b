"""The engine's executor on Prefect and Dask."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property, partial
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, TypeVar

import distributed
from prefect import Task, task
from prefect.cache_policies import NO_CACHE

from sitecast.flows.job import Job
from sitecast.flows.runtime import errands
from sitecast.flows.runtime.dask_client import DaskClient
from sitecast.flows.runtime.flow_runs import crash_task
from sitecast.flows.runtime.processes import ServiceError
from sitecast.flows.runtime.watched import Watched
from sitecast.flows.steps import log, step
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.executor import Executor
from sitecast.tasks.fitting.fit import Fit, Outcome
from sitecast.tasks.fitting.fitter import fit_all
from sitecast.tasks.fitting.packing import Bundle, Packer
from sitecast.tasks.panel.partitions import Partition

if TYPE_CHECKING:
    from sitecast.flows.runtime import Running

A = TypeVar("A")
R = TypeVar("R")

# After so many of a model's fits have killed workers, its lost bundles are not searched further.
_MOST_KILLERS = 3
# Sharing out single fits speeds a run up about this much, and no more: the command does the rest.
_MOST_GAIN = 8


@task(name="fit", task_run_name="{bundle.name}", cache_policy=NO_CACHE, persist_result=False)
def fit_bundle(bundle: Bundle) -> list[Outcome]:
    return fit_all(bundle.fits, bundle.timeout)


class Fanout(Watched):
    """Workers take whole partitions if there are enough, and otherwise bundles of fits.

    A partition that a worker cannot read, or that kills it, comes back to the command, which then
    shares out its fits.
    """

    def __init__(self, job: Job, cache: Cache, dask: DaskClient) -> None:
        super().__init__(cache, job.settings.fit_timeout, job.progress)
        self.dask = dask
        self._job = job
        self._partitions = 0  # that workers can read
        self._killers: Counter[str] = Counter()

    def expect(self, partitions: Sequence[Partition]) -> None:
        self._partitions = 0 if partitions[0].held else len(partitions)
        if self._partitions:
            self.dask.running()

    def step(self, name: str, work: Callable[[], R]) -> R:
        return step(name, work)

    def ask(self, question: Callable[[A], R], items: Sequence[A]) -> list[R]:
        if not self._partitions:
            return super().ask(question, items)
        return self._send(
            "plan", partial(errands.asking, question), items, self.dask.running().workers
        )

    def map(self, work: Task[[A], R], items: Sequence[A]) -> list[R]:
        """The results of a Prefect task that is no stage of a forecast, in the items' order."""
        try:
            with self.dask.watching():
                ended = dict(self._in_turn(work, items))
                return [ended[number].result() for number in range(len(items))]
        except distributed.KilledWorker:
            raise ServiceError("A task killed its worker each time, maybe for memory.") from None

    def _each(self, stage: str, work: Callable[[A, Executor], R], items: Sequence[A]) -> list[R]:
        if not self._partitions or self._partitions < min(self.dask.running().workers, _MOST_GAIN):
            return super()._each(stage, work, items)
        # Backtests are those of a sample, which is little work in any one partition.
        tasks = 2 * self.dask.running().workers if stage == "fit" else len(items)
        return self._send(stage, work, items, tasks)

    @cached_property
    def _reach(self) -> errands.Reach:
        return errands.Reach(self._job.pipeline, self.cache.since, self.timeout)

    def _send(
        self, stage: str, work: Callable[[A, Executor], R], items: Sequence[A], tasks: int
    ) -> list[R]:
        tasks = min(tasks, len(items))
        sent = [
            errands.Errand(f"{stage} {i + 1} of {tasks}", self._reach, work, items[i::tasks])
            for i in range(tasks)
        ]
        results: list[Any] = [None] * len(items)
        returned = []
        with self.dask.watching():
            for number, future in self._in_turn(errands.TASKS[stage], sent):
                try:
                    if (found := future.result().results) is not None:
                        results[number::tasks] = found
                        continue
                    self._without_the_store()
                except distributed.KilledWorker:
                    _mourn(future)
                    log(f"The workers died in '{sent[number].name}'.", logging.WARNING)
                returned.append(number)
        for number in returned:
            results[number::tasks] = [work(item, self) for item in sent[number].items]
        return results

    def _without_the_store(self) -> None:
        if self._partitions:
            self._partitions = 0
            self.progress.note(
                "A Dask worker cannot use the store, so this process reads and writes for them. "
                "For more speed, set services.store_url to a place that they all reach."
            )

    def _in_turn(
        self, work: Task, items: Sequence[Any]
    ) -> Iterator[tuple[int, distributed.Future]]:
        """Each item's number and future, as it ends. Few are in flight, to spare the scheduler."""
        flying: dict[distributed.Future, int] = {}
        ended: SimpleQueue[distributed.Future] = SimpleQueue()
        sent = 0
        while sent < len(items) or flying:
            threads = self.dask.threads()
            self.progress.count(sent - len(flying), len(items))
            while sent < len(items) and len(flying) < 2 * threads:
                future = self.dask.submit(work, items[sent])
                flying[future], sent = sent, sent + 1
                future.add_done_callback(ended.put)
            if (done := _next(ended)) is not None:
                self.dask.threads()  # a new worker is examined before its results count
                yield flying.pop(done), done

    def _results(self, packer: Packer, fits: list[Fit]) -> Iterator[tuple[Bundle, list[Outcome]]]:
        self.dask.models |= {type(fit.model) for fit in fits}
        with self.dask.watching():
            yield from self._bundles(packer)

    def _bundles(self, packer: Packer) -> Iterator[tuple[Bundle, list[Outcome]]]:
        """Dask gives up on all that a dying worker held. Those fits run again, alone."""
        flying: dict[distributed.Future, tuple[Bundle, bool]] = {}
        ended: SimpleQueue[distributed.Future] = SimpleQueue()
        suspects: list[Bundle] = []

        def submit(bundle: Bundle, *, alone: bool) -> None:
            future = self.dask.submit(fit_bundle, bundle)
            flying[future] = bundle, alone
            future.add_done_callback(ended.put)

        threads = self.dask.threads()
        while packer or flying or suspects:
            # One task in hand for each worker and one ready; the rest are packed as costs show.
            while packer and len(flying) < 2 * threads:
                submit(packer.take(threads), alone=False)
            if not flying:
                submit(suspects.pop(), alone=True)
            future = _next(ended)
            threads = self.dask.threads()  # a new worker is examined before its results count
            if future is None:
                continue
            bundle, alone = flying.pop(future)
            try:
                outcomes = future.result()
            except distributed.KilledWorker:
                _mourn(future)
                label = bundle.fits[0].label
                if not alone or (len(bundle.fits) > 1 and self._killers[label] < _MOST_KILLERS):
                    suspects += _split(bundle)
                    continue
                self._killers[label] += 1
                lost = Outcome("failed", "its worker died each time", transient=True)
                outcomes = [lost] * len(bundle.fits)
            yield bundle, outcomes


@contextmanager
def fanout(job: Job, running: Callable[[], "Running"] | None = None) -> Iterator[Fanout]:
    """running: starts the job's services when they are first needed, if they have not started."""
    with closing(Cache(job.workspace)) as cache, ExitStack() as stack:
        services = running or (lambda: job.services)
        yield Fanout(job, cache, DaskClient(job.settings.services, services, job.progress, stack))


def _next(ended: SimpleQueue[distributed.Future]) -> distributed.Future | None:
    """None after a while, so that the caller can look at the cluster."""
    try:
        return ended.get(timeout=5)
    except Empty:
        return None


def _mourn(future: distributed.Future) -> None:
    if task_run_id := getattr(future, "task_run_id", None):
        crash_task(task_run_id, "Its workers died.")


def _split(bundle: Bundle) -> list[Bundle]:
    """By model, or else in halves."""
    labels = dict.fromkeys(fit.label for fit in bundle.fits)
    parts = [[fit for fit in bundle.fits if fit.label == label] for label in labels]
    if len(parts) == 1:
        half = len(bundle.fits) // 2
        parts = [bundle.fits[:half], bundle.fits[half:]]
    return [Bundle(part, bundle.timeout) for part in parts if part]
