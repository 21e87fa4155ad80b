"""The wavelet estimate of a trend in y (time,), and its test. NaN marks a gap."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sitecast.analysis.result import Array, Inference, observed
from sitecast.analysis.wavelets import Filter, multiresolution, variance_by_scale

_LEAST = 16
_FINEST = 3  # levels below the coarsest at which the dependence is judged
_PHIS = np.linspace(-0.9, 0.995, 120)


def wavelet_trend(y: ArrayLike, wavelet: Filter = "haar") -> Array:
    """The multiresolution smooth at the level that `wavelet_test` uses: (time,).

    Gaps are bridged by straight lines for the transform, and are NaN in the result.
    """
    times, bridged = _bridged(y)
    parts = multiresolution(bridged, wavelet=wavelet, levels=_level(len(bridged)))
    smooth = np.full(np.shape(y), np.nan)
    smooth[times] = parts[-1][times - times[0]]
    return smooth


def scale_variances(y: ArrayLike, wavelet: Filter = "haar") -> Array:
    """The variance at each level down to that of `wavelet_trend`, then the trend's own."""
    bridged = _bridged(y)[1]
    return variance_by_scale(bridged, wavelet=wavelet, levels=_level(len(bridged)))


def wavelet_test(y: ArrayLike) -> Inference:
    """Almasri, Locking and Shukur's test that the coarsest scales hold more energy than noise.

    The Haar scaling coefficients at level J are the means of blocks of 2^J periods, so the
    statistic is the F of their analysis of variance, which needs no gap filling. The trend need
    not be monotonic. The p-value allows for AR(1) noise; `p_independent` is their own.
    """
    from scipy.special import fdtrc

    times, values = observed(y, _LEAST)
    times = times - times[0]
    level = _level(int(times[-1]) + 1)
    statistic, df, share = _anova(values, times >> level)
    # Means of short stretches show the slow swings that lag 1 of a long series would not.
    fine = max(0, level - _FINEST)
    kept, stretch, sizes = np.unique(times >> fine, return_inverse=True, return_counts=True)
    p_value = _dependent_p(kept, np.bincount(stretch, values) / sizes, level - fine)
    details = {"level": level, "share": share, "p_independent": float(fdtrc(*df, statistic))}
    return Inference("wavelet_trend", statistic, p_value, details)


def _anova(values: Array, labels: NDArray) -> tuple[float, tuple[int, int], float]:
    """F, its degrees of freedom, and the share of the variance that lies between the blocks."""
    _, block, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    smooth = (np.bincount(block, values) / sizes)[block]
    coarse, fine = float(smooth.var()), float(np.var(values - smooth))
    df = len(sizes) - 1, len(values) - len(sizes)
    if not fine:
        return math.inf if coarse else 0.0, df, float(coarse > 0)
    return coarse / df[0] / (fine / df[1]), df, coarse / (coarse + fine)


def _dependent_p(times: NDArray, values: Array, level: int) -> float:
    """F's tail under AR(1) noise, averaged over its coefficient by how well each fits.

    The coefficient is judged about a line with two bends, so that a trend hardly raises it.
    """
    from scipy.special import fdtrc

    blocks, n = times >> level, len(values)
    statistic, (between, within), _ = _anova(values, blocks)
    if within < 3:
        return 1.0
    knots = np.linspace(0, times[-1], 4)
    basis = np.clip(1 - np.abs(times[:, None] - knots) / knots[1], 0, None)
    detrend = np.eye(n) - basis @ np.linalg.pinv(basis)
    rest = detrend @ (values - values.mean())
    rho = rest[1:] @ rest[:-1] / (rest @ rest) if rest.std() > 1e-9 * values.std() else 0.0
    apart = np.abs(times[:, None] - times).ravel()
    powers = _PHIS[:, None] ** np.arange(times[-1] + 1)

    def mean(form: Array) -> Array:
        """Of e' form e, for each of `_PHIS`."""
        return powers @ np.bincount(apart, form.ravel())

    expected = mean(detrend[:, 1:] @ detrend[:-1]) / mean(detrend) * (1 - 2 / n)
    variance = (1 - expected**2) / n
    misfit = (rho - expected) ** 2 / variance + np.log(variance)
    weights = np.exp((misfit.min() - misfit) / 2)
    same = blocks[:, None] == blocks
    averaging = same / same.sum(axis=0)
    scale = mean(averaging - 1 / n) / between / (mean(np.eye(n) - averaging) / within)
    return float(weights @ fdtrc(between, within, statistic / scale) / weights.sum())


def _bridged(y: ArrayLike) -> tuple[NDArray[np.intp], Array]:
    times, values = observed(y, _LEAST)
    return times, np.interp(np.arange(times[0], times[-1] + 1), times, values)


def _level(span: int) -> int:
    """The deepest level that leaves four blocks."""
    return (span // 4).bit_length() - 1
