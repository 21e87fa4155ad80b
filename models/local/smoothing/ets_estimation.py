"""Maximum likelihood for each form of exponential smoothing, on one series."""

import math
from typing import NamedTuple

import numpy as np

from sitecast.models.components.seasons.adjustment import LONGEST_INDEXED
from sitecast.models.components.seasons.classical import seasonal_indices
from sitecast.models.distributions import Array
from sitecast.models.local.arima.search import FINE, ROUGH, gaussian_loglik

NONE, ADDITIVE, MULTIPLICATIVE = range(3)
_MARGIN = 1e-4
_FIRST_CYCLES = 4  # the season may change, so its start is guessed from these alone
_DAMPING = (0.8, 0.98)
# Starting rates, as in x, from slow smoothing to fast.
_GRID = np.array(
    [
        (alpha, *others, 0.97)
        for alpha in (0.05, 0.2, 0.5, 0.9)
        for others in ((0.02, 0.02), (0.1, 0.3))
    ]
)


class Form(NamedTuple):
    """The kind of each component, and whether the trend is damped."""

    error: int
    trend: int
    season: int
    damped: bool

    def __str__(self) -> str:
        error, trend, season = ("NAM"[kind] for kind in self[:3])
        return f"({error},{trend}{'d' * self.damped},{season})"


class Given(NamedTuple):
    """The smoothing parameters that are not to be estimated."""

    alpha: float | None
    beta: float | None
    gamma: float | None
    phi: float | None


class Estimate(NamedTuple):
    """x and initial are as in `kernels.smoothing`. `parameters` counts the variance too."""

    form: Form
    x: Array
    initial: Array
    loglik: float
    parameters: int


class Smoother:
    """Estimates forms on y (time,), which is of order 1. `filled` is y without its gaps."""

    def __init__(self, y: Array, filled: Array, period: int, given: Given) -> None:
        self.y, self._filled, self.period, self._given = y, filled, period, given
        self.count = int(np.isfinite(y).sum())
        self.fixed = np.array([given.beta, given.gamma], dtype=float)
        self._starts: dict[int, tuple[Array, float, float, float]] = {}

    def parameters(self, form: Form) -> int:
        """Rates, initial states and the variance."""
        used = (True, form.trend, form.season, form.damped)
        rates = sum(
            1 for use, value in zip(used, self._given, strict=True) if use and value is None
        )
        return rates + 2 + bool(form.trend) + (self.period - 1) * bool(form.season)

    def estimate(self, form: Form) -> Estimate:
        """A rough estimate, from the best start on a grid."""
        return self._climb(form, _GRID, ROUGH)

    def polish(self, rough: Estimate) -> Estimate:
        """The likelihood often has a peak at slow smoothing and another at fast, so try each."""
        tries = [rough.x[None], _GRID[:2], _GRID[-2:]]
        peaks = [self._climb(rough.form, starts, ROUGH) for starts in tries]
        return self._climb(rough.form, max(peaks, key=lambda peak: peak.loglik).x[None], FINE)

    def _climb(self, form: Form, heads: Array, tolerance: float) -> Estimate:
        """Starts from the best row of `heads`: a whole x, or its rates with guessed states."""
        from sitecast.models.kernels.smoothing import estimate

        initial = self._initial(form)
        # The indices of a long season are too many to optimise, so they start as guessed.
        states = len(initial) - 1 if form.season and self.period <= LONGEST_INDEXED else 2
        limits = np.empty((2, 4 + states))
        limits[0], limits[1] = -math.inf, math.inf
        limits[:, :4] = self._limits(form)
        if not form.trend:
            limits[:, 5] = 0
        starts = np.empty((len(heads), 4 + states))
        starts[:, 4:] = initial[:states]
        starts[:, : heads.shape[1]] = heads
        x, squares = estimate(self.y, form[:3], self.fixed, initial, starts, limits, tolerance)
        loglik = gaussian_loglik(squares, self.count)
        return Estimate(form, x, initial, loglik, self.parameters(form))

    def _limits(self, form: Form) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The usual region: beta < alpha < 1 - gamma."""
        given, unit = self._given, (_MARGIN, 1 - _MARGIN)
        alpha = (given.beta or _MARGIN, 1 - (given.gamma or _MARGIN))
        beta = unit if form.trend and given.beta is None else (0, 0)
        gamma = unit if form.season and given.gamma is None else (0, 0)
        phi = (given.phi, given.phi) if given.phi else _DAMPING if form.damped else (1, 1)
        if given.alpha is not None:
            alpha = (given.alpha, given.alpha)
        elif alpha[0] > alpha[1]:
            alpha = (_MARGIN, 1 - _MARGIN)
        low, high = zip(alpha, beta, gamma, phi, strict=True)
        return low, high

    def _initial(self, form: Form) -> Array:
        """First guesses: classical seasonal indices, and a line through the first values."""
        if form.season not in self._starts:
            self._starts[form.season] = self._decompose(form.season)
        indices, mean, intercept, slope = self._starts[form.season]
        if form.trend == MULTIPLICATIVE:
            rising = min(intercept, intercept + slope) > 0
            head = (intercept, 1 + slope / intercept) if rising else (mean, 1.0)
        else:
            # A multiplicative error or season cannot start from a level below zero.
            usable = form.trend and (MULTIPLICATIVE not in form[:3] or intercept + slope > 0)
            head = (intercept, slope) if usable else (mean, 0.0)
        return np.concatenate([head, indices])

    def _decompose(self, season: int) -> tuple[Array, float, float, float]:
        head = self._filled[: max(10, 2 * self.period)]
        indices = np.zeros(1)
        if season:
            product = season == MULTIPLICATIVE
            first = self._filled[: _FIRST_CYCLES * self.period]
            indices = seasonal_indices(first, self.period, multiplicative=product)
            repeated = indices[np.arange(len(head)) % self.period]
            head = head / repeated if product else head - repeated
        middle = (len(head) + 1) / 2
        steps = np.arange(1, len(head) + 1) - middle
        mean, slope = float(head.sum()) / len(head), float(steps @ head / (steps @ steps))
        return indices, mean, mean - slope * middle, slope
