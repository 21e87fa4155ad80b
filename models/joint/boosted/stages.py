"""The learners. Each is fitted once for each fold of time, and judged on the fold left out.

Those errors stop the trees and give the intervals. A forecast is the mean over the folds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.joint.weights import Index

_PENALTIES = np.array([1e-4, 1e-3, 1e-2, 0.03, 0.1, 0.3, 1.0, 10.0])
_PRIOR = 30.0  # examples' worth of belief that the spread depends on nothing
_PATIENCE = 6  # trees
_KINK = 0.3  # in typical errors: the absolute loss is rounded off within this

# From the targets and the predictions: the loss, its gradient and its curvature.
Loss = Callable[[Array, Array], tuple[Array, Array, Array]]


def ridge(design: Array, target: Array, folds: Index, worth: Array) -> tuple[Array, Array]:
    """A median regression's slopes (penalties, columns), and its held-out fit (penalties, rows).

    worth: each row's weight.
    """
    size = np.sqrt(np.mean(design**2, axis=0))
    size[size == 0] = np.inf
    design = design / size
    shrink = _PENALTIES[:, None, None] * np.eye(design.shape[1])

    def solve(gram: Array, moment: Array, total: float) -> Array:
        return np.linalg.solve(gram + shrink * max(total, 1e-9), moment[:, None])[..., 0]

    errors = target
    for _ in range(3):  # least squares, reweighted towards the least absolute error
        weights = worth / np.maximum(np.abs(errors), np.median(np.abs(errors)) + 1e-9)
        weighted = design * weights[:, None]
        whole = weighted.T @ design, weighted.T @ target, weights.sum()
        slopes = solve(*whole)
        errors = target - design @ slopes[2]
    held = np.zeros((len(_PENALTIES), len(target)))
    for fold in np.unique(folds):
        rows = folds == fold
        part = weighted[rows].T @ design[rows], weighted[rows].T @ target[rows], weights[rows].sum()
        held[:, rows] = solve(*(a - b for a, b in zip(whole, part, strict=True))) @ design[rows].T
    return slopes / size, held


def absolute(target: Array, fit: Array) -> tuple[Array, Array, Array]:
    """The loss whose minimum is the median."""
    error = fit - target
    weight = 1 / np.maximum(np.abs(error), _KINK)
    return np.abs(error), error * weight, np.minimum(weight, 1)


def size(target: Array, fit: Array) -> tuple[Array, Array, Array]:
    """The loss whose minimum is the logarithm of the mean of a target that is never negative."""
    ratio = target * np.exp(-fit)
    return ratio + fit, 1 - np.minimum(ratio, 8), np.ones(len(fit))


def log_linear(design: Array, target: Array) -> Array:
    """The slopes of the logarithm of the mean size. The design's first column is a constant."""
    slopes = np.zeros(design.shape[1])
    slopes[0] = np.log(target.mean() + 1e-12)
    penalty = np.diag([0.0] + [_PRIOR] * (len(slopes) - 1))
    inverse = np.linalg.inv(design.T @ design + penalty)
    for _ in range(8):  # Fisher scoring
        slopes -= inverse @ (design.T @ size(target, design @ slopes)[1] + penalty @ slopes)
    return slopes


@dataclass
class Forest:
    """Boosted trees for each fold. held: the fit (rows,) of the trees that did not see a row."""

    boosters: list[Any]
    count: int
    held: Array

    @classmethod
    def grow(
        cls,
        table: Array,
        target: Array,
        folds: Index,
        loss: Loss,
        trees: int,
        settings: dict[str, Any],
    ) -> "Forest":
        """Adds trees to all the folds in step, for as long as the held-out loss falls."""
        import xgboost

        settings = settings | {"base_score": 0, "nthread": 1, "verbosity": 0, "max_bin": 32}
        parts = []
        for fold in np.unique(folds):
            out = folds == fold
            if not out.all():
                seen, unseen = (xgboost.DMatrix(table[rows], nthread=1) for rows in (~out, out))
                parts.append((xgboost.Booster(settings, [seen, unseen]), seen, unseen, out))
        best = cls([part[0] for part in parts], 0, np.zeros(len(target)))
        least = loss(target, best.held)[0].mean()
        fits = [np.zeros(seen.num_row()) for _, seen, _, _ in parts]
        for count in range(1, trees + 1):
            held = np.zeros(len(target))
            for (booster, seen, unseen, out), fit in zip(parts, fits, strict=True):
                _, gradient, curvature = loss(target[~out], fit)
                booster.boost(seen, count - 1, grad=gradient, hess=curvature)
                fit[:] = booster.predict(seen, output_margin=True, validate_features=False)
                held[out] = booster.predict(unseen, output_margin=True, validate_features=False)
            if (mean := loss(target, held)[0].mean()) < least - 1e-4:
                least, best.count, best.held = mean, count, held
            elif count - best.count >= _PATIENCE:
                break
        return best

    def predict(self, table: Array) -> Array:
        """(rows,)"""
        if not self.count:
            return np.zeros(len(table))
        span = {"iteration_range": (0, self.count), "predict_type": "margin"}
        return np.mean([one.inplace_predict(table, **span) for one in self.boosters], axis=0)

    def gains(self, columns: int) -> Array:
        """Each feature's share of what the trees gained."""
        gains = np.zeros(columns)
        for booster in self.boosters if self.count else ():
            for name, gain in booster[: self.count].get_score(importance_type="total_gain").items():
                gains[int(name[1:])] += gain
        return gains / (gains.sum() or 1)
