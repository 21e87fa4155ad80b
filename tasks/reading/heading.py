"""Finds where the table starts among a file's first rows, and what its columns are called."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from sitecast.conf.errors import InputError
from sitecast.tasks.reading import limits, vocabulary
from sitecast.tasks.reading.cells import Kind, cleaned, is_datum, kind_of
from sitecast.tasks.reading.dates import spelling, unmarked
from sitecast.tasks.reading.journal import Journal, NoSeries, quoted

HEAD_ROWS = 2000
# How far above the data a header may stand, in rows that hold something.
_REACH = 12
_HASHTAG = re.compile(r"#[A-Za-z]\w*(\s*\+\w+)*")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Heading:
    """`groups` holds the merged heading above each name. The data starts on `first_line`.

    `tags` holds what a row of hashtags says of each column. `above` and `below` hold the short
    lines next to the header, one of which may head the table's first section.
    """

    names: list[str]
    groups: list[str]
    first_line: int
    is_named: bool = True
    tags: tuple[str, ...] = ()
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()


def find_heading(rows: list[Row], name: str, header: int | None, journal: Journal) -> Heading:
    """The heading of the table in these rows. `header` is its line, if the user gave it."""
    rows = [Row(row.line, list(map(cleaned, row.cells))) for row in rows]
    rows = _without_numbering([row for row in rows if any(row.cells)], journal)
    tags = next((row for row in rows[: 2 * _REACH] if _is_tags(row)), None)
    if tags is None:
        return _heading(rows, name, header, journal)
    # With no header beside them, the tags are the names.
    others = [row for row in rows[: rows.index(tags) + 2][-3:] if row is not tags]
    is_beside = any(_may_be_header(row, sum(map(bool, tags.cells))) for row in others)
    if is_beside and header != tags.line:
        journal.note(f"Line {tags.line} is left out, as its hashtags only describe the columns.")
        rows.remove(tags)
    else:
        header = tags.line
    meanings = tuple(map(vocabulary.tag_meaning, tags.cells))
    return replace(_heading(rows, name, header, journal), tags=meanings)


def _is_tags(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    return len(filled) > 1 and all(map(_HASHTAG.fullmatch, filled))


def _may_be_header(row: Row, width: int) -> bool:
    data = [cell for cell in row.cells if is_datum(cell)]
    is_named = not data or (len(data) > 1 and all(map(spelling, data)))
    return is_named and sum(map(bool, row.cells)) >= width


def _heading(rows: list[Row], name: str, header: int | None, journal: Journal) -> Heading:
    limits.check(name, max((len(row.cells) for row in rows), default=0), limits.COLUMNS, "columns")
    if header and all(row.line != header for row in rows):
        raise InputError(f"{name}, line {header}: there is no header here. Check --header.")
    skipped = sum(row.line <= (header or 0) for row in rows)
    kinds = _column_kinds(rows[skipped:])
    start = _first_data_row(rows, skipped, kinds)
    if start is None:
        raise NoSeries(
            f"{name} holds no rows of times and numbers. Check that it is the right file, "
            "or give --separator and --header."
        )
    if header is None and _names_periods(rows, start, kinds):
        below = {kind_of(cell) for cell in rows[start + 1].cells[1:]} - {"empty"}
        at, start = start, start + 1 + (below == {"word"} and start + 2 < len(rows))
    else:
        at = skipped - 1 if header is not None else _header_row(rows, start, kinds)
    if at < 0:
        _note_preamble(rows[:start], journal)
        journal.note("No line names the columns (--header).", header=0)
        names = [f"column {index + 1}" for index in range(len(kinds))]
        return Heading(
            names, [""] * len(names), rows[start].line, False, below=_short(rows[:start])
        )
    top, bottom = _header_levels(rows, at, start, kinds)
    _note_preamble(rows[:top], journal)
    body = bottom + 1
    while body < start and not _holds_data(rows[body], kinds):
        text = quoted(" ".join(filter(None, rows[body].cells)))
        journal.note(f"Line {rows[body].line} holds no data, only units or remarks: {text}.")
        body += 1
    if body == len(rows):
        raise NoSeries(f"{name} has a header but no rows of data.")
    # The line is not pinned: preambles grow as their publishers add remarks.
    journal.note(f"Line {rows[bottom].line} names the columns (--header).")
    names, groups = _names(rows[top], rows[bottom], kinds)
    for row in rows[bottom + 1 : body]:
        names = [n or (row.cell(i) if i == 0 else "") for i, n in enumerate(names)]
    above, under = _short(rows[:top]), _short(rows[bottom + 1 : body])
    return Heading(names, groups, rows[body].line, above=above, below=under)


def _short(rows: list[Row]) -> tuple[str, ...]:
    return tuple(filter(None, (section_title(row.cells) for row in rows[-5:])))


def section_title(cells: list[str]) -> str:
    """The text of a row of one cell, or of a key and its value, such as `Station, Birr`."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 2 and (filled[0][-1] == ":" or vocabulary.is_key(filled[0])):
        return f"{filled[0].rstrip(': ')}: {filled[1]}"
    return filled[0] if len(filled) == 1 else ""


def _without_numbering(rows: list[Row], journal: Journal) -> list[Row]:
    """Official tables number their columns, as (1) (2) (3), on a row under the header."""
    for index, (row, below) in enumerate(pairwise(rows[1:_REACH]), 1):
        numbers = [cell.strip("()") for cell in row.cells if cell]
        is_count = len(numbers) > 2 and numbers == [str(n + 1) for n in range(len(numbers))]
        is_first = row.cell(0) and kind_of(rows[index - 1].cell(0)) == "word"
        if is_count and is_first and below.cell(0) != "2" and below.cells[:2] != ["1", "3"]:
            journal.note(f"Line {row.line} is left out, as it numbers the columns.")
            return rows[:index] + rows[index + 1 :]
    return rows


def _note_preamble(rows: list[Row], journal: Journal) -> None:
    if rows:
        text = next((cell for row in rows for cell in row.cells if any(map(str.isalpha, cell))), "")
        journal.note(f"Left out above the table: {quoted(text)}, to line {rows[-1].line}.")


def _column_kinds(rows: list[Row]) -> list[Kind]:
    """What each column mostly holds, in the rows that look like data."""
    rows = rows[:: len(rows) // 150 + 1] + rows[-3:]
    counts = [sum(map(is_datum, row.cells)) for row in rows]
    least = min(2, max(counts, default=0)) or 1
    data = [row for row, count in zip(rows, counts, strict=True) if count >= least]
    if not data:
        return []
    width = Counter(len(row.cells) for row in reversed(data)).most_common(1)[0][0]
    kinds: list[Kind] = []
    for column in range(width):
        found = Counter(kind_of(row.cell(column)) for row in reversed(data))
        del found["empty"]
        # A heading such as Y2001F over an empty column is no column of times.
        if len(data) > 1 and found.total() == 1 and kind_of(data[0].cell(column)) == "time":
            found.clear()
        kinds.append(found.most_common(1)[0][0] if found else "empty")
    return kinds


def _key(kinds: list[Kind]) -> int:
    """The column most likely to hold the time."""
    return kinds.index("time" if "time" in kinds else "number")


def _first_data_row(rows: list[Row], skipped: int, kinds: list[Kind]) -> int | None:
    data = [index for index, kind in enumerate(kinds) if kind in ("time", "number")]
    if not data:
        return None
    key = _key(kinds)

    # A short row of numbers is data only under a row that is as wide as the table.
    widens = next((row.line for row in rows if any(row.cells[len(kinds) // 2 :])), 0)

    def fits(row: Row) -> bool:
        found = [kind_of(row.cell(column)) for column in data]
        if kinds[key] == "time":
            return spelling(row.cell(key)) is not None and 2 * found.count("word") <= len(found)
        words = found.count("word")
        return (
            kind_of(row.cell(key)) != "word"
            and words < len(found) - found.count("empty") - words
            and row.line >= widens + (key == 0 and not row.cell(0) and not skipped)
            and not (kind_of(row.cell(key)) == "empty" and vocabulary.is_time(row.cells[0]))
            and (len(data) == 1 or 2 * sum(map(bool, row.cells)) > min(len(kinds), 3))
        )

    def first(after: int) -> int | None:
        return next((index for index in range(after, len(rows)) if fits(rows[index])), None)

    start = first(skipped)
    if start is None or skipped or any(_names_time(row) for row in rows[:start][-_REACH:]):
        return start
    # A few rows of numbers about the station may stand above the real header.
    for index in range(start + 1, min(start + _REACH, len(rows) - 1)):
        if _names_time(rows[index]) and not fits(rows[index]) and fits(rows[index + 1]):
            return index + 1
    return start


def _names_time(row: Row) -> bool:
    filled = [cell for cell in row.cells[:40] if cell]
    return len(filled) > 1 and any(vocabulary.is_time(c) and not is_datum(c) for c in filled)


def _names_periods(rows: list[Row], start: int, kinds: list[Kind]) -> bool:
    """Whether a row that passes for data is a header such as `country, 1990, 1991, 1992`."""
    cells = [unmarked(cell) for cell in rows[start].cells]
    # A year's flags and notes are headed 2001F and 2001N.
    data = [c for c in cells if is_datum(c) and not (c[4:].strip().isalpha() and c[:4] in cells)]
    if len(data) < 2 or start + 1 == len(rows):
        return False
    if any(kind_of(cell) == "time" for cell in data):
        return all(map(spelling, data)) and "time" not in kinds
    if not all(cell.isdecimal() and 1000 <= int(cell) <= 2200 for cell in data):
        return False
    years = list(dict.fromkeys(map(int, data)))
    steps = {later - earlier for earlier, later in pairwise(years)}
    if not steps or not (steps <= set(range(1, 11)) or steps <= set(range(-10, 0))):
        return False
    above = rows[start - 1].cells if start else []
    is_named = len(above) >= len(cells) and all(above[1:]) and len(set(above)) == len(above)
    return not is_named and not is_datum(cells[0])


def _is_units(row: Row) -> bool:
    filled = [cell for cell in row.cells[1:] if cell]
    return bool(filled) and 2 * sum(map(vocabulary.is_unit, filled)) > len(filled)


def _is_dated(row: Row, kinds: list[Kind]) -> bool:
    return spelling(row.cell(_key(kinds))) is not None


def _holds_data(row: Row, kinds: list[Kind]) -> bool:
    """Whether a row under the header is an observation, sound or not, rather than about them."""
    if _is_dated(row, kinds) or (spelling(row.cell(0)) and not any(row.cells[1:])):
        return True
    found = [kind_of(row.cell(index)) for index, kind in enumerate(kinds) if kind == "number"]
    label = row.cell(0) if _key(kinds) == 0 and not any(map(str.isdigit, row.cell(0))) else ""
    is_about = vocabulary.is_descriptor(label) or (kinds[0] == "time" and kind_of(label) == "word")
    return found.count("number") > found.count("word") and not (_is_units(row) or is_about)


def _header_row(rows: list[Row], start: int, kinds: list[Kind]) -> int:
    """The row above the data that names the most columns best, or -1."""
    used = [index for index, kind in enumerate(kinds) if kind != "empty"]

    def merit(index: int) -> tuple[int, ...]:
        row = rows[index]
        named = {row.cell(column) for column in used} - {""}
        is_whole = len(named) >= len(used) - 1
        # A header may number its sites, but a date or a fraction in it is a fact about them.
        is_fact = any(is_datum(name) and not name.isalnum() for name in named)
        names_time = _names_time(row) and not (is_fact and "time" in kinds and len(named) < 3)
        names_time &= "time" not in kinds or any(
            vocabulary.is_time(row.cell(column)) for column in used if kinds[column] != "number"
        )
        return (
            is_whole and names_time,
            names_time,
            not _is_units(row),
            not _is_dated(row, kinds),
            is_whole and not is_fact,
            len(named),
            row.cell(0).lower() in ("title", "name", "station", "site"),
            index,
        )

    def covers(row: Row) -> bool:
        filled = [column for column in used if row.cell(column)]
        if row is not rows[start - 1] and any(row.cells[len(kinds) :]) and not _names_time(row):
            return False
        return (2 * len(filled) >= len(used) or _names_time(row)) and (
            len(used) == 1 or any(row.cells[1:])
        )

    found, prose = [], 0
    for index in reversed(range(max(0, start - _REACH), start)):
        # Units and rules may stand between a header and its data, but not a paragraph.
        prose += len(rows[index].cells) == 1 and len(rows[index].cells[0].split()) > 3
        if prose < 3 and covers(rows[index]):
            found.append(index)
    return max(found, key=merit, default=-1)


def _header_levels(rows: list[Row], at: int, start: int, kinds: list[Kind]) -> tuple[int, int]:
    """The upper and lower rows of the header, which are the same unless cells were merged."""
    values = [index for index, kind in enumerate(kinds) if kind == "number"][-200:]

    def is_partial(row: Row) -> bool:
        return len({row.cell(column) for column in values} - {""}) < len(values)

    def is_pair(upper: Row, lower: Row) -> bool:
        if not any(upper.cells[1:]) or not any(lower.cells[1:]) or _is_units(lower):
            return False
        names, groups = _names(upper, lower, kinds)
        pairs = {(groups[column], names[column]) for column in values if names[column]}
        return len(pairs) == len(values) and upper.line + 1 == lower.line

    row = rows[at]
    if is_partial(row) and at + 1 < start and is_pair(row, rows[at + 1]):
        return at, at + 1
    if at and (is_partial(row) or not row.cell(0)) and is_pair(rows[at - 1], row):
        return at - 1, at
    return at, at


def _names(upper: Row, lower: Row, kinds: list[Kind]) -> tuple[list[str], list[str]]:
    """Each column's name, and the merged heading above it where names alone are not distinct."""
    width = len(lower.cells) if upper is lower else max(len(kinds), len(lower.cells))
    names, groups, group = [], [], ""
    for column in range(width):
        above, name = upper.cell(column), lower.cell(column)
        group = above or group
        is_key = not name or (column < len(kinds) and kinds[column] in ("time", "word"))
        names.append(" ".join((name or above).split()))
        groups.append("" if is_key or upper is lower else " ".join(group.split()))
        group = "" if is_key else group
    names[0] = names[0].lstrip("#% ")
    grouped = [name for name, group in zip(names, groups, strict=True) if group]
    if len(set(grouped)) == len(grouped) and not any(map(spelling, groups)):
        groups = [""] * width
    return names, groups
