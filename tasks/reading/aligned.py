"""Splits lines whose columns are set apart by spaces."""

import re
from collections import Counter

from sitecast.conf.errors import InputError
from sitecast.tasks.reading.cells import is_datum, kind_of
from sitecast.tasks.reading.heading import HEAD_ROWS, Row

_CLOCK = r"(?: \d\d?:\d\d\S*(?: [AP]M\b)?)?"
_WORD = r"[^\W\d][^\s\d]+"
# A cell is a run of non-spaces; or takes in a time of day; or is text with single spaces too.
_CELLS = [
    re.compile(r'"[^"]*"|\S+'),
    re.compile(rf'"[^"]*"|\S+{_CLOCK}'),
    re.compile(r"\S+(?: \S+)*"),
    re.compile(rf"{_WORD}(?: {_WORD})+(?!\S)|\S+{_CLOCK}"),
]
# In columns of a fixed width, a long negative number touches the one before it.
_GLUED = re.compile(r"(?<=\d)(?=-99[9.]\d)|(?:(?<=\.\d)|(?<=\.\d\d))(?=-\d+\.\d+(?![.\d]))")
_TWO_NUMBERS = re.compile(r"\d\.\d+\S* -?\d|^\d{4} -?\d+\.\d")
Span = tuple[int, int]


def aligned_rows(lines: list[str], name: str) -> list[Row]:
    """The rows, with blank cells put in their columns by position."""
    lines = [_GLUED.sub(" ", _uncommented(line)).expandtabs() for line in lines]
    head = lines[:HEAD_ROWS]
    is_data = [_is_data(line.split()) for line in head]
    data = [line for line, found in zip(head, is_data, strict=True) if found]
    above = head[: is_data.index(True) + 1][-6:] if data else []
    data = data[:: len(data) // 200 + 1]
    pattern = max(_CELLS, key=lambda cell: _merit(cell, data, above))
    width = _width(pattern, data, above)
    spans = _spans(pattern, data + above[-2:-1], width)
    start = len(head) if not data else is_data.index(True) + 1
    headings = {tuple(line.split()) for line in head[:start]}
    rows = []
    for number, line in enumerate(lines, 1):
        cells = [cell.strip('"') for cell in pattern.findall(line)]
        if number > start and tuple(line.split()) not in headings and _is_prose(cells, width):
            cells = [line.strip()]
        elif len(cells) != width and cells:
            placed = _place(pattern, line, cells, width, spans)
            if placed is None and _is_data(cells) and width > len(cells) > max(2, width // 2):
                raise InputError(
                    f"{name}, line {number}: there are {len(cells)} cells for {width} columns, and "
                    "they do not line up. Put a mark such as NA in each empty cell."
                )
            cells = placed or (cells if _is_data(cells) or len(cells) < width else [line.strip()])
        rows.append(Row(number, cells))
    return rows


def _uncommented(line: str) -> str:
    """A comment of words may be the header, so it loses only its marks. One of numbers goes."""
    mark = re.match(r"\s*[#%]+", line)
    if mark is None:
        return line
    text = " " * mark.end() + line[mark.end() :].replace(", ", "  ")
    return "" if any(map(is_datum, text.split()[:1])) or _is_data(text.split()) else text


def _is_prose(cells: list[str], width: int) -> bool:
    words = [kind_of(cell) == "word" for cell in cells]
    return len(cells) != width and sum(words) >= 3 and words[0] and 2 * sum(words) > len(cells)


def _is_data(cells: list[str]) -> bool:
    kinds = [kind_of(cell.strip('"')) for cell in cells]
    count = kinds.count("number") + kinds.count("time")
    return count > 0 and count + kinds.count("empty") >= max(2, kinds.count("word") - 1)


def _length(cells: list[str]) -> int:
    """The number of cells, less remarks at the end."""
    count = len(cells)
    while count and kind_of(cells[count - 1]) == "word":
        count -= 1
    return count


def _width(pattern: re.Pattern[str], data: list[str], above: list[str]) -> int:
    widths = Counter(len(pattern.findall(line)) for line in data)
    named = {len(pattern.findall(line)) for line in above[:-1]}
    fullest = max((_length(pattern.findall(line)) for line in data), default=0)
    if fullest in named and fullest in widths and fullest > widths.most_common(1)[0][0]:
        return fullest
    return widths.most_common(1)[0][0] if widths else 1


def _merit(pattern: re.Pattern[str], data: list[str], above: list[str]) -> tuple[bool, int, float]:
    """Whether cells come out whole, whether a line above has as many, and how many rows agree."""
    width = _width(pattern, data, above)
    rows = [pattern.findall(line) for line in data]
    joined = any(_TWO_NUMBERS.search(cell) for row in rows for cell in row)
    is_named = any(width - len(pattern.findall(line)) == 0 for line in above[:-1])
    agree = sum(width in (len(row), _length(row)) for row in rows)
    shapes = {tuple(kind_of(cell) == "word" for cell in row) for row in rows if len(row) == width}
    return (
        width > 1 and not joined,
        is_named + (len(shapes) == 1),
        round(agree / max(len(rows), 1), 1),
    )


def _spans(pattern: re.Pattern[str], lines: list[str], width: int) -> list[Span] | None:
    """Where each column lies, if the full rows line up."""
    rows = [[cell.span() for cell in pattern.finditer(line)] for line in lines]
    for full in ([row for row in part if len(row) == width] for part in (rows, rows[:-1])):
        spans = [
            (min(start for start, _ in column), max(end for _, end in column))
            for column in zip(*full, strict=True)
        ]
        if spans and all(spans[i][1] <= spans[i + 1][0] for i in range(width - 1)):
            return spans
    return None


def _place(
    pattern: re.Pattern[str], line: str, cells: list[str], width: int, spans: list[Span] | None
) -> list[str] | None:
    """The cells in their columns, or None if that cannot be told."""
    has_remark = len(cells) > width and not any(map(is_datum, cells[width:]))
    if has_remark and _is_data(cells) and kind_of(cells[width - 1]) != "word":
        return cells[:width]
    if not _is_data(cells) and len(wide := re.split(r"\s{2,}", line.strip())) == width:
        return wide
    if spans is None or (not _is_data(cells) and sum(map(is_datum, cells)) == 1):
        return None
    placed = [""] * width
    for cell in pattern.finditer(line):
        under = [
            i for i, (start, end) in enumerate(spans) if cell.start() < end > start < cell.end()
        ]
        if not under and cell.start() >= spans[-1][1] and not is_datum(cell[0]):
            continue
        if len(under) != 1 or (placed[under[0]] and is_datum(cell[0])):
            return None
        placed[under[0]] = f"{placed[under[0]]} {cell[0]}".strip()
    return placed
