"""Every version of every stored observation, and what was known when."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.tasks.frequency import Frequency

Name = tuple[str, str]  # site, variable
Rows = NDArray[np.intp]
# Whether the values are those known at the origin: all of them, some, or none.
Vintage = Literal["known", "partly", "latest"]


@dataclass(frozen=True)
class History:
    """Parallel arrays, sorted by series, position and delivery. NaN withdraws a value."""

    names: list[Name]
    series: NDArray[np.int32]
    position: NDArray[np.int64]
    value: NDArray[np.float64]
    delivery: NDArray[np.int32]

    @classmethod
    def of(cls, deliveries: Sequence[pd.DataFrame], frequency: Frequency) -> "History":
        """From tables of site, variable, time and value, oldest first.

        A column `delivery` numbers the rows. A table without it takes the next number, from 1.
        """
        if not deliveries:
            return cls([], np.empty(0, "i4"), np.empty(0, "i8"), np.empty(0), np.empty(0, "i4"))
        coded = [_series_codes(frame) for frame in deliveries]
        names = sorted({name for _, found in coded for name in found})
        number = {name: i for i, name in enumerate(names)}
        series = np.concatenate(
            [np.array([number[name] for name in found], np.int32)[codes] for codes, found in coded]
        )
        position = np.concatenate([frequency.positions(frame["time"]) for frame in deliveries])
        value = np.concatenate([frame["value"].to_numpy(float) for frame in deliveries])
        delivery = _numbers(deliveries)
        key = (series.astype(np.int64) << 36) + (position - position.min(initial=0))
        order = slice(None) if np.all(key[1:] > key[:-1]) else np.lexsort((delivery, key))
        return cls(names, series[order], position[order], value[order], delivery[order])

    def latest(self) -> Rows:
        """The rows in force now."""
        return self._observed(np.flatnonzero(self.newest()))

    def newest(self) -> NDArray[np.bool_]:
        """Marks the last version of each observation."""
        return _last_of_each(self.series, self.position)

    def of_variables(self, variables: Collection[str]) -> NDArray[np.bool_]:
        """Marks the rows of these variables."""
        return np.array([variable in variables for _, variable in self.names], bool)[self.series]

    def arrivals(self, origin: int, targets: Collection[str]) -> "Arrivals":
        """What `cutoff_of` needs to know of these series."""
        target = self.of_variables(targets) & ~np.isnan(self.value)
        later = target & (self.position > origin)
        reach = pd.Series(self.position[target]).groupby(self.delivery[target]).max()
        return Arrivals(bool(np.any(later & self.newest())), reach.to_dict())

    def known_at(
        self, origin: int, targets: Collection[str], cutoff: "Cutoff"
    ) -> tuple[Rows, Vintage]:
        """The rows in force just before the cutoff.

        Periods and series that had not arrived by then take their first version.
        """
        if cutoff.delivery is None:
            return self.latest(), cutoff.vintage
        then = self.delivery < cutoff.delivery
        kept = np.flatnonzero(then)
        kept = kept[_last_of_each(self.series[kept], self.position[kept])]
        unseen = (self.position > cutoff.reach) | ~np.isin(self.series, self.series[kept])
        added = np.flatnonzero(np.roll(self.newest(), 1) & ~then & unseen)
        target = self.of_variables(targets) & ~np.isnan(self.value)
        exact = not np.any(target[added] & (self.position[added] <= origin))
        return self._observed(np.union1d(kept, added)), "known" if exact else "partly"

    def split(self, rows: Rows) -> Iterator[tuple[Name, NDArray[np.int64], NDArray[np.float64]]]:
        """Each series that has any of the rows, with their positions and values."""
        for part in np.split(rows, np.flatnonzero(np.diff(self.series[rows])) + 1):
            if len(part):
                yield self.names[self.series[part[0]]], self.position[part], self.value[part]

    def table(self, rows: Rows, frequency: Frequency) -> pd.DataFrame:
        """Rows as site, variable, time and value."""
        columns = name_columns(self.names, self.series[rows])
        times = frequency.times(self.position[rows])
        return pd.DataFrame({**columns, "time": times, "value": self.value[rows]})

    def _observed(self, rows: Rows) -> Rows:
        return rows[~np.isnan(self.value[rows])]


class Arrivals(NamedTuple):
    """passed: a target now has a value after the origin. reach: each delivery's last position."""

    passed: bool
    reach: dict[int, int]


class Cutoff(NamedTuple):
    """The first delivery that a past origin must not see, and the last position before it.

    Without a delivery the latest rows serve, and `vintage` says whether those were known.
    """

    delivery: int | None = None
    reach: int = 0
    vintage: Vintage = "known"


def cutoff_of(arrivals: Sequence[Arrivals], origin: int) -> Cutoff:
    """The moment at which a target's value from after `origin` first arrived, at any site.

    If the first delivery already passed the origin, nothing says what was known.
    """
    if not any(one.passed for one in arrivals):
        return Cutoff()
    reaches = [pair for one in arrivals for pair in one.reach.items()]
    delivery = min(number for number, reach in reaches if reach > origin)
    before = [reach for number, reach in reaches if number < delivery]
    return Cutoff(delivery, max(before)) if before else Cutoff(vintage="latest")


def name_columns(names: Sequence[Name], index: NDArray) -> dict[str, pd.Categorical]:
    """The site and variable columns of a table whose rows are the series at `index`."""
    return {
        column: pd.Categorical([name[i] for name in names]).take(index)
        for i, column in enumerate(("site", "variable"))
    }


def _numbers(deliveries: Sequence[pd.DataFrame]) -> NDArray[np.int32]:
    numbers, last = [], 0
    for frame in deliveries:
        given = frame["delivery"].to_numpy() if "delivery" in frame else last + 1
        numbers.append(np.full(len(frame), given, np.int32))
        last = int(np.max(given, initial=last))
    return np.concatenate(numbers)


def _series_codes(frame: pd.DataFrame) -> tuple[NDArray, list[Name]]:
    site, variable = (frame[column].astype("category").cat for column in ("site", "variable"))
    sites, variables = list(site.categories), list(variable.categories)
    width = len(variables)
    codes, pairs = pd.factorize(site.codes.to_numpy(np.int64) * width + variable.codes.to_numpy())
    return codes, [(sites[pair // width], variables[pair % width]) for pair in pairs]


def _last_of_each(series: NDArray, position: NDArray) -> NDArray[np.bool_]:
    last = np.ones(len(series), bool)
    last[:-1] = (series[1:] != series[:-1]) | (position[1:] != position[:-1])
    return last
