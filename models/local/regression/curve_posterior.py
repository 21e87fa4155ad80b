"""Draws from the posterior of a curve with autoregressive noise, and checks on the chains.

The sampler is Gibbs's, with a Metropolis step wherever a conditional distribution is only nearly
normal or inverse gamma.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from sitecast.models.components.curves import CurveFit
from sitecast.models.distributions import Array
from sitecast.models.local.regression.curve_steps import (
    CHAINS,
    BentStep,
    Draw,
    LinearStep,
    Priors,
    normal,
    share,
    tap_pairs,
    usable,
)

HIGHEST_R_HAT, FEWEST_EFFECTIVE = 1.05, 100  # what passes as converged
_MOST_THINNING = 4
_WARM_UP = (25, 40, 60)  # the steps of each stage, after which the proposals adapt


def _noise_step(draw: Draw, phi: Array, sigma: Array, rng: np.random.Generator) -> Array:
    scaled = draw.products / sigma[:, None, None] ** 2
    ridge = 1e-9 * (1 + scaled[:, :1, :1]) * np.eye(phi.shape[1])
    proposal = normal(scaled[:, 1:, 1:] + ridge, scaled[:, 1:, 0], rng)
    before, after = share(phi), share(proposal)
    surprise = np.clip((before - after) * (draw.first / sigma) ** 2 / 2, -700, 700)
    taken = rng.random(CHAINS) * np.sqrt(before) < np.sqrt(after) * np.exp(surprise)
    return np.where(taken[:, None], proposal, phi)


def _sigma_step(
    sigma: Array, squares: Array, count: int, priors: Priors, rng: np.random.Generator
) -> Array:
    proposal = np.sqrt(squares / rng.chisquare(count, CHAINS))
    gain = priors.shape * np.log(proposal / sigma) - priors.rate * (proposal - sigma)
    return np.where(-gain < rng.exponential(size=CHAINS), proposal, sigma)


def _chains(
    step: LinearStep | BentStep, fit: CurveFit, y: Array, priors: Priors, seed: int
) -> Iterator[Array]:
    """Endless draws (chains, k + order + 1)."""
    rng, order = np.random.default_rng(seed), len(fit.phi)
    floor = (1e-6 * np.nanstd(y)) ** 2  # keeps an exact fit within floating point's reach
    count = int(usable(y, order).sum()) + 1
    # The chains start apart, so that R-hat can show a failure to mix.
    sigma = np.sqrt(fit.variance + floor) * np.geomspace(0.5, 2, CHAINS)
    phi = fit.phi * np.linspace(0.5, 1, CHAINS)[:, None] ** np.arange(1, order + 1)
    while True:
        draw = step(phi, sigma, rng)
        squares = np.sum(tap_pairs(phi) * draw.products, axis=(1, 2)) + share(phi) * draw.first**2
        sigma = _sigma_step(sigma, np.maximum(squares, floor * len(y)), count, priors, rng)
        if order:
            phi = _noise_step(draw, phi, sigma, rng)
        yield np.column_stack([fit.coefficients + draw.shift * priors.sd, phi, sigma])


def sample_posterior(
    fit: CurveFit, y: Array, basis: Array, priors: Priors, *, draws: int, seed: int
) -> Array:
    """(chains, draws, k + order + 1): the curve's coefficients, the noise's, and sigma.

    Chains that have not converged run on, up to four times as long, and are thinned.
    """
    k = len(fit.coefficients)
    step = BentStep(fit, y, basis, priors) if fit.curve.bent_names else LinearStep(fit, y, priors)
    chains = _chains(step, fit, y, priors, seed)
    for steps in _WARM_UP:
        seen = np.concatenate(list(islice(chains, steps))[steps // 3 :])
        step.adapt((seen[:, :k] - fit.coefficients) / priors.sd)
    drawn: list[Array] = []
    for thinning in range(1, _MOST_THINNING + 1):
        drawn += islice(chains, draws)
        kept = np.array(drawn[::thinning]).swapaxes(0, 1)
        r_hat, effective = convergence(kept)
        if r_hat.max() <= HIGHEST_R_HAT and effective.min() >= FEWEST_EFFECTIVE:
            break
    return kept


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
