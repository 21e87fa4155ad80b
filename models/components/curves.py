"""Curves of time: a trend plus a season plus covariates, and their least-squares fit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Literal

import numpy as np

from sitecast.models.components.estimation import inverse
from sitecast.models.components.fourier import Fourier, Wave, angle
from sitecast.models.components.noise import whiten
from sitecast.models.components.regressors import Regressors, covariate_names
from sitecast.models.distributions import Array

Trend = Literal["none", "linear", "quadratic", "cubic", "exponential"]
Season = Literal["none", "harmonic", "cosine", "tilted_cosine", "triangular"]

_POWERS = ("intercept", "slope", "quadratic", "cubic")
_DEGREE = {"none": 0, "linear": 1, "quadratic": 2, "cubic": 3, "exponential": 0}
_SHAPE_NAMES = {
    "cosine": ["amplitude", "phase"],
    "triangular": ["amplitude", "phase"],
    "tilted_cosine": ["amplitude", "phase", "tilt_cos", "tilt_sin"],
}


@dataclass(frozen=True)
class Curve:
    """The form of a curve. Its coefficients come in the order of `names`.

    The trend runs on t / time_unit, where t counts periods from the first value. The season runs
    on the calendar's angle w = 2π (start + t) / period:

        exponential     intercept + slope (exp(rate t) - 1) / rate
        cosine          amplitude cos(w + phase)
        tilted_cosine   amplitude cos(w + phase - tilt_cos cos w - tilt_sin sin w)
        triangular      straight lines between the cosine's peaks and troughs

    `period` belongs to those three shapes. `waves` adds a cosine and a sine for each harmonic.
    """

    trend: Trend = "none"
    season: Season = "none"
    period: float = 1.0
    waves: tuple[Wave, ...] = ()
    covariates: int = 0
    start: int = 0
    time_unit: float = 1.0

    @property
    def bent_names(self) -> list[str]:
        """The coefficients of the terms that are not linear in them. They come last."""
        growth = ["slope", "rate"] if self.trend == "exponential" else []
        return growth + _SHAPE_NAMES.get(self.season, [])

    @cached_property
    def regressors(self) -> Regressors:
        """The covariates and the harmonics."""
        return Regressors(self.covariates, Fourier(self.waves), digits=5)

    @property
    def names(self) -> list[str]:
        """Every coefficient."""
        return [*_POWERS[: _DEGREE[self.trend] + 1], *self.regressors.names, *self.bent_names]

    def basis(self, t: Array, x: Array | None) -> Array:
        """(time, k): the columns that the linear coefficients multiply."""
        powers = [(t / self.time_unit) ** power for power in range(_DEGREE[self.trend] + 1)]
        return np.vstack([powers, self.regressors.columns(self.start + t, x)]).T

    def value(self, coefficients: Iterable[Array], t: Array, basis: Array) -> Array:
        """The curve at t (time,). Each coefficient is anything that broadcasts against t."""
        remaining = iter(coefficients)
        total = sum(column * next(remaining) for column in basis.T)
        return total + self.bent(remaining, t)

    def bent(self, coefficients: Iterator[Array], t: Array) -> Array:
        """The sum of the terms of `bent_names`."""
        total = np.zeros(len(t))
        if self.trend == "exponential":
            slope, rate = islice(coefficients, 2)
            rate = np.where(rate == 0, 1e-100, rate)
            total = slope * np.expm1(np.minimum(rate * t / self.time_unit, 200)) / rate
        if self.season not in _SHAPE_NAMES:
            return total
        amplitude, phase, *tilt = coefficients
        w = angle(self.start + t, self.period)
        if self.season == "triangular":
            return total + amplitude * (4 * np.abs((w + phase) / (2 * np.pi) % 1 - 0.5) - 1)
        lean = tilt[0] * np.cos(w) + tilt[1] * np.sin(w) if tilt else 0.0
        return total + amplitude * np.cos(w + phase - lean)

    def parts(self, coefficients: Array, y: Array, x: Array | None) -> dict[str, Array]:
        """y (time,) as the sum of its trend, season, covariates' effects and remainder."""
        t = np.arange(len(y), dtype=float)
        basis, names = self.basis(t, x), self.names
        # A part is the curve with the factors of its other terms at zero.
        shapes = ["rate", *_SHAPE_NAMES["tilted_cosine"][1:]]
        groups = {
            "trend": list(_POWERS),
            "season": [*Fourier(self.waves).names(5), "amplitude"],
            "covariates": covariate_names(self.covariates),
        }
        parts = {
            part: self.value(coefficients * np.isin(names, terms + shapes), t, basis)
            for part, terms in groups.items()
            if set(terms) & set(names)
        }
        return parts | {"remainder": y - sum(parts.values())}

    def slopes(self, coefficients: Array, t: Array, basis: Array) -> Array:
        """(time, coefficients): the curve's derivatives."""
        bent, columns = coefficients[basis.shape[1] :], [basis]
        for unit, name in zip(np.eye(len(bent)), self.bent_names, strict=True):
            if name in ("slope", "amplitude"):  # each is a factor of its own term
                factors = np.isin(self.bent_names, ("slope", "amplitude"))
                columns.append(self.bent(iter(np.where(factors, unit, bent)), t))
            else:
                step = 1e-5 * (self.time_unit / (t.max() + 1) if name == "rate" else 1)
                above, below = (self.bent(iter(bent + side * unit), t) for side in (step, -step))
                columns.append((above - below) / (2 * step))
        return np.column_stack(columns)


@dataclass(frozen=True)
class CurveFit:
    """A curve fitted by generalised least squares.

    noise: (time,), the data less the curve. slopes: (time, k).
    spread: (k, k), the covariance of the coefficients for errors of variance one.
    """

    curve: Curve
    coefficients: Array
    phi: Array
    noise: Array
    slopes: Array
    spread: Array
    squares: float

    @property
    def variance(self) -> float:
        """The variance of the one-step errors, allowing for what was estimated."""
        freedom = int(np.isfinite(self.noise).sum()) - len(self.coefficients) - len(self.phi)
        return self.squares / max(freedom, 1)

    def at(self, t: Array, x: Array | None) -> Array:
        """The curve's values."""
        return self.curve.value(self.coefficients, t, self.curve.basis(t, x))


def fit_curve(curve: Curve, y: Array, x: Array | None, phi: Array) -> CurveFit:
    """Fits y (time,), with gaps, for noise with the autoregressive coefficients phi."""
    t, known = np.arange(len(y), dtype=float), np.isfinite(y)
    basis = curve.basis(t, x)
    linear = basis.shape[1]

    def noise_at(coefficients: Array) -> Array:
        bent = curve.bent(iter(coefficients[linear:]), t)
        return y - basis @ coefficients[:linear] - bent

    def squares_at(coefficients: Array) -> float:
        return float(np.sum(whiten(noise_at(coefficients)[:, None], known, phi) ** 2))

    coefficients = _first_guess(curve, y, basis)
    squares = squares_at(coefficients)
    for _ in range(40 if curve.bent_names else 1):  # Gauss–Newton, halving a step that is too long
        slopes = curve.slopes(coefficients, t, basis)
        white = whiten(np.column_stack([noise_at(coefficients), slopes]), known, phi)
        gram = white.T @ white
        spread = inverse(gram[1:, 1:])
        step, before = spread @ gram[1:, 0], squares
        for fraction in 0.5 ** np.arange(12):
            trial = squares_at(coefficients + fraction * step)
            if trial <= squares:
                coefficients, squares = coefficients + fraction * step, trial
                break
        if squares >= before * (1 - 1e-8):
            break
    return CurveFit(curve, coefficients, phi, noise_at(coefficients), slopes, spread, squares)


def _first_guess(curve: Curve, y: Array, basis: Array) -> Array:
    """The best fit with a plain cosine for a shape, over a grid of exponential rates."""
    known = np.isfinite(y)
    if not curve.bent_names:
        return np.append(y[known].mean(), np.zeros(basis.shape[1] - 1))
    t = np.flatnonzero(known).astype(float)
    shape = _SHAPE_NAMES.get(curve.season, [])
    w = angle(curve.start + t, curve.period)
    columns = np.column_stack([basis[known], *([np.cos(w), np.sin(w)] if shape else [])])

    def solve(rate: float) -> tuple[float, float, Array]:
        design = columns
        if rate:
            design = np.column_stack([columns, np.expm1(rate * t / curve.time_unit) / rate])
        solution = inverse(design.T @ design) @ design.T @ y[known]
        return float(np.sum((y[known] - design @ solution) ** 2)), rate, solution

    rates = np.array([-9, -3, -1, 0.1, 1, 3, 9]) * curve.time_unit / len(y)
    trials = map(solve, rates if curve.trend == "exponential" else [0.0])
    _, rate, solution = min(trials, key=lambda trial: trial[0])
    linear = basis.shape[1]
    guess = [*solution[:linear], *([solution[-1], rate] if rate else [])]
    if shape:
        cosine, sine = solution[linear : linear + 2]
        guess += [np.hypot(cosine, sine), np.arctan2(-sine, cosine), 0.0, 0.0][: len(shape)]
    return np.array(guess)
