"""The sampler's step for a curve's coefficients, given the noise's coefficients and sigma.

Its state is `shift`, (chains, k): the coefficients less their estimates, in units of their prior
standard deviations. The likelihood is that of the values whose lags are all observed, and of the
first value, which ties the curve's level down when the noise is persistent.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sitecast.models.components.curves import CurveFit
from sitecast.models.components.estimation import square_root
from sitecast.models.components.noise import to_partials
from sitecast.models.distributions import Array

CHAINS = 4
_FACTORS = ("slope", "amplitude")  # the curve is linear in these, given its other bent terms


@dataclass(frozen=True)
class Priors:
    """Normal priors (k,) for the curve's coefficients, and a gamma prior for sigma.

    reach: (k,), how far from its mean each prior is cut off. A shape and a rate of zero give the
    usual 1 / sigma. The noise's coefficients are uniform over the stationary ones.
    """

    mean: Array
    sd: Array
    reach: Array
    shape: float = 0.0
    rate: float = 0.0


class Draw(NamedTuple):
    """products: (chains, lag, lag), of the noise's lags. first: (chains,), its first value."""

    shift: Array
    products: Array
    first: Array


def normal(precision: Array, pull: Array, rng: np.random.Generator) -> Array:
    """A draw (chains, k) about the mean precision⁻¹ pull."""
    jitter = np.linalg.cholesky(precision) @ rng.standard_normal((*pull.shape, 1))
    return np.linalg.solve(precision, pull[..., None] + jitter)[..., 0].astype(float)


def taps(phi: Array) -> Array:
    """(chains, lag): the weights that turn the noise's lags into its errors."""
    return np.column_stack([np.ones(len(phi)), -phi])


def tap_pairs(phi: Array) -> Array:
    """(chains, lag, lag): the weights that turn the lags' products into the squared errors."""
    weights = taps(phi)
    return weights[:, :, None] * weights[:, None]


def share(phi: Array) -> Array:
    """(chains,): the errors' variance over the noise's; zero if that is not stationary."""
    return np.prod(np.maximum(1 - to_partials(phi) ** 2, 0), axis=1)


def usable(y: Array, order: int) -> np.ndarray:
    """(time - order,): which values have all their lags."""
    whole = np.isfinite(np.convolve(y, np.ones(order + 1), "valid"))
    whole[0] &= order > 0  # the first value counts once
    return whole


class LinearStep:
    """Draws a linear curve's coefficients from their exact conditional distribution."""

    def __init__(self, fit: CurveFit, y: Array, priors: Priors) -> None:
        self.centre = (priors.mean - fit.coefficients) / priors.sd
        rows, order = np.vstack([fit.noise, -(fit.slopes * priors.sd).T]), len(fit.phi)
        windows = sliding_window_view(rows, order + 1, axis=-1)[:, usable(y, order), ::-1]
        flat = windows.transpose(0, 2, 1).reshape(-1, windows.shape[1])
        # (row, row, lag, lag): all that the likelihood needs of the data.
        self.gram = (flat @ flat.T).reshape((len(rows), order + 1) * 2).transpose(0, 2, 1, 3).copy()
        self.first = rows[:, 0]

    def adapt(self, shifts: Array) -> None:
        """An exact draw has nothing to learn."""

    def __call__(self, phi: Array, sigma: Array, rng: np.random.Generator) -> Draw:
        gram = np.tensordot(tap_pairs(phi), self.gram, ((1, 2), (2, 3)))
        gram += np.multiply.outer(share(phi), np.outer(self.first, self.first))
        gram /= sigma[:, None, None] ** 2
        shift = normal(
            gram[:, 1:, 1:] + np.eye(len(self.centre)), self.centre - gram[:, 1:, 0], rng
        )
        weights = np.column_stack([np.ones(CHAINS), shift])
        products = np.tensordot(weights[:, :, None] * weights[:, None], self.gram, 2)
        return Draw(shift, products, weights @ self.first)


class BentStep:
    """Moves the rate, phase and tilt by Metropolis steps, with the other terms integrated out.

    A triangle's corners make its slope in the phase a poor guide, so the steps take their size
    from the chains' own past, and not from the curvature at the estimate.
    """

    def __init__(self, fit: CurveFit, y: Array, basis: Array, priors: Priors) -> None:
        self.fit, self.priors, self.width = fit, priors, basis.shape[1]
        self.centre = (priors.mean - fit.coefficients) / priors.sd
        is_factor = np.isin(fit.curve.bent_names, _FACTORS)
        self.factors, self.shapes = (
            self.width + np.flatnonzero(f) for f in (is_factor, ~is_factor)
        )
        self.linear = np.append(np.arange(self.width), self.factors)
        self.t, self.order = np.arange(len(y), dtype=float), len(fit.phi)
        self.whole = usable(y, self.order)
        rest = np.nan_to_num(y - basis @ fit.coefficients[: self.width])
        self.fixed = np.vstack([rest, (basis * priors.sd[: self.width]).T])
        self.lagged = np.ascontiguousarray(self._lags(self.fixed).swapaxes(0, 1))
        sd = priors.sd[self.shapes]
        covariance = fit.variance * fit.spread[np.ix_(self.shapes, self.shapes)]
        self.root = square_root(covariance) / sd[:, None]
        self.shape = np.zeros((CHAINS, len(self.shapes)))
        self.columns = self._columns(self.shape)

    def adapt(self, shifts: Array) -> None:
        """Takes the size of later steps from draws (n, k)."""
        seen = np.atleast_2d(np.cov(shifts[:, self.shapes].T))
        self.root = square_root(seen + 0.01 * self.root @ self.root.T)

    def __call__(self, phi: Array, sigma: Array, rng: np.random.Generator) -> Draw:
        weights, head = taps(phi) / sigma[:, None], np.sqrt(share(phi)) / sigma
        fixed = np.dstack(
            [np.outer(head, self.fixed[:, 0])[..., None], np.tensordot(weights, self.lagged, 1)]
        )

        def conditional(shape: Array, columns: Array) -> tuple[Array, Array, Array]:
            """The shape's log density, and the precision and pull of the linear terms given it."""
            later = np.einsum("cl,cflt->cft", weights, self._lags(columns))
            white = np.dstack([head[:, None, None] * columns[..., :1], later])
            rows = np.hstack([fixed, white * self.priors.sd[self.factors, None]])
            rows[:, 0] -= self.fit.coefficients[self.factors] @ white
            gram = rows @ rows.swapaxes(1, 2)
            ridge = 1 + 1e-12 * np.einsum("cii->ci", gram[:, 1:, 1:])
            precision = gram[:, 1:, 1:] + ridge[..., None] * np.eye(len(self.linear))
            pull = gram[:, 1:, 0] + self.centre[self.linear]
            explained = np.vecdot(pull, np.linalg.solve(precision, pull[..., None])[..., 0])
            distance = shape - self.centre[self.shapes]
            deviance = gram[:, 0, 0] - explained + np.linalg.slogdet(precision)[1]
            return -(deviance + np.vecdot(distance, distance)) / 2, precision, pull

        density, precision, pull = conditional(self.shape, self.columns)
        for _ in range(1 + len(self.shapes)):
            size = np.exp(rng.uniform(-0.7, 1.8, (CHAINS, 1))) / np.sqrt(len(self.shapes))
            shape = self.shape + size * rng.standard_normal(self.shape.shape) @ self.root.T
            columns = self._columns(shape)
            away = np.abs(shape - self.centre[self.shapes]) * self.priors.sd[self.shapes]
            allowed = (away < self.priors.reach[self.shapes]).all(axis=1)
            allowed &= np.abs(columns).max(axis=(1, 2)) < 1e30  # a rate that would overflow
            columns[~allowed] = self.columns[~allowed]
            proposed = (shape, columns, *conditional(shape, columns))
            taken = allowed & (density - proposed[2] < rng.exponential(size=CHAINS))
            state = (self.shape, self.columns, density, precision, pull)
            for old, new in zip(state, proposed, strict=True):
                old[taken] = new[taken]
        shift = np.empty((CHAINS, len(self.centre)))
        shift[:, self.linear], shift[:, self.shapes] = normal(precision, pull, rng), self.shape
        factors = (self.fit.coefficients + shift * self.priors.sd)[:, self.factors]
        noise = self.fixed[0] - shift[:, : self.width] @ self.fixed[1:]
        noise -= np.einsum("cf,cft->ct", factors, self.columns)
        lags = self._lags(noise)
        return Draw(shift, lags @ lags.swapaxes(1, 2), noise[:, 0])

    def _lags(self, series: Array) -> Array:
        """(..., lag, time - order) of series (..., time), with zeros where a lag is missing."""
        return sliding_window_view(series, len(self.whole), axis=-1)[..., ::-1, :] * self.whole

    def _columns(self, shape: Array) -> Array:
        """(chains, factor, time): what each factor multiplies."""
        values = np.zeros((len(self.factors), CHAINS, len(self.centre)))
        values[..., self.shapes] = (
            self.fit.coefficients[self.shapes] + shape * self.priors.sd[self.shapes]
        )
        values[np.arange(len(self.factors)), :, self.factors] = 1
        return self.fit.curve.bent(iter(values.T[self.width :, ..., None]), self.t)
