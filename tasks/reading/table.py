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
from sitecast.tasks.reading.cells import Kind, cleaned, kind_of
from sitecast.tasks.reading.journal import NoSeries, option, quoted
from sitecast.tasks.reading.vocabulary import plain

_SAMPLE = 300


@dataclass(frozen=True, eq=False)
class Column:
    """Cells are text, numbers or time stamps. `group` is the merged heading above the name.

    `number` is its place in the file, from 1, or 0 if the reader made it. `tag` is a usual name for
    what the format says that it holds.
    """

    name: str
    cells: pa.Array | pa.ChunkedArray
    group: str = ""
    number: int = 0
    tag: str = ""

    @classmethod
    def from_codes(cls, name: str, codes: NDArray, labels: Sequence[str]) -> "Column":
        text = pa.array(labels, pa.string())
        return cls(name, pa.DictionaryArray.from_arrays(codes.astype(np.int32), text))

    def recoded(self, codes: NDArray, labels: Sequence[str]) -> "Column":
        """The same column with other cells."""
        return replace(self, cells=self.from_codes("", codes, labels).cells)

    @property
    def term(self) -> str:
        """The name by which the column's role is judged."""
        return self.tag or self.name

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
        # Among words alone, a T is a code and no trace of rain.
        is_coded = kinds["word"] and kinds["number"] == self.sample.count("T")
        if kinds["number"] and kinds["number"] >= kinds["word"] and not is_coded:
            return "number"
        return "word" if kinds else "empty"

    @property
    def filled(self) -> NDArray[np.bool_]:
        """Whether anything is written in each row."""
        if pa.types.is_string(self.cells.type):
            texts = pc.utf8_trim_whitespace(pc.fill_null(self.cells, ""))
            return pc.not_equal(texts, "").to_numpy(zero_copy_only=False)
        return np.array(list(map(bool, self.labels)), dtype=bool)[self.codes]

    def texts(self, rows: NDArray) -> list[str]:
        """The cells of a few rows."""
        return _texts(self._at(rows))

    def text(self, row: int) -> str:
        return _texts(self.cells.slice(int(row), 1))[0]

    def _at(self, rows: NDArray) -> pa.ChunkedArray:
        # `take` would first join all the chunks of a large column.
        if len(self.cells) < 1_000_000:
            return self.cells.take(rows)
        return pa.chunked_array([self.cells.slice(row, 1) for row in rows])


@dataclass(frozen=True)
class Table:
    """`lines` (rows,) holds each row's number in the file. `separator` is set for text files.

    `lead` holds the lines above the first row that may be the heading of a first section.
    """

    name: str
    columns: list[Column]
    lines: NDArray[np.int32]
    separator: str | None = None
    lead: tuple[str, ...] = ()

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
        """The columns of this name: exactly, or else but for case, punctuation or a unit.

        Any column of the file also answers to its place, as "column 3".
        """
        name = cleaned(name)
        for form in (str, str.casefold, _letters, plain):
            found = [c for c in self.columns if form(name) and form(c.name) == form(name)]
            if found:
                return found
            if placed := [c for c in self.columns if c.number and name == f"column {c.number}"]:
                return placed
        return []

    def address(self, column: Column) -> str:
        """What a flag must say to mean this column and no other."""
        is_shared = sum(c.name == column.name for c in self.columns) > 1
        return f"column {column.number}" if is_shared and column.number else column.name

    def column(self, name: str, flag: str) -> Column:
        """The one column that a flag names."""
        found = self.matching(name)
        if len(found) == 1:
            return found[0]
        if found:
            choices = " or ".join(option(flag, self.address(column)) for column in found[:3])
            raise InputError(
                f"{self.name} has {len(found)} columns like {quoted(name)}. Use {choices}."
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
    return [cleaned(text or "") for text in texts]


def number_text(value: float | None) -> str:
    """A number as a person would type it, so that station 7.0 is "7"."""
    if value is None or value != value:
        return ""
    return repr(value).removesuffix(".0")


def combine(columns: list[Column], count: int) -> NDArray[np.integer]:
    """A number (rows,) for each combination of the columns' labels, from 0 in file order."""
    codes: NDArray = columns[0].codes if columns else np.zeros(count, dtype=np.int32)
    for column in columns[1:]:
        if len(column.labels) > 1:
            codes = pd.factorize(codes.astype(np.int64) * len(column.labels) + column.codes)[0]
    return codes
