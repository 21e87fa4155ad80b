"""An event's transfer function ω(B) / δ(B): the search for δ, and intervals that allow for it.

δ is held as partial autocorrelations, so that every response settles.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from sitecast.models.components.noise import from_partials
from sitecast.models.distributions import Array

_SLOWEST = 0.99
_BATCH = 1_000_000  # values whitened at once
_POINTS = {1: 61, 2: 21, 3: 9}  # along each axis of the grids for the intervals


class Trials(NamedTuple):
    """The least-squares ω (trial, term) for each δ, its inverse Gram matrix, and what is left."""

    omega: Array
    spread: Array
    squares: Array


class Profile:
    """The sum of squares as a function of δ alone.

    columns: gives the whitened columns (trial, term, time) of ω for coefficients of δ (trial, lag).
    others: (k, time), the whitened columns of the other regressors. target: (time,).
    """

    def __init__(
        self, order: int, columns: Callable[[Array], Array], others: Array, target: Array
    ) -> None:
        self._order, self._columns = order, columns
        self._others = np.linalg.qr(others.T)[0]
        self._target = target - self._others @ (target @ self._others)
        # One rate alone is a response that builds up or dies away, never one that alternates.
        self._lowest = 0.0 if order == 1 else -_SLOWEST

    def best(self) -> Array:
        """The coefficients of δ with the least squares, from finer and finer grids."""
        return from_partials(self._search())

    def intervals(self, allowance: float) -> dict[str, tuple[float, float]]:
        """The range of ω0, δ1 and the gain ω(1) / δ(1) with nearly the least squares.

        allowance: how far they may rise. ω and δ trade off along a curve, so an estimate plus or
        minus its standard errors would hold the truth too seldom.
        """
        centre, count = self._search(), _POINTS[self._order]
        partials = np.vstack([self._grid(centre, reach, count) for reach in (1, 0.2, 0.03)])
        omega, spread, squares = self._try(partials)
        slack = squares.min() + allowance - squares
        near = slack >= 0
        omega, spread, slack = omega[near], spread[near], slack[near]
        delta = np.array([from_partials(row) for row in partials[near]])
        settling = 1 - delta.sum(axis=1)
        found = {
            "effect": (omega[:, 0], np.sqrt(slack * spread[:, 0, 0])),
            "decay": (delta[:, 0], 0.0),
            "long_run": (
                omega.sum(axis=1) / settling,
                np.sqrt(slack * np.abs(spread.sum(axis=(1, 2)))) / settling,
            ),
        }
        return {k: (float(np.min(v - by)), float(np.max(v + by))) for k, (v, by) in found.items()}

    def _search(self) -> Array:
        single = self._order == 1
        best = np.full(self._order, 0.5 if single else 0.0)
        for reach in (0.5, 0.1, 0.02, 0.004) if single else 0.5 ** np.arange(9):
            partials = self._grid(best, reach, 11 if single else 7)
            best = partials[np.argmin(self._try(partials).squares)]
        return best

    def _grid(self, centre: Array, reach: float, count: int) -> Array:
        steps = np.array(list(product(np.linspace(-reach, reach, count), repeat=self._order)))
        return np.unique(np.clip(centre + steps, self._lowest, _SLOWEST), axis=0)

    def _try(self, partials: Array) -> Trials:
        grams, pulls = [], []
        for batch in np.array_split(partials, 1 + len(partials) * len(self._target) // _BATCH):
            columns = self._columns(np.array([from_partials(row) for row in batch]))
            rest = columns - columns @ self._others @ self._others.T
            grams.extend(rest @ rest.swapaxes(1, 2))
            pulls.extend(rest @ self._target)
        spread = np.linalg.pinv(np.array(grams), hermitian=True)
        omega = np.einsum("tij,tj->ti", spread, pulls)
        return Trials(omega, spread, self._target @ self._target - np.sum(omega * pulls, axis=1))
