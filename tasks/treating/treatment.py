"""Applies the rules to a partition's series, at each origin from what was known by then."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sitecast.conf.settings import Settings
from sitecast.conf.treatment import WARNINGS
from sitecast.models import Sites
from sitecast.models.distributions import Array
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.limits import LOWER, RISING, UPPER, unlimited
from sitecast.tasks.panel.series import Series
from sitecast.tasks.panel.windows import Rules
from sitecast.tasks.store.history import Name
from sitecast.tasks.treating.angles import Circle, circle_of, unroll
from sitecast.tasks.treating.block import Block, Finding, Treated
from sitecast.tasks.treating.calendars import calendars_of
from sitecast.tasks.treating.ceilings import always_zero, ceilings
from sitecast.tasks.treating.changes import Changes
from sitecast.tasks.treating.clock import follow_clock, offsets
from sitecast.tasks.treating.doubts import doubt_last_values
from sitecast.tasks.treating.given import bounds_of, exclusions
from sitecast.tasks.treating.holiday_effects import remove_holidays
from sitecast.tasks.treating.late import fill_late_sites
from sitecast.tasks.treating.running import Restart, restart_of, resume_totals, to_increments
from sitecast.tasks.treating.shocks import treat_shocks
from sitecast.tasks.treating.short import extend_short_sites

_TOO_SHORT = 4  # periods, in which no change can stand out


@dataclass
class Treatment:
    """What the rules made of some series.

    changed: for each slot, the series that the models see otherwise than as they are stored.
    limits: (slots, series, horizon, 3). circles: (series, 2): an angle's range, or NaN.
    found: at the forecast's origin.
    """

    changed: list[dict[Name, Treated]]
    limits: Array
    circles: Array
    found: list[Finding] = field(default_factory=list)

    @classmethod
    def none(cls, slots: int, series: int, horizon: int) -> "Treatment":
        changed: list[dict[Name, Treated]] = [{} for _ in range(slots)]
        return cls(changed, unlimited(slots, series, horizon), np.full((series, 2), np.nan))


@dataclass
class Treater:
    """sites: an entry for each series but the totals of a hierarchy, which come last.

    zone: that of the data's own times, if they have one.
    """

    series: list[Series]
    sites: Sites
    totals: dict[int, list[int]]
    settings: Settings
    rules: Rules
    frequency: Frequency
    zone: str | None

    def __post_init__(self) -> None:
        settings, names = self.settings, [one.name for one in self.series]
        self._on = set(settings.inferred())
        self._count = count = len(self.sites.names)
        self._bounds = np.full((2, len(names)), np.nan)
        self._bounds[:, :count] = bounds_of(settings, names[:count], self.sites)
        self._calendars = calendars_of(settings, self.sites)
        self._excluded = defaultdict(list)
        for column, first, last in exclusions(settings, names, self.frequency):
            self._excluded[column].append((first, last))
        for total in range(count, len(names)):
            parts = self.totals[total]
            self._excluded[total] += {span for part in parts for span in self._excluded[part]}
            codes = (code for part in parts for code in self._calendars[part])
            self._calendars.append(tuple(dict.fromkeys(codes)))
        self._zone = (settings.clock or self.zone) if self.frequency.unit == "minute" else None

    def treat(self, origins: NDArray[np.int64], active: NDArray[np.bool_]) -> Treatment:
        """origins, active: (slots, series). What a variable is, is settled once, at the last."""
        result = Treatment.none(len(origins), len(self.series), self.rules.horizon)
        variables = defaultdict(list)
        for column, one in enumerate(self.series):
            variables[one.variable].append(column)
        for variable, columns in variables.items():
            nature = self._nature(variable, [c for c in columns if c < self._count], origins[-1])
            if isinstance(nature, Circle):
                result.circles[columns] = nature.low, nature.low + nature.turn
            for slot, (positions, current) in enumerate(zip(origins, active, strict=True)):
                together = defaultdict(list)
                for column in np.compress(current[columns], columns).tolist():
                    together[int(positions[column])].append(column)
                for origin, some in together.items():
                    members = [self.series[column] for column in some]
                    block = Block(members, origin, self.rules, self.frequency)
                    with np.errstate(all="ignore"):
                        result.limits[slot, some] = self._treat(block, some, nature)
                    result.changed[slot] |= block.treated()
                    result.found += block.found if slot == len(origins) - 1 else []
        for total, parts in self.totals.items():
            result.limits[:, total, :, :RISING] = result.limits[:, parts, :, :RISING].sum(axis=1)
        return result

    def _nature(self, variable: str, columns: list[int], ends: NDArray) -> Circle | Restart | None:
        as_angle, as_total = (
            variable in self.settings.angle,
            variable in self.settings.running_total,
        )
        history, pieces, places = self.rules.history, [], []
        for column in columns:
            one, end = self.series[column], int(ends[column])
            first = max(one.start, end - history + 1) if history else one.start
            pieces.append(one.between(first, end))
            places.append(np.arange(first, first + len(pieces[-1])))
        known = ~np.isnan(values := np.concatenate(pieces))
        values, positions = values[known], np.concatenate(places)[known]
        if not len(values):
            return None
        owner = np.repeat(columns, [len(piece) for piece in pieces])[known]
        follows = (np.diff(positions) == 1) & (np.diff(owner) == 0)
        if not as_angle and (as_total or "running_totals" in self._on):
            about = variable, self.frequency, self.rules.periods
            firsts = values[np.diff(owner, prepend=-1) != 0]
            if restart := restart_of(values, positions, follows, firsts, *about, told=as_total):
                return restart
        if as_angle or "angles" in self._on:
            return circle_of(values, follows, variable, told=as_angle)
        return None

    def _treat(self, block: Block, columns: list[int], nature: Circle | Restart | None) -> Array:
        """Gives the limits (series, horizon, 3)."""
        limits, settings = unlimited(len(columns), self.rules.horizon), self.settings
        if settings.non_negative is not False:
            above = np.fmin.reduce(block.y, axis=0) >= 0
            limits[above | bool(settings.non_negative), :, LOWER] = 0
        if isinstance(nature, Restart):
            to_increments(block, nature)
        self._exclude(block, columns)
        if self._zone and (settings.clock or "clock" in self._on):
            follow_clock(block, self._zone, told=bool(settings.clock))
        if isinstance(nature, Circle):
            limits[..., LOWER] = unroll(block, nature)[:, None] - nature.turn / 2
            limits[..., UPPER] = limits[..., LOWER] + nature.turn
            return limits
        if settings.holidays or settings.holiday_dates:
            ahead = offsets(block.positions[-1:], self.frequency, self._zone) if self._zone else [0]
            before = block.y.copy()
            remove_holidays(block, [self._calendars[c] for c in columns], settings, int(ahead[0]))
        else:
            before = block.y
        if nature is None:
            self._infer_limits(block, before, columns, limits)
        self._mend(block, columns)
        if nature is not None:
            resume_totals(block, nature, limits)
        for side, given in zip((LOWER, UPPER), self._bounds[:, columns], strict=True):
            stated = ~np.isnan(given)
            limits[stated, :, side] = np.where(
                limits[stated, :, UPPER] == 0, limits[stated, :, side], given[stated, None]
            )
        return limits

    def _exclude(self, block: Block, columns: list[int]) -> None:
        for i, column in enumerate(columns if self.settings.exclude else ()):
            for first, last in self._excluded[column]:
                first, last = max(first - block.start, 0), min(last, block.origin) - block.start
                if first <= last:
                    block.y[first : last + 1, i] = np.nan
                    block.record(i, "excluded", (first, last))

    def _infer_limits(self, block: Block, y: Array, columns: list[int], limits: Array) -> None:
        sites = np.flatnonzero(np.array(columns) < self._count)
        if "bounds" in self._on and len(sites):
            found = ceilings(y[:, sites], block.series[0].variable)
            for i, ceiling in zip(sites.tolist(), found.tolist(), strict=True):
                if ceiling < np.inf and np.isnan(self._bounds[UPPER, columns[i]]):
                    limits[i, :, UPPER] = ceiling
                    block.record(i, "ceiling", value=ceiling)
        if "zeros" in self._on:
            off = always_zero(y, self.rules.periods, self.rules.horizon)[block.steps].T
            limits[off, :2] = 0
            for i in np.flatnonzero(off.any(axis=1)).tolist():
                block.record(i, "zeros", value=off[i].sum())

    def _mend(self, block: Block, columns: list[int]) -> None:
        on, periods = self._on, self.rules.periods
        if len(block.y) < _TOO_SHORT:
            return
        if on & {"doubts", "shocks", "late_sites", WARNINGS}:
            changes, said = Changes(block.y, periods), len(block.found)
            if on & {"doubts", WARNINGS}:
                doubt_last_values(block, changes, apply="doubts" in on)
            if on & {"shocks", WARNINGS}:
                treat_shocks(block, changes, apply="shocks" in on)
            if "late_sites" in on and np.isnan(block.y[-1]).any():
                stale = len(block.found) > said
                fill_late_sites(block, Changes(block.y, periods) if stale else changes)
        if "short_sites" in on:
            places = self.sites.coordinates
            if places is not None:
                places = np.vstack([places, [np.nan, np.nan]])[np.minimum(columns, self._count)]
            extend_short_sites(block, places)
