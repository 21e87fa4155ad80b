"""Which series a joint model sees together."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

from sitecast.conf.errors import InputError, suggest
from sitecast.models import Sites
from sitecast.tasks.store.history import Name

_KINDS = ("sites", "variables", "all")


@dataclass(frozen=True)
class Grouping:
    """One way to divide the series. `kind` is one of the `groups` setting's values."""

    kind: str
    groups: list[list[int]]
    sites: Sites  # an entry for every series, named as the group's members are told apart


def default_kind(sites: int) -> str:
    return "sites" if sites > 1 else "variables"


def groupings(kinds: Sequence[str], names: Sequence[Name], sites: Sites) -> list[Grouping]:
    """The groups of two series or more. `sites` has an entry for each series."""
    return [_grouping(kind, names, sites) for kind in dict.fromkeys(kinds)]


def _grouping(kind: str, names: Sequence[Name], sites: Sites) -> Grouping:
    keys: list[Hashable]
    if kind == "sites":
        keys = [variable for _, variable in names]
    elif kind == "variables":
        keys, sites = [site for site, _ in names], Sites([variable for _, variable in names])
    elif kind == "all":
        keys, sites = [0] * len(names), replace(sites, names=[" ".join(name) for name in names])
    elif kind in sites.attributes:
        keys = [(str(a), name[1]) for a, name in zip(sites.attributes[kind], names, strict=True)]
    else:
        hint = suggest(kind, [*_KINDS, *sites.attributes])
        raise InputError(f"groups: '{kind}' is not a column of the sites file. {hint}")
    members = defaultdict(list)
    for column, key in enumerate(keys):
        members[key].append(column)
    return Grouping(kind, [group for group in members.values() if len(group) > 1], sites)
