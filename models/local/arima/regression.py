"""Regression with ARIMA errors: generalised least squares in turn with the ARMA estimation."""

from dataclasses import dataclass

import numpy as np

from sitecast.models.components.regressors import Regressors, least_squares
from sitecast.models.distributions import Array
from sitecast.models.local.arima.differencing import difference, differencing_polynomial
from sitecast.models.local.arima.search import FINE, NO_GAPS, Differenced, Estimate

_MOST_ROUNDS = 30
_SLOWEST_DECAY = 0.99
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
        self.y, self.regressors, self.columns = y, regressors, columns
        self.differences, self.start = differences, start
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
        white = self.whiten(np.vstack([self.design(estimate), self._w]), estimate, exact=exact)
        for index, row in self.gradual():
            self._update_decay(index, row, white, estimate, exact)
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

    def gradual(self) -> list[tuple[int, int]]:
        """The events whose decay is estimated: each one's index, and the row of its column."""
        if not self.regressors.events:
            return []
        names = self.regressors.names
        return [
            (index, names.index(f"effect_{event.label}"))
            for index, event in enumerate(self.regressors.events)
            if event.estimates_decay and f"effect_{event.label}" in names
        ]

    def response(self, index: int, decay: float) -> Array:
        return self.regressors.events[index].response(self.start + np.arange(len(self.y)), decay)

    def _update_decay(
        self, index: int, row: int, white: Array, estimate: Estimate, exact: bool
    ) -> None:
        """Profiles the sum of squares over a grid of decays, then over finer ones."""
        others = np.linalg.qr(np.delete(white[:-1], row, axis=0).T)[0]
        best = 0.5
        for reach in (0.5, 0.1, 0.02, 0.004):
            decays = np.clip(best + reach * np.linspace(-1, 1, 11), 0, _SLOWEST_DECAY)
            responses = np.array([self.response(index, decay) for decay in decays])
            trials = self.whiten(self.differences(responses), estimate, exact=exact)
            rest = trials - trials @ others @ others.T
            pick = np.argmax((rest @ white[-1]) ** 2 / ((rest**2).sum(axis=1) + 1e-12))
            best = float(decays[pick])
        self.regressors.decays[index] = best
        self.columns[row], white[row] = responses[pick], trials[pick]
        self._columns[row] = self.differences(responses[pick])
