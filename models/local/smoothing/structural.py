"""A Bayesian structural model (Harvey 1989), averaged over its settings.

y = level + seasons + covariates + AR(1) noise, on a Box–Cox scale if y is positive. The level is a
random walk with a drift and a damped slope; each season is a sum of slowly changing harmonics.
Nothing is tested for or selected: priors shrink a weak trend or season towards none.
"""

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Training
from sitecast.models.components import box_cox
from sitecast.models.components.fourier import Fourier, Wave, new_waves
from sitecast.models.components.regressors import Standardiser
from sitecast.models.distributions import Array, Forecast, NormalForecast

# The centre and scale of each setting's prior, in the order of the kernel's names for them.
_PRIOR = {
    "noise_share": (0.0, 2.0),  # logit
    "noise_ar": (-1.5, 1.5),  # logit
    "damping": (1.5, 1.0),  # logit
    "slope_sd": (-2.5, 1.2),  # log, over sigma
    "drift_sd": (-2.0, 1.0),  # log, over sigma
    "smoothness": (-0.5, 1.0),  # logit: how fast the harmonics shrink
    "season_change": (-2.0, 1.0),  # log, in a cycle
    "power": (0.5, 1.5),  # logit
}
_AMPLITUDE = (0.0, 1.5)  # log, over sigma; one for each period
# The model is never true, so the data counts for less than its likelihood says (Grünwald 2012).
_TRUST = 0.7
_KEPT = 40  # draws that forecast
_MOST_HARMONICS = 12
_LONG_PERIOD, _LONG_HARMONICS = 60, 4  # a year in days is smooth
_MEMORY, _CYCLES_REMEMBERED = (500, 1500), 4  # the fewest and most of the last values to fit


class Structural(Model):
    """A level, a trend and seasons that all may change, averaged over how fast they do.

        y[t] = level[t] + Σ season[t] + β x[t] + noise[t]
        level[t + 1] = level[t] + drift + slope[t] + shock

    The slope is damped, the noise is AR(1), and each season is a sum of harmonics that wander. A
    Markov chain of length `steps` samples the variances and, with `transform`, a Box–Cox power.

    >>> y = 50 + np.arange(60) + np.random.default_rng(0).normal(size=60)
    >>> create("structural").fit(y).forecast(1).point.round(-1)
    array([110.])

    Source: Harvey, Forecasting, Structural Time Series Models and the Kalman Filter (1989).
    """

    name = "structural"
    takes_gaps = True
    takes_covariates = True
    cost = 0.015

    transform: bool = Field(True, description="Average over Box–Cox powers, if y is positive.")
    steps: int | None = Field(
        None, ge=50, description="The Markov chain's length. Default: 250, or more on short series."
    )

    def needs(self, period: int) -> Needs:
        return Needs(length=5, varying=True)

    def _fit(self, data: Training) -> Fitted:
        return _FittedStructural(self, data)


def _fourier(periods: list[float]) -> Fourier:
    waves: tuple[Wave, ...] = ()
    for period in periods:
        most = _LONG_HARMONICS if period > _LONG_PERIOD and period % 1 else _MOST_HARMONICS
        waves += new_waves(period, most + len(waves), waves)[:most]
    return Fourier(waves)


class _FittedStructural(Fitted):
    def __init__(self, model: Structural, data: Training) -> None:
        from sitecast.models.kernels.structural import POWER, sample_settings

        longest = min(len(data.y), _MEMORY[1])
        periods = sorted({p for p in data.periods if 2 <= p <= longest})
        self.notes = [
            f"the season of period {p:g} is too long" for p in data.periods if p > longest
        ]
        memory = np.clip(_CYCLES_REMEMBERED * max(periods, default=1), *_MEMORY)
        # The filter starts from a value, and needs a few.
        observed = np.flatnonzero(~np.isnan(data.y))
        first = min(observed[observed >= len(data.y) - memory][0], observed[-5:][0])
        y = data.y[first:]
        self._transform = bool(model.transform and np.nanmin(y) > 0)
        self._unit = float(np.nanmean(np.abs(y))) or 1.0
        self._y, self._fourier = y / self._unit, _fourier(periods)
        self._x = np.empty((len(y), 0)) if data.x is None else data.x[first:]
        self._standard = Standardiser(self._x.T)
        # For each column of the design: its period's number (-1 for none), length and harmonic.
        waves = [(periods.index(p), p, k) for (p, k), _ in self._fourier.terms]
        self._columns = np.array(waves + [(-1, 1, 1)] * self._x.shape[1], float).reshape(-1, 3)

        prior = np.array([*_PRIOR.values(), *[_AMPLITUDE] * len(periods)]).T.copy()
        rng = np.random.default_rng(data.seed)
        steps = model.steps or int(np.clip(40_000 // len(y), 250, 800))
        shape = (steps, prior.shape[1])
        moves = rng.standard_normal(shape) * (rng.random(shape) < 0.4)
        luck = np.log(rng.random(steps))
        design = self._design(self._x)
        chain = sample_settings(
            self._y, design, self._columns, prior, moves, luck, self._transform, _TRUST
        )
        self._draws = chain[np.linspace(steps // 5, steps - 1, _KEPT).astype(int)]
        self._powers = _logistic(self._draws[:, POWER, None])
        ahead = self._filter(design)[0]
        self.residuals = np.full(len(data.y), np.nan)
        settled = 1 + self._x.shape[1]
        expected = self._restore(ahead[:, 0]).mean(axis=0) / self._unit
        self.residuals[first + settled :] = (y - expected * self._unit)[settled:]
        power = float(self._powers.mean()) if self._transform else 1.0
        self._errors = (self._y - expected)[settled:]
        if self._transform:
            self._errors = (box_cox.transform(self._y, power) - box_cox.transform(expected, power))[
                settled:
            ]
        self.params = {
            name: float(_logistic(self._draws[:, i]).mean())
            for i, name in enumerate(list(_PRIOR)[:3])
        }
        self.params["power"] = power
        self.params["sigma"] = float(np.sqrt(np.nanmean(self.residuals**2)))

    def _standardised(self) -> Array:
        return self._errors

    def _design(self, x: Array) -> Array:
        """(time, states), from the first step."""
        waves = self._fourier.columns(np.arange(len(x)))
        fixed = np.tile([1.0, 1, 0, 0], (len(x), 1))
        return np.ascontiguousarray(np.hstack([fixed, waves.T, self._standard(x.T).T]))

    def _filter(self, design: Array) -> tuple[Array, tuple[Array, Array, Array]]:
        """`filter_draws` over the design's steps, of which those after the data are gaps."""
        from sitecast.models.kernels.structural import filter_draws

        y = np.pad(self._y, (0, len(design) - len(self._y)), constant_values=np.nan)
        ahead = np.empty((len(self._draws), 2, len(y)))
        return ahead, filter_draws(y, design, self._columns, self._draws, self._transform, ahead)

    def _restore(self, z: Array) -> Array:
        """(draws, time) in the data's units, from each draw's own scale."""
        if self._transform:
            z = np.maximum(1 + self._powers * z, 1e-9**self._powers) ** (1 / self._powers)
        return z * self._unit

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        future = np.empty((horizon, 0)) if x is None else x
        design = self._design(np.vstack([self._x, future]))
        ahead = self._filter(design)[0][..., -horizon:]
        medians, sds = self._restore(ahead[:, 0]) / self._unit, np.sqrt(ahead[:, 1])
        point, power = medians.mean(axis=0), self.params["power"]
        if self._transform:
            # Each draw is carried to the scale of the mean power, by its derivative there.
            sds = sds * np.maximum(medians, 0.05 * self._y[-1]) ** (power - self._powers)
            point, medians = box_cox.transform(point, power), box_cox.transform(medians, power)
        offsets = medians - medians.mean(axis=0)

        def errors(n: int, rng: np.random.Generator) -> Array:
            which = rng.integers(len(offsets), size=n)
            paths = self._simulate(design, which, rng)
            return offsets[which] + paths * (sds / np.sqrt(ahead[:, 1]))[which]

        normal = NormalForecast(point, np.sqrt((sds**2 + offsets**2).mean(axis=0)), errors)
        if self._transform:
            return normal.map(lambda z: box_cox.restore(z, power) * self._unit)
        return normal.map(lambda z: z * self._unit)

    def _simulate(self, design: Array, which: np.ndarray, rng: np.random.Generator) -> Array:
        """(paths, horizon) errors of the draws `which`, each on its own scale."""
        from sitecast.models.kernels.structural import DAMPING, DRIFT, LEVEL, MEMORY, NOISE, SLOPE

        _, covs, shocks = self._filter(design[: len(self._y)])[1]
        values, vectors = np.linalg.eigh(covs)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
        shape = (len(which), design.shape[1])
        state = np.einsum("nij,nj->ni", roots[which], rng.standard_normal(shape))
        fading, spread = _logistic(self._draws[which][:, [MEMORY, DAMPING]]), np.sqrt(shocks[which])
        paths = []
        for row in design[len(self._y) :]:
            paths.append(state @ row)
            state[:, LEVEL] += state[:, SLOPE] + state[:, DRIFT]
            state[:, [NOISE, SLOPE]] *= fading
            state += spread * rng.standard_normal(shape)
        return np.column_stack(paths)


def _logistic(x: Array) -> Array:
    return 1 / (1 + np.exp(-np.clip(x, -12, 12)))
