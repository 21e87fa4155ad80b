"""An executor whose progress someone is watching."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from sitecast.flows.progress import Progress
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.executor import Executor
from sitecast.tasks.fitting.fit import Fit, Outcome
from sitecast.tasks.fitting.packing import Bundle, Packer

A = TypeVar("A")
R = TypeVar("R")

_DOING = {"fit": "Fitting the backtests", "explain": "Forecasting", "publish": "Publishing"}


class Watched(Executor):
    """Packs fits by their cost, and counts them as they end.

    terse: names no stage but the fitting, as suits a backfill's many origins.
    """

    timeout: float

    def __init__(self, cache: Cache, timeout: float, progress: Progress) -> None:
        super().__init__(cache, timeout)
        self.progress = progress
        self.terse = False

    def each(self, stage: str, work: Callable[[A, Executor], R], items: Sequence[A]) -> list[R]:
        if not self.terse:
            self.progress.stage(_DOING[stage])
        return self._each(stage, work, items)

    def _each(self, stage: str, work: Callable[[A, Executor], R], items: Sequence[A]) -> list[R]:
        return super().each(stage, work, items)

    def _fit(self, fits: list[Fit]) -> None:
        if self.terse:
            self.progress.stage("Fitting")
        packer, done = Packer(fits, self.cache.costs(), self.timeout), 0
        self.progress.count(done, len(fits))
        for bundle, outcomes in self._results(packer, fits):
            self.cache.put(zip((fit.key for fit in bundle.fits), outcomes, strict=True))
            packer.learn(bundle, outcomes)
            done += len(outcomes)
            self.progress.count(done, len(fits))
        self.cache.put_costs(packer.costs)

    def _results(self, packer: Packer, fits: list[Fit]) -> Iterator[tuple[Bundle, list[Outcome]]]:
        """Takes all the packer's bundles, and gives their outcomes in any order."""
        raise NotImplementedError
