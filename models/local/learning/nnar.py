"""Neural network autoregression, after nnetar in R's forecast package."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, FiniteFloat

from sitecast.models.base import Fitted, Model, Needs, Training, Unsuitable
from sitecast.models.components.events import Interventions, observed_events
from sitecast.models.components.regressors import Regressors, Standardiser, width
from sitecast.models.components.seasons.adjustment import Seasons, short_period
from sitecast.models.components.seasons.loess import trend_and_season
from sitecast.models.components.seasons.long import long_seasons
from sitecast.models.distributions import Array, Forecast, SampleForecast
from sitecast.models.local.learning.level import reverts
from sitecast.models.local.learning.nnar_backtest import backtest_variances, follow, missing_spread

_FIRST_WEIGHTS = 0.7  # drawn uniformly within this of zero, as in R's nnet
_DECAY = 0.002  # for each weight, as a larger network overfits more
_MOST_CASES = 5000
_TRIAL_NETWORKS = 4
_DRAWS = 500


class Nnar(Model):
    """An average of small neural networks on the series' own lags.

        y[t] = f(y[t - 1], …, y[t - p], y[t - m], …, y[t - P m], x[t]) + e[t]

    m is the period, p is `lags` and P is `seasonal_lags`. f is the mean of `networks` networks
    with one logistic layer. The point is the path without errors. Intervals are simulated from
    held-out errors, and widened to those of backtests if the series does not revert.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> Nnar(lags=5, hidden=3).fit(y).params["hidden"]
    3
    """

    name = "nnar"
    takes_covariates = True
    cost = 0.008

    lags: int | None = Field(
        None, ge=1, description="p: the latest values used. By default a linear AR's order by AIC."
    )
    seasonal_lags: int = Field(1, ge=0, description="P: values from this many earlier cycles.")
    hidden: int | None = Field(
        None, ge=1, description="Hidden nodes. By default half of (inputs + 1)."
    )
    networks: int = Field(20, ge=1, description="Networks averaged, each from its own start.")
    weight_decay: FiniteFloat | None = Field(
        None, ge=0, description="The penalty on the squared weights. By default 0.002 a weight."
    )
    iterations: int = Field(100, ge=1, description="The most training steps for a network.")
    events: Interventions = ()

    def needs(self, period: int) -> Needs:
        return Needs(length=(self.lags or 1) + 4)

    def _fit(self, data: Training) -> Fitted:
        from sitecast.models.kernels.network import train

        period = short_period(data.periods)
        seasons = long_seasons(
            data.y, data.periods if self.seasonal_lags else (), data.start, period
        )
        y = seasons.remove(data.y)
        events, notes = observed_events(self.events, y, data.start)
        # The lags make a response gradual by themselves, so there is no rate to estimate.
        events = [
            event.model_copy(update={"gradual": False, "denominator": None}) for event in events
        ]
        regressors = Regressors(width(data.x), events=events)
        p = self.lags or _ar_order(_without_season(y, period))
        cycles = self.seasonal_lags if period > 1 else 0
        if cycles and len(y) < cycles * period + 4:
            cycles = max(0, (len(y) - 4) // period)
            notes.append(f"the series is long enough for only {cycles} seasonal lags")
        lags = np.union1d(np.arange(1, p + 1), period * np.arange(1, cycles + 1))
        if len(y) < lags[-1] + 2:
            raise Unsuitable(f"needs {lags[-1] + 2} values, has {len(y)}")
        fitted = _FittedNnar(y, data, lags, regressors, seasons)
        inputs, targets = fitted.cases(max(lags[-1], len(y) - _MOST_CASES))
        if len(y) - lags[-1] > _MOST_CASES:
            notes.append(f"the networks were trained on the latest {_MOST_CASES} values")
        hidden = self.hidden or round((len(inputs) + 1) / 2)
        shape = (self.networks, hidden * (len(inputs) + 2) + 1)
        rng = np.random.default_rng(data.seed)
        networks = rng.uniform(-_FIRST_WEIGHTS, _FIRST_WEIGHTS, shape)
        decay = _DECAY * shape[1] if self.weight_decay is None else self.weight_decay
        for weights in networks:
            train(weights, (inputs, targets, decay), self.iterations)
        trial = rng.uniform(-_FIRST_WEIGHTS, _FIRST_WEIGHTS, (_TRIAL_NETWORKS, shape[1]))
        fitted.adopt(networks, self._unseen_variance(trial, inputs, targets, decay))
        fitted.period, fitted.decay, fitted.iterations = period, decay, self.iterations
        fitted.params = {"lags": p, "seasonal_lags": cycles, "hidden": hidden, **fitted.params}
        fitted.notes = [*seasons.notes, *notes]
        return fitted

    def _unseen_variance(self, trial: Array, inputs: Array, targets: Array, decay: float) -> float:
        """The mean squared error on every fourth case, of networks trained on the others."""
        from sitecast.models.kernels.network import predict, train

        held = np.arange(len(targets))[::-1] % 4 == 0
        seen, unseen = (np.ascontiguousarray(inputs[:, which]) for which in (~held, held))
        for weights in trial:
            train(weights, (seen, targets[~held], decay), self.iterations)
        errors = np.array([targets[held] - predict(one[None], unseen) for one in trial])
        # The networks' disagreement averages out further among as many as the model has.
        excess = errors.var(axis=0, ddof=1).mean() * (1 / len(trial) - 1 / self.networks)
        return float(np.mean(errors.mean(axis=0) ** 2) - excess)


def _without_season(y: Array, period: int) -> Array:
    return y - trend_and_season(y, period)[1] if period > 1 and len(y) > 2 * period else y


def _ar_order(y: Array) -> int:
    """The order of the Yule–Walker autoregression with the lowest AIC, and at least 1."""
    n, centred = len(y), y - y.mean()
    most = min(int(10 * math.log10(n)), n // 3)
    gamma = np.correlate(np.concatenate([centred, np.zeros(most)]), centred)
    variance, phi, scores = gamma[0], np.empty(0), [0.0]
    for k in range(1, most + 1):  # Durbin–Levinson
        partial = (gamma[k] - phi @ gamma[k - 1 : 0 : -1]) / variance if variance > 0 else 1.0
        if abs(partial) >= 1:
            break
        phi = np.append(phi - partial * phi[::-1], partial)
        variance *= 1 - partial**2
        scores.append(n * math.log(variance / gamma[0]) + 2 * k)
    return max(1, int(np.argmin(scores)))


class _FittedNnar(Fitted):
    """Holds the series and the other inputs in standard units."""

    period: int
    decay: float
    iterations: int

    def __init__(
        self, y: Array, data: Training, lags: NDArray, regressors: Regressors, seasons: Seasons
    ) -> None:
        self._lags, self._regressors, self._seasons = lags.astype(int), regressors, seasons
        self._seed, self._origin = data.seed, data.start + len(y)
        self._centre, self._scale = float(y.mean()), float(y.std())
        self._y = (y - self._centre) / (self._scale or 1.0)
        columns = regressors.columns(data.start + np.arange(len(y)), data.x)
        self._standard = Standardiser(columns)
        self._columns = self._standard(columns)

    def cases(self, first: int) -> tuple[Array, Array]:
        """The inputs (inputs, cases) and the targets (cases,) from position `first` on."""
        lagged = self._y[np.arange(first, len(self._y)) - self._lags[:, None]]
        return np.vstack([lagged, self._columns[:, first:]]), self._y[first:]

    def adopt(self, networks: Array, unseen_variance: float) -> None:
        """Takes the trained weights, (networks, weights), and their variance on held-out cases."""
        from sitecast.models.kernels.network import predict

        first = self._lags[-1]
        inputs, targets = self.cases(first)
        self._networks = networks
        errors = targets - predict(networks, inputs)
        self.residuals = np.concatenate([np.full(first, np.nan), errors * self._scale])
        # Training errors understate the noise. Akaike's final prediction error corrects that,
        # with two effective parameters an input, but a large network on noise overfits far more.
        used = min(2 * len(inputs) / len(errors), 0.6)
        corrected = errors @ errors / len(errors) * (1 + used) / (1 - used)
        self._sigma = math.sqrt(max(float(corrected), unseen_variance))
        self.params = {"sigma": self._sigma * self._scale, **self._seasons.params}

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        columns = self._standard(self._regressors.columns(self._origin + np.arange(horizon), x))
        level = self._seasons.restore(np.full(horizon, self._centre), len(self._y))

        def simulate(n: int, rng: np.random.Generator) -> Array:
            paths = self._follow(columns, rng.normal(0, self._sigma, (horizon, n)))
            if self._shortfall:
                paths += rng.normal(size=(n, 1)) * missing_spread(*self._shortfall, horizon)
            return paths * self._scale + level

        point = self._follow(columns, np.zeros((horizon, 1)))[0] * self._scale + level
        return _Simulated(point, simulate, self._seed)

    def _follow(self, columns: Array, shocks: Array) -> Array:
        past = self._y[-self._lags[-1] :, None]
        return follow(self._networks, self._lags, past, columns[..., None], shocks).T

    @cached_property
    def _shortfall(self) -> tuple[Array, Array] | None:
        """The variances by step in backtests and in simulation, unless the series reverts."""
        from sitecast.models.kernels.network import train

        y, columns = (values[..., -_MOST_CASES:] for values in (self._y, self._columns))
        if len(y) <= self._lags[-1] or not self._scale or reverts(_without_season(y, self.period)):
            return None
        rng = np.random.default_rng(self._seed)
        inputs, targets = self.cases(len(self._y) - len(y) + self._lags[-1])

        def trial(stop: int) -> Array:
            seen = stop - self._lags[-1]
            cases = np.ascontiguousarray(inputs[:, :seen]), targets[:seen], self.decay
            pair = rng.uniform(-_FIRST_WEIGHTS, _FIRST_WEIGHTS, (2, self._networks.shape[1]))
            for weights in pair:
                train(weights, cases, self.iterations)
            return pair

        if not len(measured := backtest_variances(y, columns, self._lags, trial)):
            return None
        shocks = rng.normal(0, self._sigma, (len(measured), _DRAWS // 2))
        return measured, self._follow(columns[:, -len(measured) :], shocks).var(axis=0)


class _Simulated(Forecast):
    """Simulates only when asked for a quantile, as a hybrid often wants the point alone."""

    def __init__(
        self, point: Array, paths: Callable[[int, np.random.Generator], Array], seed: int
    ) -> None:
        self.point, self._paths, self._seed = point, paths, seed

    @cached_property
    def _drawn(self) -> Forecast:
        return SampleForecast(self._paths, seed=self._seed, draws=_DRAWS)

    def _quantile(self, levels: Array) -> Array:
        return self._drawn.quantile(levels)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._paths(n, rng)
