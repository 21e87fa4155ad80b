"""The regular grid of periods that a pipeline's observations lie on."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sitecast.conf.errors import InputError, suggest

Unit = Literal["minute", "day", "business_day", "month", "step"]

_NAMED: dict[str, tuple[Unit, int]] = {
    "hourly": ("minute", 60),
    "daily": ("day", 1),
    "business": ("business_day", 1),
    "weekly": ("day", 7),
    "monthly": ("month", 1),
    "quarterly": ("month", 3),
    "annual": ("month", 12),
    "integer": ("step", 1),
}
_COUNTED: dict[str, tuple[Unit, int]] = {
    "year": ("month", 12),
    "month": ("month", 1),
    "week": ("day", 7),
    "day": ("day", 1),
    "hour": ("minute", 60),
    "minute": ("minute", 1),
    "step": ("step", 1),
}
_NUMPY_UNIT = {"minute": "m", "day": "D", "month": "M"}
# The seasons that the calendar implies, in units, the usual one first.
_CYCLES: dict[Unit, tuple[float, ...]] = {
    "minute": (1440, 10080),
    "day": (7, 365.25),
    "business_day": (5, 365.25 * 5 / 7),
    "month": (12,),
    "step": (),
}
_EPOCH = np.datetime64("1970-01-01")
_DAY = 86400
_USUAL_MINUTES = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720])


@dataclass(frozen=True)
class Frequency:
    """Periods of `size` units, of which number 0 starts `offset` units after 1970-01-01.

    A period's number is its position. Times are `datetime64[s]`, or `int64` for the unit "step".
    """

    unit: Unit
    size: int = 1
    offset: int = 0

    @classmethod
    def parse(cls, name: str) -> "Frequency":
        """The frequency called "monthly", "3 hours" and so on, with no offset."""
        text = name.strip().lower().replace("yearly", "annual")
        if text in _NAMED:
            return cls(*_NAMED[text])
        counted = re.fullmatch(r"([1-9]\d{0,5}) *([a-z]+?)s?", text)
        if counted and counted[2] in _COUNTED:
            unit, size = _COUNTED[counted[2]]
            return cls(unit, size * int(counted[1]))
        raise InputError(
            f"Unknown frequency '{name}'. {suggest(name, _NAMED)} "
            "A count such as '3 hours' also works."
        )

    @property
    def name(self) -> str:
        """The name that `parse` reads."""
        for name, grid in _NAMED.items():
            if grid == (self.unit, self.size):
                return name
        return next(
            f"{self.size // size} {word}s"
            for word, (unit, size) in _COUNTED.items()
            if unit == self.unit and self.size % size == 0
        )

    @property
    def periods(self) -> tuple[float, ...]:
        """The seasonal periods that the calendar implies, the main one first; (1,) for none."""
        lengths = [cycle / self.size for cycle in _CYCLES[self.unit]]
        return tuple(n for n in lengths if n >= 2 and (n % 1 == 0 or n > 12)) or (1.0,)

    def positions(self, times: ArrayLike) -> NDArray[np.int64]:
        """The position of the period that holds each time."""
        stamps = np.asarray(times)
        if self.unit == "step":
            units = stamps.astype(np.int64)
        elif self.unit == "business_day":
            days = np.busday_offset(stamps.astype("M8[D]"), 0, roll="backward")
            units = np.busday_count(_EPOCH, days)
        else:
            units = stamps.astype(f"M8[{_NUMPY_UNIT[self.unit]}]").astype(np.int64)
        return (units - self.offset) // self.size

    def times(self, positions: ArrayLike) -> NDArray:
        """The start of the period at each position."""
        units = np.asarray(positions, dtype=np.int64) * self.size + self.offset
        if self.unit == "step":
            return units
        if self.unit == "business_day":
            return np.busday_offset(_EPOCH, units).astype("M8[s]")
        return units.astype(f"M8[{_NUMPY_UNIT[self.unit]}]").astype("M8[s]")

    def labels(self, times: ArrayLike) -> NDArray[np.str_]:
        """Times in ISO form: dates, with the time of day where periods are shorter than a day."""
        stamps = np.asarray(times)
        if self.unit == "step":
            return stamps.astype(np.int64).astype(str)
        return stamps.astype("M8[s]" if self.unit == "minute" else "M8[D]").astype(str)

    def label(self, position: int) -> str:
        """The ISO form of one period's start."""
        return str(self.labels(self.times([position]))[0])


def infer(times: NDArray, series: NDArray | None = None) -> Frequency | None:
    """The grid that the times lie on, or None if they are irregular.

    `times` (n,) may repeat and come in any order; `series` (n,) numbers each one's series. Gaps
    do not matter, and a few stray times do not change the answer: the caller must look for them.
    """
    series = np.zeros(len(times), dtype=np.int64) if series is None else series
    is_steps = times.dtype.kind == "i"
    ticks = times if is_steps else times.astype("M8[s]").astype(np.int64)
    if np.any(
        (series[1:] < series[:-1]) | ((series[1:] == series[:-1]) & (ticks[1:] < ticks[:-1]))
    ):
        order = np.lexsort((ticks, series))
        ticks, series = ticks[order], series[order]
    follows = (series[1:] == series[:-1]) & (ticks[1:] > ticks[:-1])
    if not follows.any():
        ticks = np.unique(ticks)
        follows = np.ones(len(ticks) - 1, dtype=bool)
    steps = np.diff(ticks)[follows]
    if is_steps:
        return _common_grid("step", ticks)
    if not len(steps):
        return Frequency("minute", 60) if ticks[0] % _DAY else Frequency("day")
    short = np.quantile(steps, 0.25, method="lower")
    if short < 20 * 3600:
        return _minute_grid((ticks + 30) // 60, follows) if short > 55 else None
    days = (ticks // _DAY).astype("M8[D]")
    if short >= 25 * _DAY and not _counts_days(days, follows):
        return _month_grid(days, follows)
    return _day_grid(days, follows)


def is_month_end(days: NDArray) -> NDArray[np.bool_]:
    """Whether each day is one that could be its month's last working day."""
    return (days.astype("M8[D]") + 4).astype("M8[M]") != days.astype("M8[M]")


def _mode(values: NDArray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _common_grid(unit: Unit, units: NDArray) -> Frequency:
    size = int(np.gcd.reduce(units - units[0])) or 1
    return Frequency(unit, size, int(units[0] % size))


def _usual_grid(unit: Unit, units: NDArray, steps: NDArray, size: int) -> Frequency | None:
    """The grid of this size, if nearly every step is close to a whole number of its periods."""
    periods = np.maximum(np.rint(steps / max(size, 1)), 1)
    is_close = np.abs(steps - periods * size) <= (0 if unit == "month" else 0.15 * size)
    if size < 2 or len(steps) < 4 or is_close.mean() < 0.85:
        return None
    return Frequency(unit, size, _mode(units % size))


def _unless_sparse(grid: Frequency, steps: NDArray) -> Frequency | None:
    return None if len(steps) >= 5 and np.median(steps) > 6 * grid.size else grid


def _minute_grid(minutes: NDArray, follows: NDArray) -> Frequency | None:
    steps, common = np.diff(minutes)[follows], _common_grid("minute", minutes)
    nearest = _USUAL_MINUTES[np.abs(steps[:100_000, None] - _USUAL_MINUTES).argmin(axis=1)]
    if common.size >= (size := _mode(nearest)) or common.size == _mode(steps):
        return common
    return _usual_grid("minute", minutes, steps, size) or _unless_sparse(common, steps)


def _day_grid(days: NDArray, follows: NDArray) -> Frequency | None:
    numbers = days.astype(np.int64)
    steps, common = np.diff(numbers)[follows], _common_grid("day", numbers)
    size = _mode(steps)
    if size % 7 == 0 and size > common.size and (grid := _usual_grid("day", numbers, steps, size)):
        return grid
    crosses_weekend = np.busday_count(days.min(), days.max()) < np.ptp(numbers)
    if size == 1 and crosses_weekend and np.is_busday(days).all() and len(np.unique(days)) >= 5:
        return Frequency("business_day")
    return _unless_sparse(common, steps)


def _counts_days(days: NDArray, follows: NDArray) -> bool:
    """Whether long steps are a fixed number of days, as four weeks are, rather than months."""
    into_month = days - days.astype("M8[M]")
    if np.ptp(into_month).astype(int) <= 1 or is_month_end(days).all():
        return False
    steps = np.diff(days.astype(np.int64))[follows]
    size = np.gcd.reduce(steps)
    return bool(size >= 25 and (size % 7 == 0 or len(steps) >= 3))


def _month_grid(days: NDArray, follows: NDArray) -> Frequency:
    months = days.astype("M8[M]").astype(np.int64)
    steps, grid = np.diff(months)[follows], _common_grid("month", months)
    if (size := _mode(steps)) in (3, 6, 12) and size > grid.size:
        grid = _usual_grid("month", months, steps, size) or grid
    if is_month_end(days).mean() > 0.5:
        return Frequency("month", grid.size, (grid.offset + 1) % grid.size)
    if (days == days.astype("M8[M]")).mean() > 0.5:
        return grid
    # A stamp inside a period, such as 2 July, stands for the calendar's period.
    return Frequency("month", grid.size, grid.offset - grid.offset % np.gcd(grid.size, 12).item())
