"""Forecast accuracy. A metric that is undefined is NaN, never infinite."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Axes = int | tuple[int, ...]

ERRORS = ("mae", "mse", "rmse", "mape", "smape", "mase", "relative_rmse", "pinball")


def mase_scale(y: Array, period: int) -> float:
    """The mean absolute error of the seasonal naive forecast within y, or NaN if it is zero."""
    for lag in (period, 1):
        changes = np.abs(y[lag:] - y[:-lag])
        changes = changes[~np.isnan(changes)]
        if len(changes):
            return float(changes.mean()) or np.nan
    return np.nan


def cell_scores(
    actual: Array, forecast: Array, last: Array, scale: Array, levels: Sequence[float]
) -> dict[str, Array]:
    """What each forecast adds to each metric; NaN where it or the actual value is missing.

    actual: any shape. last, the value at the origin, and scale broadcast against it.
    forecast: (*actual.shape, 1 + 2 × levels): the point, then each level's lower and upper bound.
    """
    point = forecast[..., 0]
    error = np.abs(actual - point)
    blank = error * 0
    total = np.abs(actual) + np.abs(point)
    quantiles = np.array([0.5, *((100 + s * level) / 200 for level in levels for s in (-1, 1))])
    miss = actual[..., None] - forecast
    scores = {
        "mae": error,
        "mse": error**2,
        "mape": 100 * ratio(error, np.abs(actual)),
        "smape": 200 * error / np.where(total == 0, 1, total),
        "mase": ratio(error, scale),
        "naive_mse": (actual - last) ** 2 + blank,
        "direction": (np.sign(point - last) == np.sign(actual - last)) + blank,
        "pinball": np.maximum(quantiles * miss, (quantiles - 1) * miss).mean(axis=-1),
    }
    for i, level in enumerate(levels):
        inside = (miss[..., 2 * i + 1] >= 0) & (miss[..., 2 * i + 2] <= 0)
        scores[f"coverage_{level:g}"] = inside + blank
    return scores


def summarise(scores: dict[str, Array], axis: Axes) -> dict[str, Array]:
    """The metrics of `cell_scores` over some axes. One undefined term leaves a metric undefined."""
    scored = ~np.isnan(scores["mae"])
    count = scored.sum(axis=axis)
    means = {
        name: ratio(np.where(scored, v, 0).sum(axis=axis), count) for name, v in scores.items()
    }
    means["rmse"] = np.sqrt(means["mse"])
    means["relative_rmse"] = np.sqrt(ratio(means["mse"], means.pop("naive_mse")))
    return {name: means[name] for name in ERRORS} | means


def mean_known(values: Array, axis: Axes | None = None) -> Array:
    """The mean of the values that are not NaN, and NaN without a warning if there are none."""
    return ratio(np.nansum(values, axis=axis), (~np.isnan(values)).sum(axis=axis))


def ratio(above: ArrayLike, below: ArrayLike) -> Array:
    """above / below, with NaN where that is not finite."""
    with np.errstate(all="ignore"):
        quotient = np.true_divide(above, below)
    return np.where(np.isfinite(quotient), quotient, np.nan)
