"""From series to anomalies that are comparable across sites and seasons, and back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sitecast.models.base import Unsuitable
from sitecast.models.components.persistence import TINY, autocorrelation, column_mean
from sitecast.models.components.seasons.pooled import Calendar, Pattern, Regression
from sitecast.models.distributions import Array

Transform = Literal["auto", "none", "sqrt", "log"]
Level = Literal["keep", "mean", "trend"]

POWERS = {"none": 1.0, "sqrt": 0.5, "log": 0.0}
_TOGETHER = 8  # series in one VAR, when a transform is chosen for all


@dataclass(frozen=True)
class Anomalies:
    """anomaly = (y ** power - centre) / (scale × spread²), where power 0 is the logarithm.

    powers, scale: (series,). spread: the root of the anomalies' size by season, around 1.
    """

    powers: Array
    centre: Pattern
    scale: Array
    spread: Pattern | None = None

    @classmethod
    def of(
        cls,
        y: Array,
        periods: Sequence[float],
        *,
        transform: Transform,
        level: Level,
        standardize: bool,
        seasonal_spread: bool,
        together: bool = False,
    ) -> "Anomalies":
        """Estimates them from y (time, series). `level` says what is removed beside the seasons.

        together: an automatic transform is the same for all the series.
        """
        regression = Regression(y, Calendar.of(len(y), periods))
        powers = _powers(y, transform, regression, together)
        values = _raise(y, powers)
        centre = regression.pattern(values, trend=level == "trend")
        rest = values - regression.design @ centre.coefficients
        if level == "keep":
            centre.coefficients[0] = 0
        if not standardize:
            return cls(powers, centre, np.ones(len(powers)))
        total = np.sqrt(column_mean((values - column_mean(values)) ** 2))
        scale = np.maximum(np.sqrt(column_mean(rest**2)), 1e-6 * total)
        result = cls(powers, centre, np.where(scale > 0, scale, 1))
        if seasonal_spread and regression.calendar.fourier.waves:
            result = replace(result, spread=_spread(rest / result.scale, regression))
        return result

    def remove(self, y: Array, first: int = 0) -> Array:
        """The anomalies of y (steps, series), which starts at step `first` of the window."""
        centre, size = self.at(first, len(y))
        return (_raise(y, self.powers) - centre) / size

    def restore(self, anomalies: Array, first: int = 0) -> Array:
        """The inverse of `remove`, for (..., steps, series)."""
        centre, size = self.at(first, anomalies.shape[-2])
        values = centre + size * anomalies
        roots, logs = self.powers == 0.5, self.powers == 0
        values[..., roots] = np.maximum(values[..., roots], 0) ** 2
        values[..., logs] = np.exp(np.minimum(values[..., logs], 700))
        return values

    def at(self, first: int, count: int) -> tuple[Array, Array]:
        """The centre (count, series), and the size of one unit of anomaly, from step `first`."""
        steps = np.arange(first, first + count, dtype=float)
        spread = 1.0 if self.spread is None else np.maximum(self.spread.at(steps), 0.4) ** 2
        return self.centre.at(steps), self.scale * spread


def _raise(y: Array, powers: Array) -> Array:
    values = y.copy()
    values[:, powers == 0.5] = np.sqrt(y[:, powers == 0.5])
    values[:, powers == 0] = np.log(y[:, powers == 0])
    return values


def _powers(y: Array, transform: Transform, regression: Regression, together: bool) -> Array:
    """Box and Cox's likelihood, with AR(1) errors; half a series' own and half the group's."""
    lowest = np.nanmin(y, axis=0)
    allowed = {"none": np.ones(len(lowest), dtype=bool), "sqrt": lowest >= 0, "log": lowest > 0}
    if transform != "auto":
        if not allowed[transform].all():
            least = "above zero" if transform == "log" else "from zero up"
            raise Unsuitable(f"needs values {least} for the {transform} transform")
        return np.full(len(lowest), POWERS[transform])
    if not allowed["sqrt"].any():
        return np.ones(len(lowest))
    # A zero stands for anything too small to record, so its Jacobian is taken at a small value.
    small = 0.02 * np.abs(column_mean(y)) * (lowest <= 0)
    log_mean = column_mean(np.log(np.maximum(y, small + TINY)))
    if together:
        powers = [power for name, power in POWERS.items() if allowed[name].all()]
        return np.full(len(lowest), _shared_power(y, powers, log_mean, regression))
    merits = []
    for name, power in POWERS.items():
        _, residuals = regression.solve(_raise(y, np.where(allowed[name], power, 1)))
        variance = column_mean(residuals**2) * (1 - autocorrelation(residuals) ** 2)
        merits.append(np.log(power or 1) + (power - 1) * log_mean - np.log(variance + TINY) / 2)
    gains = np.zeros((3, len(lowest)))
    for row, name in enumerate(["sqrt", "log"], 1):
        gain, fit = merits[row] - merits[0], allowed[name]
        group = np.median(gain[fit]) if fit.any() else 0
        gains[row] = np.where(fit, (gain + group) / 2 - 0.005 - 2 / regression.count, -np.inf)
    return np.array(list(POWERS.values()))[gains.argmax(axis=0)]


def _shared_power(y: Array, powers: list[float], log_mean: Array, regression: Regression) -> float:
    """Box and Cox's likelihood in a VAR, of the other series given a typical one.

    Prices' shared movement grows with their level, which alone would call for a logarithm. But
    that bends a fixed margin between them out of sight, so the shared movement is left out.
    """
    blocks = np.array_split(np.arange(y.shape[1]), -(-y.shape[1] // _TOGETHER))
    price = 0.005 + 2 / np.median(regression.count)

    def merit(power: float) -> float:
        rest = regression.solve(_raise(y, np.full(y.shape[1], power)))[1]
        jacobians = np.log(power or 1) + (power - 1) * log_mean
        alone = jacobians - _log_spreads(rest)
        given = sum(jacobians[b].sum() - _log_volume(rest[:, b]) - alone[b].mean() for b in blocks)
        return float(given / (y.shape[1] - len(blocks)) - (power != 1) * price)

    return max(powers, key=merit)


def _log_spreads(values: Array) -> Array:
    """(series,): the logarithm of the s.d. of each one's AR(1) errors."""
    return np.log(column_mean(values**2) * (1 - autocorrelation(values) ** 2 + 1e-10) + TINY) / 2


def _log_volume(values: Array) -> float:
    """Half the log determinant of the errors of a VAR(1), or of each series' AR(1) if it must."""
    width = values.shape[1]
    size = np.sqrt(column_mean(values**2)) + TINY
    table = np.hstack([values[:-1] / size, values[1:] / size])
    table = table[~np.isnan(table).any(axis=1)]
    if len(table) < 3 * width + 5:
        return float(_log_spreads(values).sum())
    gram = table.T @ table / len(table) + 1e-10 * np.eye(2 * width)
    left = np.linalg.cholesky(gram).diagonal()[width:]
    return float(np.log(left).sum() + np.log(size).sum())


def _spread(standard: Array, regression: Regression) -> Pattern:
    size = np.sqrt(np.abs(standard))  # nearly normal, so that an outlier is not a season
    size = (size + TINY) / (column_mean(size) + TINY)
    pattern = regression.pattern(size, trend=False)
    # The distance of a wandering series from its mean says nothing about the season's noise.
    wanders = autocorrelation(standard) > 0.9
    pattern.coefficients[:, wanders] = 0
    pattern.coefficients[0, wanders] = 1
    return pattern
