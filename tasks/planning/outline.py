"""What all the partitions of one forecast have in common."""

import hashlib
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from sitecast.conf.selection import SelectionSettings
from sitecast.conf.settings import Settings
from sitecast.conf.treatment import TreatmentSettings
from sitecast.tasks.panel.census import Extent
from sitecast.tasks.panel.panel import panel_of
from sitecast.tasks.panel.partitions import Partition
from sitecast.tasks.panel.windows import Rules
from sitecast.tasks.planning.candidates import Candidate
from sitecast.tasks.planning.origins import Spacing
from sitecast.tasks.planning.plan import Plan, make_plan
from sitecast.tasks.store.delivery import Contents
from sitecast.tasks.store.history import Name

# The settings that no plan or fingerprint reflects, but that change what is published.
_DECISIVE = {*SelectionSettings.model_fields, *TreatmentSettings.model_fields}
_DECISIVE = (_DECISIVE | {"non_negative", "outliers"}) - {"models", "time_budget"}


@dataclass(frozen=True)
class Outline:
    """Small, whatever the number of series. With it, a worker plans a partition by itself.

    kinds: those of the joint models' groups.
    series, current: how many series have values, and how many of them are forecast.
    sampled: the share of the series from whose backtests the ensemble is learned.
    names: the series that are forecast, if there is one partition.
    key: equal for runs that would issue the same forecast, whatever the code's version.
    """

    contents: Contents
    settings: Settings
    extent: Extent
    rules: Rules
    spacing: Spacing
    kinds: list[str]
    candidates: list[Candidate] = field(default_factory=list)
    series: int = 0
    current: int = 0
    sampled: float = 1.0
    names: list[Name] = field(default_factory=list)
    key: str = ""
    fingerprint: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def as_of(self) -> str:
        return self.contents.frequency.label(self.extent.origin)

    def plan(self, partition: Partition) -> Plan:
        """Reads and treats the partition's series: once, if it is the only one."""
        plan = partition.kept.get(self.key) or self._plan(partition, treat=True)
        if partition.held:
            partition.kept[self.key] = plan
        return plan

    def sketch(self, partition: Partition) -> Plan:
        """The plan without its treatments, which is enough to count the work."""
        return self._plan(partition, treat=False)

    def _plan(self, partition: Partition, *, treat: bool) -> Plan:
        others = {*partition.sites.names, *self.extent.shared.values()} - set(partition.own)
        history = partition.history(others)
        panel = panel_of(history, self.contents, self.settings, self.extent, others)
        around = set(partition.sites.names)
        neighbours = [series for series in panel.neighbours if series.site in around]
        panel = replace(panel, empty=partition.empty, neighbours=neighbours)
        shared = self.rules, self.spacing, self.kinds, self.settings, self.contents.zone
        return make_plan(panel, partition.sites, *shared, treat=treat)


def in_sample(names: list[Name], share: float) -> NDArray[np.bool_]:
    """By the name alone, so that a series stays in the sample from run to run."""
    codes = b"".join(hashlib.sha256(repr(name).encode()).digest()[:4] for name in names)
    return np.frombuffer(codes, "<u4") < share * 2**32


def run_key(plan: Plan, candidates: list[Candidate], settings: Settings) -> str:
    """`Outline.key`, of one partition."""
    sites = plan.sites
    return digest_of(
        plan.panel.fingerprint(),
        plan.rules,
        plan.origins.tolist(),
        plan.wanted.tolist(),
        [(one.label, one.spec, one.grouping) for one in candidates],
        None if sites.coordinates is None else sites.coordinates.tolist(),
        [(np.array(one.nonzero()).tolist(), one.data.tolist()) for one in sites.links],
        {name: values.tolist() for name, values in sites.attributes.items()},
        settings.model_dump_json(include=_DECISIVE, exclude_defaults=True),
    )[:12]


def digest_of(*plain: object) -> str:
    """Of values that `repr` gives in full, as it does not give an array."""
    return hashlib.sha256(repr(list(plain)).encode()).hexdigest()
