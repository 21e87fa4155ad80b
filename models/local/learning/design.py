"""A series as a table of inputs and targets."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sitecast.models.base import Training
from sitecast.models.components.fourier import Fourier
from sitecast.models.components.gaps import fill_gaps
from sitecast.models.components.regressors import Standardiser, covariate_names
from sitecast.models.components.seasons.adjustment import Seasons
from sitecast.models.components.seasons.validated import estimate_seasons
from sitecast.models.distributions import Array
from sitecast.models.local.learning.level import Level, Trend, estimate_level


class Design:
    """One series, seasonally adjusted and scaled, with what is known about each of its steps.

    A row holds the lags, as departures from the moving level, then the calendar and covariates.
    The target is the next departure, scaled to unit variance.

    values: (time,), the adjusted series; levels: (time + 1,), in the same units.
    """

    def __init__(
        self, data: Training, lags: Sequence[int], *, trend: Trend, adjust: bool, calendar: bool
    ) -> None:
        y = fill_gaps(data.y, data.periods[0])
        self.lags = np.array(lags)
        self.observed = ~np.isnan(data.y)
        self.seasons = estimate_seasons(y, data.periods if adjust else ())
        adjusted = self.seasons.remove(y)
        self.centre, spread = float(adjusted.mean()), _spread(adjusted)
        standard = (adjusted - self.centre) / spread
        level = estimate_level(standard, trend)
        step = max(float(np.std(standard - level.path(standard)[:-1])), 1e-6)
        self.unit = spread * step
        self.values = standard / step
        self.level = Level(level.alpha, level.first / step, level.slope / step)
        self.levels = self.level.path(self.values)
        self._lag_spread = max(float(np.std(self._lagged(self.rows()))), 1.0)
        self._start = data.start
        self._periods = [period for period in data.periods if calendar and 2 <= period < len(y)]
        self._x = data.x
        periods = [cycle.period for cycle in self.seasons.cycles]
        columns = () if data.x is None else data.x.T
        self._x_seasons = [estimate_seasons(x, periods, additive=True) for x in columns]
        self._past = self.known()

    def __len__(self) -> int:
        return len(self.values)

    @property
    def names(self) -> list[str]:
        """The name of each input."""
        return [
            *(f"lag_{lag}" for lag in self.lags),
            *(f"{wave}_{period:g}" for period in self._periods for wave in ("sin", "cos")),
            *(
                name + part
                for name in covariate_names(len(self._x_seasons))
                for part in ("", "_anomaly")
            ),
        ]

    @property
    def features(self) -> dict[str, list[int]]:
        """The inputs that move together: a lag, a season's two waves, a covariate's two forms."""
        pairs = [f"season_{period:g}" for period in self._periods]
        pairs += covariate_names(len(self._x_seasons))
        lags = {f"lag_{lag}": [k] for k, lag in enumerate(self.lags)}
        firsts = range(len(lags), len(lags) + 2 * len(pairs), 2)
        return lags | {name: [k, k + 1] for name, k in zip(pairs, firsts, strict=True)}

    @property
    def origin(self) -> float:
        """What a departure of zero stands for: the mean, or zero if the level moves."""
        return 0.0 if self.level.alpha else self.centre + self.unit * self.level.first

    def input_units(self) -> tuple[Array, Array]:
        """(inputs,) each: an input stands for the first plus that many of the second."""
        units = [(self.origin, self.unit * self._lag_spread)] * len(self.lags)
        units += [(0.0, 1.0)] * 2 * len(self._periods)
        for x, seasons in zip(() if self._x is None else self._x.T, self._x_seasons, strict=True):
            units += [(form.mean(), _spread(form)) for form in self._forms(x, seasons)]
        origins, sizes = np.transpose(units)
        return origins, sizes

    def rows(self, ahead: int = 0) -> NDArray[np.intp]:
        """The steps that have all their lags, and an observed value `ahead` steps later."""
        steps = np.arange(self.lags.max(), len(self) - ahead)
        return steps[self.observed[steps + ahead]]

    def table(self, ahead: int = 0) -> tuple[Array, Array]:
        """Inputs (rows, inputs) and targets (rows,), for `ahead` steps beyond the next."""
        rows = self.rows(ahead)
        target = self.values[rows + ahead] - self.levels[rows] - ahead * self.level.slope
        return self.inputs(self._lagged(rows), self._past[rows + ahead]), target

    def inputs(self, departures: Array, known: Array) -> Array:
        """(rows, inputs) from the lags' departures (rows, lags) and rows of `known`."""
        known = np.broadcast_to(known, (len(departures), known.shape[-1]))
        return np.hstack([departures / self._lag_spread, known])

    def departures(self, lagged: Array, level: Array) -> Array:
        """(rows, lags): lagged values less the level (rows,), carried back along its slope."""
        return lagged - level[:, None] + self.level.slope * self.lags

    def known(self, horizon: int = 0, x: Array | None = None) -> Array:
        """(time + horizon, k): the calendar and covariates. x: their future, (horizon, k)."""
        steps = self._start + np.arange(len(self) + horizon, dtype=float)
        parts = [np.empty((len(steps), 0))]
        for wave in Fourier(tuple((period, 1) for period in self._periods)).phasors(steps):
            parts.append(np.column_stack([wave.imag, wave.real]))
        if self._x is not None:
            columns = self._x if x is None else np.concatenate([self._x, x])
            parts += map(self._covariate, columns.T, self._x_seasons)
        return np.hstack(parts)

    def restore(self, values: Array) -> Array:
        """Future values (..., horizon) on the scale of the data, with their seasons."""
        return self.seasons.restore(values * self.unit + self.centre, len(self))

    def _lagged(self, rows: NDArray[np.intp]) -> Array:
        return self.departures(self.values[rows[:, None] - self.lags], self.levels[rows])

    def _covariate(self, x: Array, seasons: Seasons) -> Array:
        both = self._forms(x, seasons)
        return Standardiser(both[:, : len(self)])(both).T

    def _forms(self, x: Array, seasons: Seasons) -> Array:
        """(2, time): x, and x filtered like y, which keeps a linear effect on y linear."""
        adjusted = seasons.remove(x)
        anomaly = adjusted - Level(self.level.alpha, adjusted[0]).path(adjusted)[:-1]
        return np.array([x, anomaly])


def _spread(values: Array) -> float:
    """The standard deviation, or a harmless stand-in where there is only rounding error."""
    size = float(np.abs(values).max())
    return float(values.std()) if values.std() > 1e-12 * size else size or 1.0
