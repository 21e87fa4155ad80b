"""Cuts a large local file of text or Parquet into tables of a few megabytes."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import limits
from sitecast.tasks.reading.delimited import line_ends
from sitecast.tasks.reading.formats import parts_in
from sitecast.tasks.reading.journal import Journal
from sitecast.tasks.reading.sources import File
from sitecast.tasks.reading.streaming.doubts import Doubts, Indivisible
from sitecast.tasks.reading.table import Table

BLOCK_BYTES = 2**23
LEAST_ROWS = 256  # of a block, since each column costs the same however few its rows
_CONTEXT_ROWS = 30  # of the first block, read again above each other so that its heading is clear
_CELL_BYTES, _PACKING = 8, 6  # to weigh Parquet and compressed files as text
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **dict.fromkeys((b"BZh%d1AY" % level for level in range(1, 10)), bz2.open),
    b"\xfd7zXZ": lzma.open,
}
_NOT_LINES = re.compile(rb"(\xef\xbb\xbf)?\s*[{\[<]|PK\x03\x04|PAR1|CDF|\x89HDF|\xd0\xcf\x11\xe0")
_FAULTS = (OSError, EOFError, zlib.error, lzma.LZMAError, pa.ArrowException)


@dataclass(frozen=True)
class Blocks:
    """A local file. `weight` is its size as text, and `kind` is None if it cannot be cut."""

    file: File
    path: Path
    kind: str | None
    weight: int

    @classmethod
    def of(cls, file: File) -> "Blocks | None":
        """None for a pipe or a file elsewhere, and for one whose fault the reader will name."""
        name = unquote(file.name[7:]) if file.name.lower().startswith("file://") else file.name
        path = Path(name).expanduser()
        try:
            if not path.is_file():
                return None
            with path.open("rb") as stream:
                magic = stream.read(8)
            if magic.startswith(b"PAR1"):
                found = pq.read_metadata(path)
                weight = found.num_rows * found.num_columns * _CELL_BYTES
                return cls(file, path, None if _has_counted_index(path) else "parquet", weight)
            with _open(path) as stream:
                start = stream.read(4096)
            weight = path.stat().st_size * (1 if start.startswith(magic) else _PACKING)
        except _FAULTS:
            return None
        is_text = not (_NOT_LINES.match(start) or b"\0" in start or _has_bare_return(start[:-1]))
        return cls(file, path, "text" if is_text else None, weight)

    @property
    def is_large(self) -> bool:
        return self.kind is not None and self.weight > 2 * BLOCK_BYTES

    def tables(
        self, settings: ReadSettings, doubts: Doubts, skim: int = 1
    ) -> Iterator[tuple[Table, Journal]]:
        """Each block, with its lines numbered as in the file, and what was said of it.

        skim: of each block of text but the first, only the first of so many parts is parsed.
        """
        try:
            if self.kind == "parquet":
                yield from self._of_parquet(settings)
            else:
                yield from self._of_text(settings, doubts, skim)
        except _FAULTS as error:
            raise InputError(f"{self.file.name} cannot be read: {error}. Fetch it again.") from None

    def _of_parquet(self, settings: ReadSettings) -> Iterator[tuple[Table, Journal]]:
        with pq.ParquetFile(self.path, buffer_size=2**18, pre_buffer=False) as file:
            rows, before = file.metadata.num_rows, 0
            count = max(1, min(self.weight // BLOCK_BYTES, rows // LEAST_ROWS))
            for batch in file.iter_batches(-(-rows // count) + 1, use_threads=False):
                sink = pa.BufferOutputStream()
                plain = {"compression": None, "use_dictionary": False, "write_statistics": False}
                pq.write_table(pa.table(batch), sink, **plain)
                table, journal = self._table(sink.getvalue().to_pybytes(), settings)
                yield replace(table, lines=table.lines.astype("int64") + before), journal
                before += len(batch)

    def _of_text(
        self, settings: ReadSettings, doubts: Doubts, skim: int
    ) -> Iterator[tuple[Table, Journal]]:
        name, cure = self.file.name, "Give --header and --separator, or split it."
        with _open(self.path) as stream:
            texts = _texts(stream, name)
            text = next(texts)
            first, journal = self._table(text, settings)
            if first.separator is None:
                raise Indivisible
            if first.separator == " ":
                doubts.doubt()  # where its columns start is judged from all the lines
            context = first.lines[: _CONTEXT_ROWS + 1]
            above = int(context[-1]) - 1
            head = text[: sum(len(line) + 1 for line in text.split(b"\n", above)[:above])]
            titles = [(column.group, column.name) for column in first.columns]
            if journal.warnings and self._table(head, settings)[1].warnings:
                doubts.doubt()  # they would be counted with every block
            yield first, journal
            before, settings = 0, settings.model_copy(update={"separator": first.separator})
            for following in texts:
                if _has_bare_return(text):
                    doubts.refuse(name, "their line ends", "Save it again.")
                before, text = before + line_ends(text), following
                wanted = _rows(io.BytesIO(text), name, len(text) // skim) if skim > 1 else text
                table, journal = self._table(head + wanted, settings, above, before - above)
                own = int(table.lines.searchsorted(above, "right"))
                if own != len(context) - 1 or titles != [(c.group, c.name) for c in table.columns]:
                    doubts.refuse(name, "their columns", cure)
                columns = [replace(c, cells=c.cells.slice(own)) for c in table.columns]
                lines = table.lines[own:].astype("int64") + (before - above)
                if len(lines):
                    yield replace(table, columns=columns, lines=lines), journal

    def _table(
        self, data: bytes, settings: ReadSettings, above: int = 0, shift: int = 0
    ) -> tuple[Table, Journal]:
        """In what is said of it, the lines after `above` are numbered `shift` higher."""

        def renumbered(text: str) -> str:
            def line(match: re.Match[str]) -> str:
                return str(int(match[0]) + shift * (int(match[0]) > above))

            return re.sub(r"(?<=, line )\d+|(?<=on line )\d+", line, text)

        journal = Journal()
        try:
            part = next(parts_in(replace(self.file, load=lambda: data), settings, journal))
            table = part.table(settings, journal)
        except InputError as error:
            raise type(error)(renumbered(str(error))) from None
        journal.warnings[:] = map(renumbered, journal.warnings)
        return table, journal


def _open(path: Path) -> IO[bytes]:
    with path.open("rb") as stream:
        start = stream.read(8)
    return next((f for magic, f in _OPENERS.items() if start.startswith(magic)), open)(path, "rb")


def _texts(stream: IO[bytes], name: str) -> Iterator[bytes]:
    """Whole rows. A short end, which may be only a footer, joins the block before it."""
    held = _rows(stream, name, BLOCK_BYTES)
    while text := _rows(stream, name, BLOCK_BYTES):
        if len(text) < BLOCK_BYTES // 2:
            held += text
        else:
            yield held
            held = text
    yield held


def _rows(stream: IO[bytes], name: str, size: int) -> bytes:
    def line() -> bytes:
        text = stream.readline(limits.LINE_BYTES + 1)
        limits.check(f"A line of {name}", len(text), limits.LINE_BYTES, "bytes")
        return text

    lines = iter(line, b"")
    parts = [stream.read(size)]
    parts += islice(lines, max(1, LEAST_ROWS - line_ends(parts[0])))
    quotes = sum(part.count(b'"') for part in parts if b'"' in part)
    # A quoted cell may go on to another line. A mark for inches never closes, hence the limit.
    for _ in range(1000):
        if quotes % 2 == 0 or not (text := line()):
            break
        parts.append(text)
        quotes += text.count(b'"')
    return b"".join(parts)


def _has_bare_return(text: bytes) -> bool:
    return b"\r" in text and re.search(rb"\r[^\r\n]", text) is not None


def _has_counted_index(path: Path) -> bool:
    """Whether pandas keeps a column of it as only a start and a step."""
    indexes = (pq.read_schema(path).pandas_metadata or {}).get("index_columns", [])
    return any(isinstance(index, dict) and index["name"] for index in indexes)
