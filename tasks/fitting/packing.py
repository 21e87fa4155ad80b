"""Packs fits into tasks of a few seconds, longest first, and learns their cost as they end."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from sitecast.models.registry import to_spec
from sitecast.tasks.fitting.fit import Fit, Outcome
from sitecast.tasks.planning.budget import FIXED_CELLS, OVERHEAD

# A task costs Prefect and Dask about 0.2 s, and the last one keeps the other workers idle.
_SHORTEST, _LONGEST = 1.0, 10.0
_MOST_CELLS = 5_000_000


class Bundle:
    """The fits of one task. Not a dataclass, which Prefect would search item by item."""

    __slots__ = ("fits", "timeout")

    def __init__(self, fits: list[Fit], timeout: float) -> None:
        self.fits = fits
        self.timeout = timeout

    @property
    def name(self) -> str:
        """Such as "arima on BEL, BIR and 3 more (40 fits)"."""
        series = [one for fit in self.fits for one in fit.window.members]
        names = [one.variable if one.site == "all" else one.site for one in series]
        count = f"{len(self.fits)} fit{'s' * (len(self.fits) > 1)}"
        return f"{_few(fit.label for fit in self.fits)} on {_few(names)} ({count})"


class Packer:
    """Hands out bundles. `costs` are seconds a cell by model spec, and are kept up to date."""

    def __init__(self, fits: Iterable[Fit], costs: dict[str, float], timeout: float) -> None:
        self.costs = costs
        self._timeout = timeout
        self._specs: dict[int, str] = {}
        self._guesses: dict[str, float] = {}
        self._queues: dict[str, list[Fit]] = defaultdict(list)
        for fit in fits:
            self._queues[self._spec(fit)].append(fit)
        self._cells = {spec: sum(map(_cells, queue)) for spec, queue in self._queues.items()}
        for queue in self._queues.values():
            queue.reverse()
            # Stable, and by series: windows of one series stay together and travel as one array.
            queue.sort(key=lambda fit: len(fit.window.members) * len(fit.window.members[0].values))

    def __bool__(self) -> bool:
        return bool(self._queues)

    def remaining(self) -> float:
        """The estimated seconds of the fits not yet handed out."""
        return sum(
            self._cells[spec] * self._rate(spec) + len(queue) * OVERHEAD
            for spec, queue in self._queues.items()
        )

    def take(self, workers: int, shortest: float = _SHORTEST) -> Bundle:
        """The next bundle. They shrink as the work runs out, so that the workers end together."""
        room = min(max(self.remaining() / (2 * workers), shortest), _LONGEST)
        fits: list[Fit] = []
        cells = 0
        while self._queues and room > 0 and cells < _MOST_CELLS:
            spec = max(
                self._queues, key=lambda one: self._rate(one) * _cells(self._queues[one][-1])
            )
            queue = self._queues[spec]
            if spec not in self.costs:
                room = min(room, shortest)  # a guess may be far too low
            while queue and room > 0 and cells < _MOST_CELLS:
                fits.append(queue.pop())
                size = _cells(fits[-1])
                self._cells[spec] -= size
                cells += size
                room -= size * self._rate(spec) + OVERHEAD
            if not queue:
                del self._queues[spec]
        return Bundle(fits, self._timeout)

    def learn(self, bundle: Bundle, outcomes: Sequence[Outcome]) -> None:
        rates = defaultdict(list)
        for fit, outcome in zip(bundle.fits, outcomes, strict=True):
            if outcome.status == "ok":
                rates[self._spec(fit)].append(outcome.seconds / _cells(fit))
        for spec, measured in rates.items():
            # The slowest may have paid for an import or a compilation.
            rate = float(np.mean(sorted(measured)[:-1] or measured))
            self.costs[spec] = (rate + self.costs.get(spec, rate)) / 2

    def _spec(self, fit: Fit) -> str:
        if id(fit.model) not in self._specs:
            spec = self._specs[id(fit.model)] = json.dumps(to_spec(fit.model), sort_keys=True)
            self._guesses[spec] = fit.model.cost / (2 * FIXED_CELLS)
        return self._specs[id(fit.model)]

    def _rate(self, spec: str) -> float:
        return self.costs.get(spec, self._guesses[spec])


def _cells(fit: Fit) -> int:
    return fit.window.size + FIXED_CELLS


def _few(names: Iterable[str]) -> str:
    distinct = [name[:30] for name in dict.fromkeys(names)]
    more = f" and {len(distinct) - 2} more" if len(distinct) > 3 else ""
    return ", ".join(distinct[:2] if more else distinct) + more
