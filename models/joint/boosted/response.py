"""Each series' smooth response to its covariates.

Trees over all the sites learn a curved response slowly, since it differs by site and they see
only a sample of the times. This learns it from every time, and hands it to them as one feature.
"""

import numpy as np

from sitecast.models.distributions import Array

_FOLDS = 5
_MOST_CENTRES = 96
_PENALTIES = (1e-3, 1e-2, 1e-1, 1.0, 1e1, 1e3)


def response(y: Array, x: Array, seed: int) -> Array:
    """(time + horizon, series): y (time, series) as told by x (time + horizon, series, k).

    It is a ridge regression on x and on Gaussian bumps in x. A past value is predicted without
    the fifth of the history that holds it, so it is no better than a forecast would be.
    """
    rng = np.random.default_rng(seed)
    return np.column_stack([_one(y[:, i], x[:, i], rng) for i in range(y.shape[1])])


def _one(y: Array, x: Array, rng: np.random.Generator) -> Array:
    known = np.flatnonzero(~np.isnan(y))
    centres = x[rng.choice(known, min(len(known) // 8, _MOST_CENTRES), replace=False)]
    squares = (x**2).sum(axis=1)[:, None] - 2 * x @ centres.T + (centres**2).sum(axis=1)
    design = np.hstack([x, np.exp(-squares / x.shape[1])])
    design -= design[known].mean(axis=0)
    mean, folds = y[known].mean(), np.array_split(known, _FOLDS)
    grams = np.array([design[rows].T @ design[rows] for rows in folds])
    moments = np.array([design[rows].T @ (y[rows] - mean) for rows in folds])

    def slopes(gram: Array, moment: Array) -> Array:
        """(columns, penalties)"""
        values, vectors = np.linalg.eigh(gram)
        return vectors @ ((vectors.T @ moment)[:, None] / (values[:, None] + _PENALTIES))

    fitted = design @ slopes(grams.sum(axis=0), moments.sum(axis=0))
    for rows, gram, moment in zip(folds, grams, moments, strict=True):
        span = slice(rows[0], rows[-1] + 1)
        fitted[span] = design[span] @ slopes(grams.sum(axis=0) - gram, moments.sum(axis=0) - moment)
    best = np.abs(fitted[known] + mean - y[known, None]).sum(axis=0).argmin()
    return mean + fitted[:, best]
