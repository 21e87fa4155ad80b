"""ARMA errors inside another model, fitted by conditional least squares."""

from typing import NamedTuple

import numpy as np

from sitecast.models.components import noise
from sitecast.models.distributions import Array

PARTIAL_LIMIT = 0.98


def series_ratio(top: Array, bottom: Array, length: int) -> Array:
    """The first coefficients of top(B) / bottom(B), where bottom starts with one."""
    from sitecast.models.kernels.polynomials import divide

    return divide(np.ascontiguousarray(top), np.ascontiguousarray(bottom), length)


class Arma(NamedTuple):
    """ar(B) z = ma(B) e. Each polynomial starts with one."""

    ar: Array
    ma: Array

    @classmethod
    def from_partials(cls, partials: Array, p: int) -> "Arma":
        """Stationary and invertible, from p + q values in (-1, 1)."""
        return cls(*(np.append(1, -noise.from_partials(part)) for part in np.split(partials, [p])))

    @property
    def params(self) -> dict[str, float]:
        """The coefficients, with R's signs."""
        ma = {f"ma{lag}": float(weight) for lag, weight in enumerate(self.ma[1:], 1)}
        return noise.coefficients(-self.ar[1:]) | ma

    def errors(self, z: Array) -> Array:
        """e (time,), where both are zero before the start."""
        return series_ratio(np.convolve(z, self.ar), self.ma, len(z))

    def values(self, errors: Array, length: int) -> Array:
        """z (length,), where the errors are zero after their end."""
        return series_ratio(np.convolve(errors, self.ma), self.ar, length)
