"""A table of cells with named columns: what every format becomes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sitecast.conf.errors import InputError, suggest
from sitecast.tasks.reading.cells import Kind, kind_of
from sitecast.tasks.reading.journal import NoSeries, quoted
from sitecast.tasks.reading.vocabulary import plain

_SAMPLE = 300


@dataclass(frozen=True, eq=False)
class Column:
    """Cells are text, numbers or time stamps. `group` is the merged heading above the name."""

    name: str
    cells: pa.Array | pa.ChunkedArray
    group: str = ""

    @classmethod
    def from_codes(cls, name: str, codes: NDArray, labels: Sequence[str]) -> "Column":
        text = pa.array(labels, pa.string())
        return cls(name, pa.DictionaryArray.from_arrays(codes.astype(np.int32), text))

    @property
    def is_unnamed(self) -> bool:
        return self.name.startswith("column ") and self.name[7:].isdecimal()

    @property
    def is_numeric(self) -> bool:
        """Whether the format itself says that the cells are numbers."""
        return pa.types.is_floating(self.cells.type) or pa.types.is_integer(self.cells.type)

    @cached_property
    def coded(self) -> tuple[NDArray[np.int32], list[str]]:
        """Each row's index into the distinct texts, and those texts, trimmed, in file order."""
        cells = self.cells
        if not pa.types.is_dictionary(cells.type):
            cells = pc.dictionary_encode(cells, null_encoding="encode")
        if isinstance(cells, pa.ChunkedArray):
            cells = cells.combine_chunks()
        codes, distinct = cells.indices.to_numpy(), cells.dictionary
        if pa.types.is_dictionary(self.cells.type):
            codes, used = pd.factorize(codes)
            distinct = distinct.take(used)
        merged, labels = pd.factorize(np.array(_texts(distinct), dtype=object))
        return merged.astype(np.int32)[codes], labels.tolist()

    @property
    def codes(self) -> NDArray[np.int32]:
        return self.coded[0]

    @property
    def labels(self) -> list[str]:
        return self.coded[1]

    @cached_property
    def sample(self) -> list[str]:
        """Cells that hold something, from all over the column."""
        count = len(self.cells)
        # The golden ratio spreads the rows without falling in step with sites or seasons.
        rows = np.sort(np.arange(_SAMPLE) * 0.6180339887 % 1 * count).astype(np.int64)
        texts = _texts(self.cells if count <= _SAMPLE else self._at(rows))
        filled = [text for text in texts if kind_of(text) != "empty"]
        if len(filled) < 10 and count > _SAMPLE:
            return [text for text in self.labels if kind_of(text) != "empty"][:_SAMPLE]
        return filled

    @cached_property
    def kind(self) -> Kind:
        """What most of the filled cells are."""
        kinds = Counter(map(kind_of, self.sample))
        if kinds["time"] and kinds["time"] >= kinds["word"] and 4 * kinds["time"] > kinds["number"]:
            return "time"
        if kinds["number"] and kinds["number"] >= kinds["word"]:
            return "number"
        return "word" if kinds else "empty"

    def text(self, row: int) -> str:
        return _texts(self.cells.slice(int(row), 1))[0]

    def _at(self, rows: NDArray) -> pa.ChunkedArray:
        # `take` would first join all the chunks of a large column.
        if len(self.cells) < 1_000_000:
            return self.cells.take(rows)
        return pa.chunked_array([self.cells.slice(row, 1) for row in rows])


@dataclass(frozen=True)
class Table:
    """`lines` (rows,) holds each row's number in the file. `separator` is set for text files."""

    name: str
    columns: list[Column]
    lines: NDArray[np.int32]
    separator: str | None = None

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def line_word(self) -> str:
        return "line" if self.separator else "row"

    def place(self, row: Any) -> str:
        """Where a row is, for a message."""
        return f"{self.name}, {self.line_word} {self.lines[row]}"

    def row_text(self, row: Any) -> str:
        return quoted(" ".join(filter(None, (c.text(row) for c in self.columns[:12]))))

    def filter(self, keep: NDArray[np.bool_]) -> "Table":
        if keep.all():
            return self
        mask = pa.array(keep)
        columns = [replace(column, cells=column.cells.filter(mask)) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[keep])

    def matching(self, name: str) -> list[Column]:
        """The columns of this name: exactly, or else but for case, punctuation or a unit."""
        for form in (str, str.casefold, _letters, plain):
            found = [c for c in self.columns if form(name) and form(c.name) == form(name)]
            if found:
                return found
        return []

    def column(self, name: str, flag: str) -> Column:
        """The one column that a flag names."""
        found = self.matching(name)
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{self.name} has {len(found)} columns like {quoted(name)} ({flag}). "
                "Give the exact name, or rename them."
            )
        choices = suggest(name, (column.name for column in self.columns))
        raise NoSeries(f"{self.name} has no column {quoted(name)} ({flag}). {choices}")


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def _texts(cells: pa.Array | pa.ChunkedArray) -> list[str]:
    if pa.types.is_floating(cells.type):
        return [number_text(value) for value in cells.to_pylist()]
    if pa.types.is_timestamp(cells.type):
        cells = cells.cast(pa.timestamp("s", cells.type.tz), safe=False)
    texts = cells.cast(pa.string()).to_pylist()
    return [(text or "").strip().replace("\N{NO-BREAK SPACE}", " ") for text in texts]


def number_text(value: float | None) -> str:
    """A number as a person would type it, so that station 7.0 is "7"."""
    if value is None or value != value:
        return ""
    return repr(value).removesuffix(".0")
