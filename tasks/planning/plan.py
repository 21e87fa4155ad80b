"""One partition's series, and the origins and windows at which they are fitted."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sitecast.conf.settings import Settings
from sitecast.models import Sites
from sitecast.tasks.panel.groups import Grouping, groupings
from sitecast.tasks.panel.hierarchy import Totals, pad_sites, with_totals
from sitecast.tasks.panel.panel import Panel
from sitecast.tasks.panel.series import Series
from sitecast.tasks.panel.windows import Rules, Window
from sitecast.tasks.planning.origins import Spacing
from sitecast.tasks.treating.treatment import Treater, Treatment

# A backtest on much less data than the final fit has says little about that fit.
_LEAST_SHARE = 0.4
_LEAST_VALUES = 3


@dataclass
class Slotted:
    """A window, and where its forecasts go: the origin's number and the series' numbers.

    A neighbour from another partition has the number -1.
    """

    window: Window
    slot: int
    columns: tuple[int, ...]

    @cached_property
    def digest(self) -> bytes:
        return self.window.digest()


@dataclass
class Plan:
    """origins, wanted: (slots, series). The last slot is the forecast's; the rest are backtests.

    sites: an entry for each series.
    stale: the series that are not forecast, by number, with the reasons.
    joint: the windows of the joint models, by the kind of their groups.
    treatment: what the models see in place of the stored values, and the forecasts' limits.
    """

    panel: Panel
    rules: Rules
    sites: Sites
    origins: NDArray[np.int64]
    wanted: NDArray[np.bool_]
    stale: dict[int, str]
    joint: dict[str, list[Slotted]]
    treatment: Treatment
    totals: Totals = field(default_factory=dict)

    @property
    def observed(self) -> list[Series]:
        """The panel's series without the totals, which come last."""
        return self.panel.series[: len(self.panel.series) - len(self.totals)]

    @cached_property
    def names(self) -> list[tuple[str, str]]:
        return [series.name for series in self.panel.series]

    @cached_property
    def single(self) -> list[Slotted]:
        """The windows of the per-series models."""
        return [
            self.treated(Slotted(self.window(slot, column), slot, (column,)))
            for column, slot in np.argwhere(self.wanted.T).tolist()
        ]

    def ungrouped(self, kind: str) -> list[Slotted]:
        """As groups of one, the windows of the series that no group of this kind holds."""
        held = {(one.slot, column) for one in self.joint[kind] for column in one.columns}
        return [
            Slotted(
                replace(one.window, sites=Sites([one.window.members[0].site])),
                one.slot,
                one.columns,
            )
            for one in self.single
            if (one.slot, *one.columns) not in held
        ]

    def window(self, slot: int, column: int) -> Window:
        """Of the stored values."""
        return Window((self.panel.series[column],), int(self.origins[slot, column]), self.rules)

    def treated(self, one: Slotted) -> Slotted:
        changed, members = self.treatment.changed[one.slot], one.window.members
        if not changed or not any(found := [changed.get(series.name) for series in members]):
            return one
        pairs = zip(found, members, strict=True)
        members = tuple(treated.series if treated else series for treated, series in pairs)
        conversions = tuple(treated.conversion if treated else None for treated in found)
        window = replace(one.window, members=members, conversions=conversions)
        return Slotted(window, one.slot, one.columns)


def make_plan(
    panel: Panel,
    places: Sites,
    rules: Rules,
    spacing: Spacing,
    kinds: list[str],
    settings: Settings,
    zone: str | None,
    *,
    treat: bool,
) -> Plan:
    """places: an entry for each site. kinds: of the groups. zone: that of the data's clock.

    treat: apply the rules, which a plan that is only counted does without.
    """
    everyone, count = [*panel.series, *panel.neighbours], len(panel.series)
    ends = [series.end if spacing.own else panel.origin for series in everyone]
    by_end = {end: spacing.origins(end, rules.horizon) for end in set(ends)}
    origins = np.array([by_end[end] for end in ends]).T
    standing = [
        _standing(s, origins[:, i], rules, spacing.patience) for i, s in enumerate(everyone)
    ]
    active, wanted = np.array(standing).transpose(1, 2, 0)
    stale = {
        int(i): f"its last value is from {panel.frequency.label(everyone[i].end)}"
        for i in np.flatnonzero(~active[-1, :count])
    }
    number = {site: i for i, site in enumerate(places.names)}
    sites = places.take([number[series.site] for series in everyone])
    joint = {
        grouping.kind: list(
            _together(everyone, grouping, rules, origins, active, wanted[:, :count])
        )
        for grouping in groupings(kinds, [series.name for series in everyone], sites)
    }
    untreated = Treatment.none(len(origins), count, rules.horizon)
    own = origins[:, :count], wanted[:, :count]
    plan = Plan(panel, rules, sites.take(range(count)), *own, stale, joint, untreated)
    if settings.hierarchy:  # which is one partition, so there are no neighbours
        _add_totals(plan, settings.hierarchy, spacing.patience)
        everyone, origins = plan.panel.series, plan.origins
        active = np.column_stack([active, plan.wanted[:, count:]])
    if treat:
        treater = Treater(everyone, sites, plan.totals, settings, rules, panel.frequency, zone)
        whole, count, names = treater.treat(origins, active), len(plan.names), set(plan.names)
        found = [one for one in whole.found if one.name in names]
        plan.treatment = Treatment(
            whole.changed, whole.limits[:, :count], whole.circles[:count], found
        )
        plan.joint = {kind: list(map(plan.treated, some)) for kind, some in joint.items()}
    return plan


def _add_totals(plan: Plan, levels: list[str], patience: int) -> None:
    count = len(plan.panel.series)
    plan.panel, plan.totals = with_totals(plan.panel, plan.sites, levels, plan.stale)
    totals, origins = plan.panel.series[count:], plan.origins[:, 0]
    wanted = [_standing(total, origins, plan.rules, patience)[1] for total in totals]
    plan.wanted = np.column_stack([plan.wanted, *wanted])
    plan.origins = np.column_stack([plan.origins, *[origins] * len(totals)])
    plan.sites = pad_sites(plan.sites, [total.site for total in totals])
    plan.stale |= {
        column: f"its sites last all had a value at {plan.panel.frequency.label(total.end)}"
        for column, total in enumerate(totals, count)
        if not plan.wanted[-1, column]
    }


def _standing(series: Series, origins: NDArray, rules: Rules, patience: int) -> list[NDArray]:
    """At each origin: whether the series is current, and whether it is worth a fit."""
    observed = series.start + np.flatnonzero(~np.isnan(series.values))

    def seen(positions: NDArray) -> NDArray:
        return np.searchsorted(observed, positions, side="right")

    count = seen(origins) - (seen(origins - rules.history) if rules.history else 0)
    active = (count > 0) & (seen(origins) > seen(origins - patience - 1))
    enough = count >= min(max(_LEAST_VALUES, _LEAST_SHARE * count[-1]), rules.history or np.inf)
    wanted = active & active[-1] & enough & (seen(origins + rules.horizon) > seen(origins))
    wanted[-1] = active[-1]
    return [active, wanted]


def _together(
    series: list[Series],
    grouping: Grouping,
    rules: Rules,
    origins: NDArray[np.int64],
    active: NDArray[np.bool_],
    wanted: NDArray[np.bool_],
) -> Iterator[Slotted]:
    """A group's members at an origin are those that were current then."""
    own, ends = wanted.shape[1], origins[-1].tolist()
    for group in grouping.groups:
        for slot, (positions, current) in enumerate(zip(origins, active, strict=True)):
            together = defaultdict(list)
            for column in group:
                if current[column]:
                    together[int(positions[column]), ends[column]].append(column)
            for (origin, _), columns in together.items():
                if len(columns) > 1 and wanted[slot, [c for c in columns if c < own]].any():
                    members = tuple(series[column] for column in columns)
                    window = Window(members, origin, rules, grouping.sites.take(columns))
                    yield Slotted(window, slot, tuple(c if c < own else -1 for c in columns))
