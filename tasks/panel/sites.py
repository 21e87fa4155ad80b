"""Reads the sites file and the neighbour files, and matches them to the data by name."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sitecast.conf.errors import InputError
from sitecast.conf.sites import SiteSettings
from sitecast.models.sites import Sites

_SITE = ("site", "siteid", "sitecode", "sitename", "station", "stationid", "code", "id", "name")
_LATITUDE = ("latitude", "lat", "latitudedeg", "latdeg", "latdd", "decimallatitude")
_LONGITUDE = ("longitude", "lon", "long", "lng", "longitudedeg", "londeg", "decimallongitude")
_NEIGHBOUR = ("neighbour", "neighbor", "neighbours", "neighbors", "to", "target")
_MISSING = {"", "na", "n/a", "nan", "null", "-"}
_MAX_ORDER = 20


class _Row(NamedTuple):
    place: str  # file and line, for messages
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class _Link(NamedTuple):
    site: str
    neighbour: str
    order: int = 1
    weight: float = 1.0


@dataclass
class _Matcher:
    """Finds a file's site among the data's: as typed, or else in any case if that is clear."""

    names: Sequence[str]

    def __post_init__(self) -> None:
        self._exact = {name: i for i, name in enumerate(self.names)}
        self._folded: dict[str, int | None] = {}
        for i, name in enumerate(self.names):
            key = name.strip().casefold()
            self._folded[key] = None if key in self._folded else i

    def find(self, name: str) -> int | None:
        composed = unicodedata.normalize("NFC", name)  # as the reader gives them
        return self._exact.get(
            name, self._exact.get(composed, self._folded.get(composed.casefold()))
        )

    def check(self, path: Path, listed: Iterable[str]) -> list[str]:
        """Warnings about the sites that only the file has."""
        listed = list(dict.fromkeys(listed))
        unknown = [name for name in listed if self.find(name) is None]
        if len(unknown) == len(listed):
            raise InputError(
                f"{path}: none of its sites ({_some(listed)}) is in the data "
                f"({_some(self.names)}). Spell the sites as the data does."
            )
        return [f"{path.name} has sites that the data lacks: {_some(unknown)}."] if unknown else []


def load_sites(settings: SiteSettings, names: Sequence[str]) -> tuple[Sites, list[str]]:
    """What the files say about each of `names`, in order, and warnings for the user."""
    matcher = _Matcher(list(dict.fromkeys(names)))
    coordinates, links = None, []
    attributes: dict[str, NDArray] = {}
    warnings: list[str] = []
    if settings.sites:
        coordinates, attributes = _site_table(Path(settings.sites), matcher, warnings)
    if source := settings.neighbours or settings.weights:
        path = Path(source)
        read = _gal if path.suffix.lower() == ".gal" else _neighbour_list
        if settings.weights and read is not _gal:
            read = _matrix
        links = _link_matrices(path, read(path), matcher, warnings)
    sites = Sites(matcher.names, coordinates, links, attributes)
    position = {name: i for i, name in enumerate(matcher.names)}
    return sites.take([position[name] for name in names]), warnings


def _site_table(
    path: Path, matcher: _Matcher, warnings: list[str]
) -> tuple[NDArray | None, dict[str, NDArray]]:
    header, *rows = _rows(path)
    latitude, longitude = _column(header, _LATITUDE), _column(header, _LONGITUDE)
    if (latitude is None) != (longitude is None) or len(header.cells) < 2:
        raise InputError(f"{header.place}: name the columns site, latitude and longitude.")
    site = _site_column(header, rows, matcher)
    warnings += matcher.check(path, (row.cell(site) for row in rows))
    by_site = _row_of_each_site(rows, site, matcher)
    attributes = {
        title: _attribute([row.cell(column) for row in by_site])
        for column, title in enumerate(header.cells)
        if title and column not in (site, latitude, longitude)
    }
    if latitude is None or longitude is None:
        absent = [name for name, row in zip(matcher.names, by_site, strict=True) if not row.cells]
        warnings.append(f"{path.name} has no latitude and longitude columns.")
        warnings += [f"{path.name} has no row for: {_some(absent)}."] if absent else []
        return None, attributes
    coordinates = np.array(
        [
            [_degrees(row, latitude, "NS", 90), _degrees(row, longitude, "EW", 360)]
            for row in by_site
        ]
    )
    coordinates[:, 1] -= 360 * (coordinates[:, 1] > 180)
    unplaced = np.isnan(coordinates).any(axis=1)
    coordinates[unplaced] = np.nan
    if unplaced.any():
        listing = _some([matcher.names[i] for i in np.flatnonzero(unplaced).tolist()])
        warnings.append(f"{path.name} has no coordinates for: {listing}.")
    return coordinates, attributes


def _site_column(header: _Row, rows: list[_Row], matcher: _Matcher) -> int:
    """The column that names most of the data's sites; among equals, the one titled so."""
    titled = _column(header, _SITE)

    def merit(column: int) -> tuple[int, bool]:
        return len({matcher.find(row.cell(column)) for row in rows} - {None}), column == titled

    return max(range(len(header.cells)), key=merit)


def _row_of_each_site(rows: list[_Row], site: int, matcher: _Matcher) -> list[_Row]:
    found = [_Row("", [])] * len(matcher.names)
    for row in rows:
        index = matcher.find(row.cell(site))
        if index is None:
            continue
        if found[index].cells and found[index].cells != row.cells:
            raise InputError(
                f"{row.place}: the site '{row.cell(site)}' is also at {found[index].place}. "
                "Keep one row for each site."
            )
        found[index] = row
    return found


def _degrees(row: _Row, column: int, hemispheres: str, limit: int) -> float:
    text = row.cell(column)
    if text.casefold() in _MISSING:
        return math.nan
    sign = -1 if text.upper().endswith(hemispheres[1]) else 1
    value = sign * _number(text.upper().rstrip(f"{hemispheres}° "))
    if not abs(value) <= limit:
        what = "latitude" if limit == 90 else "longitude"
        raise InputError(
            f"{row.place}: '{text}' is not a {what}. Give decimal degrees, such as -8.25, "
            "and check that latitude and longitude are not swapped."
        )
    return value


def _attribute(cells: list[str]) -> NDArray:
    """Numbers if all are; otherwise text. A leading zero marks a code, which is text."""
    given = [cell for cell in cells if cell.casefold() not in _MISSING]
    if given and all(math.isfinite(_number(c)) and not re.match(r"0\d", c) for c in given):
        return np.array([_number(cell) for cell in cells])
    return np.array(cells, dtype=object)


def _neighbour_list(path: Path) -> list[_Link]:
    """Rows of a site and one or more neighbours, with optional order and weight columns."""
    rows = _rows(path)
    site, order, weight = 0, None, None
    neighbour = _column(rows[0], _NEIGHBOUR)
    if neighbour is not None or _column(rows[0], ("site",)) is not None:
        header = rows.pop(0)
        site = _column(header, (*_SITE, "from", "source")) or 0
        order, weight = _column(header, ("order",)), _column(header, ("weight",))
    links = []
    for row in rows:
        rank = 1 if order is None else _number(row.cell(order))
        if rank not in range(1, _MAX_ORDER + 1):
            raise InputError(f"{row.place}: an order is a whole number from 1 to {_MAX_ORDER}.")
        size = 1.0 if weight is None else _weight(row, weight)
        others = [c for i, c in enumerate(row.cells) if i not in (site, order, weight)]
        if neighbour is not None and len(row.cells) <= len(header.cells):
            others = [row.cell(neighbour)]
        links += [_Link(row.cell(site), other, int(rank), size) for other in others if other]
    pairs = {(link.site, link.neighbour) for link in links if link.site != link.neighbour}
    if weight is None and not any((b, a) in pairs for a, b in pairs):
        links += [_Link(link.neighbour, link.site, link.order) for link in links]
    return links


def _gal(path: Path) -> list[_Link]:
    """GeoDa's format: a header, then for each site "name count" and a line of neighbours."""
    lines = [(n, line.split()) for n, line in enumerate(_text(path).splitlines(), 1)]
    remaining = iter([(n, words) for n, words in lines if words][1:])
    links = []
    for number, words in remaining:
        if len(words) != 2 or not words[1].isdecimal():
            raise InputError(f"{path}, line {number}: give a site and its count of neighbours.")
        count = int(words[1])
        number, others = next(remaining, (number, [])) if count else (number, [])
        if len(others) != count:
            raise InputError(
                f"{path}, line {number}: list the {count} neighbours of '{words[0]}' on one line."
            )
        links += [_Link(words[0], other) for other in others]
    return links


def _matrix(path: Path) -> list[_Link]:
    header, *rows = _rows(path)
    names = header.cells[-len(rows) :] if rows else []
    if len(rows) < 2 or sorted(names) != sorted(row.cell(0) for row in rows):
        raise InputError(
            f"{header.place}: a weights matrix names the same sites in its first row and in its "
            "first column."
        )
    links = []
    for row in rows:
        if len(row.cells) != len(names) + 1:
            raise InputError(f"{row.place}: give a site and {len(names)} weights.")
        weights = [_weight(row, column + 1) for column in range(len(names))]
        links += [_Link(row.cell(0), n, 1, w) for n, w in zip(names, weights, strict=True) if w]
    return links


def _weight(row: _Row, column: int) -> float:
    value = _number(row.cell(column) or "0")
    if not 0 <= value < math.inf:
        raise InputError(f"{row.place}: '{row.cell(column)}' is not a weight. Give 0 or more.")
    return value


def _link_matrices(
    path: Path, links: list[_Link], matcher: _Matcher, warnings: list[str]
) -> list[Any]:
    from scipy import sparse

    if not links:
        raise InputError(f"{path} links no sites. Give each site with a neighbour on a row.")
    warnings += matcher.check(path, (name for link in links for name in link[:2]))
    size = len(matcher.names)
    matrices = [sparse.dok_array((size, size)) for _ in range(max(link.order for link in links))]
    for link in links:
        i, j = matcher.find(link.site), matcher.find(link.neighbour)
        if i is not None and j is not None and i != j:
            matrices[link.order - 1][i, j] = link.weight
    alone = np.flatnonzero(sum(matrix.sum(axis=1) for matrix in matrices) == 0)
    if len(alone):
        listing = _some([matcher.names[i] for i in alone.tolist()])
        warnings.append(f"{path.name} gives no neighbours for: {listing}.")
    return [matrix.tocsr() for matrix in matrices]


def _text(path: Path) -> str:
    try:
        raw = path.expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV.")
    return text


def _rows(path: Path) -> list[_Row]:
    text = _text(path)
    delimiter = max(",;\t|", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [
            _Row(f"{path}, line {reader.line_num}", [cell.strip() for cell in cells])
            for cells in reader
            if "".join(cells).strip()
        ]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Save it as CSV.") from None
    if not rows:
        raise InputError(f"{path} is empty. Give a header and a row for each site.")
    return rows


def _column(header: _Row, spellings: Sequence[str]) -> int | None:
    titles = [re.sub(r"\(.*\)|[\W_]", "", cell.casefold()) for cell in header.cells]
    return next((titles.index(word) for word in spellings if word in titles), None)


def _number(text: str) -> float:
    try:
        return float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return (", ".join(names[:8]) or "none") + more
