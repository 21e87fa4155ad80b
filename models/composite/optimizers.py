"""Searches of the unit cube. Each yields a position and is sent its loss."""

from collections.abc import Generator, Sequence
from itertools import product
from math import prod

import numpy as np

from sitecast.models.distributions import Array

Search = Generator[Array, float, None]


def grid(sizes: Sequence[float], budget: int) -> Search:
    """The finest full grid within the budget. sizes: each axis's count of values, or infinity."""
    counts = [1] * len(sizes)
    while True:
        room = [
            axis
            for axis, count in enumerate(counts)
            if count < sizes[axis] and prod(counts) // count * (count + 1) <= budget
        ]
        if not room:
            break
        counts[min(room, key=counts.__getitem__)] += 1
    for position in product(*(np.linspace(0, 1, n) if n > 1 else [0.5] for n in counts)):
        yield np.array(position)


def random_search(dimension: int, budget: int, rng: np.random.Generator) -> Search:
    """Latin hypercube samples."""
    while True:
        for position in _spread_out(budget, dimension, rng):  # noqa: UP028  (an array has no send)
            yield position


def particle_swarm(dimension: int, budget: int, rng: np.random.Generator) -> Search:
    """Particle swarm optimisation with the constriction of Clerc and Kennedy (2002)."""
    size = _population(budget)
    position = _spread_out(size, dimension, rng)
    velocity = (rng.random(position.shape) - position) / 2
    best, lowest = position.copy(), np.full(size, np.inf)
    while True:
        for i in range(size):
            loss = yield position[i]
            if loss < lowest[i]:
                best[i], lowest[i] = position[i], loss
        own, social = 2.05 * rng.random((2, size, dimension))
        pull = own * (best - position) + social * (best[lowest.argmin()] - position)
        velocity = 0.7298 * (velocity + pull)
        position = position + velocity
        velocity[(position < 0) | (position > 1)] *= -0.5
        position = position.clip(0, 1)


def spider_monkey(dimension: int, budget: int, rng: np.random.Generator) -> Search:
    """Spider monkey optimisation (Bansal, Sharma, Jadon and Clerc 2014)."""
    troop = _Troop(_spread_out(_population(budget), dimension, rng), rng)
    for i in range(len(troop.loss)):
        troop.loss[i] = yield troop.position[i]
    troop.split(1)
    while True:
        yield from troop.follow_local_leaders()
        yield from troop.follow_global_leader()
        yield from troop.decide()


class _Troop:
    """Monkeys that forage in groups, which split when the search stalls and then fuse again."""

    PERTURBATION = 0.3  # the chance that a coordinate stays as it is
    LOCAL_LIMIT = 6  # rounds without gain before a group scatters
    GLOBAL_LIMIT = 3  # rounds without gain before the troop splits

    def __init__(self, position: Array, rng: np.random.Generator) -> None:
        self.position, self.rng = position, rng
        self.loss = np.full(len(position), np.inf)
        self.leader, self.lowest, self.stalled = position[0].copy(), np.inf, 0

    def split(self, count: int) -> None:
        self.groups = np.array_split(np.arange(len(self.loss)), count)
        self.group_lowest = [self.loss[group].min() for group in self.groups]
        self.group_stalled = [0] * count
        self.stalled = 0
        self._elect()

    def follow_local_leaders(self) -> Search:
        for group in self.groups:
            leader = self._local_leader(group)
            for i in group:
                moving = self.rng.random(len(leader)) >= self.PERTURBATION
                yield from self._try(i, group, leader, moving)

    def follow_global_leader(self) -> Search:
        """Fitter monkeys get more tries, each along one coordinate."""
        fitness = 1 / (1 + self.loss)
        chance = 0.9 * fitness / (fitness.max() or 1) + 0.1
        axes = np.arange(len(self.leader))
        for group in self.groups:
            for i in self.rng.choice(group, len(group), p=chance[group] / chance[group].sum()):
                yield from self._try(i, group, self.leader, axes == self.rng.choice(axes))

    def decide(self) -> Search:
        self.stalled = 0 if self._elect() else self.stalled + 1
        for k, group in enumerate(self.groups):
            lowest = self.loss[group].min()
            gained = lowest < self.group_lowest[k]
            self.group_stalled[k] = 0 if gained else self.group_stalled[k] + 1
            self.group_lowest[k] = lowest
            if self.group_stalled[k] > self.LOCAL_LIMIT:
                self.group_stalled[k] = 0
                yield from self._scatter(group)
        if self.stalled > self.GLOBAL_LIMIT:
            most = max(len(self.loss) // 2, 1)
            self.split(len(self.groups) % most + 1)

    def _elect(self) -> bool:
        best = self.loss.argmin()
        gained = bool(self.loss[best] < self.lowest)
        if gained:
            self.leader, self.lowest = self.position[best].copy(), self.loss[best]
        return gained

    def _local_leader(self, group: np.ndarray) -> Array:
        return self.position[group[self.loss[group].argmin()]].copy()

    def _try(self, i: int, group: np.ndarray, leader: Array, moving: np.ndarray) -> Search:
        """A step towards the leader and to or from a fellow, kept only if it is better."""
        here, fellow = self.position[i], self.position[self.rng.choice(group[group != i])]
        step = self.rng.random(len(here)) * (leader - here)
        step += self.rng.uniform(-1, 1, len(here)) * (fellow - here)
        there = (here + moving * step).clip(0, 1)
        loss = yield there
        if loss < self.loss[i]:
            self.position[i], self.loss[i] = there, loss

    def _scatter(self, group: np.ndarray) -> Search:
        """Anywhere at all, or towards the global leader and away from the local one."""
        local = self._local_leader(group)
        for i in group:
            here = self.position[i]
            towards, away, anywhere, lot = self.rng.random((4, len(here)))
            led = here + towards * (self.leader - here) + away * (here - local)
            self.position[i] = np.where(lot >= self.PERTURBATION, anywhere, led).clip(0, 1)
            self.loss[i] = yield self.position[i]


def _population(budget: int) -> int:
    return int(np.clip(np.sqrt(budget), 4, 40))


def _spread_out(count: int, dimension: int, rng: np.random.Generator) -> Array:
    strata = rng.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    return (strata + rng.random((count, dimension))) / count
