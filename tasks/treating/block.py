"""One variable's series side by side, up to one origin, as the rules work on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.conversion import Conversion
from sitecast.tasks.panel.series import Series
from sitecast.tasks.panel.windows import Rules
from sitecast.tasks.store.history import Name


class Finding(NamedTuple):
    """What a rule found in one series. `sentences` says what each kind's value is.

    start, end: the positions that it is about, if any. applied: it was acted on.
    """

    name: Name
    kind: str
    start: int | None = None
    end: int | None = None
    value: float = np.nan
    applied: bool = True


@dataclass(frozen=True)
class Treated:
    """A series as the models see it, and the way back."""

    series: Series
    conversion: Conversion | None


class Block:
    """y: (time, series), from the position `start` to the origin. The rules change it in place.

    slack, factor, shift, total, carried: (horizon, series) or (series,), as in `Conversion`.
    steps: (horizon,), which all the series share.
    """

    def __init__(
        self, series: Sequence[Series], origin: int, rules: Rules, frequency: Frequency
    ) -> None:
        self.series, self.origin, self.rules, self.frequency = [*series], origin, rules, frequency
        self.start = min(origin, *(one.start for one in series))
        if rules.history:
            self.start = max(self.start, origin - rules.history + 1)
        self.given = np.column_stack([one.between(self.start, origin) for one in series])
        self.y = self.given.copy()
        self.found: list[Finding] = []
        shape = rules.horizon, len(series)
        self.slack, self.factor, self.shift = np.zeros(shape), np.ones(shape), np.zeros(shape)
        self.total, self.carried = np.full(len(series), np.nan), np.zeros(shape, bool)
        self.steps = np.arange(rules.horizon)

    @property
    def positions(self) -> NDArray[np.int64]:
        """Of the rows, and then of the horizon."""
        return np.arange(self.start, self.origin + self.rules.horizon + 1)

    def record(
        self,
        column: int,
        kind: str,
        rows: tuple[int, int] | None = None,
        value: float = np.nan,
        *,
        applied: bool = True,
    ) -> None:
        """rows: the first and the last that it is about."""
        start, end = (self.start + int(row) for row in rows) if rows else (None, None)
        name = self.series[column].name
        self.found.append(Finding(name, kind, start, end, float(value), applied))

    def treated(self) -> dict[Name, Treated]:
        """The series that the rules have touched."""
        moved = bool(np.any(self.steps != np.arange(len(self.steps))))
        changed = ((self.y != self.given) & ~(np.isnan(self.y) & np.isnan(self.given))).any(axis=0)
        converted = ((self.slack != 0) | (self.factor != 1) | (self.shift != 0)).any(axis=0)
        converted |= ~np.isnan(self.total) | moved
        found = {}
        for i in np.flatnonzero(changed | converted).tolist():
            first = int(np.isfinite(self.y[:, i]).argmax())
            one = replace(self.series[i], start=self.start + first, values=self.y[first:, i].copy())
            affine = (part[:, i].copy() for part in (self.slack, self.factor, self.shift))
            slack, factor, shift = affine
            total, carried = float(self.total[i]), self.carried[:, i].copy()
            back = Conversion(slack, factor, shift, self.steps, total, carried)
            found[one.name] = Treated(one, back if converted[i] else None)
        return found


def last_rows(y: Array) -> NDArray[np.intp]:
    """(series,): the row of each one's last value, or -1."""
    known = ~np.isnan(y)
    return np.where(known.any(axis=0), len(y) - 1 - known[::-1].argmax(axis=0), -1)


def quantile_of_known(values: Array, share: float = 0.5) -> Array:
    """Over the first axis; NaN where no value is known. NumPy's own takes a column at a time."""
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0, keepdims=True)
    rank = share * np.maximum(count - 1, 0)
    low, high = (
        np.take_along_axis(ordered, f(rank).astype(int), 0)[0] for f in (np.floor, np.ceil)
    )
    return (low + high) / 2
