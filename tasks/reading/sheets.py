"""Reads workbooks, and the HTML tables that some sites serve as workbooks."""

import datetime
import fnmatch
import io
import re
import zipfile
from collections.abc import Iterator
from html.parser import HTMLParser
from typing import Any

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import limits
from sitecast.tasks.reading.body import from_rows
from sitecast.tasks.reading.heading import HEAD_ROWS, Row, find_heading
from sitecast.tasks.reading.journal import Journal, NoSeries, listing, quoted
from sitecast.tasks.reading.table import Table, number_text

_COMMA = re.compile(r"\s*-?[\d.]+,\d+\s*")


def read_cells(rows: list[list[str]], name: str, settings: ReadSettings, journal: Journal) -> Table:
    """The table in a grid of text."""
    margin = min((next(i for i, c in enumerate(row) if c) for row in rows if any(row)), default=0)
    numbered = [Row(line, cells[margin:]) for line, cells in enumerate(rows, 1)]
    heading = find_heading(numbered[:HEAD_ROWS], name, settings.header, journal)
    return from_rows(name, heading, numbered, None, journal)


def workbook_sheets(
    data: bytes, name: str, sheet: str | None, journal: Journal
) -> Iterator[tuple[str, list[list[str]]]]:
    """The name and cells of each sheet that `sheet` picks, or of every visible one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    _check_extent(data, name)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if sheet is None and (hidden := [n for n in book.sheet_names if n not in names]):
            journal.note(f"Hidden sheets are left out: {listing(hidden)}.")
        for title in names if sheet is None else _chosen(book.sheet_names, sheet, name):
            rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            has_commas = any(type(c) is str and _COMMA.fullmatch(c) for row in rows for c in row)
            yield title, [[_text(cell, has_commas) for cell in row] for row in rows]
    except CalamineError as error:
        raise InputError(f"{name} cannot be read as a workbook: {error}. Save it again.") from None


def _chosen(names: list[str], sheet: str, name: str) -> list[str]:
    found = [title for title in names if title.strip().casefold() == sheet.strip().casefold()]
    found = found or fnmatch.filter(names, sheet)
    if not found and sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return [names[int(sheet) - 1]]
    if not found:
        raise InputError(f"{name} has no sheet {quoted(sheet)} (--sheet). {suggest(sheet, names)}")
    return found


def _check_extent(data: bytes, name: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray far cell could exhaust memory."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return
    archive = zipfile.ZipFile(io.BytesIO(data))
    for member in fnmatch.filter(archive.namelist(), "xl/worksheets/*.xml"):
        # Only a sheet that reaches past column Z can be too large.
        text = archive.read(member)
        letters = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', text))
        if letters and (last := re.match(rb'<c r="[A-Z]+(\d+)', text[text.rfind(b'<c r="') :])):
            widest = max(letters, key=lambda found: (len(found), found))
            width = sum((code - 64) * 26**power for power, code in enumerate(reversed(widest)))
            limits.check(name, width * int(last[1]), limits.SHEET_CELLS, "cells in a sheet")


def _text(cell: Any, has_commas: bool) -> str:
    if isinstance(cell, float):
        # Beside text such as 1,5 the true number 1.234 must not pass for a thousand and more.
        text = number_text(cell)
        return f"{text}0" if has_commas and text[-4:-3] == "." and abs(cell) < 1000 else text
    if isinstance(cell, datetime.datetime):
        # Serial times are binary fractions of a day, so 01:00 may be stored as 00:59:59.999.
        return (cell + datetime.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return str(cell).strip()


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self.cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append([[]])
        elif tag == "tr" and self.tables and self.tables[-1][-1]:
            self.tables[-1].append([])
        elif tag in ("td", "th") and self.tables:
            span, row = dict(attrs).get("colspan") or "", self.tables[-1][-1]
            self.cell = len(row)
            row += [""] * (max(int(span), 1) if span.isdecimal() and len(span) < 3 else 1)
        if tag in ("table", "tr"):
            self.cell = None

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self.cell = None

    def handle_data(self, data: str) -> None:
        if self.cell is not None:
            row = self.tables[-1][-1]
            row[self.cell] = " ".join(f"{row[self.cell]} {data}".split())


def html_cells(text: str, name: str) -> list[list[str]]:
    """The cells of a page's longest table."""
    parser = _Tables()
    parser.feed(text)
    if not parser.tables:
        raise NoSeries(f"{name} is a web page or XML with no table. Use the link to the data file.")
    return max(parser.tables, key=len)
