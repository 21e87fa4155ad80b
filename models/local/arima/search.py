"""Estimates ARMA models of a differenced series, and searches among their orders."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from sitecast.models.distributions import Array

Criterion = Literal["aicc", "aic", "bic"]

ROUGH, FINE = 1e-2, 1e-6  # the gain in log-likelihood at which an estimation stops
NO_GAPS = np.empty(0)
_MOST_STEPWISE_MODELS = 94
_MOST_TERMS_IN_FULL_SEARCH = 5
# What a root near the unit circle adds to the criterion. R bans such models, but then a long series
# whose slope changes slowly gets ARIMA(5,2,0), with intervals fifty times too wide.
_NEAR_UNIT_ROOT = 20.0
_MOVES = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))


class ArimaOrder(NamedTuple):
    """The number of coefficients of each kind."""

    p: int
    q: int
    seasonal_p: int
    seasonal_q: int
    constant: int


class Estimate(NamedTuple):
    """x: the parameters, as in `kernels.arma`. stable: no root is near the unit circle."""

    order: ArimaOrder
    x: Array
    loglik: float
    stable: bool


def information(criterion: Criterion, loglik: float, parameters: int, count: int) -> float:
    """An information criterion. AICc is infinite when the data are too few for it."""
    if criterion == "bic":
        return -2 * loglik + parameters * math.log(count)
    if criterion == "aic":
        return -2 * loglik + 2 * parameters
    spare = count - parameters - 1
    return -2 * loglik + 2 * parameters * count / spare if spare > 0 else math.inf


def gaussian_loglik(squares: float, count: int) -> float:
    """The log-likelihood at the best variance, for data of order 1. A perfect fit stays finite."""
    if not squares < math.inf:
        return -math.inf
    return -count / 2 * (math.log(2 * math.pi * max(squares / count, 1e-20)) + 1)


@dataclass
class Differenced:
    """A differenced series of order 1, with its gaps and polynomial as in `kernels.arma`."""

    w: Array
    gaps: Array
    delta: Array
    period: int

    def __post_init__(self) -> None:
        from sitecast.models.kernels import arma

        self._estimate = arma.estimate
        self.count = len(self.w) - int(self.gaps.sum())
        self._mean = float(self.w.sum()) / len(self.w)

    def estimate(self, order: ArimaOrder, start: Estimate | None, tolerance: float) -> Estimate:
        """Maximum likelihood, starting from the terms that `start` shares with this order."""
        x = [0.0] * sum(order)
        if order.constant:
            x[-1] = self._mean
        if start is not None:
            known = start.x.tolist()
            to = source = 0
            for wanted, had in zip(order, start.order, strict=True):
                shared = min(wanted, had)
                x[to : to + shared] = known[source : source + shared]
                to, source = to + wanted, source + had
        values = np.array(x)
        shape = (*order[:4], self.period)
        squares, stable = self._estimate(self.w, self.gaps, self.delta, shape, values, tolerance)
        return Estimate(order, values, gaussian_loglik(squares, self.count), stable)

    def estimate_alone(self, order: ArimaOrder) -> Estimate:
        """The best of three starts, as a mixed model's likelihood often has several peaks."""
        starts: list[Estimate | None] = [None]
        if order.p and order.q:
            starts += [
                self.estimate(part, None, ROUGH)
                for part in (order._replace(q=0), order._replace(p=0))
            ]
        return max((self.estimate(order, start, FINE) for start in starts), key=lambda e: e.loglik)


class Search:
    """Finds the order between `lowest` and `highest` with the lowest criterion.

    regressors: how many further coefficients every candidate has.
    """

    def __init__(
        self,
        series: Differenced,
        lowest: ArimaOrder,
        highest: ArimaOrder,
        *,
        criterion: Criterion,
        regressors: int,
    ) -> None:
        self._series, self._lowest, self._highest = series, lowest, highest
        self._criterion, self._regressors = criterion, regressors
        self._tried: dict[ArimaOrder, Estimate] = {}
        self._best: Estimate | None = None
        self._score = math.inf

    def stepwise(self) -> Estimate:
        """Hyndman and Khandakar (2008): move to the first neighbour that is better."""
        first = 2 if self._series.count >= 10 else 1
        for start in [(first, first, 1, 1), (0, 0, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1)]:
            self._try(self._clip((*start, 1)), None)
        self._try(self._lowest, None)
        while self._best is not None and len(self._tried) < _MOST_STEPWISE_MODELS:
            if not any(self._try(order, self._best) for order in self._around(self._best.order)):
                break
        return self._result()

    def full(self) -> Estimate:
        """Every order of up to five ARMA terms more than the lowest."""
        spans = [range(a, b + 1) for a, b in zip(self._lowest, self._highest, strict=True)]
        for terms in itertools.product(*spans):
            if sum(terms[:4]) <= sum(self._lowest[:4]) + _MOST_TERMS_IN_FULL_SEARCH:
                self._try(ArimaOrder(*terms), None)
        return self._result()

    def _result(self) -> Estimate:
        return self._best or self._tried[self._lowest]

    def _clip(self, terms: tuple[int, ...]) -> ArimaOrder:
        return ArimaOrder(*map(min, map(max, terms, self._lowest), self._highest))

    def _around(self, order: ArimaOrder) -> Iterator[ArimaOrder]:
        p, q, sp, sq, constant = order
        moved = [(p, q, sp + i, sq + j, constant) for i, j in _MOVES]
        moved += [(p + i, q + j, sp, sq, constant) for i, j in _MOVES]
        return map(self._clip, [*moved, (p, q, sp, sq, 1 - constant)])

    def _try(self, order: ArimaOrder, start: Estimate | None) -> bool:
        """Whether the order is new and the best so far."""
        if order in self._tried:
            return False
        parameters = sum(order) + self._regressors + 1
        if parameters >= self._series.count and order != self._lowest:
            return False
        estimate = self._tried[order] = self._series.estimate(order, start, ROUGH)
        score = information(self._criterion, estimate.loglik, parameters, self._series.count)
        score += 0 if estimate.stable else _NEAR_UNIT_ROOT
        if not score < self._score:
            return False
        self._best, self._score = estimate, score
        return True
