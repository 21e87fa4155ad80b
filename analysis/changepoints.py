"""Tests of randomness, and of shifts in the level of y (time,). They assume no seasonality.

NaN is skipped. A shift's `position` is the index in y of the first value at the new level; `before`
and `after` are the means on either side. The null hypothesis is that the values are independent
and alike, so a trend or persistence also rejects it.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sitecast.analysis.kendall import ranks, tied_pairs
from sitecast.analysis.resampling import null_draws
from sitecast.analysis.residuals import turning_points
from sitecast.analysis.result import Array, Inference, Untestable, observed
from sitecast.analysis.segmentation import best_cuts
from sitecast.analysis.tails import normal_p, simulated_p

_LEAST = 10
_CANDIDATES = 500  # break dates that the search over all partitions considers


def wallis_moore(y: ArrayLike) -> Inference:
    """The phase-frequency test: are there as many runs up and down as in a random order?"""
    values = observed(y, _LEAST)[1]
    n = len(values)
    if tied_pairs(values) > 0.01 * n * (n - 1):
        # Dry months repeat zero. Passing over so many ties would look like long phases.
        turns = turning_points(values).statistic
    else:
        steps = np.diff(values)
        turns = float(np.count_nonzero(np.diff(steps[steps != 0] > 0)))
    phases, expected = turns - 1, (2 * n - 7) / 3
    z = max(0, abs(phases - expected) - 0.5 * (n <= 30)) / math.sqrt((16 * n - 29) / 90)
    return Inference("wallis_moore", z, normal_p(z), {"phases": phases, "expected": expected})


def wald_wolfowitz(y: ArrayLike) -> Inference:
    """The serial test: Σ y[t] y[t + 1], taken round the circle, against its permutation moments."""
    x = _standard(observed(y, _LEAST)[1])
    n, s2, s4 = len(x), np.sum(x**2), np.sum(x**4)
    mean = -s2 / (n - 1)
    variance = (s2**2 - s4) / (n - 1) + (s2**2 - 2 * s4) / ((n - 1) * (n - 2)) - mean**2
    if variance < 1e-9:
        raise Untestable("all values but one are the same")
    z = float(x @ np.roll(x, 1) - mean) / math.sqrt(variance)
    return Inference("wald_wolfowitz", z, normal_p(z))


def pettitt(y: ArrayLike) -> Inference:
    """Pettitt's rank test for one shift, with his p-value, which errs on the high side."""
    times, values = observed(y, _LEAST)
    n = len(values)
    u = np.abs(np.cumsum(2 * ranks(values) - (n + 1))[:-1])
    p_value = min(1.0, 2 * math.exp(-6 * u.max() ** 2 / (n**3 + n**2)))
    return Inference("pettitt", float(u.max()), p_value, _shift(times, values, u))


def buishand_range(y: ArrayLike) -> Inference:
    """Buishand's test by the range of the cumulative departures from the mean, R / √n."""

    def statistic(sums: Array, n: int) -> Array:
        return (sums.max(axis=-1).clip(min=0) - sums.min(axis=-1).clip(max=0)) / math.sqrt(n)

    return _cumulative_test("buishand_range", y, statistic, np.abs)


def buishand_u(y: ArrayLike) -> Inference:
    """Buishand's test by the mean square of the cumulative departures from the mean."""
    return _cumulative_test(
        "buishand_u", y, lambda sums, n: np.sum(sums**2, axis=-1) / (n * (n + 1)), np.abs
    )


def snht(y: ArrayLike) -> Inference:
    """Alexandersson's standard normal homogeneity test, the most sensitive near the ends."""
    return _cumulative_test("snht", y, lambda sums, _: _explained(sums).max(axis=-1), _explained)


def bai_perron(y: ArrayLike, *, trim: float = 0.15, most: int = 5) -> Inference:
    """Bai and Perron's least-squares breaks in the mean, with their number chosen by the BIC.

    Each stretch holds at least `trim` of the values. `positions` has the start of each new level,
    and may be empty; `means` has every level. The statistic is sup F for one break against none.
    """
    times, values = observed(y, 20)
    x, n = _standard(values), len(values)
    shortest = max(2, int(trim * n))

    def explained(batch: Array) -> Array:
        return _explained(_sums(batch))[..., shortest - 1 : n - shortest].max(axis=-1)

    best = float(explained(x))
    left = n - 1 - best
    statistic = (n - 2) * best / left if left > 1e-9 else math.inf
    breaks = _best_breaks(x, shortest, most)
    details = {
        "positions": [int(times[k]) for k in breaks],
        "means": [float(part.mean()) for part in np.split(values, breaks)],
    }
    return Inference("bai_perron", statistic, simulated_p(best, null_draws(explained, x)), details)


def _standard(values: Array) -> Array:
    return (values - values.mean()) / values.std(ddof=1)


def _sums(x: Array) -> Array:
    return np.cumsum(x[..., :-1], axis=-1)


def _explained(sums: Array) -> Array:
    """The sum of squares that a shift after each value explains: S_k² n / (k (n − k))."""
    n = sums.shape[-1] + 1
    k = np.arange(1, n)
    return sums**2 * (n / (k * (n - k)))


def _shift(times: NDArray, values: Array, evidence: Array) -> dict[str, Any]:
    k = int(evidence.argmax()) + 1
    before, after = float(values[:k].mean()), float(values[k:].mean())
    return {"position": int(times[k]), "before": before, "after": after}


def _cumulative_test(
    name: str,
    y: ArrayLike,
    statistic: Callable[[Array, int], Array],
    evidence: Callable[[Array], Array],
) -> Inference:
    """The p-value comes from shuffling y, since tables for normal data mislead on rainfall."""
    times, values = observed(y, _LEAST)
    x, n = _standard(values), len(values)
    found = float(statistic(_sums(x), n))
    draws = null_draws(lambda batch: statistic(_sums(batch), n), x)
    return Inference(
        name, found, simulated_p(found, draws), _shift(times, values, evidence(_sums(x)))
    )


def _best_breaks(x: Array, shortest: int, most: int) -> list[int]:
    """Dynamic programming over a grid of dates; each break then moves to its best exact date."""
    n = len(x)
    sums = np.concatenate([[0], np.cumsum(x)])
    grid = np.linspace(0, n, min(n, _CANDIDATES) + 1).round().astype(int)
    lengths = grid - grid[:, None]
    gains = (sums[grid] - sums[grid, None]) ** 2 / np.maximum(lengths, 1)
    gains[lengths < shortest] = -np.inf
    partitions = [[0, n]]
    for _, ends in best_cuts(gains, min(most, n // shortest - 1)):
        edges = [0, *grid[ends].tolist()]
        for i in range(1, len(edges) - 1):
            part = x[edges[i - 1] : edges[i + 1]]
            evidence = _explained(_sums(part - part.mean()))[shortest - 1 : len(part) - shortest]
            edges[i] = edges[i - 1] + shortest + int(evidence.argmax())
        partitions.append(edges)

    def bic(edges: list[int]) -> float:
        left = n - 1 - sum((sums[b] - sums[a]) ** 2 / (b - a) for a, b in pairwise(edges))
        return n * math.log(max(left / n, 1e-12)) + 2 * len(edges) * math.log(n)

    return min(partitions, key=bic)[1:-1]
