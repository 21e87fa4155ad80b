"""A trend curve and a seasonal curve, with priors (after Luong 2019)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat, field_validator

from sitecast.models.base import Fitted, Needs, Table, Training, Unsuitable
from sitecast.models.components import noise
from sitecast.models.components.curves import Curve, CurveFit
from sitecast.models.components.estimation import named
from sitecast.models.distributions import Array, Forecast, SampleForecast
from sitecast.models.local.regression.curve_choice import CurveModel
from sitecast.models.local.regression.curve_posterior import (
    FEWEST_EFFECTIVE,
    HIGHEST_R_HAT,
    convergence,
    sample_posterior,
)
from sitecast.models.local.regression.curve_steps import Priors
from sitecast.models.tables import Chart, Charted, rows_of

_REPLICATES = 1000
_SETTLING = 100  # steps in which replicated noise forgets that it began at zero


@dataclass
class _FittedPosterior(Fitted):
    """draws: (draw, name). recent: (draw, order), each draw's last values of the noise."""

    curve: Curve
    names: list[str]
    draws: Array
    recent: Array
    r_hat: Array
    effective: Array
    y: Array
    x: Array | None
    drift: float
    seed: int
    residuals: Array
    params: dict[str, Any]

    @property
    def stderr(self) -> dict[str, float]:
        return named(self.names, self.draws.std(axis=0))

    def tables(self) -> dict[str, Table]:
        lower, median, upper = np.quantile(self.draws, [0.025, 0.5, 0.975], axis=0)
        columns = {
            "mean": self.draws.mean(axis=0),
            "sd": self.draws.std(axis=0),
            "lower_95": lower,
            "median": median,
            "upper_95": upper,
            "r_hat": self.r_hat,
            "effective_size": self.effective,
        }
        rows = [
            {"term": name, **{key: float(values[row]) for key, values in columns.items()}}
            for row, name in enumerate(self.names)
        ]
        return {"posterior": rows, **self._ruggedness()}

    def _ruggedness(self) -> dict[str, Table]:
        """Luong's check: does the data turn as often as series drawn from the posterior do?"""
        rng, t = np.random.default_rng(self.seed), np.arange(len(self.y), dtype=float)
        chosen = self.draws[rng.integers(len(self.draws), size=_REPLICATES)]
        coefficients, phi, sigma = np.split(chosen, [len(self.curve.names), -1], axis=1)
        shocks = sigma * rng.standard_normal((_REPLICATES, _SETTLING + len(t)))
        copies = _carry(np.zeros(phi.shape), phi, shocks)[:, _SETTLING:]
        copies += self.curve.value(coefficients.T[:, :, None], t, self.curve.basis(t, self.x))
        known = np.isfinite(self.y)
        observed, replicated = int(_turns(self.y[known])), _turns(copies[:, known])
        lower, upper = np.quantile(replicated, [0.025, 0.975])
        counts, edges = np.histogram(replicated, min(20, int(np.ptp(replicated)) + 1))
        histogram = rows_of(
            turns=(edges[1:] + edges[:-1]) / 2, replicates=counts, observed=observed
        )
        return {
            "ruggedness": rows_of(
                observed=observed,
                replicated_mean=replicated.mean(),
                lower_95=lower,
                upper_95=upper,
                p_value=np.mean(replicated >= observed),
            ),
            "ruggedness_replicates": Charted(histogram, Chart("bars", "turns", ("replicates",))),
        }

    def _components(self) -> dict[str, Array]:
        means = self.draws[:, : len(self.curve.names)].mean(axis=0)
        return self.curve.parts(means, self.y, self.x)

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        t = len(self.y) + np.arange(horizon, dtype=float)
        basis, k = self.curve.basis(t, x), len(self.curve.names)
        coefficients, phi, sigma = np.split(self.draws, [k, -1], axis=1)
        steps = self.drift * coefficients.std(axis=0)

        def drifting(chosen: Array, rng: np.random.Generator) -> Iterator[Array]:
            for column, step in zip(chosen.T[:, :, None], steps, strict=True):
                walk = rng.normal(0, step, (len(chosen), horizon)).cumsum(axis=1) if step else 0.0
                yield column + walk

        def paths(n: int, rng: np.random.Generator) -> Array:
            rows = rng.integers(len(self.draws), size=n)
            shocks = sigma[rows] * rng.standard_normal((n, horizon))
            level = self.curve.value(drifting(coefficients[rows], rng), t, basis)
            return level + _carry(self.recent[rows], phi[rows], shocks)

        some = np.linspace(0, len(self.draws) - 1, 400).astype(int)
        expected = self.curve.value(coefficients[some].T[:, :, None], t, basis)
        expected += _carry(self.recent[some], phi[some], np.zeros((len(some), horizon)))
        return SampleForecast(paths, point=expected.mean(axis=0), seed=self.seed)


def _turns(values: Array) -> Array:
    """How often series (..., time) rise and then fall, or fall and then rise."""
    signs = np.sign(np.diff(values))
    return np.sum(signs[..., 1:] * signs[..., :-1] < 0, axis=-1)


def _carry(recent: Array, phi: Array, shocks: Array) -> Array:
    """(n, horizon) paths of the noise, each with its own past (n, order) and coefficients."""
    p = phi.shape[1]
    path, reverse = np.vstack([recent.T, shocks.T]), phi.T[::-1].copy()
    for step in range(shocks.shape[1] if p else 0):
        path[p + step] += np.einsum("jn,jn->n", reverse, path[step : p + step])
    return path[p:].T


def _recent_noise(fit: CurveFit, data: Training, coefficients: Array) -> Array:
    """(draw, order) for coefficients (draw, k). A gap holds what the noise before it implies."""
    n, p = len(data.y), len(fit.phi)
    t = np.arange(max(n - 3 * p - 1, 0), n)
    basis = fit.curve.basis(t.astype(float), None if data.x is None else data.x[t])
    z = data.y[t] - fit.curve.value(coefficients.T[:, :, None], t.astype(float), basis)
    return noise.complete(z.T, np.isfinite(data.y[t]), fit.phi)[len(t) - p :].T


class BayesianTrend(CurveModel):
    """A trend and a seasonal curve with priors, sampled by Markov chain Monte Carlo.

        y[t] = trend(t) + season(t) + β x[t] + z[t],  z[t] = Σ ar[j] z[t - j] + e[t]

    The forms are those of `trend_season`. `priors` sets a coefficient's prior, `draws` the chains'
    length, and `drift` lets the coefficients wander over the horizon.

    >>> y = 0.5 * np.arange(100) + np.random.default_rng(0).normal(size=100)
    >>> fitted = create("bayesian_trend", trend="linear", priors={"slope": (0, 5)}).fit(y)
    >>> round(fitted.params["slope"], 1)
    0.5

    Source: Luong (2019), on the Mauna Loa record.
    """

    name = "bayesian_trend"
    cost = 0.25

    priors: dict[str, tuple[float, PositiveFloat]] = Field(
        default_factory=dict,
        description="A mean and a standard deviation by name, as in {slope: [0, 5]}: normal for "
        "the curve's coefficients, gamma for sigma. The others get weak priors.",
    )
    drift: float = Field(
        0.0,
        ge=0,
        description="Over the horizon each coefficient takes a random walk, with steps of this "
        "many posterior standard deviations.",
    )
    draws: int = Field(500, ge=100, description="Draws kept from each of the four chains.")

    @field_validator("priors")
    @classmethod
    def _sigma_is_positive(cls, priors: dict[str, tuple[float, float]]) -> Any:
        if "sigma" in priors and priors["sigma"][0] <= 0:
            raise ValueError("the prior mean of sigma must be above zero")
        return priors

    def needs(self, period: int) -> Needs:
        least = super().needs(period)
        return Needs(length=least.length + 3, seasonal=least.seasonal, varying=True)

    def _priors(self, fit: CurveFit, y: Array) -> Priors:
        names = fit.curve.names
        for name in self.priors.keys() - {*names, "sigma"}:
            raise Unsuitable(
                f"there is a prior for '{name}', but the curve for this series has "
                f"{', '.join(names)} and sigma: set trend and season to fix its form"
            )
        # By default, one standard deviation moves the curve by ten times the data's.
        effect = np.sqrt(np.mean(fit.slopes**2, axis=0))
        mean, sd = fit.coefficients.copy(), 10 * np.nanstd(y) / np.where(effect > 0, effect, 1.0)
        for column, name in enumerate(names):
            mean[column], sd[column] = self.priors.get(name, (mean[column], sd[column]))
        # Half a turn of the phase is the amplitude's other sign, so only half is left open.
        reach = np.where([n == "phase" and n not in self.priors for n in names], np.pi / 2, np.inf)
        if "sigma" not in self.priors:
            return Priors(mean, sd, reach)
        centre, spread = self.priors["sigma"]
        return Priors(mean, sd, reach, shape=(centre / spread) ** 2, rate=centre / spread**2)

    def _fit(self, data: Training) -> Fitted:
        fit = self.choose(data)
        curve, k, t = fit.curve, len(fit.coefficients), np.arange(len(data.y), dtype=float)
        basis, priors = curve.basis(t, data.x), self._priors(fit, data.y)
        chains = sample_posterior(fit, data.y, basis, priors, draws=self.draws, seed=data.seed)
        r_hat, effective = convergence(chains)
        draws = chains.reshape(-1, chains.shape[-1])
        names, means = [*curve.names, *noise.coefficients(fit.phi), "sigma"], draws.mean(axis=0)
        params = {
            "trend": curve.trend,
            "season": curve.season,
            **named(names, means),
            "max_r_hat": float(r_hat.max()),
            "min_effective_size": float(effective.min()),
        }
        # The mean of stationary coefficients need not be stationary; that of the partials is.
        phi = noise.from_partials(noise.to_partials(draws[:, k:-1]).mean(axis=0))
        fitted = _FittedPosterior(
            curve=curve,
            names=names,
            draws=draws,
            recent=_recent_noise(fit, data, draws[:, :k]),
            r_hat=r_hat,
            effective=effective,
            y=data.y,
            x=data.x,
            drift=self.drift,
            seed=data.seed,
            residuals=noise.one_step_errors(data.y - curve.value(means[:k], t, basis), phi),
            params=params,
        )
        fitted.notes = self.shortfalls(fit)
        if r_hat.max() > HIGHEST_R_HAT or effective.min() < FEWEST_EFFECTIVE:
            fitted.notes.append(
                f"the chains did not converge (R-hat is {r_hat.max():.2f} for "
                f"{names[r_hat.argmax()]}, the effective size {effective.min():.0f} for "
                f"{names[effective.argmin()]}): raise draws or simplify the curve"
            )
        return fitted
