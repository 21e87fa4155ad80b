"""A learner's forecast distribution: its quantiles are those of its own simulated paths."""

from collections.abc import Callable

import numpy as np

from sitecast.models.distributions import Array, Forecast

_PATHS = 512


def even_scores(steps: int, seed: int) -> Array:
    """(paths, steps) standard normal scores that are spread more evenly than random ones.

    They are mirrored, which makes the mean exact wherever the learner is linear.
    """
    from scipy.stats import norm, qmc

    points = qmc.Sobol(min(steps, qmc.Sobol.MAXDIM), seed=seed).random(_PATHS // 2)
    rest = np.random.default_rng(seed).normal(size=(len(points), steps - points.shape[1]))
    half = np.hstack([norm.ppf(np.clip(points, 1e-9, 1 - 1e-9)), rest])
    return np.concatenate([half, -half])


def steadied(paths: Array, scores: Array) -> Array:
    """The paths (n, horizon), less the sampling error of the part that is linear in their scores.

    That part is normal with a known spread, so it is moved onto the exact normal quantiles.
    """
    from scipy.special import ndtri

    n = len(paths)
    if 4 * scores.shape[1] > n:  # the slopes would be mostly noise
        return paths
    slopes = np.linalg.lstsq(scores, paths - paths.mean(axis=0))[0]
    linear = scores @ slopes
    ranks = linear.argsort(axis=0).argsort(axis=0)
    return paths - linear + ndtri((ranks + 0.5) / n) * np.linalg.norm(slopes, axis=0)


class LagForecast(Forecast):
    """paths: (n, horizon). draw: more of them, from standard normal scores (n, horizon + 1)."""

    def __init__(self, point: Array, paths: Array, draw: Callable[[Array], Array]) -> None:
        self.point, self._paths, self.draw = point, paths, draw

    def _quantile(self, levels: Array) -> Array:
        return np.quantile(self._paths, levels, axis=0, method="hazen")

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.draw(rng.normal(size=(n, len(self.point) + 1)))
