"""From what a model forecasts of a treated series back to the series' own values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array, Forecast

_DRAWS, _FEWEST_DRAWS, _MOST_CELLS = 2000, 300, 4_000_000


@dataclass(frozen=True, eq=False)
class Conversion:
    """Each array is (horizon,), and they apply in this order.

    slack: a standard deviation to add to the model's, for values that were filled in.
    factor, shift: what the value is multiplied by, and what is then added.
    steps: the model's step that serves each step, where the clocks change.
    total: a running total at the origin, or NaN. carried: whether each step continues it.
    """

    slack: Array
    factor: Array
    shift: Array
    steps: NDArray[np.intp]
    total: float
    carried: NDArray[np.bool_]

    @classmethod
    def none(cls, horizon: int) -> "Conversion":
        zeros = np.zeros(horizon)
        return cls(zeros, zeros + 1, zeros, np.arange(horizon), np.nan, zeros > 0)

    def digest(self) -> bytes:
        return b"".join(np.asarray(part, float).tobytes() for part in vars(self).values())


def converted(forecast: Forecast, conversions: Sequence[Conversion | None], seed: int) -> Forecast:
    """The forecast of a window's members, each with its conversion."""
    if not any(conversions):
        return forecast
    single = forecast.point.ndim == 1
    every = [one or Conversion.none(len(forecast.point)) for one in conversions]
    slack, factor, shift, steps, total, carried = (
        np.array(part).T for part in zip(*(vars(one).values() for one in every), strict=True)
    )
    if single:
        forecast = forecast.map(lambda values: values[..., None])
    if slack.any():
        centre, [sd] = forecast.point, np.diff(forecast.quantile([0.16, 0.84]), axis=0) / 2
        widening = np.sqrt(1 + (slack / np.where(sd > 0, sd, np.inf)) ** 2)
        forecast = forecast.map(lambda values: centre + (values - centre) * widening)
    members = np.arange(len(every))
    forecast = forecast.map(lambda values: (values * factor + shift)[..., steps, members])
    if not np.isnan(total).all():
        forecast = _Accumulated(forecast, total, carried, seed)
    return forecast.map(lambda values: values[..., 0]) if single else forecast


class _Accumulated(Forecast):
    """Running totals of the paths of those members (horizon, members) that have a total.

    The increments are not stopped at zero, which would raise their mean.
    """

    def __init__(
        self, inner: Forecast, total: Array, carried: NDArray[np.bool_], seed: int
    ) -> None:
        self._inner, self._total, self._carried = inner, total, carried
        self._running = ~np.isnan(total)
        draws = int(np.clip(_MOST_CELLS // carried.size, _FEWEST_DRAWS, _DRAWS))
        self._drawn = self._sample(draws, np.random.default_rng(seed))
        self.point = np.where(self._running, np.median(self._drawn, axis=0), inner.point)

    def _quantile(self, levels: Array) -> Array:
        summed = np.quantile(self._drawn, levels, axis=0)
        return np.where(self._running, summed, self._inner._quantile(levels))

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        paths, before = self._inner._sample(n, rng).astype(float), self._total
        for step, carried in enumerate(self._carried):
            paths[:, step] += np.where(carried, before, 0)
            before = paths[:, step]
        return paths
