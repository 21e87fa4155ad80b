"""Draws from the posterior of a curve with autoregressive noise, and checks on the chains.

The likelihood is that of the values whose lags are all observed, and of the first value, which
ties the curve's level down when the noise is persistent. The sampler is Gibbs's, with a Metropolis
step wherever a conditional distribution is only nearly normal or inverse gamma.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sitecast.models.components.curves import CurveFit
from sitecast.models.components.noise import to_partials
from sitecast.models.distributions import Array

CHAINS = 4


@dataclass(frozen=True)
class Priors:
    """Normal priors (k,) for the curve's coefficients, and a gamma prior for sigma.

    A shape and a rate of zero give the usual 1 / sigma. The noise's coefficients are uniform over
    the stationary ones.
    """

    mean: Array
    sd: Array
    shape: float = 0.0
    rate: float = 0.0


def _normal(precision: Array, pull: Array, rng: np.random.Generator) -> Array:
    """(2, chains, k): the mean precision⁻¹ pull, and a draw of the error around it."""
    jitter = np.linalg.cholesky(precision) @ rng.standard_normal((*pull.shape, 1))
    return np.linalg.solve(precision, np.dstack([pull, jitter])).transpose(2, 0, 1)


def _tap_pairs(phi: Array) -> Array:
    """(chains, lag, lag): the weights that turn the lags' products into the squared errors."""
    taps = np.column_stack([np.ones(len(phi)), -phi])
    return taps[:, :, None] * taps[:, None]


def _share(phi: Array) -> Array:
    """(chains,): the errors' variance over the noise's; zero if that is not stationary."""
    return np.prod(np.maximum(1 - to_partials(phi) ** 2, 0), axis=1)


class _Sampler:
    """Its state is `shift`, the coefficients less their estimates, in units of their prior sd."""

    def __init__(self, fit: CurveFit, y: Array, basis: Array, priors: Priors) -> None:
        self.fit, self.y, self.basis, self.priors = fit, y, basis, priors
        self.order = len(fit.phi)
        self.whole = np.isfinite(np.convolve(y, np.ones(self.order + 1), "valid"))
        self.whole[0] &= self.order > 0  # the first value counts once
        self.centre = (priors.mean - fit.coefficients) / priors.sd
        columns = self._lagged(np.vstack([fit.noise, -(fit.slopes * priors.sd).T]))
        flat = columns.reshape(-1, columns.shape[-1])
        # (column, column, lag, lag): all that the linearised likelihood needs of the data.
        self.gram = (flat @ flat.T).reshape(*columns.shape[:2] * 2).transpose(0, 2, 1, 3).copy()
        self.first = np.append(fit.noise[0], -fit.slopes[0] * priors.sd)

    def first_square(self, shift: Array) -> Array:
        """(chains,): the square of the first value's noise."""
        return (self.first[0] + shift @ self.first[1:]) ** 2

    def _lagged(self, series: Array) -> Array:
        """(series, lag, usable time) from (series, time)."""
        windows = sliding_window_view(series, self.order + 1, axis=-1)[:, self.whole, ::-1]
        return windows.transpose(0, 2, 1)

    def _linear_products(self, shift: Array) -> Array:
        weights = np.column_stack([np.ones(len(shift)), shift])
        return np.tensordot(weights[:, :, None] * weights[:, None], self.gram, 2)

    def products(self, shift: Array) -> Array:
        """(chains, lag, lag): the sums of products of the noise's lags."""
        if not self.fit.curve.bent_names:
            return self._linear_products(shift)
        coefficients = self.fit.coefficients + shift * self.priors.sd
        t, linear = np.arange(len(self.y), dtype=float), self.basis.shape[1]
        bent = self.fit.curve.bent(iter(coefficients.T[linear:, :, None]), t)
        lagged = self._lagged(self.y - coefficients[:, :linear] @ self.basis.T - bent)
        return lagged @ lagged.transpose(0, 2, 1)

    def curve_step(
        self, shift: Array, products: Array, phi: Array, sigma: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Proposes from the linearised curve. Returns the new shift and its products."""
        weights = _tap_pairs(phi) / sigma[:, None, None] ** 2
        gram = np.tensordot(weights, self.gram, ((1, 2), (2, 3)))
        gram += np.multiply.outer(_share(phi) / sigma**2, np.outer(self.first, self.first))
        precision = gram[:, 1:, 1:] + np.eye(shift.shape[1])
        mean, error = _normal(precision, self.centre - gram[:, 1:, 0], rng)
        if not self.fit.curve.bent_names:
            return mean + error, self.products(mean + error)
        # Some proposals stay near the chain (Crank–Nicolson), in case the linear form is far off.
        stay = rng.choice([0, 0, 0.8, 0.99], (CHAINS, 1))
        proposal = mean + stay * (shift - mean) + np.sqrt(1 - stay**2) * error
        proposed = self.products(proposal)
        excess = proposed - self._linear_products(proposal)
        excess -= products - self._linear_products(shift)
        taken = np.sum(weights * excess, axis=(1, 2)) / 2 < rng.exponential(size=CHAINS)
        return (
            np.where(taken[:, None], proposal, shift),
            np.where(taken[:, None, None], proposed, products),
        )

    def noise_step(
        self, shift: Array, products: Array, phi: Array, sigma: Array, rng: np.random.Generator
    ) -> Array:
        scaled = products / sigma[:, None, None] ** 2
        ridge = 1e-9 * (1 + scaled[:, :1, :1]) * np.eye(self.order)
        proposal = _normal(scaled[:, 1:, 1:] + ridge, scaled[:, 1:, 0], rng).sum(axis=0)
        before, after = _share(phi), _share(proposal)
        surprise = np.clip((before - after) * self.first_square(shift) / sigma**2 / 2, -700, 700)
        taken = rng.random(CHAINS) * np.sqrt(before) < np.sqrt(after) * np.exp(surprise)
        return np.where(taken[:, None], proposal, phi)

    def sigma_step(self, sigma: Array, squares: Array, rng: np.random.Generator) -> Array:
        proposal = np.sqrt(squares / rng.chisquare(self.whole.sum() + 1, CHAINS))
        gain = self.priors.shape * np.log(proposal / sigma) - self.priors.rate * (proposal - sigma)
        return np.where(-gain < rng.exponential(size=CHAINS), proposal, sigma)


def sample_posterior(
    fit: CurveFit, y: Array, basis: Array, priors: Priors, *, draws: int, seed: int
) -> Array:
    """(chains, draws, k + order + 1): the curve's coefficients, the noise's, and sigma."""
    rng, sampler = np.random.default_rng(seed), _Sampler(fit, y, basis, priors)
    floor = (1e-6 * np.nanstd(y)) ** 2  # keeps an exact fit within floating point's reach
    # The chains start apart, so that R-hat can show a failure to mix.
    sigma = np.sqrt(fit.variance + floor) * np.geomspace(0.5, 2, CHAINS)
    phi = fit.phi * np.linspace(0.5, 1, CHAINS)[:, None] ** np.arange(1, len(fit.phi) + 1)
    shift = np.zeros((CHAINS, len(fit.coefficients)))
    products = sampler.products(shift)
    kept = []
    for _ in range(draws + draws // 4):
        shift, products = sampler.curve_step(shift, products, phi, sigma, rng)
        squares = np.sum(_tap_pairs(phi) * products, axis=(1, 2))
        squares += _share(phi) * sampler.first_square(shift)
        sigma = sampler.sigma_step(sigma, np.maximum(squares, floor * len(y)), rng)
        if sampler.order:
            phi = sampler.noise_step(shift, products, phi, sigma, rng)
        kept.append(np.column_stack([fit.coefficients + shift * priors.sd, phi, sigma]))
    return np.array(kept[-draws:]).transpose(1, 0, 2)


def convergence(chains: Array) -> tuple[Array, Array]:
    """Split R-hat and the effective sample size (k,) of chains (chains, draws, k).

    Gelman et al., Bayesian Data Analysis, third edition, sections 11.4 and 11.5.
    """
    n = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :n], chains[:, -n:]])
    within = np.maximum(halves.var(axis=1, ddof=1).mean(axis=0), 1e-200)
    pooled = within * (n - 1) / n + halves.mean(axis=1).var(axis=0, ddof=1)
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * n, axis=1)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2, axis=1)[:, :n].mean(axis=0) / (n - 1)
    correlations = 1 - (within - covariances) / pooled
    pairs = correlations[0 : n - 1 : 2] + correlations[1:n:2]
    time = 2 * np.sum(np.maximum(np.minimum.accumulate(pairs), 0), axis=0) - 1
    return np.sqrt(pooled / within), len(halves) * n / np.maximum(time, 1)
