"""What a pipeline's sources hold, between their reading and the store."""

import fcntl
import os
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import pandas as pd

from sitecast.tasks.frequency import Frequency
from sitecast.tasks.store import sorted_files
from sitecast.tasks.store.files import Folder
from sitecast.tasks.store.history import History
from sitecast.tasks.store.observations import VALUES
from sitecast.tasks.store.sorted_files import SortedFile, in_order, of_sites, stacked, write_sorted

_PREFIX = "sitecast-spool-"


class Delivery:
    """Observations that can be read a few sites at a time, as a `Pipeline`'s can.

    A small delivery is held in memory. A large one is in a temporary file, which lasts as long
    as the object that made it: a pickled copy serves a process of the same machine until then.

    frames: tables of site, variable, time and value. Each one's sites follow the last one's.

    Example:
        delivery = Delivery([frame], Frequency("month"))
        delivery.sizes()  # {"Cork": 120, "Mayo": 96}
        delivery.history(["Cork"])
    """

    def __init__(self, frames: Iterable[pd.DataFrame], frequency: Frequency) -> None:
        self.frequency = frequency
        self.variables: list[str] = []
        self._firsts: list[int] = []
        self._rows: pd.DataFrame | SortedFile
        ordered = map(self._noted, frames)
        held = []
        for frame in ordered:
            held.append(frame)
            if sum(map(len, held)) > sorted_files.BATCH_ROWS:
                self._rows = self._spooled(chain(held, ordered))
                return
        self._rows = stacked(held)

    @property
    def first(self) -> int:
        """The position of the earliest observation."""
        return min(self._firsts)

    def sizes(self) -> dict[str, int]:
        """The number of rows of each site, in order of site."""
        if isinstance(self._rows, SortedFile):
            return dict(self._rows.sizes())
        counts = self._rows["site"].value_counts()
        return dict(sorted(counts[counts > 0].to_dict().items()))

    def table(self, sites: Collection[str] | None = None) -> pd.DataFrame:
        """The rows of some sites, or of all, in order of site, variable and time."""
        chosen = None if sites is None else sorted(sites)
        if isinstance(self._rows, SortedFile):
            return _in_seconds(self._rows.read(chosen, VALUES))
        return self._rows if chosen is None else of_sites(self._rows, chosen)

    def history(self, sites: Collection[str] | None = None) -> History:
        """The history of some sites, or of all, in a pipeline that held only this delivery."""
        return History.of([self.table(sites)], self.frequency)

    def _noted(self, frame: pd.DataFrame) -> pd.DataFrame:
        names = {name: frame[name].astype("category") for name in ("site", "variable")}
        frame = pd.DataFrame({**names, "time": frame["time"], "value": frame["value"]}, copy=False)
        if len(frame):
            self.variables = list(dict.fromkeys([*self.variables, *frame["variable"].unique()]))
            self._firsts.append(int(self.frequency.positions([frame["time"].to_numpy().min()])[0]))
        return in_order(_in_seconds(frame))

    def _spooled(self, frames: Iterator[pd.DataFrame]) -> SortedFile:
        path = _scratch_folder(self) / f"{uuid.uuid4().hex}.parquet"
        with path.open("wb") as sink:
            write_sorted(sink, frames, small=False)
        return SortedFile(Folder.at(path.parent), path.name, path.stat().st_size)


def _scratch_folder(owner: object) -> Path:
    """A temporary folder that goes when its owner does. Those of killed commands go now."""
    for left in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/*.parquet"):
        with suppress(OSError), (left.parent / "lock").open("r+") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(left.parent)
    folder, maker = Path(tempfile.mkdtemp(prefix=_PREFIX)), os.getpid()
    held = (folder / "lock").open("w")
    fcntl.flock(held, fcntl.LOCK_EX)

    def remove() -> None:
        if os.getpid() == maker:  # and not a worker that was forked from it
            shutil.rmtree(folder, ignore_errors=True)
        held.close()

    weakref.finalize(owner, remove)
    return folder


def _in_seconds(frame: pd.DataFrame) -> pd.DataFrame:
    """Parquet has no unit of seconds, and returns milliseconds."""
    if frame["time"].dtype.kind != "M" or frame["time"].dtype == "M8[s]":
        return frame
    return frame.assign(time=frame["time"].to_numpy().astype("M8[s]"))
