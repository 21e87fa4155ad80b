"""Holds records on disk, and gives them back a few sites at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import IO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.tasks.reading.records import Records
from sitecast.tasks.reading.stamps import Stamps

Name = tuple[str, str]
BATCH_ROWS = 2**17
_TIMES_SHOWN = 24  # the earliest, with the last: enough to tell data from its description
_ROW = np.dtype(
    [("series", "i4"), ("offset", "i4"), ("time", "i8"), ("value", "f8"), ("line", "i8")]
)


@dataclass
class _Part:
    """A file's or sheet's rows in the spool. `shown` are the series that stand for the others."""

    start: int
    end: int
    series: NDArray[np.int32]
    counts: NDArray[np.int32]
    shown: list[int]
    last_line: int


class Spool:
    """Takes each part's records and returns a stand-in of a few rows, which is enough for `gather`
    to name its sites and variables among the other parts. `settle` applies that to the real rows.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._numbers: dict[Name, int] = {}
        self._parts: list[_Part] = []
        self._settled: list[tuple[_Part, NDArray[np.int32], int]] = []
        self.rows = 0

    def add(self, blocks: Iterable[Records], label: str | None) -> Records:
        """The stand-in, whose values are the part's number."""
        start, counts, last_line = self.rows, Counter[int](), 0
        times = np.empty(0, np.int64)
        shown: dict[str, dict[Name, None]] = {}
        has_offsets = False
        for records in blocks:
            numbers = [self._numbers.setdefault(n, len(self._numbers)) for n in records.names]
            rows = np.zeros(len(records), _ROW)
            rows["series"] = np.array(numbers, np.int32)[records.series]
            rows["time"], rows["value"] = records.stamps.times.view(np.int64), records.values
            rows["line"] = records.lines
            if records.stamps.offsets is not None:
                rows["offset"], has_offsets = records.stamps.offsets, True
            self._file.write(rows.data)
            self.rows += len(rows)
            sizes = np.bincount(records.series, minlength=len(numbers)).tolist()
            counts.update(dict(zip(numbers, sizes, strict=True)))
            for name in records.names:
                if len(examples := shown.setdefault(name[1], {})) < 2 or name[0] == label:
                    examples[name] = None
            if len(rows):
                times = np.union1d(times, pd.unique(rows["time"]))
                times = np.delete(times, np.s_[_TIMES_SHOWN:-1])
                last_line = max(last_line, int(records.lines.max()))
        names = [name for examples in shown.values() for name in examples]
        series, sizes_of = (np.array(list(x), np.int32) for x in (counts.keys(), counts.values()))
        numbers = [self._numbers[name] for name in names]
        self._parts.append(_Part(start, self.rows, series, sizes_of, numbers, last_line))
        size = max(len(names), len(times)) if len(times) else 0
        like = records.stamps
        offsets = np.zeros(size, np.int32) if has_offsets else None
        return Records(
            names,
            np.arange(size, dtype=np.int32) % len(names),
            Stamps(np.resize(times, size).view(like.times.dtype), like.form, offsets),
            np.full(size, len(self._parts) - 1.0),
            np.full(size, last_line, np.int64),
            records.origins,
        )

    def settle(self, gathered: Records) -> None:
        """Gives each series the name that `gather` gave its stand-in."""
        written, final = list(self._numbers), dict[Name, int]()
        self._like, self._numbers = gathered, {}
        starts = np.flatnonzero(np.diff(gathered.values, prepend=-1))
        for start in starts.tolist():
            part = self._parts[int(gathered.values[start])]
            became = gathered.series[start : start + len(part.shown)]
            exact = {written[a]: gathered.names[b] for a, b in zip(part.shown, became, strict=True)}
            variables = {old[1]: new[1] for old, new in exact.items() if old[0] == new[0]}
            names = (
                exact.get(name) or (name[0], variables.get(name[1], name[1]))
                for name in map(written.__getitem__, part.series.tolist())
            )
            numbers = np.array([final.setdefault(name, len(final)) for name in names], np.int32)
            self._settled.append((part, numbers, int(gathered.lines[start]) - part.last_line))
        self.names = list(final)

    def rename(self, names: list[Name], numbers: NDArray) -> None:
        """Makes series number i the one called `names[numbers[i]]`."""
        self.names = names
        self._settled = [(part, numbers[own], base) for part, own, base in self._settled]

    def sizes(self) -> NDArray[np.int64]:
        """The number of rows of each series."""
        sizes = np.zeros(len(self.names), np.int64)
        for part, numbers, _ in self._settled:
            np.add.at(sizes, numbers, part.counts)
        return sizes

    def select(self, is_chosen: NDArray[np.bool_]) -> Records:
        """The rows of some series, with the names of all."""
        rows = np.concatenate([rows[is_chosen[rows["series"]]] for rows in self._chunks()])
        return self.records(rows)

    def batches(self, scratch: IO[bytes]) -> Iterator[Records]:
        """Whole sites, in order of name, and their rows in the order of the source."""
        sites, site_of = np.unique(
            np.array([n[0] for n in self.names], object), return_inverse=True
        )
        sizes = np.bincount(site_of, self.sizes(), len(sites)).astype(np.int64)
        # Of equal size, so that the last does not have too few rows to show its frequency.
        size = sizes.sum() / max(1, sizes.sum() // BATCH_ROWS)
        batch_of_site = np.unique((sizes.cumsum() - sizes / 2) // size, return_inverse=True)[1]
        batch_of = batch_of_site[site_of].astype(np.min_scalar_type(batch_of_site[-1]))
        totals = np.bincount(batch_of_site, sizes).astype(np.int64)
        places = totals.cumsum() - totals
        for rows in self._chunks():
            batches = batch_of[rows["series"]]
            counts = np.bincount(batches, minlength=len(totals))
            rows, ends = rows.take(np.argsort(batches, kind="stable")), counts.cumsum()
            for batch in np.flatnonzero(counts).tolist():
                scratch.seek(places[batch] * _ROW.itemsize)
                scratch.write(rows[ends[batch] - counts[batch] : ends[batch]].data)
            places += counts
        self._file.truncate(0)
        scratch.seek(0)
        for batch, total in enumerate(totals):
            records = self.records(np.frombuffer(scratch.read(total * _ROW.itemsize), _ROW))
            own = np.flatnonzero(batch_of == batch)
            series = own.searchsorted(records.series).astype(np.int32)
            yield replace(records, names=[self.names[number] for number in own], series=series)

    def records(self, rows: NDArray) -> Records:
        like = self._like.stamps
        series, offsets, times, values, lines = (rows[name].copy() for name in _ROW.names or ())
        stamps = Stamps(
            times.view(like.times.dtype), like.form, None if like.offsets is None else offsets
        )
        return Records(self.names, series, stamps, values, lines, self._like.origins)

    def _chunks(self) -> Iterator[NDArray]:
        for part, numbers, base in self._settled:
            order = part.series.argsort()
            known, numbers = part.series[order], numbers[order]
            for start in range(part.start, part.end, BATCH_ROWS):
                self._file.seek(start * _ROW.itemsize)
                content = self._file.read(min(BATCH_ROWS, part.end - start) * _ROW.itemsize)
                rows = np.frombuffer(content, _ROW).copy()
                rows["series"] = numbers[known.searchsorted(rows["series"])]
                rows["line"] += base
                yield rows
