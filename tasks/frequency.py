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


def infer(times: NDArray) -> Frequency:
    """The coarsest grid that holds the times."""
    times = np.unique(times)
    if times.dtype.kind == "i":
        return Frequency("step")
    for unit, code in reversed(_NUMPY_UNIT.items()):
        if (times.astype(f"M8[{code}]") == times).all():
            units = times.astype(f"M8[{code}]").astype(np.int64)
            size = int(np.gcd.reduce(np.diff(units))) or 1
            return Frequency(unit, size, int(units[0] % size))
    raise InputError("The times are not regular.")
