"""Counts whose mean follows past counts and past means (Liboschik, Fokianos and Fried 2017)."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveInt, field_validator, model_validator

from sitecast.models.base import Fitted, Needs, Table, Training, Unsuitable
from sitecast.models.components.curves import Curve
from sitecast.models.components.estimation import coefficient_table, inverse, named, standard_errors
from sitecast.models.distributions import Array, Forecast, SampleForecast
from sitecast.models.local.regression.counts import (
    POISSON_NOTE,
    CountModel,
    best_size,
    choose_curve,
    dispersion_test,
    draw_counts,
    exp_mean,
    log_likelihood,
    pearson_residuals,
)

_MOST_PERSISTENT = 1 - 1e-4
_PATHS_FOR_MEAN = 8000


@dataclass(frozen=True)
class _Recursion:
    """The coefficients run: past counts, past means, then those of `curve`, intercept first."""

    past_counts: tuple[int, ...]
    past_means: tuple[int, ...]
    log: bool
    curve: Curve

    @property
    def lags(self) -> int:
        return len(self.past_counts) + len(self.past_means)

    @property
    def names(self) -> list[str]:
        counts = [f"count{lag}" for lag in self.past_counts]
        return [*counts, *(f"mean{lag}" for lag in self.past_means), *self.curve.names]

    def weights(self, coefficients: Array) -> Array:
        """(2, longest lag): the weight of each past count, and of each past mean."""
        lags = np.array(self.past_counts + self.past_means)
        weights = np.zeros((2, lags.max()))
        rows = np.arange(self.lags) >= len(self.past_counts)
        weights[rows.astype(int), lags - 1] = coefficients[: self.lags]
        return weights

    def run(self, coefficients: Array, y: Array, basis: Array, past: Array) -> Array:
        """(2, longest lag + time): the counts and the means on the link's scale, after `past`."""
        from sitecast.models.kernels.ingarch import predict

        counts = np.log1p(y) if self.log else y
        path = np.hstack([past, [counts, basis @ coefficients[self.lags :]]])
        beta, alpha = self.weights(coefficients)
        predict(path[0], path[1], beta, alpha, self.log)
        return path

    def stationary_past(self, coefficients: Array, basis: Array) -> Array:
        """What stands for the time before the series: the level that the recursion settles at."""
        drive = basis.mean(axis=0) @ coefficients[self.lags :]
        level = drive / max(1 - coefficients[: self.lags].sum(), 1e-6)
        return np.full((2, max(self.past_counts + self.past_means)), level)

    def mean(self, linked: Array) -> Array:
        return exp_mean(linked) if self.log else np.maximum(linked, 1e-12)

    def means(self, coefficients: Array, y: Array, basis: Array) -> Array:
        """The one-step means (time,) of the training data."""
        past = self.stationary_past(coefficients, basis)
        return self.mean(self.run(coefficients, y, basis, past)[1, -len(y) :])


def _estimate(model: _Recursion, y: Array, basis: Array) -> Array:
    """Poisson quasi-likelihood, which is consistent for negative binomial counts too."""
    from scipy.optimize import minimize

    known, lags, average = np.isfinite(y), model.lags, float(np.nanmean(y))
    centre = np.where(np.arange(basis.shape[1]) > 0, basis.mean(axis=0), 0.0) * model.log
    size = np.sqrt(np.mean((basis - centre) ** 2, axis=0))
    unit = (1.0 if model.log else average) / np.where(size > 0, size, 1.0)
    variance = float(np.nanvar(y))

    def unpack(free: Array) -> Array:
        # The search is over the stationary level, which hardly depends on the other coefficients.
        effects = free[lags:] * unit
        effects[0] = effects[0] * (1 - free[:lags].sum()) - effects @ centre
        return np.append(free[:lags], effects)

    def loss(free: Array) -> float:
        mean = model.means(unpack(free), y, basis)[known]
        deviance = np.mean(mean - y[known] - y[known] * np.log(mean / np.maximum(y[known], 1)))
        return float(np.log1p(np.nan_to_num(deviance, nan=1e100) * average / variance))

    def search(persistence: float) -> Any:
        first = np.zeros(lags + basis.shape[1])
        first[:lags], first[lags] = persistence / lags, np.log(average) if model.log else 1.0
        lowest = -_MOST_PERSISTENT if model.log else 0.0
        bounds = [(lowest, _MOST_PERSISTENT)] * lags
        bounds += [(-50, 50) if model.log else (1e-9, 1e3)] * basis.shape[1]
        stable = {"type": "ineq", "fun": lambda free: _MOST_PERSISTENT - abs(free[:lags].sum())}
        options = {"ftol": 1e-12, "maxiter": 200}
        return minimize(
            loss, first, method="SLSQP", bounds=bounds, constraints=stable, options=options
        )

    with np.errstate(over="ignore", invalid="ignore"):
        return unpack(min(map(search, (0.3, 0.8)), key=lambda found: found.fun).x)


def _pearson_size(y: Array, mean: Array, freedom: int) -> float:
    """The size at which Pearson's statistic equals its degrees of freedom."""
    from scipy.optimize import brentq

    def excess(log_size: float) -> float:
        return float(np.sum((y - mean) ** 2 / (mean + mean**2 / np.exp(log_size))) - freedom)

    return np.inf if excess(30) <= 0 else float(np.exp(brentq(excess, -200, 30)))


def _covariance(model: _Recursion, found: Array, y: Array, basis: Array, size: float) -> Array:
    """The sandwich estimate."""
    known = np.isfinite(y)
    mean = model.means(found, y, basis)[known]
    steps = 1e-7 * np.maximum(np.abs(found), 1e-2)
    moved = np.array([model.means(found + step, y, basis)[known] for step in np.diag(steps)])
    slopes = (moved - mean) / steps[:, None]
    bread = inverse(slopes / mean @ slopes.T)
    return bread @ (slopes * (1 / mean + 1 / size) @ slopes.T) @ bread


@dataclass
class _FittedIngarch(Fitted):
    model: _Recursion
    coefficients: Array
    covariance: Array
    past: Array
    y: Array
    means: Array
    seed: int
    residuals: Array
    params: dict[str, Any]

    @property
    def stderr(self) -> dict[str, float]:
        return standard_errors(self.model.names, self.covariance)

    def tables(self) -> dict[str, Table]:
        y, mean = (values[np.isfinite(self.y)] for values in (self.y, self.means))
        logliks = [log_likelihood(y, mean, size) for size in (np.inf, best_size(y, mean))]
        return {
            "coefficients": coefficient_table(self.params, self.stderr),
            "likelihood_ratio": dispersion_test(*logliks),
        }

    def _components(self) -> dict[str, Array]:
        return {"conditional_mean": self.means}

    def _standardised(self) -> Array:
        return pearson_residuals(self.y, self.means, self.params.get("size", np.inf))

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        model, reach = self.model, self.past.shape[1]
        basis = model.curve.basis(len(self.y) + np.arange(horizon, dtype=float), x)
        drive = basis @ self.coefficients[model.lags :]
        weights = model.weights(self.coefficients)[:, ::-1]

        def simulate(n: int, rng: np.random.Generator) -> tuple[Array, Array]:
            """The counts (n, horizon), and the means from which they were drawn."""
            (counts, means), path = np.empty((2, n, horizon)), np.empty((2, reach + horizon, n))
            path[:, :reach] = self.past[..., None]
            for step in range(horizon):
                linked = drive[step] + np.tensordot(weights, path[:, step : step + reach], 2)
                means[:, step] = mean = model.mean(linked)
                counts[:, step] = y = draw_counts(mean, self.params.get("size", np.inf), rng)
                path[:, reach + step] = np.log1p(y) if model.log else y, linked
            return counts, means

        def paths(n: int, rng: np.random.Generator) -> Array:
            return simulate(n, rng)[0]

        if model.log:
            # Feeding the mean back in for the count, as tscount does, overstates E log(y + 1).
            point = simulate(_PATHS_FOR_MEAN, np.random.default_rng(self.seed))[1].mean(axis=0)
        else:
            ahead = model.run(self.coefficients, np.full(horizon, np.nan), basis, self.past)
            point = model.mean(ahead[1, reach:])
        return SampleForecast(paths, point=point, seed=self.seed, draws=2000, discrete=True)


class Ingarch(CountModel):
    """Counts whose mean follows past counts, past means and covariates.

        mean[t] = intercept + Σ count[i] y[t - i] + Σ mean[j] mean[t - j] + β x[t]

    i runs over `past_counts` and j over `past_means`. With the log `link`, log mean and log(y + 1)
    stand for mean and y, and `harmonics` add a season. A count follows `distribution`.

    >>> counts = np.random.default_rng(0).poisson(4, 200)
    >>> list(create("ingarch", past_counts=(1, 12)).fit(counts).stderr)
    ['count1', 'count12', 'mean1', 'intercept']

    Source: Liboschik, Fokianos and Fried (2017).
    """

    name = "ingarch"
    cost = 0.06

    distribution: Literal["negative_binomial", "poisson"] = Field(
        "negative_binomial", description="The distribution of a count, given its mean."
    )
    link: Literal["auto", "identity", "log"] = Field(
        "auto",
        description="identity allows only effects from zero up, and no harmonics; auto is log if "
        "there are covariates or a season.",
    )
    past_counts: tuple[PositiveInt, ...] = Field(
        (1,), min_length=1, description="The lags of the counts in the mean, as in [1, 12]."
    )
    past_means: tuple[PositiveInt, ...] = Field((1,), description="The lags of the mean itself.")

    @field_validator("past_counts", "past_means", mode="before")
    @classmethod
    def _one_or_several(cls, lags: Any) -> Any:
        return (lags,) if isinstance(lags, int) else lags

    @field_validator("past_counts", "past_means")
    @classmethod
    def _distinct(cls, lags: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(lags)))

    @model_validator(mode="after")
    def _harmonics_need_the_log(self) -> "Ingarch":
        if self.harmonics and self.link == "identity":
            raise ValueError("harmonics need the log link")
        return self

    def needs(self, period: int) -> Needs:
        lags = self.past_counts + self.past_means
        return replace(super().needs(period), length=max(lags) + 2 * len(lags) + 6)

    def _recursion(self, data: Training) -> _Recursion:
        identity = self.link == "identity"
        if identity and data.x is not None and data.x.min() < 0:
            raise Unsuitable("the identity link needs covariates from zero up")
        curve = choose_curve(data, trend="none", harmonics=0 if identity else self.harmonics)
        log = len(curve.names) > 1 if self.link == "auto" else not identity
        return _Recursion(self.past_counts, self.past_means, log, curve)

    def _fit(self, data: Training) -> Fitted:
        model, known = self._recursion(data), np.isfinite(data.y)
        basis = model.curve.basis(np.arange(len(data.y), dtype=float), data.x)
        found = _estimate(model, data.y, basis)
        y, mean = data.y[known], model.means(found, data.y, basis)
        size = np.inf
        if self.distribution == "negative_binomial":
            size = _pearson_size(y, mean[known], max(len(y) - len(found), 1))
        params = {
            "link": "log" if model.log else "identity",
            **named(model.names, found),
            **({"size": size} if np.isfinite(size) else {}),
            "log_likelihood": log_likelihood(y, mean[known], size),
        }
        before = model.stationary_past(found, basis)
        past = model.run(found, data.y, basis, before)[:, len(data.y) :].copy()
        covariance = _covariance(model, found, data.y, basis, size)
        fitted = _FittedIngarch(
            model, found, covariance, past, data.y, mean, data.seed, data.y - mean, params
        )
        if self.distribution == "negative_binomial" and np.isinf(size):
            fitted.notes = [POISSON_NOTE]
        return fitted
