"""Where the engine's work is done."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from threadpoolctl import threadpool_limits

from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.fit import Fit, Outcome, run_fit
from sitecast.tasks.fitting.fitter import fit_all
from sitecast.tasks.panel.partitions import Partition

A = TypeVar("A")
R = TypeVar("R")

_AT_ONCE = 2000  # fits between two writes to the cache


def fit_here(fits: Sequence[Fit]) -> list[Outcome]:
    """In this process, on one thread as on a worker, since threads change the last digits."""
    with threadpool_limits(1):
        return [run_fit(fit) for fit in fits]


class Executor:
    """Does everything in this process, in turn. Its subclasses spread the work.

    timeout: if given, fits run in a child process, and are stopped after so many seconds.
    """

    def __init__(self, cache: Cache, timeout: float | None = None) -> None:
        self.cache = cache
        self.timeout = timeout

    def expect(self, partitions: Sequence[Partition]) -> None:
        """Learns what the work to come is made of."""

    def step(self, name: str, work: Callable[[], R]) -> R:
        """Work of the command's own. The name starts with its stage."""
        return work()

    def ask(self, question: Callable[[A], R], items: Sequence[A]) -> list[R]:
        """Brief work on each item, which fits nothing."""
        return [question(item) for item in items]

    def each(self, stage: str, work: Callable[[A, "Executor"], R], items: Sequence[A]) -> list[R]:
        """Long work on each item, which is given the executor of the place where it runs."""
        return [work(item, self) for item in items]

    def fit(self, fits: Iterable[Fit]) -> None:
        """Afterwards the cache has their outcomes."""
        distinct = {fit.key: fit for fit in fits}
        if missing := self.cache.missing(list(distinct)):
            self._fit([fit for key, fit in distinct.items() if key in missing])

    def _fit(self, fits: list[Fit]) -> None:
        for first in range(0, len(fits), _AT_ONCE):
            some = fits[first : first + _AT_ONCE]
            outcomes = fit_here(some) if self.timeout is None else fit_all(some, self.timeout)
            self.cache.put(zip((fit.key for fit in some), outcomes, strict=True))
