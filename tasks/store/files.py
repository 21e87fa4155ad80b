"""Files that appear whole or not at all, on a disk or in an object store."""

import errno
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import fsspec
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from fsspec.implementations.local import LocalFileSystem

from sitecast.conf.errors import InputError
from sitecast.conf.secrets import redact

_DRAFT = ".draft"
_NEARLY_FULL = 1_000_000  # bytes


def is_full_disk(error: BaseException) -> bool:
    """Or a quota, or a limit on the size of a file."""
    full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return full or "disk is full" in str(error)  # SQLite's words


@contextmanager
def blaming_full_disk(folder: Path) -> Iterator[None]:
    """A service on a full disk fails in ways of its own. This gives them the one error."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if folder.exists() and shutil.disk_usage(folder).free < _NEARLY_FULL:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(folder)) from error
        raise


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is written in full."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # The leading dot hides a half-written file from Arrow and DuckDB too.
    draft = path.with_name(f".{uuid.uuid4().hex}{_DRAFT}")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@dataclass(frozen=True)
class Folder:
    """A folder of the store. It need not exist yet."""

    system: fsspec.AbstractFileSystem
    path: str

    @classmethod
    def at(cls, url: str | Path) -> "Folder":
        if str(url).startswith("s3://") and "@" in str(url) and ":" in str(url)[5:]:
            raise InputError(
                f"{url} holds a login. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY instead."
            )
        try:
            system, path = fsspec.core.url_to_fs(
                str(url), use_listings_cache=False, skip_instance_cache=True
            )
        except ImportError:
            cure = "For S3: pip install 'sitecast[s3]'."
            raise InputError(f"{url} needs a further package. {cure}") from None
        except (ValueError, OSError) as error:
            raise InputError(f"Cannot use {url} as the store: {error}.") from None
        return cls(system, path.rstrip("/"))

    def __truediv__(self, name: str) -> "Folder":
        return Folder(self.system, f"{self.path}/{name}")

    def __str__(self) -> str:
        return self.path if self._local else redact(self.system.unstrip_protocol(self.path))

    @property
    def _local(self) -> bool:
        return isinstance(self.system, LocalFileSystem)

    def names(self) -> list[str]:
        """The visible entries, in order."""
        try:
            entries = self.system.ls(self.path, detail=False)
        except FileNotFoundError:
            return []
        # Consoles and Hadoop mark a bucket's folder with an empty object, which is no entry of it.
        paths = {entry.rstrip("/") for entry in entries if not entry.endswith("_$folder$")}
        names = (path.rpartition("/")[2] for path in paths - {self.path})
        return sorted(name for name in names if not name.startswith("."))

    def has(self, name: str) -> bool:
        return self.system.exists(f"{self.path}/{name}")

    def remove(self, name: str) -> None:
        if self.has(name):
            self.system.rm(f"{self.path}/{name}", recursive=True)

    def remove_drafts(self) -> None:
        """Those of a writer that was killed. The caller must be the folder's only writer."""
        for draft in Path(self.path).glob(f".*{_DRAFT}") if self._local else ():
            self.remove(draft.name)

    @contextmanager
    def filling(self, name: str) -> Iterator["Folder"]:
        """A new folder inside. On a disk it appears once it is full; in a bucket, file by file."""
        draft = f".{name}{_DRAFT}" if self._local else name
        try:
            yield self / draft
            if self._local:
                Path(self.path, draft).replace(Path(self.path, name))
        except BaseException:
            self.remove(draft)
            raise

    def read(self, name: str) -> bytes:
        return self.system.cat_file(f"{self.path}/{name}")

    def write(self, name: str, content: bytes) -> None:
        if self._local:
            with replacing(Path(self.path, name)) as file:
                file.write(content)
        else:
            self.system.pipe_file(f"{self.path}/{name}", content)

    def read_json(self, name: str) -> Any:
        return json.loads(self.read(name))

    def write_json(self, name: str, value: Any) -> None:
        self.write(name, json.dumps(value, indent=1).encode())

    def read_table(self, name: str, columns: list[str] | None = None) -> pd.DataFrame:
        return parquet_frame(self.read(name), columns)

    def write_table(self, name: str, frame: pd.DataFrame) -> None:
        self.write(name, parquet_bytes(frame))


def parquet_bytes(frame: pd.DataFrame) -> bytes:
    table = pa.Table.from_pandas(frame, preserve_index=False)
    # One index width, so that a folder of files reads as one table.
    text = pa.dictionary(pa.int32(), pa.string())
    fields = [f.with_type(text) if pa.types.is_dictionary(f.type) else f for f in table.schema]
    fields = [f.with_type(pa.string()) if pa.types.is_null(f.type) else f for f in fields]
    table = table.cast(pa.schema(fields))
    repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, use_dictionary=repeating)
    return sink.getvalue().to_pybytes()


def parquet_frame(content: bytes, columns: list[str] | None = None) -> pd.DataFrame:
    frame = pq.ParquetFile(pa.BufferReader(content)).read(columns).to_pandas()
    # Parquet has no unit of seconds, and returns milliseconds.
    for name in frame.select_dtypes("datetime").columns:
        frame[name] = frame[name].to_numpy().astype("M8[s]")
    return frame
