"""Forecast distributions. A shape is (horizon,), or (horizon, series) from a joint model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
PathSampler = Callable[[int, np.random.Generator], Array]


class Forecast(ABC):
    """The distribution of the coming values.

    point: (horizon,), or (horizon, series). It is the mean, or the median where a transform has
    been undone. `quantile` gives the margins, and `sample` whole paths, as totals need.

    >>> forecast = create("naive").fit([4, 5, 4, 5]).forecast(2)
    >>> forecast.quantile([0.1, 0.9]).round(1)
    array([[3.7, 3.2],
           [6.3, 6.8]])
    >>> forecast.sample(100, seed=1).shape
    (100, 2)
    """

    point: Array

    def quantile(self, q: ArrayLike) -> Array:
        """Marginal quantiles: shaped like `point` for one q, with a leading axis for several."""
        levels = np.asarray(q, dtype=float)
        if not all(0 < level < 1 for level in levels.ravel().tolist()):
            raise ValueError(f"A quantile lies strictly between 0 and 1, not {levels}.")
        values = self._quantile(np.atleast_1d(levels))
        return values if levels.ndim else values[0]

    def sample(self, n: int, *, seed: int = 0) -> Array:
        """(n, *point.shape) paths that keep the dependence over time and between series."""
        return self._sample(n, np.random.default_rng(seed))

    def map(self, function: Callable[[Array], Array]) -> "Forecast":
        """The distribution of a non-decreasing function of the values, or of a slice of them.

        The function must accept extra leading axes.
        """
        return _Mapped(self, function)

    @abstractmethod
    def _quantile(self, levels: Array) -> Array:
        """(levels, *point.shape)"""

    @abstractmethod
    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        """(n, *point.shape)"""


class NormalForecast(Forecast):
    """Normal margins. `errors(n, rng)` draws (n, *point.shape) paths of the forecast error.

    point, sd: each margin's mean and standard deviation. `linear` makes all three for a model whose
    errors are sums of its shocks, such as this random walk:

    >>> NormalForecast.linear(np.zeros(4), psi=np.ones(4), sigma=2.0).sd.round(2)
    array([2.  , 2.83, 3.46, 4.  ])
    """

    def __init__(self, point: Array, sd: Array, errors: PathSampler) -> None:
        self.point = point
        self.sd = sd
        self._errors = errors

    @classmethod
    def linear(cls, point: Array, psi: Array, sigma: float) -> "NormalForecast":
        """One series whose error at step h is sigma × Σ psi[j] e[h - j]. psi: (horizon,)"""

        def errors(n: int, rng: np.random.Generator) -> Array:
            lag = np.arange(len(psi)) - np.arange(len(psi))[:, None]
            return sigma * rng.standard_normal((n, len(psi))) @ np.triu(psi[lag])

        return cls(point, sigma * np.sqrt(np.cumsum(psi**2)), errors)

    def _quantile(self, levels: Array) -> Array:
        return self.point + np.multiply.outer(_scores(levels), self.sd)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.point + self._errors(n, rng)


class SampleForecast(Forecast):
    """A distribution known by simulation. `paths(n, rng)` draws (n, *point.shape) paths.

    Quantiles come from `draws` paths of a fixed seed; the point defaults to their mean. With
    `discrete`, a quantile is always one of the simulated values.

    >>> counts = SampleForecast(lambda n, rng: rng.poisson(3.0, (n, 2)), discrete=True)
    >>> counts.quantile(0.5)
    array([3, 3])
    """

    def __init__(
        self,
        paths: PathSampler,
        *,
        point: Array | None = None,
        seed: int = 0,
        draws: int = 1000,
        discrete: bool = False,
    ) -> None:
        self._paths = paths
        self._drawn = paths(draws, np.random.default_rng(seed))
        self._discrete = discrete
        self.point = self._drawn.mean(axis=0) if point is None else point

    def _quantile(self, levels: Array) -> Array:
        if self._discrete:
            return np.quantile(self._drawn, levels, axis=0, method="inverted_cdf")
        return np.quantile(self._drawn, levels, axis=0)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._paths(n, rng)


class QuantileForecast(Forecast):
    """A distribution known by some quantiles (levels, *point.shape). The point is the median.

    Between and beyond them it is linear in the normal score, so a normal distribution is kept
    exactly. `scores(n, rng)` draws (n, *point.shape) dependent paths of standard normal values.
    """

    def __init__(self, levels: ArrayLike, quantiles: Array, scores: PathSampler) -> None:
        levels = np.asarray(levels, dtype=float)
        if levels.size < 2 or np.any(np.diff(levels, prepend=0, append=1) <= 0):
            raise ValueError(f"Two or more levels must rise between 0 and 1, unlike {levels}.")
        self._knots = _scores(levels)
        self._values = np.sort(quantiles, axis=0)  # which mends quantiles that cross
        self._scores = scores
        self.point = self._quantile(np.array([0.5]))[0]

    def _quantile(self, levels: Array) -> Array:
        return self._at(_scores(levels).reshape(-1, *[1] * (self._values.ndim - 1)))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._at(self._scores(n, rng))

    def _at(self, scores: Array) -> Array:
        knots = self._knots
        below = np.clip(np.searchsorted(knots, scores, side="right") - 1, 0, len(knots) - 2)
        low, high = (np.take_along_axis(self._values, at, axis=0) for at in (below, below + 1))
        return low + (high - low) * (scores - knots[below]) / np.diff(knots)[below]


def _scores(levels: Array) -> Array:
    return np.array([_score(level) for level in levels.tolist()])


@lru_cache(maxsize=256)
def _score(level: float) -> float:
    return NormalDist().inv_cdf(level)


class _Mapped(Forecast):
    def __init__(self, inner: Forecast, function: Callable[[Array], Array]) -> None:
        self._inner = inner
        self._function = function
        self.point = function(inner.point)

    def _quantile(self, levels: Array) -> Array:
        return self._function(self._inner._quantile(levels))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._function(self._inner._sample(n, rng))
