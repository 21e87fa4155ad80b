"""The maximal overlap discrete wavelet transform (MODWT) and its multiresolution analysis.

Definitions follow Percival and Walden, Wavelet Methods for Time Series Analysis, chapter 5.
PyWavelets supplies the filters; its own transform needs a length divisible by 2^levels.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Filter = Literal["haar", "d4", "la8"]
Boundary = Literal["periodic", "reflection"]

_PYWAVELETS_NAMES = {"haar": "haar", "d4": "db2", "la8": "sym4"}


def modwt(y: ArrayLike, *, wavelet: Filter = "haar", levels: int) -> Array:
    """(levels + 1, time): the wavelet coefficients W1 … WJ, then the scaling coefficients VJ.

    The coefficients at time t use y[t] and earlier values, wrapping round at the start.
    """
    values = _checked(y, levels)
    return np.fft.irfft(_transfer(wavelet, levels, len(values)) * np.fft.rfft(values), len(values))


def multiresolution(
    y: ArrayLike, *, wavelet: Filter = "haar", levels: int, boundary: Boundary = "reflection"
) -> Array:
    """(levels + 1, time): the details D1 … DJ, then the smooth SJ. The rows add up to y.

    Dj holds the cycles of 2^j to 2^(j+1) periods. The filters are two-sided: near its ends the
    series is mirrored ("reflection") or wrapped round ("periodic").
    """
    values = _checked(y, levels)
    if boundary not in ("periodic", "reflection"):
        raise ValueError(f"The boundary is periodic or reflection, not '{boundary}'.")
    circle = np.concatenate([values, values[::-1]]) if boundary == "reflection" else values
    gain = np.abs(_transfer(wavelet, levels, len(circle))) ** 2
    return np.fft.irfft(gain * np.fft.rfft(circle), len(circle))[:, : len(values)]


def variance_by_scale(y: ArrayLike, *, wavelet: Filter = "haar", levels: int) -> Array:
    """(levels + 1,): y's variance, split among the levels of the MODWT and the smooth.

    The series is mirrored at its ends, since wrapping a trend round would add a jump.
    """
    values = _checked(y, levels)
    circle = np.concatenate([values, values[::-1]]) - values.mean()
    return np.mean(modwt(circle, wavelet=wavelet, levels=levels) ** 2, axis=1)


def dwt(y: ArrayLike, *, wavelet: Filter = "haar", levels: int) -> list[Array]:
    """The decimated transform's W1 … WJ, each half as long as the last, then VJ. It wraps round."""
    import pywt

    smooth, details = _checked(y, levels), []
    for _ in range(levels):
        smooth, detail = pywt.dwt(smooth, _PYWAVELETS_NAMES[wavelet], mode="periodization")
        details.append(detail)
    return [*details, smooth]


def filter_width(wavelet: Filter, level: int) -> int:
    """How many values one coefficient at this level depends on."""
    return (2**level - 1) * (len(_scaling_filter(wavelet)) - 1) + 1


def max_levels(length: int, wavelet: Filter = "haar") -> int:
    """The deepest level whose filter fits inside a series of this length; 0 if none does."""
    level = 0
    while filter_width(wavelet, level + 1) <= length:
        level += 1
    return level


def _scaling_filter(wavelet: Filter) -> Array:
    import pywt

    if wavelet not in _PYWAVELETS_NAMES:
        raise ValueError(f"The wavelet is one of {', '.join(_PYWAVELETS_NAMES)}, not '{wavelet}'.")
    filters = pywt.Wavelet(_PYWAVELETS_NAMES[wavelet])
    # PyWavelets stores the least asymmetric filter in the opposite order to Percival and Walden.
    return np.array(filters.dec_lo if wavelet == "la8" else filters.rec_lo) / np.sqrt(2)


def _transfer(wavelet: Filter, levels: int, length: int) -> NDArray[np.complex128]:
    """(levels + 1, frequency): Hj(f) = H(2^(j-1) f) Π G(2^k f) over k < j - 1, then GJ(f)."""
    low = _scaling_filter(wavelet)
    taps = np.arange(len(low))
    high = low[::-1] * (-1.0) ** taps
    passed = np.ones(length // 2 + 1, dtype=complex)
    rows = []
    for level in range(levels):
        waves = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(length) * 2**level % 1, taps))
        rows.append(passed * (waves @ high))
        passed = passed * (waves @ low)
    return np.array([*rows, passed])


def _checked(y: ArrayLike, levels: int) -> Array:
    values = np.asarray(y, dtype=float)
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
        raise ValueError("A wavelet transform needs one series of two or more values, no gaps.")
    if levels < 1:
        raise ValueError(f"A wavelet transform needs at least one level, not {levels}.")
    return values
