"""Tells each file's format by its content, and yields the tables of a source."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd

from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import sheets, typed
from sitecast.tasks.reading.decoding import decode
from sitecast.tasks.reading.delimited import read_text
from sitecast.tasks.reading.documents import read_json
from sitecast.tasks.reading.journal import Journal
from sitecast.tasks.reading.sources import File, locate, unpack
from sitecast.tasks.reading.table import Table
from sitecast.tasks.reading.tsf import is_tsf, read_tsf

_FILE_SCHEMES = ("http", "https", "s3", "file")


@dataclass(frozen=True)
class Part:
    """A file or a sheet. `label` is the site that it stands for, if it is one of several."""

    name: str
    label: str | None
    table: Callable[[ReadSettings, Journal], Table]
    sheet: str | None = None
    book: str | None = None


def parts_of(
    source: str | pd.DataFrame, settings: ReadSettings, journal: Journal
) -> Iterator[Part]:
    """The files and sheets of a source, fetched one at a time."""
    if not isinstance(source, str):
        yield Part(
            "DataFrame", None, lambda *_: typed.read_frame(typed.as_frame(source), "DataFrame")
        )
        return
    scheme = re.match(r"([\w+.-]{2,})://", source)
    if scheme and scheme[1].lower() not in _FILE_SCHEMES:
        yield Part(source, None, lambda *_: typed.read_query(source, settings))
        return
    for found in locate(source, journal):
        yield from parts_in(found, settings, journal)


def parts_in(found: File, settings: ReadSettings, journal: Journal) -> Iterator[Part]:
    """A file, or its members and sheets."""
    for file, data in unpack(found, settings.member, journal):
        if not data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            yield Part(file.name, file.label, partial(_table, data, file.name))
            continue
        by_sheet = bool(set(settings.sheet or "") & set("*?"))
        for title, cells in sheets.workbook_sheets(data, file.name, settings.sheet, journal):
            name = f"{file.name}, sheet '{title}'"
            label = " / ".join(filter(None, [file.label, title])) if by_sheet else file.label
            yield Part(name, label, partial(sheets.read_cells, cells, name), title, file.name)


def _table(data: bytes, name: str, settings: ReadSettings, journal: Journal) -> Table:
    if data.startswith(b"PAR1"):
        return typed.read_parquet(data, name)
    if data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return typed.read_netcdf(data, name, journal)
    text = decode(data, name, settings.encoding, journal)
    if re.match(rb'\s*(\{\s*["}]|\[\s*[{\[\]])', text):
        return read_json(text, name, settings, journal)
    if is_tsf(text):
        return read_tsf(text, name, journal)
    if re.match(rb"\s*<(!doctype|\?xml|html|head|meta|table|div|style|body)", text, re.IGNORECASE):
        return sheets.read_cells(sheets.html_cells(text.decode(), name), name, settings, journal)
    return read_text(text, name, settings, journal)
