"""Intervals for models without a distribution: a bootstrap of their errors at past origins."""

import numpy as np

from sitecast.models.components.persistence import TINY
from sitecast.models.distributions import Array, Forecast, SampleForecast
from sitecast.models.joint.panel import AnomalyPanel

_FEWEST_ERRORS = 6


def outcomes(panel: AnomalyPanel, origins: np.ndarray, horizon: int) -> Array:
    """(origins, horizon, series): what was observed from each origin's row on, or NaN."""
    padded = np.vstack([panel.observed, np.full((horizon, panel.width), np.nan)])
    return padded[origins[:, None] + np.arange(horizon)]


def spaced(first: int, stop: int, most: int) -> np.ndarray:
    """At most `most` origins, evenly spread from `first` to before `stop`."""
    return np.unique(np.linspace(first, stop - 1, min(most, stop - first)).astype(int))


def bootstrap(point: Array, errors: Array, panel: AnomalyPanel) -> Forecast:
    """point: (horizon, series). errors: (origins, horizon, series), NaN where unknown.

    A path is one origin's errors at all steps and series, which keeps their dependence, blurred
    with noise so that few origins still give tails (Silverman's smoothed bootstrap).
    """
    counts = np.isfinite(errors).sum(axis=0)
    squares = np.nansum(errors**2, axis=0) / np.maximum(counts, 1)
    standard = errors / np.sqrt(squares + TINY)
    variance = squares * (counts + 2) / np.maximum(counts, 1)
    for step, enough in enumerate(counts >= _FEWEST_ERRORS):
        # Beyond the errors at hand, the variance grows as a random walk's does.
        grown = variance[step - 1] * (step + 1) / step if step else panel.values.var(axis=0)
        variance[step] = np.where(enough, variance[step], grown)
    standard[:, counts < _FEWEST_ERRORS] = np.nan
    sd = np.sqrt(np.maximum.accumulate(variance) + panel.doubt**2)
    blur = len(errors) ** -0.2

    def paths(n: int, rng: np.random.Generator) -> Array:
        drawn, other = standard[rng.integers(len(standard), size=(2, n))]
        for values in (drawn, other):
            unknown = np.isnan(values)
            values[unknown] = rng.standard_normal(int(unknown.sum()))
        # The noise is another origin's errors with a normal weight, so it is dependent likewise.
        mixed = np.sqrt(1 - blur**2) * drawn + blur * rng.standard_normal((n, 1, 1)) * other
        return point + sd * mixed

    draws = int(np.clip(5_000_000 // point.size, 200, 1000))
    return SampleForecast(paths, point=point, seed=panel.seed, draws=draws)
