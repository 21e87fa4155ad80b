"""Fits on this machine's cores, with no service."""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import cached_property

from sitecast.conf.settings import Settings
from sitecast.flows.progress import Progress
from sitecast.flows.runtime.machine import usable_cores
from sitecast.flows.runtime.watched import Watched
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.executor import fit_here
from sitecast.tasks.fitting.fit import Fit, Outcome
from sitecast.tasks.fitting.fitter import Fitter
from sitecast.tasks.fitting.packing import Bundle, Packer

_WORTH_IT = 3.0  # seconds of fitting that repay the start of other processes
_SHORTEST = 0.2  # seconds of a bundle, which costs little to hand over
# Kept between calls, so that a notebook's loop starts its processes and learns its costs once.
_idle: list[Fitter] = []
_costs: dict[str, float] = {}


class Cores(Watched):
    """A little work is done in this process, and more in a child process for each core.

    Only a child can be stopped, so a plug-in's fits always run in one, as all do if the setting
    `fit_timeout` is given.
    """

    def __init__(self, cache: Cache, settings: Settings, progress: Progress) -> None:
        super().__init__(cache, settings.fit_timeout, progress)
        self._asked = settings.workers
        self._guarded = "fit_timeout" in settings.model_fields_set
        cache.put_costs(_costs)

    @cached_property
    def _workers(self) -> int:
        return self._asked or usable_cores()

    def _results(self, packer: Packer, fits: list[Fit]) -> Iterator[tuple[Bundle, list[Outcome]]]:
        packages = {type(fit.model).__module__.partition(".")[0] for fit in fits}
        guarded = self._guarded or packages != {"sitecast"}
        little = packer.remaining() < (_SHORTEST if _idle else _WORTH_IT)
        if not guarded and (little or self._workers == 1):
            yield from self._here(packer)
        else:
            yield from self._apart(packer)
        _costs.update(packer.costs)

    def _here(self, packer: Packer) -> Iterator[tuple[Bundle, list[Outcome]]]:
        while packer:
            bundle = packer.take(1, shortest=_SHORTEST)
            yield bundle, fit_here(bundle.fits)

    def _apart(self, packer: Packer) -> Iterator[tuple[Bundle, list[Outcome]]]:
        flying: dict[Future, tuple[Bundle, Fitter]] = {}
        threads = ThreadPoolExecutor(self._workers)
        try:
            while packer or flying:
                while packer and len(flying) < self._workers:
                    bundle = packer.take(self._workers, shortest=_SHORTEST)
                    fitter = _idle.pop() if _idle else Fitter()
                    flying[threads.submit(fitter.run, bundle.fits, bundle.timeout)] = bundle, fitter
                for future in wait(flying, return_when=FIRST_COMPLETED).done:
                    outcomes = future.result()
                    bundle, fitter = flying.pop(future)
                    _idle.append(fitter)
                    yield bundle, outcomes
        finally:
            for _, fitter in flying.values():
                fitter.close()
            threads.shutdown()
