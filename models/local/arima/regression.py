"""Regression with ARIMA errors: generalised least squares in turn with the ARMA estimation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sitecast.models.components.regressors import Regressors, least_squares
from sitecast.models.distributions import Array
from sitecast.models.local.arima.differencing import difference, differencing_polynomial
from sitecast.models.local.arima.search import FINE, NO_GAPS, Differenced, Estimate
from sitecast.models.local.arima.transfer import Profile

_MOST_ROUNDS = 30
_FILLED_WEIGHT = 0.1


@dataclass(frozen=True)
class Differences:
    """How a series is differenced."""

    d: int
    seasonal_d: int
    period: int

    @property
    def lost(self) -> int:
        return self.d + self.seasonal_d * self.period

    @property
    def lags(self) -> list[int]:
        return [self.period] * self.seasonal_d + [1] * self.d

    def __call__(self, values: Array) -> Array:
        return difference(values, self.d, self.seasonal_d, self.period)


class Regression:
    """y = beta × columns + errors, where the differenced errors follow an ARMA model.

    y: (time,), with its gaps filled. missing: (time,). columns: (regressors, time).
    The ARMA model sees the errors over `scale`, so that its parameters are of order 1.
    """

    def __init__(
        self,
        y: Array,
        missing: Array,
        regressors: Regressors,
        columns: Array,
        differences: Differences,
        start: int,
    ) -> None:
        self.y, self.missing, self.regressors, self.columns = y, missing, regressors, columns
        self.differences, self.start = differences, start
        self.positions = start + np.arange(len(y))
        self.delta = differencing_polynomial(
            differences.d, differences.seasonal_d, differences.period
        )
        gaps = missing[differences.lost :]
        self.gaps = gaps.astype(float) if gaps.any() else NO_GAPS
        self._w, self._columns = differences(y), differences(columns)
        self.beta = np.empty(0)
        w = self._w
        if len(columns):
            self.beta = least_squares(np.vstack([self._columns, np.ones(len(w))]), w)[:-1]
            w = w - self.beta @ self._columns
        self.scale = max(float(w.std()), 1e-4 * float(np.abs(self._w).max())) or 1.0

    def errors(self, *, exact: bool = True, last: int = 0) -> Differenced:
        """The differenced errors, or the `last` of them. Unless `exact`, filled values count."""
        w = self._w - self.beta @ self._columns if len(self.beta) else self._w
        gaps = self.gaps[-last:] if exact else NO_GAPS
        return Differenced(w[-last:] / self.scale, gaps, self.delta, self.differences.period)

    def polynomials(self, estimate: Estimate) -> tuple[Array, Array]:
        from sitecast.models.kernels.arma import expand

        return expand(estimate.x, (*estimate.order[:4], self.differences.period))

    def whiten(self, rows: Array, estimate: Estimate, *, exact: bool = True) -> Array:
        """The standardised innovations of differenced rows (k, time).

        A filled value counts for nothing, or with Fourier terms for very little: that keeps the
        curve tame over a part of the cycle that is never observed, such as an off-season.
        """
        from sitecast.models.kernels.arma import innovations

        ar, ma = self.polynomials(estimate)
        gaps = self.gaps if exact else NO_GAPS
        errors, variances = np.empty(rows.shape), np.ones(rows.shape[1])
        for row, out in zip(rows, errors, strict=True):
            innovations(np.ascontiguousarray(row), 0.0, gaps, self.delta, ar, ma, out, variances)
        filled = _FILLED_WEIGHT if self.regressors.fourier.waves else 0.0
        return errors * ((np.where(gaps, filled, 1) if len(gaps) else 1) / np.sqrt(variances))

    def design(self, estimate: Estimate) -> Array:
        """The differenced columns, then one of ones if the model has a constant."""
        return np.vstack([self._columns, np.ones((estimate.order.constant, len(self._w)))])

    def update(self, estimate: Estimate, *, exact: bool) -> None:
        """Estimates the regression given the ARMA part, whose constant it also moves."""
        for index in self.gradual():
            self.regressors.decays[index] = decay = self.profile(index, estimate, exact).best()
            rows = self.rows(index)
            self.columns[rows] = self.response(index, decay, self.positions)
            self._columns[rows] = self.differences(self.columns[rows])
        white = self.whiten(np.vstack([self.design(estimate), self._w]), estimate, exact=exact)
        beta = least_squares(white[:-1], white[-1])
        self.beta = beta[: len(self.columns)]
        if estimate.order.constant:
            estimate.x[-1] = beta[-1] / self.scale

    def refine(self, estimate: Estimate, *, exact: bool) -> Estimate:
        """The joint maximum. The two parts are nearly orthogonal, so few rounds are needed."""
        for _ in range(_MOST_ROUNDS):
            if len(self.beta):
                self.update(estimate, exact=exact)
            before = estimate.loglik
            estimate = self.errors(exact=exact).estimate(estimate.order, estimate, FINE)
            if not len(self.beta) or not abs(estimate.loglik - before) > 1e-3:
                break
        return estimate

    def gradual(self) -> list[int]:
        """The numbers of the events whose δ is estimated."""
        return [i for i, event in enumerate(self.regressors.events) if event.rates and self.rows(i)]

    def rows(self, index: int) -> list[int]:
        """Where an event's columns are, as far as they were kept."""
        own = self.regressors.events[index].effect_names
        return [row for row, name in enumerate(self.regressors.names) if name in own]

    def response(self, index: int, decay: Array, positions: NDArray) -> Array:
        """Those columns, for another δ."""
        event, kept = self.regressors.events[index], self.regressors.names
        return event.response(positions, decay)[[name in kept for name in event.effect_names]]

    def decay_slopes(self, positions: NDArray) -> tuple[list[str], Array]:
        """The estimated coefficients of δ, and the regression's derivatives (k, time) in them."""
        names, slopes = [], np.empty((0, len(positions)))
        for index in self.gradual():
            decay, omega = self.regressors.decays[index], self.beta[self.rows(index)]
            names += self.regressors.events[index].decay_names
            for step in 1e-6 * np.eye(len(decay)):
                above, below = (self.response(index, decay + s, positions) for s in (step, -step))
                slopes = np.vstack([slopes, omega @ (above - below) / 2e-6])
        return names, slopes

    def profile(self, index: int, estimate: Estimate, exact: bool) -> Profile:
        """The sum of squares in an event's δ, given the ARMA part."""
        others = np.delete(self.design(estimate), self.rows(index), axis=0)
        white = self.whiten(np.vstack([others, self._w]), estimate, exact=exact)

        event = self.regressors.events[index]
        kept = np.isin(event.effect_names, self.regressors.names)

        def columns(decays: Array) -> Array:
            responses = np.array([event.response(self.positions, decay) for decay in decays])
            rows = self.differences(responses[:, kept])
            return self.whiten(np.vstack(list(rows)), estimate, exact=exact).reshape(rows.shape)

        return Profile(event.rates, columns, white[:-1], white[-1])
