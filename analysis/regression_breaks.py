"""Breaks in the coefficients of a regression (Bai and Perron 1998, 2003)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sitecast.analysis.result import Array, Inference, Untestable
from sitecast.analysis.segmentation import best_cuts
from sitecast.analysis.tails import simulated_p

_CANDIDATES = 200  # break dates that are considered: every date, in a shorter record
_DRAWS = 499


def regression_breaks(
    y: ArrayLike, x: ArrayLike, *, trim: float = 0.15, breaks: int | None = None, most: int = 5
) -> Inference:
    """Dates the changes in y (time,) = a constant + x (time, k) b, all of whose terms may break.

    Each stretch holds at least `trim` of the rows that have no NaN. The BIC chooses up to `most`
    breaks, unless their number is given. `positions` has the first row of each new stretch, and
    `coefficients` each stretch's constant and b. The statistic is sup F for one break against
    none, per term. Its p-value is by Hansen's (2000) fixed-regressor bootstrap, which allows x
    to hold lags of y or to trend, and the errors' spread to change.
    """
    table = np.column_stack([np.ones(np.shape(y)), x, y]).astype(float)
    times = np.flatnonzero(np.isfinite(table).all(axis=1))
    table = table[times]
    n, k = len(table), table.shape[1] - 1
    shortest = max(k + 2, int(trim * n))
    if n < (least := max(20, ((breaks or 1) + 1) * shortest)):
        raise Untestable(f"needs {least} complete rows, has {n}")
    standard = table - table.mean(axis=0) * (np.arange(k + 1) > 0)
    standard /= np.maximum(np.linalg.norm(standard, axis=0), 1e-300)
    if np.linalg.svd(standard, compute_uv=False)[-1] < 1e-7:
        raise Untestable("one series is an exact combination of the others")
    basis = np.linalg.qr(standard[:, :-1])[0]
    errors = standard[:, -1] - basis @ (basis.T @ standard[:, -1])
    errors /= np.linalg.norm(errors)
    grid = np.linspace(0, n, min(n, _CANDIDATES) + 1).round().astype(int)
    grams = _running(basis[:, :, None] * basis[:, None])[grid]
    grams += 1e-12 * np.arange(len(grid))[:, None, None] * np.eye(k)  # a stretch may be constant

    inner = (grid >= shortest) & (grid <= n - shortest)
    if not inner.any():
        raise Untestable("no date leaves enough rows on both sides")
    weights = np.linalg.inv(grams[inner]) + np.linalg.inv(grams[-1] - grams[inner])

    def best_share(e: Array) -> Array:
        """(batch,): the most that one break explains of what the regression leaves of e."""
        e = e - basis @ (basis.T @ e)
        sums = _running(basis[:, :, None] * e[:, None])[grid[inner]]
        return (sums * (weights @ sums)).sum(axis=1).max(axis=0) / (e**2).sum(axis=0)

    share = min(float(best_share(errors[:, None])[0]), 1 - 1e-12)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (n, _DRAWS))
    p_value = simulated_p(share, best_share(errors[:, None] * signs))

    found = _partitions(
        grid, grams, _running(basis * errors[:, None])[grid], shortest, breaks or most
    )
    if breaks is None:
        price = (k + 1) * math.log(n)
        breaks = min(found, key=lambda m: n * math.log(max(1 - found[m][0], 1e-12)) + m * price)
    elif breaks not in found:
        raise Untestable(f"has no room for {breaks} breaks that far apart")
    edges = found[breaks][1]
    fits = [np.linalg.lstsq(part[:, :-1], part[:, -1])[0] for part in np.split(table, edges)]
    details = {"positions": times[edges].tolist(), "coefficients": [b.tolist() for b in fits]}
    statistic = share / k / ((1 - share) / (n - 2 * k))
    return Inference("regression_breaks", statistic, p_value, details)


def _running(values: Array) -> Array:
    """The sums of the first 0, 1, … rows."""
    return np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])


def _partitions(
    grid: np.ndarray, grams: Array, moments: Array, shortest: int, most: int
) -> dict[int, tuple[float, list[int]]]:
    """For each number of breaks, the most that can be explained, and by breaks at which rows."""
    first, last = np.nonzero(grid - grid[:, None] >= shortest)
    sums = (moments[last] - moments[first])[..., None]
    gains = np.full((len(grid), len(grid)), -np.inf)
    gains[first, last] = (sums * np.linalg.solve(grams[last] - grams[first], sums)).sum(axis=(1, 2))
    found: dict[int, tuple[float, list[int]]] = {0: (0.0, [])}
    for count, (gain, ends) in enumerate(best_cuts(gains, most), 1):
        found[count] = gain, grid[ends[:-1]].tolist()
    return found
