"""The series as they stood at one origin."""

import hashlib
import re
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from sitecast.conf.errors import InputError
from sitecast.conf.settings import Settings
from sitecast.models.distributions import Array
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.store.delivery import Contents
from sitecast.tasks.store.history import History, Name, Vintage


@dataclass(frozen=True, eq=False)
class Series:
    """Values on the grid from position `start`, with NaN in the gaps and none at either end."""

    site: str
    variable: str
    start: int
    values: Array
    known: tuple["Series", ...] = ()  # covariates that are known ahead
    past: tuple["Series", ...] = ()  # covariates that are not

    @property
    def name(self) -> Name:
        return self.site, self.variable

    @property
    def end(self) -> int:
        """The position of the last value."""
        return self.start + len(self.values) - 1

    def between(self, first: int, last: int) -> Array:
        """The values at the positions first to last, with NaN outside the series."""
        low, high = max(first, self.start), min(last, self.end)
        inside = self.values[low - self.start : max(high + 1, low) - self.start]
        if (low, high) == (first, last):
            return inside
        values = np.full(max(last - first + 1, 0), np.nan)
        values[low - first : low - first + len(inside)] = inside
        return values


@dataclass(frozen=True)
class Panel:
    """The target series, cut at `origin`: the last period that any of them has."""

    frequency: Frequency
    periods: tuple[float, ...]
    origin: int
    series: list[Series]
    empty: list[Name] = field(default_factory=list)
    vintage: Vintage = "known"

    def fingerprint(self) -> str:
        """A digest of the data."""
        digest = hashlib.sha256(repr((self.frequency, self.periods, self.empty)).encode())
        for target in self.series:
            for series in (target, *target.known, *target.past):
                digest.update(repr((series.name, series.start, len(series.values))).encode())
                digest.update(series.values.tobytes())
        return digest.hexdigest()[:16]


def position_of(time: str | int, frequency: Frequency, setting: str) -> int:
    """The period that holds an ISO time, a year or a step number, given as `setting`."""
    text = str(time).strip()
    try:
        if frequency.unit == "step":
            return int(frequency.positions([int(text)])[0])
        if re.fullmatch(r"\d{4}(-\d\d)?", text):
            stamp = np.datetime64(text, "s")
        else:
            stamp = np.datetime64(datetime.fromisoformat(text).replace(tzinfo=None), "s")
    except (ValueError, OverflowError):
        form = "a step number" if frequency.unit == "step" else "a time such as 2020-12-31"
        raise InputError(f"{setting} must be {form}, not '{time}'.") from None
    return int(frequency.positions([stamp])[0])


def no_data_by(origin: int, first: int, frequency: Frequency) -> InputError:
    label = frequency.label
    return InputError(f"There is no data by {label(origin)}: it starts at {label(first)}.")


def panel_at(history: History, contents: Contents, settings: Settings, as_of: int | None) -> Panel:
    """What was known at the position `as_of`, or now."""
    frequency, roles = contents.frequency, contents.roles
    limit = int(history.position.max()) if as_of is None else as_of
    rows, vintage = history.known_at(limit, contents.targets)
    found = [part for part in history.split(rows) if part[0][1] in roles]
    targets = [part for part in found if roles[part[0][1]] == "target"]
    ends = [int(at[at <= limit][-1]) for _, at, _ in targets if at[0] <= limit]
    if not ends:
        raise no_data_by(limit, min(int(at[0]) for _, at, _ in targets), frequency)
    origin = max(ends)
    covariates: dict[str, dict[str, Series]] = {v: {} for v in roles if roles[v] != "target"}
    for name, at, values in found:
        if name[1] in covariates:
            last = origin if roles[name[1]] == "past" else int(at[-1])
            covariates[name[1]][name[0]] = Series(*name, *_on_grid(at, values, last))

    def covariates_of(site: str, role: str) -> tuple[Series, ...]:
        # A covariate that has one site serves every site.
        return tuple(
            next(iter(by_site.values())) if len(by_site) == 1 else by_site[site]
            for variable, by_site in covariates.items()
            if roles[variable] == role and (len(by_site) == 1 or site in by_site)
        )

    series = [
        Series(
            *name,
            *_on_grid(at, values, origin),
            covariates_of(name[0], "known"),
            covariates_of(name[0], "past"),
        )
        for name, at, values in targets
        if at[0] <= origin
    ]
    named = {name for name in contents.empty if roles.get(name[1], "target") == "target"}
    empty = sorted((named | {name for name, _, _ in targets}) - {one.name for one in series})
    periods = tuple(settings.period) or frequency.periods
    return Panel(frequency, periods, origin, series, empty, vintage)


def _on_grid(positions: NDArray[np.int64], values: Array, last: int) -> tuple[int, Array]:
    start = int(positions[0])
    count = int(np.searchsorted(positions, last, side="right"))
    grid = np.full(positions[count - 1] - start + 1 if count else 0, np.nan)
    grid[positions[:count] - start] = values[:count]
    return start, grid
