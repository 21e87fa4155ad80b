"""Parquet files of observations in order of site, of which a few sites can be read cheaply."""

import base64
import io
import json
import zlib
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pandas.api.types import union_categoricals

from sitecast.conf.errors import InputError
from sitecast.tasks.store.files import Folder

BATCH_ROWS = 2**17  # held at a time by whatever goes through all the sites
GROUP_ROWS = 2**15  # the least that a read decodes
_TAIL_BYTES = 2**18  # fetched with the footer, so that a small file costs one request
_GROUPS_A_REQUEST = 32
_NAMES = ("site", "variable")
_PLAIN = {"use_dictionary": _NAMES, "write_statistics": ["site"], "compression": None}
_SIZES, _REPLACES = b"sitecast.sizes", b"sitecast.replaces"


@dataclass(frozen=True)
class SortedFile:
    """A file that never changes. One that `write_sorted` did not make is read too, if slowly."""

    folder: Folder
    name: str
    size: int

    def sizes(self) -> Mapping[str, int]:
        """The number of rows of each site."""
        if packed := (_footer(self).metadata.metadata or {}).get(_SIZES):
            return json.loads(zlib.decompress(base64.b64decode(packed)))
        counts: Counter[str] = Counter()
        for group in range(len(_footer(self).spans)):
            found = self._groups([group], ["site"])["site"].to_pandas().value_counts()
            counts.update(found[found > 0].to_dict())
        return counts

    @property
    def replaces(self) -> list[str]:
        """The files whose rows were merged into this one."""
        return _footer(self).replaces

    @property
    def columns(self) -> list[str]:
        return _footer(self).metadata.schema.names

    def read(self, sites: Sequence[str] | None, columns: Sequence[str]) -> pd.DataFrame:
        """The rows of the sites, which are in order, or of all."""
        wanted = [
            group
            for group, span in enumerate(_footer(self).spans)
            if sites is None or span.may_hold(sites)
        ]
        neighbours = np.split(np.array(wanted, int), np.flatnonzero(np.diff(wanted) > 1) + 1)
        frames = []
        for groups in neighbours:
            for start in range(0, max(len(groups), 1), _GROUPS_A_REQUEST):
                chosen = groups[start : start + _GROUPS_A_REQUEST].tolist()
                frame = self._groups(chosen, columns).to_pandas(use_threads=False)
                frames.append(frame if sites is None else of_sites(frame, sites))
        return stacked(frames)

    def _groups(self, groups: list[int], columns: Sequence[str]) -> pa.Table:
        footer = _footer(self)
        start, content = self.size - len(footer.tail), footer.tail
        if groups and footer.spans[groups[0]].start < start:
            start = footer.spans[groups[0]].start
            content = self.fetch(start, footer.spans[groups[-1]].end)
        stretch = _Stretch(start, content, self.size)
        with pq.ParquetFile(stretch, metadata=footer.metadata, pre_buffer=False) as file:
            table = file.read_row_groups(groups, list(columns), use_threads=False)
        return table.replace_schema_metadata()

    def fetch(self, start: int, end: int) -> bytes:
        return self.folder.system.cat_file(f"{self.folder.path}/{self.name}", start=start, end=end)


@dataclass(frozen=True)
class _Span:
    """A row group's bytes, and its first and last site if the file gives them."""

    start: int
    end: int
    sites: tuple[str, str] | None

    def may_hold(self, sites: Sequence[str]) -> bool:
        if self.sites is None:
            return True
        at = bisect_left(sites, self.sites[0])
        return at < len(sites) and sites[at] <= self.sites[1]


@dataclass(frozen=True)
class _Footer:
    metadata: pq.FileMetaData
    spans: list[_Span]
    replaces: list[str]
    tail: bytes


@lru_cache(maxsize=32)
def _footer(file: SortedFile) -> _Footer:
    tail = file.fetch(max(file.size - _TAIL_BYTES, 0), file.size)
    length = int.from_bytes(tail[-8:-4], "little") + 8
    if tail.endswith(b"PAR1") and len(tail) < length <= file.size:
        tail = file.fetch(file.size - length, file.size)
    try:
        metadata = pq.read_metadata(pa.BufferReader(tail))
    except (pa.ArrowException, OSError):
        raise InputError(
            f"{file.folder}/{file.name} is damaged: it is not a whole Parquet file. "
            "Restore it from a copy."
        ) from None
    spans = []
    for number in range(metadata.num_row_groups):
        group = metadata.row_group(number)
        chunks = [group.column(column) for column in range(group.num_columns)]
        starts = [chunk.dictionary_page_offset or chunk.data_page_offset for chunk in chunks]
        known = chunks[metadata.schema.names.index("site")].statistics
        sites = (known.min, known.max) if known and known.has_min_max else None
        spans.append(_Span(starts[0], starts[-1] + chunks[-1].total_compressed_size, sites))
    replaces = json.loads((metadata.metadata or {}).get(_REPLACES, "[]"))
    return _Footer(metadata, spans, replaces, tail)


class _Stretch(io.BytesIO):
    """Bytes that stand at `start` in a file of `size`. Arrow would ask for each column apart."""

    def __init__(self, start: int, content: bytes, size: int) -> None:
        super().__init__(content)
        self._start, self._size, self._at = start, size, 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def tell(self) -> int:
        return self._at

    def read(self, size: int | None = -1) -> bytes:
        super().seek(self._at - self._start)
        content = super().read(size)
        self._at += len(content)
        return content


def write_sorted(
    sink: IO[bytes],
    frames: Iterable[pd.DataFrame],
    replaces: Sequence[str] = (),
    *,
    small: bool = True,
) -> int:
    """Writes frames that follow one another in order of site, and returns the number of rows.

    small: false for a temporary file, which is then quicker to write and to read.
    """
    sizes: Counter[str] = Counter()
    writer = None
    try:
        for frame in _row_groups(frames):
            table = pa.table({name: _column(frame[name]) for name in frame})
            packing = {"use_dictionary": [name for name in frame if name != "value"]}
            writer = writer or pq.ParquetWriter(
                sink, table.schema, **(packing if small else _PLAIN)
            )
            writer.write_table(table)
            sites = table["site"].chunk(0)
            counts = np.bincount(sites.indices.to_numpy()).tolist()
            sizes.update(dict(zip(sites.dictionary.to_pylist(), counts, strict=True)))
        if writer:
            packed = base64.b64encode(zlib.compress(json.dumps(sizes).encode(), 1))
            writer.add_key_value_metadata({_SIZES: packed, _REPLACES: json.dumps(list(replaces))})
    finally:
        if writer:
            writer.close()
    return sizes.total()


def _row_groups(frames: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    held: list[pd.DataFrame] = []
    for frame in frames:
        held += [frame] if len(frame) else []
        if (rows := sum(map(len, held))) >= GROUP_ROWS:
            whole, held = stacked(held), []
            step = -(-rows // (rows // GROUP_ROWS))
            yield from (whole.iloc[start : start + step] for start in range(0, rows, step))
    if held:
        yield stacked(held)


def _column(values: pd.Series) -> pa.Array:
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return pa.array(values)  # in which NaN, a withdrawn value, is null
    # Arrow would write every category into every row group.
    old = values.cat.codes.to_numpy()
    runs = np.flatnonzero(np.r_[len(old) > 0, old[1:] != old[:-1]])
    codes, used = pd.factorize(old[runs])
    codes = np.repeat(codes.astype(np.int32), np.diff(runs, append=len(old)))
    labels = pa.array(values.cat.categories[used], pa.string())
    return pa.DictionaryArray.from_arrays(codes, labels)


def of_sites(frame: pd.DataFrame, sites: Sequence[str]) -> pd.DataFrame:
    """The rows of these sites."""
    site = frame["site"].cat
    keep = site.categories.isin(sites)[site.codes.to_numpy()]
    return frame if keep.all() else frame[keep]


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One frame below another. Unlike `concat`, it keeps columns of names categorical."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    if len(frames) == 1:
        return frames[0]
    columns: dict[str, Any] = {}
    for name in frames[0]:
        parts = [frame[name] for frame in frames]
        is_name = isinstance(parts[0].dtype, pd.CategoricalDtype)
        columns[name] = union_categoricals(parts) if is_name else pd.concat(parts).array
    return pd.DataFrame(columns, copy=False)


def in_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Sorted by site, variable and time. Rows that tie keep their order."""
    site, variable = (_ranks(frame[name]) for name in _NAMES)
    series = site * (variable.max(initial=0) + 1) + variable
    time = frame["time"].to_numpy().view(np.int64)
    step = np.diff(series)
    if np.all((step > 0) | ((step == 0) & (time[1:] >= time[:-1]))):
        return frame
    return frame.take(np.lexsort((time, series)))


def _ranks(names: pd.Series) -> np.ndarray:
    return names.cat.categories.argsort().argsort()[names.cat.codes.to_numpy()]


def total_sizes(parts: Iterable[Mapping[str, int]]) -> dict[str, int]:
    """The rows of each site over all the parts, in order of site."""
    total: Counter[str] = Counter()
    for part in parts:
        total.update(part)
    return {site: total[site] for site in sorted(total)}


def batches(sizes: Mapping[str, int]) -> Iterator[list[str]]:
    """The sites in their order, in lists of about `BATCH_ROWS` rows. A site is never divided."""
    sites: list[str] = []
    rows = 0
    for site, size in sizes.items():
        if sites and rows + size > BATCH_ROWS:
            yield sites
            sites, rows = [], 0
        sites.append(site)
        rows += size
    if sites:
        yield sites
