"""Counts what each partition holds, so that all of them can be planned alike."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from sitecast.conf.errors import InputError
from sitecast.conf.presets import Traits
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.store.delivery import Contents
from sitecast.tasks.store.history import Cutoff, History, Name, Vintage

_ENOUGH = 0.1  # of the series
_SMALL_COUNT = 20  # a larger mean count is as good as normal
_OFTEN = 0.3


@dataclass(frozen=True)
class Extent:
    """Where every partition's panel is cut.

    shared: each covariate that has one site, with that site. It serves every site.
    """

    origin: int
    cutoff: Cutoff
    vintage: Vintage
    shared: dict[str, str]


@dataclass
class Census:
    """Of the target series that have a value by the origin.

    lengths, ends: how many series have each number of periods, and each last position.
    kinds: how many are small "counts", and how many are "sparse": never negative and often zero.
    later: the first position of each target that has no value yet.
    covariates: two of each one's sites, at most.
    """

    lengths: Counter[int] = field(default_factory=Counter)
    ends: Counter[int] = field(default_factory=Counter)
    kinds: Counter[str] = field(default_factory=Counter)
    sites: list[str] = field(default_factory=list)
    later: dict[Name, int] = field(default_factory=dict)
    stored: set[Name] = field(default_factory=set)  # empty in the source, yet with values
    covariates: dict[str, list[str]] = field(default_factory=dict)
    vintages: set[Vintage] = field(default_factory=set)

    @classmethod
    def total(cls, parts: Iterable["Census"]) -> "Census":
        total = cls()
        for part in parts:
            total.lengths += part.lengths
            total.ends += part.ends
            total.kinds += part.kinds
            total.sites += part.sites
            total.later |= part.later
            total.stored |= part.stored
            total.vintages |= part.vintages
            for variable, sites in part.covariates.items():
                total.covariates[variable] = [*total.covariates.get(variable, ()), *sites][:2]
        return total

    @property
    def series(self) -> int:
        return self.ends.total()

    def extent(self, contents: Contents, as_of: int | None, cutoff: Cutoff) -> Extent:
        if not self.series:
            if as_of is None or not self.later:
                raise InputError("There is nothing to forecast: no series has a value.")
            raise no_data_by(as_of, min(self.later.values()), contents.frequency)
        shared = {name: sites[0] for name, sites in self.covariates.items() if len(sites) == 1}
        vintage: Vintage = "partly" if "partly" in self.vintages else cutoff.vintage
        return Extent(max(self.ends), cutoff, vintage, shared)

    def empty_series(self, contents: Contents) -> list[Name]:
        """The targets that are named, but have no value by the origin."""
        named = {one for one in contents.empty if contents.roles.get(one[1], "target") == "target"}
        return sorted((named - self.stored) | set(self.later))

    def typical_length(self, history: int | None) -> int:
        """The median number of periods that a fit sees."""
        length = int(np.median(np.repeat(list(self.lengths), list(self.lengths.values()))))
        return min(length, history or length)

    def traits(
        self, periods: tuple[float, ...], history: int | None, width: int, *, placed: bool
    ) -> Traits:
        """What a preset may know. width: the size of the largest group."""
        return Traits(
            series=self.series,
            length=self.typical_length(history),
            periods=periods,
            width=width,
            placed=placed,
            counts=self.kinds["counts"] >= _ENOUGH * self.series,
            sparse=self.kinds["sparse"] >= _ENOUGH * self.series,
        )


def count_series(
    history: History, contents: Contents, as_of: int | None, cutoff: Cutoff, window: int | None
) -> Census:
    """Of one partition, as it stood at `as_of`. A fit sees the last `window` periods."""
    limit = int(history.position.max(initial=0)) if as_of is None else as_of
    rows, vintage = history.known_at(limit, contents.targets, cutoff)
    census, named = Census(vintages={vintage}), set(contents.empty)
    for name, at, values in history.split(rows):
        site, variable = name
        if variable not in contents.roles:
            continue
        if contents.roles[variable] != "target":
            census.covariates[variable] = [*census.covariates.get(variable, ()), site][:2]
            continue
        if not (count := int(at.searchsorted(limit, side="right"))):
            census.later[name] = int(at[0])
            continue
        end = int(at[count - 1])
        census.ends[end] += 1
        census.lengths[end - int(at[0]) + 1] += 1
        y = values[at.searchsorted(end - window, side="right") if window else 0 : count]
        if y.min() >= 0:
            census.kinds["counts"] += bool(y.mean() < _SMALL_COUNT and not np.any(y % 1))
            census.kinds["sparse"] += bool(np.count_nonzero(y == 0) / len(y) >= _OFTEN)
        if census.sites[-1:] != [site]:
            census.sites.append(site)
        if name in named:
            census.stored.add(name)
    return census


def no_data_by(origin: int, first: int, frequency: Frequency) -> InputError:
    label = frequency.label
    return InputError(f"There is no data by {label(origin)}: it starts at {label(first)}.")
