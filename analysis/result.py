"""What a statistical test returns, and how it declines."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


class Untestable(ValueError):
    """The data does not allow the test. The message says why, in terms of the data."""


@dataclass(frozen=True)
class Inference:
    """One test's outcome. `details` holds its estimates and settings, as plain values."""

    name: str
    statistic: float
    p_value: float
    details: Mapping[str, Any] = field(default_factory=dict)


def observed(y: ArrayLike, least: int) -> tuple[NDArray[np.intp], Array]:
    """The positions and values of y (time,) that are not NaN.

    Raises `Untestable` if they are fewer than `least`, or all the same.
    """
    series = np.asarray(y, dtype=float)
    if series.ndim != 1:
        raise ValueError(f"y must be shaped (time,), not {series.shape}.")
    if np.isinf(series).any():
        raise ValueError("y holds infinite values. Mark a missing value with NaN.")
    positions = np.flatnonzero(~np.isnan(series))
    values = series[positions]
    if len(values) < least:
        raise Untestable(f"needs {least} values, has {len(values)}")
    if np.ptp(values) <= 1e-13 * np.abs(values).max():
        raise Untestable("the values are all the same")
    return positions, values
