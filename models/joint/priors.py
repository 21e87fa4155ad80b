"""Priors and posteriors of a Bayesian VAR (Koop and Korobilis 2010, section 2)."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sitecast.models.components.persistence import autocorrelation, column_mean, has_unit_root
from sitecast.models.distributions import Array
from sitecast.models.joint.equations import regressors
from sitecast.models.joint.panel import AnomalyPanel

_GRIDS = {
    "tightness": (0.01, 0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6),
    "cross_weight": (0.03, 0.1, 0.25, 0.5, 1.0),
    "decay": (0.5, 1.0, 2.0, 3.0),
}
_BURN_IN = 30


class Shrinkage(NamedTuple):
    """The prior s.d. of series j's lag l in equation i is

    tightness × (cross_weight if i ≠ j) / l ** decay × sigma[i] / sigma[j].
    """

    tightness: float = 0.2
    cross_weight: float = 0.5
    decay: float = 1.0


@dataclass
class Posterior:
    """mean: (series, terms). draws: (n, series, terms). spent: (series,) effective parameters."""

    mean: Array
    draws: Array
    spent: Array


class MarginalLikelihood:
    """What the data says about each equation, as departures from the prior mean."""

    def __init__(self, panel: AnomalyPanel, order: int, persistence: float | None) -> None:
        self.panel, self.order = panel, order
        centred = panel.observed - column_mean(panel.observed)
        rho = autocorrelation(centred)
        self.sigma = np.sqrt(column_mean(centred**2) * np.maximum(1 - rho**2, 1e-8)) + 1e-12
        self._own = 1 + panel.x.shape[2]
        self.prior_mean = np.zeros((panel.width, self._own + order * panel.width))
        first = has_unit_root(centred) | (rho > 0.8) if persistence is None else persistence
        np.fill_diagonal(self.prior_mean[:, self._own :], first)
        tables = self._tables(panel)
        self._grams = np.array([table.T @ table for table in tables])
        self._counts = np.array([len(table) for table in tables])

    def choose(self, **given: float | None) -> Shrinkage:
        """Fills in what is not given, by coordinate ascent of the marginal likelihood."""
        best = Shrinkage(**{name: value for name, value in given.items() if value is not None})
        merit, before = cache(self._log_marginal), None
        while best != before:
            before = best
            for name in (name for name in _GRIDS if given.get(name) is None):
                at = _GRIDS[name].index(getattr(best, name))
                near = _GRIDS[name][max(at - 1, 0) : at + 2]
                best = max([best, *(best._replace(**{name: value}) for value in near)], key=merit)
        return best

    def normal(
        self, prior: Shrinkage, n: int, rng: np.random.Generator, *, wishart: bool
    ) -> Posterior:
        """Minnesota's posterior; with `wishart`, the conjugate one, whose draws vary Σ too."""
        root = self._root(prior)
        spread = np.linalg.inv(root[:, :-1, :-1]).swapaxes(1, 2)
        departure = np.einsum("ijk,ik->ij", spread, root[:, -1, :-1])
        noise = rng.standard_normal((n, *departure.shape))
        sigma = root[:, -1, -1] / np.sqrt(self._counts)
        if wishart:
            errors = self._errors(self._tables(self._aligned()), departure)
            errors *= sigma / np.sqrt(np.mean(errors**2, axis=0) + 1e-30)
            roots = [np.linalg.cholesky(np.linalg.inv(self._wishart(errors, rng))) for _ in noise]
            noise = np.array(roots) @ noise
        else:
            noise *= sigma[:, None]
        draws = (spread @ noise.transpose(1, 2, 0)).transpose(2, 0, 1)
        spent = (1 - (spread**2).sum(axis=2) * self._precision(prior)).sum(axis=1)
        mean = self.prior_mean + departure
        return Posterior(mean, mean + draws, spent)

    def gibbs(self, prior: Shrinkage, n: int, rng: np.random.Generator) -> Posterior:
        """The independent Normal-Wishart posterior: coefficients given Σ, then Σ given them."""
        from scipy.linalg import solve_triangular

        start = self.normal(prior, 1, rng, wishart=False)
        width, terms = start.mean.shape
        tables = self._tables(self._aligned())
        design = np.hstack([table[:, :-1] for table in tables])
        gram, moments = design.T @ design, design.T @ np.array([t[:, -1] for t in tables]).T
        precision = np.diag((self._precision(prior) / self.sigma[:, None] ** 2).ravel())
        departure, means, draws = start.mean - self.prior_mean, [], []
        for _ in range(_BURN_IN + n):
            weights = self._wishart(self._errors(tables, departure), rng).repeat(terms, axis=0)
            root = np.linalg.cholesky(gram * weights.repeat(terms, axis=1) + precision)
            half = solve_triangular(root, (moments * weights).sum(axis=1), lower=True)
            both = np.column_stack([half, half + rng.standard_normal(len(half))])
            mean, departure = solve_triangular(root.T, both).T.reshape(2, width, terms)
            means.append(self.prior_mean + mean)
            draws.append(self.prior_mean + departure)
        return Posterior(np.mean(means[_BURN_IN:], axis=0), np.array(draws[_BURN_IN:]), start.spent)

    def _tables(self, panel: AnomalyPanel) -> list[Array]:
        pairs = regressors(panel, np.zeros(panel.width, dtype=bool), self.order)
        return [
            np.column_stack([design, target - design @ mean])
            for (design, target), mean in zip(pairs, self.prior_mean, strict=True)
        ]

    def _aligned(self) -> AnomalyPanel:
        """The same times for every equation: the complete ones, if they are at least half."""
        rows = self.panel.known.all(axis=1, keepdims=True)
        known = np.broadcast_to(rows | (rows.mean() < 0.5), self.panel.known.shape)
        return replace(self.panel, known=known)

    def _errors(self, tables: list[Array], departure: Array) -> Array:
        pairs = zip(tables, departure, strict=True)
        return np.column_stack([table[:, -1] - table[:, :-1] @ slopes for table, slopes in pairs])

    def _wishart(self, errors: Array, rng: np.random.Generator) -> Array:
        """Σ⁻¹ given the errors, by Bartlett's decomposition. The prior mean of Σ is sigma²."""
        width = errors.shape[1]
        scatter = errors.T @ errors + np.diag(self.sigma**2)
        lower = np.tril(rng.standard_normal((width, width)), -1)
        lower += np.diag(np.sqrt(rng.chisquare(len(errors) + width + 2 - np.arange(width))))
        half = np.linalg.solve(np.linalg.cholesky(scatter).T, lower)
        return half @ half.T

    def _precision(self, prior: Shrinkage) -> Array:
        """(series, terms), times the equation's error variance. Only the lags are shrunk."""
        cross = np.where(np.eye(self.panel.width), 1, prior.cross_weight)
        lags = np.arange(1.0, self.order + 1)[:, None] ** prior.decay
        shrunk = (lags * self.sigma / (prior.tightness * cross[:, None])) ** 2
        diffuse = 1e-8 * np.einsum("ijj->ij", self._grams)[:, : self._own] + 1e-12
        return np.hstack([diffuse, shrunk.reshape(self.panel.width, -1)])

    def _root(self, prior: Shrinkage) -> Array:
        """The Cholesky factor of each [design, target] Gram matrix, with the prior added."""
        grams = self._grams.copy()
        diagonal = np.einsum("ijj->ij", grams)
        diagonal += 1e-12 * diagonal + 1e-30
        diagonal[:, :-1] += self._precision(prior)
        return np.linalg.cholesky(grams)

    def _log_marginal(self, prior: Shrinkage) -> float:
        logs = np.log(np.einsum("ijj->ij", self._root(prior)))
        complexity = logs[:, :-1].sum() - np.log(self._precision(prior)).sum() / 2
        return float(-complexity - self._counts @ logs[:, -1])
