"""Gathers the rows under a heading into a table."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sitecast.conf.errors import InputError
from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.cells import is_datum, kind_of
from sitecast.tasks.reading.heading import Heading, Row
from sitecast.tasks.reading.journal import Journal, counted, quoted
from sitecast.tasks.reading.table import Column, Table

_BATCH = 20_000


def fit_heading(heading: Heading, rows: list[Row]) -> Heading:
    """Adds the name that R leaves out above its row names."""
    rows = [row for row in rows[:50] if any(row.cells)]
    if not all(len(row.cells) == len(heading.names) + 1 for row in rows):
        return heading
    firsts = [row.cells[0].strip() for row in rows]
    is_counter = firsts == [str(number + 1) for number in range(len(rows))]
    is_label = not vocabulary.is_time(heading.names[0]) and kind_of(firsts[0]) == "time"
    if any(row.cells[-1].strip() for row in rows) and (is_counter or is_label):
        names, groups, tags = ["", *heading.names], ["", *heading.groups], ("", *heading.tags)
        return replace(heading, names=names, groups=groups, tags=tags)
    return heading


def from_rows(
    name: str, heading: Heading, rows: Iterable[Row], separator: str | None, journal: Journal
) -> Table:
    """The table of rows that may differ in length."""
    width = len(heading.names)
    short: list[int] = []
    beside: list[int] = []
    even = _even(rows, name, heading, short, beside)
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    lines = []
    while batch := list(islice(even, _BATCH)):
        lines.append(np.array([row.line for row in batch], dtype=np.int32))
        for chunk, cells in zip(chunks, zip(*(r.cells for r in batch), strict=True), strict=True):
            chunk.append(pa.array(cells, pa.string()))
    if short and separator:
        journal.warn(
            f"Cells are lacking in {counted(len(short), 'row')}, first on line {short[0]}. "
            "The last columns are taken to be the empty ones."
        )
    if beside:
        journal.note(
            f"Left out: what stands right of the last column in {counted(len(beside), 'row')}, "
            f"first on line {beside[0]}."
        )
    columns = [pa.chunked_array(chunk) for chunk in chunks]
    return assemble(name, heading, columns, np.concatenate(lines), separator, journal)


def _even(
    rows: Iterable[Row], name: str, heading: Heading, short: list[int], beside: list[int]
) -> Iterator[Row]:
    width = len(heading.names)
    named = max((index + 1 for index, text in enumerate(heading.names) if text), default=width)
    for line, cells in rows:
        if line < heading.first_line or not any(cells):
            continue
        if len(cells) != width:
            data = sum(is_datum(cell.strip()) for cell in cells) * (cells[0][:1] != "#")
            extra = [cell for cell in cells[width:] if kind_of(cell.strip()) != "empty"]
            is_apart = bool(extra) and not "".join(cells[named : named + 1]).strip()
            if data > 1 and not is_apart and any(is_datum(cell.strip()) for cell in extra):
                raise InputError(
                    f"{name}, line {line}: there are {len(cells)} cells for {width} columns. "
                    "Put quotation marks round any cell that holds the separator, "
                    "or check --separator and --header."
                )
            if extra:
                beside.append(line)
            if data > 1 and len(cells) < named:
                short.append(line)
            cells = cells[:width] + [""] * (width - len(cells))
        yield Row(line, cells)


def assemble(
    name: str,
    heading: Heading,
    cells: list[pa.ChunkedArray],
    lines: NDArray[np.int32],
    separator: str | None,
    journal: Journal,
) -> Table:
    """The table, less comment lines and repeats of the header."""
    tags = dict(enumerate(heading.tags))
    columns = [
        Column(text or f"column {index + 1}", column, group, index + 1, tags.get(index, ""))
        for index, (text, column, group) in enumerate(
            zip(heading.names, cells, heading.groups, strict=True)
        )
    ]
    table = Table(name, columns, lines, separator)
    holds_names = columns[0].kind == "word" or vocabulary.site_rank(columns[0].name)
    comments = pc.starts_with(cells[0], "# " if holds_names else "#")
    for key in {text.partition(":")[0] for text in heading.above + heading.below}:
        if key.startswith("#") and vocabulary.is_key(key):
            # Such a comment heads a section.
            comments = pc.and_not(comments, pc.starts_with(cells[0], f"{key}:"))
    drop = comments.to_numpy() if 0 < pc.sum(comments).as_py() < len(table) else None
    if drop is not None:
        journal.note(f"Left out: {counted(drop.sum(), 'comment line')} in the table.")
        table = table.filter(~drop)
    kept = _without_headers(table, journal) if heading.is_named else table
    # What stands above the header is a title, unless the header comes again with each section.
    keyed = [text for text in heading.above if vocabulary.is_key(text.rpartition(":")[0])]
    above = heading.above if len(kept) < len(table) else keyed
    return replace(kept, lead=(*above, *heading.below))


def _without_headers(table: Table, journal: Journal) -> Table:
    names = [column.name for column in table.columns]
    words = pa.array([name for name in names[:50] if not is_datum(name)], pa.string())
    keep = np.ones(len(table), dtype=bool)
    for row in np.flatnonzero(pc.is_in(table.columns[0].cells, words).to_numpy())[:100_000]:
        cells = [column.text(row) for column in table.columns]
        if all(cell in ("", name) for cell, name in zip(cells, names, strict=True)):
            keep[row] = False
        elif (
            len(set(cells) - {""}) > 1
            and row + 1 < len(table)
            and not any(map(is_datum, cells))
            and cells[0] != table.columns[0].text(0)
        ):
            raise InputError(
                f"{table.place(row)}: a second table starts here, with other columns "
                f"({quoted(' '.join(cells))}). Put each table in a file of its own."
            )
    if not keep.all():
        journal.note(f"Left out: {counted((~keep).sum(), 'repeat')} of the header.")
    return table.filter(keep)
