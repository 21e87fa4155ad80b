"""A pipeline's folder of observations: a file for each delivery, until compaction merges them.

A merged file names the files that it replaces. They count for nothing from the moment that it
appears, so a kill before they are removed neither loses a row nor doubles one.
"""

import re
import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from fsspec.implementations.local import LocalFileSystem

from sitecast.tasks.store.files import Folder, replacing
from sitecast.tasks.store.sorted_files import (
    SortedFile,
    batches,
    in_order,
    stacked,
    total_sizes,
    write_sorted,
)

T = TypeVar("T")

VALUES = ("site", "variable", "time", "value")
MOST_FILES = 3
_FAN_IN = 16
_GROWTH = 4  # an older file is left out of a merge if it is this much larger than the newer ones
_SMALL_BYTES = 2**18
_NAME = re.compile(r"(?P<first>\d{6,})(-to-(?P<last>\d{6,}))?-[0-9a-f]{8}\.parquet")


@dataclass(frozen=True)
class Observations:
    """The files in force at one moment, oldest first, and those that a merge has replaced."""

    folder: Folder
    files: list[SortedFile]
    replaced: list[SortedFile]

    @classmethod
    def at(cls, folder: Folder) -> "Observations":
        files = [SortedFile(folder, name, size) for name, size in _listing(folder).items()]
        files.sort(key=lambda file: (_numbers(file), file.name))
        gone = {name for file in files if "-to-" in file.name for name in file.replaces}
        kept = [file for file in files if file.name not in gone]
        return cls(folder, kept, [file for file in files if file.name in gone])

    @classmethod
    def ask(cls, folder: Folder, question: Callable[["Observations"], T]) -> T:
        """For a reader without the pipeline's lock, under whom a compaction may remove a file."""
        for _ in range(100):
            try:
                return question(cls.at(folder))
            except FileNotFoundError:
                continue
        return question(cls.at(folder))

    @property
    def last(self) -> int:
        """The number of the newest delivery. The first is 1."""
        return max((_numbers(file)[1] for file in self.files), default=0)

    def sizes(self) -> dict[str, int]:
        return total_sizes(file.sizes() for file in self.files)

    def read(self, sites: Sequence[str] | None) -> list[pd.DataFrame]:
        """Of each file, the values of the sites (which are in order) and their `delivery`."""
        return [_read(file, sites, VALUES) for file in self.files]

    def add(self, frames: Iterator[pd.DataFrame], arrived: pd.Timestamp) -> None:
        """Writes the next delivery whole or not at all. One without rows leaves no trace."""
        number = self.last + 1
        stamp = arrived.as_unit("us")
        stamped = (
            frame.assign(arrived_at=stamp, delivery=np.int32(number))
            for frame in frames
            if len(frame)
        )
        if (first := next(stamped, None)) is not None:
            _write(self.folder, f"{number:06}", chain([first], stamped))


def compact(folder: Folder) -> Observations:
    """Leaves at most `MOST_FILES` files, none of format 1. The caller holds the pipeline's lock.

    A large file is rewritten only once the newer ones have grown to a fair part of it.
    """
    folder.remove_drafts()
    stored = Observations.at(folder)
    files = stored.files
    try:
        _remove(stored.replaced)
        while len(files) > _FAN_IN:
            files = [_merge(files[at : at + _FAN_IN]) for at in range(0, len(files), _FAN_IN)]
        if any("delivery" not in file.columns for file in files):
            files = [_merge(files)]
        elif len(files) > MOST_FILES:
            start = _first_to_merge([file.size for file in files])
            files = [*files[:start], _merge(files[start:])]
    except PermissionError:  # a bucket that lets nothing be deleted keeps a file for each delivery
        return Observations.at(folder)
    return Observations(folder, files, [])


def _first_to_merge(sizes: list[int]) -> int:
    start = MOST_FILES - 1
    while start and sizes[start - 1] <= max(_SMALL_BYTES, _GROWTH * sum(sizes[start:])):
        start -= 1
    return start


def _listing(folder: Folder) -> dict[str, int]:
    """The size of each file."""
    if isinstance(folder.system, LocalFileSystem):
        # fsspec would pass over a file that goes while it lists, and its rows would be missed.
        paths = Path(folder.path).glob("*.parquet")
        return {path.name: path.stat().st_size for path in paths if _NAME.fullmatch(path.name)}
    try:
        entries = folder.system.ls(folder.path, detail=True)
    except FileNotFoundError:
        return {}
    sizes = {entry["name"].rpartition("/")[2]: entry["size"] for entry in entries}
    return {name: size for name, size in sizes.items() if _NAME.fullmatch(name)}


def _merge(files: list[SortedFile]) -> SortedFile:
    folder, columns = files[0].folder, (*VALUES, "arrived_at")
    frames = (
        in_order(stacked([_read(file, sites, columns) for file in files]))
        for sites in batches(total_sizes(file.sizes() for file in files))
    )
    first, last = _numbers(files[0])[0], max(_numbers(file)[1] for file in files)
    merged = _write(folder, f"{first:06}-to-{last:06}", frames, [file.name for file in files])
    _remove(files)
    return merged


def _read(file: SortedFile, sites: Sequence[str] | None, columns: Sequence[str]) -> pd.DataFrame:
    first, last = _numbers(file)
    if first == last:  # format 1 has the number only in the name
        return file.read(sites, columns).assign(delivery=np.int32(first))
    return file.read(sites, [*columns, "delivery"])


def _write(
    folder: Folder, numbers: str, frames: Iterator[pd.DataFrame], replaces: Sequence[str] = ()
) -> SortedFile:
    name = f"{numbers}-{uuid.uuid4().hex[:8]}.parquet"
    if isinstance(folder.system, LocalFileSystem):
        with replacing(Path(folder.path, name)) as sink:
            write_sorted(sink, frames, replaces)
        return SortedFile(folder, name, Path(folder.path, name).stat().st_size)
    # An upload that is fed as the rows come would be completed, not dropped, by an error.
    with tempfile.NamedTemporaryFile(prefix="sitecast-") as draft:
        write_sorted(draft.file, frames, replaces)
        draft.flush()
        folder.system.put_file(draft.name, f"{folder.path}/{name}")
        return SortedFile(folder, name, Path(draft.name).stat().st_size)


def _remove(files: list[SortedFile]) -> None:
    for file in files:  # not in bulk, as s3fs then passes over a refusal
        file.folder.system.rm_file(f"{file.folder.path}/{file.name}")


def _numbers(file: SortedFile) -> tuple[int, int]:
    """The first and last delivery in a file."""
    match = _NAME.fullmatch(file.name)
    assert match
    return int(match["first"]), int(match["last"] or match["first"])
