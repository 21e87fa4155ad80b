"""The series as they stood at one origin."""

import hashlib
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from sitecast.conf.errors import InputError
from sitecast.conf.settings import Settings
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.census import Extent, count_series
from sitecast.tasks.panel.series import Series, on_grid
from sitecast.tasks.store.delivery import Contents
from sitecast.tasks.store.history import Cutoff, History, Name, Vintage, cutoff_of


@dataclass(frozen=True)
class Panel:
    """Target series, cut at `origin`: the last period that any series of the pipeline has.

    neighbours: series of other partitions, which the joint models see but do not forecast.
    """

    frequency: Frequency
    periods: tuple[float, ...]
    origin: int
    series: list[Series]
    empty: list[Name] = field(default_factory=list)
    vintage: Vintage = "known"
    neighbours: list[Series] = field(default_factory=list)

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


def last_position_of(time: str | int, frequency: Frequency, setting: str) -> int:
    """`position_of`, but the last period of a year, month or day that holds several."""
    first, text = position_of(time, frequency, setting), str(time).strip()
    if frequency.unit == "step" or not re.fullmatch(r"\d{4}(-\d\d){0,2}", text):
        return first
    return int(frequency.positions([(np.datetime64(text) + 1).astype("M8[s]") - 1])[0])


def panel_at(history: History, contents: Contents, settings: Settings, as_of: int | None) -> Panel:
    """What was known at the position `as_of`, or now, of a history that is held whole."""
    cutoff = Cutoff()
    if as_of is not None:
        cutoff = cutoff_of([history.arrivals(as_of, contents.targets)], as_of)
    census = count_series(history, contents, as_of, cutoff, settings.history)
    panel = panel_of(history, contents, settings, census.extent(contents, as_of, cutoff))
    return replace(panel, empty=census.empty_series(contents))


def panel_of(
    history: History,
    contents: Contents,
    settings: Settings,
    extent: Extent,
    neighbours: Collection[str] = (),
) -> Panel:
    """The series of a history. Those of the sites in `neighbours` only serve the joint models."""
    frequency, roles, origin = contents.frequency, contents.roles, extent.origin
    rows, _ = history.known_at(origin, contents.targets, extent.cutoff)
    found = [part for part in history.split(rows) if part[0][1] in roles]
    covariates: dict[str, dict[str, Series]] = {v: {} for v in roles if roles[v] != "target"}
    for name, at, values in found:
        if name[1] in covariates:
            last = origin if roles[name[1]] == "past" else int(at[-1])
            covariates[name[1]][name[0]] = Series(*name, *on_grid(at, values, last))

    def covariates_of(site: str, role: str) -> tuple[Series, ...]:
        return tuple(
            by_site[owner]
            for variable, by_site in covariates.items()
            if roles[variable] == role and (owner := extent.shared.get(variable, site)) in by_site
        )

    series = [
        Series(
            *name,
            *on_grid(at, values, origin),
            covariates_of(name[0], "known"),
            covariates_of(name[0], "past"),
        )
        for name, at, values in found
        if roles[name[1]] == "target" and at[0] <= origin
    ]
    return Panel(
        frequency,
        tuple(settings.period) or frequency.periods,
        origin,
        [one for one in series if one.site not in neighbours],
        vintage=extent.vintage,
        neighbours=[one for one in series if one.site in neighbours],
    )
