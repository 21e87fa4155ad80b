"""Decides which of a source's files only describe the others, as a station's history does."""

import re
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.records import Records
from sitecast.tasks.reading.table import Table

_NAMED = re.compile(r"\b(meta ?d[aeo]\w*|meta|legend\w*|codebook|dictionary|inventory)\b")
_START = re.compile(r"\b(from|start|begin\w*|von|ab|debut|desde|inicio|first)\b|(date|year)from")
_END = re.compile(r"\b(to|until|ende?|bis|fin|fim|hasta|last)\b|(date|year)to")
_DECADE = 3660 * 86400
_SAMPLE = 100_000


class Profile(NamedTuple):
    """What is kept of a table to compare it with the others.

    `times` are the distinct times of its values, and None if it could not be read.
    """

    name: str
    columns: tuple[str, ...] = ()
    rows: int = 0
    times: np.ndarray | None = None

    @classmethod
    def of(cls, name: str, table: Table) -> "Profile":
        # Headings that are periods differ from file to file of one kind.
        columns = tuple(re.sub(r"\d+", "", vocabulary.plain(c.name)) for c in table.columns)
        return cls(name, columns, len(table))

    def with_times(self, records: Records) -> "Profile":
        return self._replace(times=np.unique(records.stamps.times[:_SAMPLE].view(np.int64)))

    @property
    def length(self) -> int:
        return 0 if self.times is None else len(self.times)

    @property
    def is_named(self) -> bool:
        """Whether its name calls it a description."""
        return bool(_NAMED.search(vocabulary.plain(PurePosixPath(self.name).name)))

    @property
    def has_spans(self) -> bool:
        """Whether each row holds from one time to another."""
        return any(map(_START.search, self.columns)) and any(map(_END.search, self.columns))

    @property
    def is_regular(self) -> bool:
        if self.times is None or len(self.times) < 3:
            return False
        steps = np.diff(self.times)
        return bool(steps.min() <= _DECADE and (steps <= 1.2 * steps.min()).mean() > 0.5)


def main_of(profiles: list[Profile]) -> Profile | None:
    """The table that is most surely data."""
    return max(
        (profile for profile in profiles if profile.times is not None),
        key=lambda p: (not p.is_named, p.is_regular and p.length > 5, p.length),
        default=None,
    )


def describes(profile: Profile, main: Profile) -> bool:
    """Whether a table has other columns than the main one, and no series of its own."""
    own, usual = set(profile.columns), set(main.columns)
    is_twin = len(profile.columns) == len(main.columns) and len(own - usual) <= 1
    if is_twin or 2 * len(own & usual) > len(own | usual) or main.times is None:
        return False
    if profile.is_named or not own:
        return profile.is_named and not main.is_named
    if profile.has_spans and not main.has_spans and not profile.is_regular:
        return True
    if profile.times is None:
        shared = [name for name in own & usual if vocabulary.is_time(name)]
        return not shared and 4 * profile.rows < main.rows
    # A short stretch of the main table's own times is data, whatever its columns.
    is_stretch = np.isin(profile.times, main.times).all() and any(
        map(vocabulary.is_time, own & usual)
    )
    return not (profile.is_regular or is_stretch) and 2 * profile.length < main.length
