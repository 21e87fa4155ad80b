"""Splits text into a table, at a separator or at runs of spaces."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import limits
from sitecast.tasks.reading.aligned import aligned_rows
from sitecast.tasks.reading.body import assemble, fit_heading, from_rows
from sitecast.tasks.reading.cells import is_datum, kind_of
from sitecast.tasks.reading.heading import HEAD_ROWS, Heading, Row, find_heading
from sitecast.tasks.reading.journal import Journal, NoSeries
from sitecast.tasks.reading.table import Table

_NAMES = {"\t": "tab", " ": "space"}
_SPELLINGS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_HEAD_BYTES = 2**20
_JOINT = re.compile(r'^[^"]*\d[;\t]-?\d+,\d')
# A spreadsheet that took each line for one cell saves it so.
_QUOTED_LINE = re.compile(r'"(?=.*[,;\t])(?![-\d.]+,\d+"$)(?:[^"]|"")*"')


def read_text(data: bytes, name: str, settings: ReadSettings, journal: Journal) -> Table:
    """The table in UTF-8 text."""
    if not data or data.isspace():
        raise NoSeries(f"{name} is empty.")
    head = _head(data)
    if len(head) > 1 and all(_QUOTED_LINE.fullmatch(line) for line in head if line):
        journal.note("Each whole line is in quotation marks, which are taken off.")
        data = re.sub(rb'(?m)^"(.*)"$', rb"\1", data).replace(b'""', b'"')
        head = _head(data)
    if head and all("，" in line and not re.search("[,;\t|]", line) for line in head[-20:] if line):
        journal.note("The full-width commas between the columns are read as ordinary ones.")
        data = data.replace("，".encode(), b",")
        head = _head(data)
    separator = _SPELLINGS.get(settings.separator or "", settings.separator)
    if separator is None:
        separator = _separator(head)
        shown = _NAMES.get(separator, separator)
        journal.note(f"Columns are separated by '{shown}' (--separator).", separator=shown)
    elif len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
        raise InputError(f"--separator takes one character, tab or space, not '{separator}'.")
    if separator == " ":
        rows = aligned_rows(data.decode().split("\n"), name)
        first, rest = rows[:HEAD_ROWS], iter(rows)
    else:
        count = len(head)
        first = list(islice(_rows(data, name, separator), count))
        rest = _rows(data, name, separator)
    heading = find_heading(first, name, settings.header, journal)
    heading = fit_heading(heading, [row for row in first if row.line >= heading.first_line])
    if separator != " " and (cells := _regular(data, heading, separator)):
        lines = np.arange(len(cells[0]), dtype=np.int32) + heading.first_line
        return assemble(name, heading, cells, lines, separator, journal)
    return from_rows(name, heading, rest, separator, journal)


def line_ends(data: bytes, start: int = 0) -> int:
    """Their number, several times as fast as `bytes.count` gives it."""
    codes = np.frombuffer(data, np.uint8)
    pieces = range(start, len(codes), _HEAD_BYTES)
    return sum(int(np.count_nonzero(codes[at : at + _HEAD_BYTES] == ord("\n"))) for at in pieces)


def _head(data: bytes) -> list[str]:
    lines, size = [], 0
    for line in islice(io.BytesIO(data), HEAD_ROWS):
        lines.append(line.decode().rstrip("\n"))
        size += len(line)
        if size > _HEAD_BYTES and len(lines) >= 20:
            break
    return lines


def _separator(lines: list[str]) -> str:
    """The separator that frees a time and a number, or two numbers, on the most lines."""
    lines = [line[:2000] for line in lines if re.search(r"\d", line) and line[0] != "#"] or lines
    lines = lines[:: len(lines) // 60 + 1] + lines[-3:]

    def merit(separator: str) -> tuple[int, int, int]:
        rows = [
            line.split() if separator == " " else next(csv.reader([line], delimiter=separator), [])
            for line in lines
        ]
        counts = [sum(is_datum(cell.strip(' "')) for cell in row) * (len(row) > 1) for row in rows]
        if separator == ",":
            # Where digits meet at a tab or a semicolon, the commas are inside the numbers.
            counts = [n * (not _JOINT.search(line)) for n, line in zip(counts, lines, strict=True)]
        return sum(count > 1 for count in counts), sum(map(bool, counts)), sum(counts)

    merits = {separator: merit(separator) for separator in ",\t;| "}
    # `2020;1,5` has two numbers either way, but only the semicolon leaves nothing else.
    best = max(",\t;|", key=lambda mark: (merits[mark][0], merits[mark][2]))
    if best == "," and all(kind_of(line.strip()) == "number" for line in lines[1:]):
        first = next(csv.reader(lines[:1]), [])
        if len(first) == 1 and not is_datum(first[0]):
            return ";"
    spaced = merits[" "]
    if spaced[0] > 2 * merits[best][0] and (best == "," or spaced[1] > 2 * merits[best][1]):
        return " "
    return " " if spaced[1] > 2 * merits[best][1] else best


def _rows(data: bytes, name: str, separator: str) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))
    lines = (line.decode() for line in io.BytesIO(data))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise csv.Error
            yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line}: a quotation mark opens here and is not closed. "
            "Close it or remove it."
        ) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    inner = [line for cell in cells for line in cell.split("\n")[1:50]]
    return any(sum(is_datum(c.strip('" ')) for c in line.split(separator)) > 1 for line in inner)


def _regular(data: bytes, heading: Heading, separator: str) -> list[pa.ChunkedArray] | None:
    """The columns by Arrow's fast reader, if every line is one row of the header's width."""
    stream = io.BytesIO(data)
    start = sum(map(len, islice(stream, heading.first_line - 1)))
    if data.find(f'{separator} "'.encode(), start, start + _HEAD_BYTES) >= 0:
        return None
    names = [str(index) for index in range(len(heading.names))]
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(data).slice(start),
            arrow_csv.ReadOptions(column_names=names, block_size=2 * limits.LINE_BYTES),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    lines = line_ends(data, start) + (not data.endswith(b"\n"))
    return table.columns if len(table) == lines else None
