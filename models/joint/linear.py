"""Forecasts of any vector ARMA: the form that STARMA, VAR, VECM and Bayesian VAR all take."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, repeat
from typing import Any

import numpy as np

from sitecast.models.base import Fitted
from sitecast.models.distributions import Array, Forecast, NormalForecast
from sitecast.models.joint.weights import Index

# A time lag to its (series, series) matrix, sparse or dense.
Lags = dict[int, Any]


@dataclass
class System:
    """y[t] = drive[t] + Σ ar[j] y[t - j] + e[t] + Σ ma[j] e[t - j]"""

    ar: Lags
    ma: Lags = field(default_factory=dict)

    def run(
        self, inputs: Iterable[Array], past: Iterable[Array] = (), *, moving: bool = True
    ) -> Iterator[Array]:
        """y for each of the inputs (series, ...), after `past` values or else from rest."""
        values = deque(past, maxlen=max(self.ar, default=0))
        shocks: deque[Array] = deque(maxlen=max(self.ma, default=0) if moving else 0)
        for shock in inputs:
            value = shock + _weighted(self.ar, values) + _weighted(self.ma, shocks)
            values.append(value)
            shocks.append(shock)
            yield value

    def responses(self, impulse: Array, horizon: int) -> Iterator[Array]:
        """psi[h] @ impulse, for h from 0."""
        return self.run(chain([impulse], repeat(np.zeros_like(impulse), horizon - 1)))


def _weighted(lags: Lags, past: Sequence[Array]) -> Any:
    return sum(matrix @ past[-lag] for lag, matrix in lags.items() if lag <= len(past))


def integrate(ar: Lags, lag: int, which: Any) -> Lags:
    """The lags in levels of a model of differences: (I - Σ ar[j] B^j)(I - which B^lag)."""
    levels = dict(ar)
    for j, matrix in [(0, which), *((j, -(matrix @ which)) for j, matrix in ar.items())]:
        levels[j + lag] = levels[j + lag] + matrix if j + lag in levels else matrix
    return levels


def largest_root(ar: Lags) -> float:
    """The companion matrix's spectral radius: below 1 if the lags are stable."""
    if not ar:
        return 0.0
    width, order = next(iter(ar.values())).shape[0], max(ar)
    if width * order > 150:
        return _growth(ar, width)
    companion = np.eye(width * order, k=-width)
    for lag, matrix in ar.items():
        companion[:width, (lag - 1) * width : lag * width] = matrix @ np.eye(width)
    return float(np.abs(np.linalg.eigvals(companion)).max())


def _growth(ar: Lags, width: int) -> float:
    """The same by power iteration, whose cost is linear in the series."""
    order = max(ar)
    steps = 100 + 10 * order
    state, logs = np.random.default_rng(0).standard_normal((order, width)), []
    for _ in range(2 * steps):
        state = np.vstack([state[1:], _weighted(ar, list(state))])
        if (size := np.linalg.norm(state)) == 0:
            return 0.0
        state /= size
        logs.append(np.log(size))
    return float(np.exp(np.mean(logs[steps:])))


def block_diagonal(blocks: Sequence[Index], parts: Sequence[Lags]) -> Lags:
    """The lags of neighbourhoods that were fitted apart, as one system."""
    from scipy.sparse import csr_array

    width = sum(map(len, blocks))
    lags = {}
    for lag in sorted(set().union(*parts)):
        pieces = [
            (part[lag].ravel(), np.repeat(block, len(block)), np.tile(block, len(block)))
            for block, part in zip(blocks, parts, strict=True)
            if lag in part
        ]
        values, i, j = map(np.concatenate, zip(*pieces, strict=True))
        lags[lag] = csr_array((values, (i, j)), shape=(width, width))
    return lags


def noise_factor(residuals: Array, spent: Array | float) -> Array:
    """F (series, k) such that F F' is the covariance of the shocks. NaN marks no residual.

    Each variance is Akaike's final prediction error for `spent` parameters. The residuals are
    themselves a factor, so this holds with more series than times.
    """
    count = np.maximum(np.isfinite(residuals).sum(axis=0), 1)
    inflation = (count + spent) / np.maximum(count - spent, count / 4)
    factor = np.nan_to_num(residuals) * np.sqrt(inflation / count)
    if len(factor) > 2 * factor.shape[1]:
        factor = np.linalg.qr(factor, mode="r")
    return np.ascontiguousarray(factor.T)


@dataclass
class LinearFit(Fitted):
    """A system at its origin.

    history, shocks: (time, series) past values and one-step errors, without gaps.
    factor: see `noise_factor`. doubt: see `AnomalyPanel`.
    """

    system: System
    history: Array
    shocks: Array
    factor: Array
    doubt: Array
    residuals: Array
    params: dict[str, Any]
    notes: list[str] = field()  # no default, unlike Fitted's

    def _drive(self, horizon: int, x: Array | None) -> Array:
        """(horizon, series) constants, trends and the effects of covariates."""
        return np.zeros((horizon, len(self.doubt)))

    def _point(self, horizon: int, x: Array | None) -> Array:
        drive = self._drive(horizon, x)
        for lag, matrix in self.system.ma.items():
            drive[:lag] += (matrix @ self.shocks[-lag:][:horizon].T).T
        past = self.history[-max(self.system.ar, default=1) :]
        return np.array(list(self.system.run(drive, past, moving=False)))

    def _errors(self, shocks: Callable[[], Array], horizon: int, unseen: Array) -> Array:
        """(n, horizon, series) from each step's shocks and the last row's error, (series, n)."""
        inputs = chain([self.doubt[:, None] * unseen], (shocks() for _ in range(horizon)))
        return np.array(list(self.system.run(inputs))[1:]).transpose(2, 0, 1)

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        return self._normal(horizon, x)

    def _normal(self, horizon: int, x: Array | None) -> NormalForecast:
        def squares(impulse: Array, steps: int) -> Array:
            return np.array([(r**2).sum(axis=1) for r in self.system.responses(impulse, steps)])

        def errors(n: int, rng: np.random.Generator) -> Array:
            def shocks() -> Array:
                return self.factor @ rng.standard_normal((self.factor.shape[1], n))

            return self._errors(shocks, horizon, rng.standard_normal((len(self.doubt), n)))

        variance = squares(self.factor, horizon).cumsum(axis=0)
        if len(unseen := np.flatnonzero(self.doubt)):
            impulse = np.zeros((len(self.doubt), len(unseen)))
            impulse[unseen, np.arange(len(unseen))] = self.doubt[unseen]
            variance += squares(impulse, horizon + 1)[1:]
        return NormalForecast(self._point(horizon, x), np.sqrt(variance), errors)
