"""The fits that one forecast needs."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sitecast.conf.errors import InputError
from sitecast.conf.settings import Settings
from sitecast.models import Sites
from sitecast.tasks.fitting.fit import Fit, fit_key
from sitecast.tasks.fitting.packing import declared_seconds
from sitecast.tasks.panel.groups import Grouping, groupings
from sitecast.tasks.panel.hierarchy import Totals, pad_sites, with_totals
from sitecast.tasks.panel.panel import Panel, Series
from sitecast.tasks.panel.sites import load_sites
from sitecast.tasks.panel.traits import traits_of, typical_length
from sitecast.tasks.panel.windows import Rules, Window
from sitecast.tasks.planning import origins as spacing
from sitecast.tasks.planning.candidates import Candidate, candidates
from sitecast.tasks.planning.versions import model_version

# A backtest on much less data than the final fit has says little about that fit.
_LEAST_SHARE = 0.4
_LEAST_VALUES = 3


class Placed(NamedTuple):
    """A fit, and where its forecasts go: the origin's number and the series' numbers."""

    fit: Fit
    slot: int
    columns: tuple[int, ...]


@dataclass
class Plan:
    """origins, wanted: (slots, series). The last slot is the forecast's; the rest are backtests.

    sites: an entry for each series.
    stale: the series that are not forecast, by number, with the reasons.
    """

    panel: Panel
    rules: Rules
    sites: Sites
    origins: NDArray[np.int64]
    wanted: NDArray[np.bool_]
    stale: dict[int, str]
    notes: list[str]
    fits: dict[str, list[Placed]] = field(default_factory=dict)  # by the candidate's label
    candidates: list[Candidate] = field(default_factory=list)
    totals: Totals = field(default_factory=dict)

    @property
    def observed(self) -> list[Series]:
        """The panel's series without the totals, which come last."""
        return self.panel.series[: len(self.panel.series) - len(self.totals)]

    def window(self, slot: int, column: int) -> Window:
        return Window((self.panel.series[column],), int(self.origins[slot, column]), self.rules)

    def add(self, candidate: Candidate, windows: list["Slotted"]) -> None:
        version = model_version(type(candidate.model))
        prefix = fit_key(f"{candidate.spec}{version}{self.rules}".encode())
        label, model = candidate.label, candidate.model
        self.candidates.append(candidate)
        self.fits[label] = [
            Placed(Fit(label, model, window, fit_key(prefix, digest)), slot, columns)
            for window, digest, slot, columns in windows
        ]

    def all_fits(self) -> Iterator[Fit]:
        return (placed.fit for fits in self.fits.values() for placed in fits)


Slotted = tuple[Window, bytes, int, tuple[int, ...]]
Offer = tuple[Candidate, list[Slotted]]


def make_plan(panel: Panel, settings: Settings) -> Plan:
    """Every candidate on every series, or group, at every origin."""
    plan, active = _schedule(panel, settings)
    _check_known_covariates(plan)
    sites = plan.sites
    grouped = groupings(settings.groups, [series.name for series in panel.series], sites)
    joint = {one.kind: list(_group_windows(plan, one, active)) for one in grouped}
    width = max((len(window[3]) for windows in joint.values() for window in windows), default=0)
    traits = traits_of(panel, sites, settings.history, width)
    competing, notes = candidates(settings.models, panel.frequency, traits)
    plan.notes += notes
    if settings.hierarchy:
        _add_totals(plan, settings)
    single = series_windows(plan, np.arange(len(plan.panel.series)))
    offers = []
    for candidate in competing:
        if not candidate.model.joint:
            offers.append((candidate, single))
            continue
        for kind, windows in joint.items():
            label = f"{candidate.label} by {kind}" if len(joint) > 1 else candidate.label
            offers.append((replace(candidate, label=label, grouping=kind), windows))
    for candidate, windows in _affordable(offers, settings.time_budget, plan.notes):
        plan.add(candidate, windows)
    if idle := [label for label, fits in plan.fits.items() if not fits]:
        plan.notes.append(f"Skipped {', '.join(idle)}: a joint model needs two current series.")
    return plan


def _affordable(offers: list[Offer], budget: float | None, notes: list[str]) -> list[Offer]:
    """The models that were asked for by name, and in order those of presets that still fit.

    Costs are the models' declared ones, never the clock's, so that the same run always gives the
    same forecast.
    """
    if budget is None:
        return offers
    costs = [declared_seconds(one.model, [w[0] for w in windows]) for one, windows in offers]
    spent = sum(cost for (one, _), cost in zip(offers, costs, strict=True) if not one.optional)
    if spent > budget:
        notes.append(f"The models that a time budget cannot leave out need about {spent:.2g} s.")
    kept, dropped = [], []
    for (candidate, windows), cost in zip(offers, costs, strict=True):
        if candidate.optional and spent + cost > budget:
            dropped.append(candidate.label)
        else:
            kept.append((candidate, windows))
            spent += cost * candidate.optional
    if dropped:
        notes.append(f"The time budget of {budget:g} s leaves out {', '.join(dropped)}.")
    return kept


def _add_totals(plan: Plan, settings: Settings) -> None:
    """Extends a plan that has no fits yet by the totals of the hierarchy."""
    count = len(plan.panel.series)
    plan.panel, plan.totals = with_totals(plan.panel, plan.sites, settings.hierarchy, plan.stale)
    if plan.stale:
        plan.notes.append(f"The totals leave out {len(plan.stale)} stale series.")
    totals, origins = plan.panel.series[count:], plan.origins[:, 0]
    patience = _patience(plan.panel, settings)
    wanted = [_standing(total, origins, plan.rules, patience)[1] for total in totals]
    plan.wanted = np.column_stack([plan.wanted, *wanted])
    plan.origins = np.column_stack([plan.origins, *[origins] * len(totals)])
    plan.sites = pad_sites(plan.sites, [total.site for total in totals])
    plan.stale |= {
        column: f"its sites last all had a value at {plan.panel.frequency.label(total.end)}"
        for column, total in enumerate(totals, count)
        if not plan.wanted[-1, column]
    }


def series_windows(plan: Plan, columns: NDArray) -> list[Slotted]:
    """The windows of a per-series model on some of the series."""
    found: list[Slotted] = []
    for column in columns.tolist():
        for slot in np.flatnonzero(plan.wanted[:, column]).tolist():
            window = plan.window(slot, column)
            found.append((window, window.digest(), slot, (column,)))
    return found


def _schedule(panel: Panel, settings: Settings) -> tuple[Plan, NDArray[np.bool_]]:
    """A plan without fits, and which series are current at each origin."""
    frequency = panel.frequency
    horizon = settings.horizon or spacing.default_horizon(frequency, panel.periods)
    rules = Rules(
        horizon,
        panel.periods,
        tuple(map(float, settings.levels)),
        settings.history,
        settings.max_gap,
        settings.outliers == "remove",
        settings.seed,
    )
    windows = spacing.default_windows(horizon) if settings.windows is None else settings.windows
    length, step = typical_length(panel, settings.history), settings.step
    if step is None and settings.windows is None:
        step = spacing.spread_step(length, horizon, windows, panel.periods)
    step = step or spacing.default_step(length, horizon, windows)
    undated = frequency.unit == "step" and not settings.hierarchy
    own = settings.origin == "own" or (settings.origin is None and undated)
    ends = [series.end if own else panel.origin for series in panel.series]
    exact = settings.step is not None
    origins = np.array(
        [[*spacing.backtest_origins(end, horizon, windows, step, exact=exact), end] for end in ends]
    ).T
    patience = _patience(panel, settings)
    standing = [_standing(s, origins[:, i], rules, patience) for i, s in enumerate(panel.series)]
    active, wanted = np.array(standing).transpose(1, 2, 0)
    stale = {
        int(i): f"its last value is from {frequency.label(panel.series[i].end)}"
        for i in np.flatnonzero(~active[-1])
    }
    sites, notes = load_sites(
        settings, [s.site for s in panel.series] + [n[0] for n in panel.empty]
    )
    if len(stale) > len(ends) / 2:
        notes.append("Most series are stale. --origin own forecasts each from its own last value.")
    used = wanted.any(axis=1)
    if used.sum() <= windows and (settings.windows or used.sum() == 1):
        notes.append(f"The data is long enough for {used.sum() - 1} of {windows} backtest origins.")
    sites = sites.take(range(len(ends)))
    return Plan(panel, rules, sites, origins[used], wanted[used], stale, notes), active[used]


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


def _group_windows(plan: Plan, grouping: Grouping, active: NDArray[np.bool_]) -> Iterator[Slotted]:
    """A group's members at an origin are those that were current then."""
    for group in grouping.groups:
        for slot, origins in enumerate(plan.origins):
            together = defaultdict(list)
            for column in group:
                if active[slot, column]:
                    together[int(origins[column]), int(plan.origins[-1, column])].append(column)
            for (origin, _), columns in together.items():
                if len(columns) > 1 and plan.wanted[slot, columns].any():
                    members = tuple(plan.panel.series[column] for column in columns)
                    window = Window(members, origin, plan.rules, grouping.sites.take(columns))
                    yield window, window.digest(), slot, tuple(columns)


def _patience(panel: Panel, settings: Settings) -> int:
    given = settings.stale_after
    return spacing.default_stale_after(panel.frequency) if given is None else given


def _check_known_covariates(plan: Plan) -> None:
    short: dict[str, list[bool]] = defaultdict(list)
    for series, origin in zip(plan.panel.series, plan.origins[-1], strict=True):
        for covariate in series.known:
            short[covariate.variable].append(covariate.end < origin + plan.rules.horizon)
    for name, lacking in short.items():
        if all(lacking):
            last = plan.panel.frequency.label(plan.panel.origin + plan.rules.horizon)
            raise InputError(
                f"The covariate '{name}' is set as known ahead, but has no value for {last}. "
                "Add its future values, shorten the horizon, or list it under 'past'."
            )
