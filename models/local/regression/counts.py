"""Poisson and negative binomial regression on time, season and covariates."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from sitecast.analysis.tails import chi_squared_p
from sitecast.models.base import Fitted, Model, Needs, Training, Unsuitable
from sitecast.models.components.curves import Curve
from sitecast.models.components.estimation import (
    coefficient_table,
    inverse,
    named,
    square_root,
    standard_errors,
)
from sitecast.models.components.fourier import Fourier
from sitecast.models.components.regressors import width
from sitecast.models.distributions import Array, Forecast, SampleForecast
from sitecast.models.local.regression.curve_choice import seen_periods, select_waves
from sitecast.models.tables import Table, rows_of

LOG_LIMIT = 36.0  # counts above exp(36) are no longer whole numbers in floating point
POISSON_NOTE = "the counts vary no more than Poisson counts, so that distribution is used"


def exp_mean(linked: Array) -> Array:
    """The mean under the log link."""
    return np.exp(np.clip(linked, -LOG_LIMIT, LOG_LIMIT))


def draw_counts(mean: Array, size: float, rng: np.random.Generator) -> Array:
    """Counts of variance mean + mean² / size; an infinite size gives Poisson counts."""
    if np.isfinite(size):
        mean = rng.gamma(size, mean / size)
    return rng.poisson(np.minimum(mean, np.exp(LOG_LIMIT))).astype(float)


def log_likelihood(y: Array, mean: Array, size: float) -> float:
    """Of counts y (time,) with no gaps, distributed as in `draw_counts`."""
    from scipy.special import gammaln, xlogy

    if np.isinf(size):
        return float(np.sum(xlogy(y, mean) - mean - gammaln(y + 1)))
    ways = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
    return float(np.sum(ways + xlogy(y, mean / (mean + size)) - size * np.log1p(mean / size)))


def _regress(y: Array, design: Array, size: float = np.inf) -> tuple[Array, Array]:
    """The coefficients under the log link and their covariance, by reweighted least squares."""
    linked = np.log((y + y.mean()) / 2)
    for _ in range(30):
        mean = exp_mean(linked)
        weighted = design.T * (mean / (1 + mean / size))
        covariance = inverse(weighted @ design)
        # A bounded step keeps a season of nothing but zeros, or one huge count, from diverging.
        target = np.maximum(linked + np.clip((y - mean) / mean, -1, 1e6), -LOG_LIMIT)
        coefficients = covariance @ (weighted @ target)
        step = design @ coefficients - linked
        linked = linked + step / max(np.max(step) / 3, 1)
        if np.max(np.abs(exp_mean(linked) - mean)) < 1e-8 * y.mean():
            break
    return coefficients, covariance


def best_size(y: Array, mean: Array) -> float:
    """The likeliest size for these means."""
    from scipy.optimize import minimize_scalar

    if np.sum((y - mean) ** 2 - y) <= 0:  # the likelihood's slope at the Poisson limit
        return np.inf
    best = minimize_scalar(
        lambda log_size: -log_likelihood(y, mean, np.exp(log_size)), bounds=(-8, 16)
    )
    return float(np.exp(best.x))


def _estimate(y: Array, design: Array, overdispersed: bool) -> tuple[Array, Array, float]:
    """The coefficients, their covariance and the size, each in turn given the others."""
    size = np.inf
    for _ in range(20):
        (coefficients, covariance), before = _regress(y, design, size), size
        size = best_size(y, exp_mean(design @ coefficients)) if overdispersed else np.inf
        if np.isclose(size, before, rtol=1e-4):
            break
    return coefficients, covariance, size


def dispersion_test(poisson: float, negative_binomial: float) -> Table:
    """The likelihood-ratio test between two log-likelihoods. A small p-value rejects Poisson.

    Poisson lies on the edge of the larger model, which halves the p-value (Self and Liang 1987).
    """
    statistic = max(2 * (negative_binomial - poisson), 0.0)
    p_value = chi_squared_p(statistic, 1) / 2 if statistic > 1e-9 else 1.0
    return rows_of(
        smaller="poisson", larger="negative_binomial", statistic=statistic, df=1, p_value=p_value
    )


def pearson_residuals(y: Array, mean: Array, size: float) -> Array:
    """The errors over their standard deviations."""
    return (y - mean) / np.sqrt(mean + mean**2 / size)


def choose_curve(data: Training, *, trend: str, harmonics: int | None) -> Curve:
    """The terms of the log mean. What is left open is chosen by a BIC scaled for dispersion."""
    known = np.isfinite(data.y)
    y, t = data.y[known], np.flatnonzero(known).astype(float)
    x = None if data.x is None else data.x[known]
    periods = seen_periods(data)
    # With as many terms as counts above zero, the likelihood has no maximum.
    events = int(np.count_nonzero(y))
    room = min(len(y) // 6, (events - 1) // 2) // max(len(periods), 1)
    most = min(6, max(room, 0)) if harmonics is None else harmonics
    curve = Curve(
        trend="none" if trend == "none" else "linear",
        waves=Fourier.of(periods, most).waves,
        covariates=width(x),
        start=data.start,
    )
    if len(y) < len(curve.names) + 2:
        raise Unsuitable(f"needs {len(curve.names) + 2} values, has {len(y)}")

    def mean_of(form: Curve, used: int = len(y)) -> Array:
        design = form.basis(t, x)
        return exp_mean(design @ _regress(y[:used], design[:used])[0])

    widest = mean_of(curve)
    dispersion = max(np.sum((y - widest) ** 2 / widest) / (len(y) - len(curve.names)), 1)

    def score(form: Curve) -> float:
        deviance = -2 * log_likelihood(y, mean_of(form), np.inf)
        return deviance / dispersion + np.log(len(y)) * len(form.names)

    if harmonics is None:
        waves = select_waves(curve.waves, lambda waves: score(replace(curve, waves=waves)))
        curve = replace(curve, waves=waves)
    if trend != "auto":
        return curve
    flat, used = replace(curve, trend="none"), 3 * len(y) // 4
    if score(flat) <= score(curve) or not y[:used].any() or events <= len(curve.names):
        return flat
    # A trend in the logarithm extrapolates steeply, so it also has to forecast the last quarter.
    return min(flat, curve, key=lambda form: np.abs(y - mean_of(form, used))[used:].sum())


@dataclass
class _FittedCounts(Fitted):
    curve: Curve
    coefficients: Array
    covariance: Array
    y: Array
    design: Array
    seed: int
    residuals: Array
    params: dict[str, Any]

    @property
    def stderr(self) -> dict[str, float]:
        return standard_errors(self.curve.names, self.covariance)

    def tables(self) -> dict[str, Table]:
        known, logliks = np.isfinite(self.y), []
        y, design = self.y[known], self.design[known]
        for overdispersed in (False, True):
            coefficients, _, size = _estimate(y, design, overdispersed)
            logliks.append(log_likelihood(y, exp_mean(design @ coefficients), size))
        return {
            "coefficients": coefficient_table(self.params, self.stderr),
            "likelihood_ratio": dispersion_test(*logliks),
        }

    def _standardised(self) -> Array:
        mean = exp_mean(self.design @ self.coefficients)
        return pearson_residuals(self.y, mean, self.params.get("size", np.inf))

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        t = len(self.y) + np.arange(horizon, dtype=float)
        basis = self.curve.basis(t, x)
        mean, shifts = exp_mean(basis @ self.coefficients), basis @ square_root(self.covariance)
        # The logarithm of a season of nothing but zeros has an error without bound.
        shifts /= np.maximum(np.linalg.norm(shifts, axis=1, keepdims=True), 1)
        centre = np.sum(shifts**2, axis=1) / 2  # keeps the paths' mean at the point

        def paths(n: int, rng: np.random.Generator) -> Array:
            errors = rng.standard_normal((n, shifts.shape[1])) @ shifts.T - centre
            return draw_counts(mean * np.exp(errors), self.params.get("size", np.inf), rng)

        return SampleForecast(paths, point=mean, seed=self.seed, draws=2000, discrete=True)


class CountModel(Model):
    """A model of counts, whose mean may follow the season and covariates."""

    takes_gaps = True
    takes_covariates = True

    harmonics: int | None = Field(
        None, ge=0, description="Sine and cosine pairs for each seasonal period. Default: by BIC."
    )

    def needs(self, period: int) -> Needs:
        return Needs(length=8, counts=True, varying=True)


class Poisson(CountModel):
    """Poisson regression on a trend, the season and covariates.

        y[t] ~ Poisson(mean[t]),  log mean[t] = intercept + slope t + β x[t] + Fourier terms

    `trend` and `harmonics` say which terms there are.

    >>> counts = np.random.default_rng(0).poisson(4, 200)
    >>> create("poisson").fit(counts).forecast(1).point.round()
    array([4.])

    Source: Cameron and Trivedi, Regression Analysis of Count Data, chapter 3.
    """

    name = "poisson"
    cost = 0.015
    overdispersed: ClassVar[bool] = False

    trend: Literal["auto", "none", "linear"] = Field(
        "auto",
        description="The log mean's trend; auto keeps one that lowers BIC and forecasts well.",
    )

    def _fit(self, data: Training) -> Fitted:
        curve = choose_curve(data, trend=self.trend, harmonics=self.harmonics)
        design, known = (
            curve.basis(np.arange(len(data.y), dtype=float), data.x),
            np.isfinite(data.y),
        )
        y = data.y[known]
        coefficients, covariance, size = _estimate(y, design[known], self.overdispersed)
        mean = exp_mean(design @ coefficients)
        params = {
            **named(curve.names, coefficients),
            **({"size": size} if np.isfinite(size) else {}),
            "log_likelihood": log_likelihood(y, mean[known], size),
        }
        fitted = _FittedCounts(
            curve, coefficients, covariance, data.y, design, data.seed, data.y - mean, params
        )
        if self.overdispersed and np.isinf(size):
            fitted.notes = [POISSON_NOTE]
        return fitted


class NegativeBinomial(Poisson):
    """Negative binomial regression, for counts that vary more than their mean.

        variance[t] = mean[t] + mean[t]² / size

    The mean and the options are those of `poisson`, which is the limit of a large size.

    >>> counts = np.random.default_rng(0).negative_binomial(2, 0.2, 500)
    >>> round(create("negative_binomial").fit(counts).params["size"])
    2

    Source: Cameron and Trivedi, Regression Analysis of Count Data, chapter 3.
    """

    name = "negative_binomial"
    cost = 0.02
    overdispersed = True
