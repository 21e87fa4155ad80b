"""Draws up a forecast's outline from what each partition says of itself."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from sitecast.conf.errors import InputError
from sitecast.conf.operations import Services
from sitecast.conf.settings import Settings
from sitecast.tasks.panel.census import Census, count_series
from sitecast.tasks.panel.groups import default_kind
from sitecast.tasks.panel.partitions import SERIES, Partition
from sitecast.tasks.panel.sites import load_sites
from sitecast.tasks.panel.windows import Rules
from sitecast.tasks.planning.budget import affordable
from sitecast.tasks.planning.candidates import Candidate, by_grouping, candidates
from sitecast.tasks.planning.origins import Spacing, default_horizon
from sitecast.tasks.planning.outline import Outline, digest_of, run_key
from sitecast.tasks.planning.plan import Slotted
from sitecast.tasks.planning.pretrained import takes_one_series, with_weights
from sitecast.tasks.store.delivery import Contents
from sitecast.tasks.store.history import Arrivals, Cutoff, cutoff_of

# Puts a question to each partition, wherever that is read.
Ask = Callable[[Callable[[Partition], Any], Sequence[Partition]], list[Any]]

_SAMPLED_CELLS = 1_500_000  # forecasts that the command holds, to learn the ensemble from
_FEWEST_SAMPLED = 0.2  # partitions' worth of series; at most two


@dataclass(frozen=True)
class _Tally:
    """One partition's plan, in sums.

    used: the origins at which a series is wanted. width: the size of the largest group.
    windows, cells: by the kind of group, and under None for single series.
    short: whether each covariate that is known ahead ends too soon, for every series that has it.
    """

    series: int
    current: int
    stale: int
    used: set[int]
    width: int
    windows: Counter[str | None]
    cells: Counter[str | None]
    short: dict[str, bool]
    fingerprint: str
    key: str


def survey(
    partitions: list[Partition],
    contents: Contents,
    settings: Settings,
    as_of: int | None,
    ask: Ask,
    given: list[Candidate] | None = None,
) -> tuple[Outline, list[Partition]]:
    """The outline as of a position, or of now, and the partitions that have a series by then.

    given: candidates to take in place of those of the setting `models`.
    """
    cutoff = Cutoff()
    if as_of is not None:
        cutoff = cutoff_of(ask(partial(_arrivals, contents, as_of), partitions), as_of)
    counted = ask(partial(_census, contents, as_of, cutoff, settings.history), partitions)
    census = Census.total(counted)
    outline = _first_outline(census, contents, settings, as_of, cutoff)
    if given is not None:
        kinds = [one.grouping for one in given if one.grouping]
        outline = replace(outline, kinds=list(dict.fromkeys(kinds)))
    partitions = [one for one, own in zip(partitions, counted, strict=True) if own.series]
    partitions[-1] = replace(partitions[-1], empty=census.empty_series(contents))
    tallies = ask(partial(_tally, outline), partitions)
    _check_known_covariates(outline, tallies)
    befores = accumulate((tally.current for tally in tallies), initial=0)
    partitions = [
        replace(one, number=number, before=before)
        for number, (one, before) in enumerate(zip(partitions, befores, strict=False))
    ]
    outline = _with_candidates(outline, census, tallies, given)
    return _identified(outline, partitions, tallies), partitions


def _arrivals(contents: Contents, as_of: int, partition: Partition) -> Arrivals:
    return partition.history().arrivals(as_of, contents.targets)


def _census(
    contents: Contents, as_of: int | None, cutoff: Cutoff, window: int | None, partition: Partition
) -> Census:
    return count_series(partition.history(), contents, as_of, cutoff, window)


def _first_outline(
    census: Census, contents: Contents, settings: Settings, as_of: int | None, cutoff: Cutoff
) -> Outline:
    extent, frequency = census.extent(contents, as_of, cutoff), contents.frequency
    periods = tuple(settings.period) or frequency.periods
    rules = Rules(
        settings.horizon or default_horizon(frequency, periods),
        periods,
        tuple(map(float, settings.levels)),
        settings.history,
        settings.max_gap,
        settings.outliers == "remove",
        settings.seed,
    )
    length = census.typical_length(settings.history)
    spacing = Spacing.of(settings, frequency, periods, rules.horizon, length, census.series)
    kinds = list(dict.fromkeys(settings.groups)) or [default_kind(len(census.sites))]
    # The outline travels to the workers, which have no use for a login.
    private = dict[str, Any](source=None, sources=[], webhook=None, services=Services())
    return Outline(contents, settings.model_copy(update=private), extent, rules, spacing, kinds)


def _tally(outline: Outline, partition: Partition) -> _Tally:
    plan = outline.sketch(partition)
    observed = len(plan.observed)
    windows = dict[str | None, list[Slotted]]([(None, plan.single), *plan.joint.items()])
    short: dict[str, bool] = {}
    for series, origin in zip(plan.panel.series, plan.origins[-1], strict=True):
        for one in series.known:
            ends = bool(one.end < origin + plan.rules.horizon)
            short[one.variable] = ends and short.get(one.variable, True)
    return _Tally(
        series=len(plan.panel.series),
        current=int(plan.wanted[-1].sum()),
        stale=sum(column < observed for column in plan.stale),
        used=set(np.flatnonzero(plan.wanted[:, :observed].any(axis=1)).tolist()),
        width=max((len(one.columns) for some in plan.joint.values() for one in some), default=0),
        windows=Counter({kind: len(some) for kind, some in windows.items()}),
        cells=Counter({k: sum(one.window.size for one in some) for k, some in windows.items()}),
        short=short,
        fingerprint=plan.panel.fingerprint(),
        key=run_key(plan, [], outline.settings),
    )


def _with_candidates(
    outline: Outline, census: Census, tallies: list[_Tally], given: list[Candidate] | None
) -> Outline:
    settings, spacing = outline.settings, outline.spacing
    named = [*census.sites, *(site for site, _ in census.empty_series(outline.contents))]
    sites, notes = load_sites(settings, [*named, *settings.new_sites])
    stale = sum(tally.stale for tally in tallies)
    if stale > census.series / 2:
        notes.append("Most series are stale. --origin own forecasts each from its own last value.")
    used = tuple(sorted({spacing.windows}.union(*(tally.used for tally in tallies))))
    if len(used) <= spacing.windows and (settings.windows or len(used) == 1):
        notes.append(
            f"The data is long enough for {len(used) - 1} of {spacing.windows} backtest origins."
        )
    if given is None:
        width = max(tally.width for tally in tallies)
        placed = sites.coordinates is not None or bool(sites.links)
        traits = census.traits(outline.rules.periods, settings.history, width, placed=placed)
        competing, refused = candidates(settings.models, outline.contents.frequency, traits)
        competing, lacking = with_weights(competing, settings)
        given, notes = by_grouping(competing, outline.kinds), notes + refused + lacking
    if settings.hierarchy and stale:
        notes.append(f"The totals leave out {stale} stale series.")
    windows = sum((tally.windows for tally in tallies), Counter[str | None]())
    cells = sum((tally.cells for tally in tallies), Counter[str | None]())
    kept, cuts = affordable(given, windows, cells, settings.time_budget)
    alone = (one for one in kept if one.grouping and not windows[one.grouping])
    if idle := [one.label for one in alone if not takes_one_series(one)]:
        cuts.append(f"Skipped {', '.join(idle)}: a joint model needs two current series.")
    return replace(
        outline,
        spacing=replace(spacing, used=used),
        kinds=[kind for kind in outline.kinds if any(one.grouping == kind for one in kept)],
        candidates=kept,
        series=sum(tally.series for tally in tallies),
        current=sum(tally.current for tally in tallies),
        notes=notes + cuts,
    )


def _identified(outline: Outline, partitions: list[Partition], tallies: list[_Tally]) -> Outline:
    """With its key, fingerprint and sample."""
    competing = outline.candidates
    if partitions[0].held:
        plan = outline.sketch(partitions[0])
        names = [plan.names[column] for column in np.flatnonzero(plan.wanted[-1])]
        key = run_key(plan, competing, outline.settings)
        return replace(outline, names=names, key=key, fingerprint=tallies[0].fingerprint)
    cells = len(competing) * len(outline.spacing.used) * outline.rules.horizon
    sample = np.clip(_SAMPLED_CELLS / cells, _FEWEST_SAMPLED * SERIES, 2 * SERIES)
    described = [(one.label, one.spec, one.grouping) for one in competing]
    notes = [
        f"The weights, the calibration and the tests between models draw on a sample of about "
        f"{sample:,.0f} series."
    ] * bool(sample < outline.current)
    if outline.kinds:
        notes.append(f"The joint models see the sites in {len(partitions):,} partitions.")
    return replace(
        outline,
        key=digest_of([tally.key for tally in tallies], described)[:12],
        fingerprint=digest_of([tally.fingerprint for tally in tallies])[:16],
        sampled=min(1.0, float(sample / max(1, outline.current))),
        notes=outline.notes + notes,
    )


def _check_known_covariates(outline: Outline, tallies: list[_Tally]) -> None:
    for name in dict.fromkeys(name for tally in tallies for name in tally.short):
        if all(tally.short.get(name, True) for tally in tallies):
            last = outline.contents.frequency.label(outline.extent.origin + outline.rules.horizon)
            raise InputError(
                f"The covariate '{name}' is set as known ahead, but has no value for {last}. "
                "Add its future values, shorten the horizon, or list it under 'past'."
            )
