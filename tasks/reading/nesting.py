"""Walks a JSON document, and finds each set of records in it, however it is nested."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.cells import kind_of
from sitecast.tasks.reading.dates import spelling

Record = dict[str, Any]


class Found(NamedTuple):
    """Records at `path`, with the single facts that stand beside them on the way there."""

    path: tuple[str | int, ...]
    facts: Record
    records: list[Record]

    @property
    def name(self) -> str:
        return ".".join(key for key in self.path if isinstance(key, str))

    @property
    def shape(self) -> tuple[int, frozenset[str]]:
        return len(self.path), frozenset(self.records[0])

    @property
    def is_timed(self) -> bool:
        return any(
            vocabulary.is_time(key) or (isinstance(cell, str) and kind_of(cell) == "time")
            for key, cell in self.records[0].items()
        )


def flat(record: Record, prefix: str = "") -> Record:
    fields: Record = {}
    for key, item in record.items():
        fields |= flat(item, f"{prefix}{key}.") if isinstance(item, dict) else {prefix + key: item}
    return fields


def _is_single(item: Any) -> bool:
    return not isinstance(item, list | dict)


def _is_time(key: str) -> bool:
    if re.fullmatch(r"-?\d{9,13}|(1[89]|20)\d\d[01]\d", key):
        return True
    found = spelling(key)
    return found is not None and (not key.isdecimal() or 1800 <= found.first <= 2100)


def tables_in(node: Any, path: tuple[str | int, ...], facts: Record) -> Iterator[Found]:
    if records := _as_records(node):
        yield Found(path, facts, records)
    elif isinstance(node, dict):
        # Under very many keys stand the sites, each with facts that are no other's.
        beside = flat(node) if len(node) <= 50 else {}
        own = {key: item for key, item in beside.items() if _is_single(item)}
        # Keys that are times, and what stands under them, are data and not facts.
        own = {key: item for key, item in own.items() if not any(map(_is_time, key.split(".")))}
        for key, child in node.items():
            yield from tables_in(_with_names(child, node), (*path, key), own | facts)
    elif isinstance(node, list) and not all(map(_is_single, node)):
        for index, child in enumerate(node):
            yield from tables_in(child, (*path, index), facts)


def _as_records(node: Any) -> list[Record]:
    """The rows of a list of records or of rows, a map from times, or a map of columns."""
    if _is_single(node) or not node:
        return []
    if isinstance(node, list):
        if all(
            isinstance(row, list) and len(row) > 1 and all(map(_is_single, row)) for row in node
        ):
            return [{f"column {n}": cell for n, cell in enumerate(row, 1)} for row in node]
        if not all(isinstance(item, dict) for item in node):
            return []
        inner = (found for item in node[:3] for found in tables_in(item, (), {}))
        is_nested = any(found.is_timed and len(found.records) > 1 for found in inner)
        return [] if is_nested else [flat(item) for item in node if item]
    if all(map(_is_time, islice(node, 50))):
        return [
            {"time": time, **(flat(item) if isinstance(item, dict) else {"value": item})}
            for time, found in node.items()
            for item in (found if isinstance(found, list) else [found])
        ]
    columns = {key: cells for key, cells in node.items() if not _is_single(cells)}
    if columns and all(isinstance(c, dict) and next(iter(c), "") == "0" for c in columns.values()):
        columns = {key: list(cells.values()) for key, cells in columns.items()}
    lists = {k: c for k, c in columns.items() if isinstance(c, list) and all(map(_is_single, c))}
    if len(lists) < max(2, len(columns)) or len(set(map(len, lists.values()))) > 1:
        return []
    single = {key: item for key, item in node.items() if _is_single(item)}
    return [
        single | dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)
    ]


def _with_names(rows: Any, parent: Record) -> Any:
    """Rows with the names and index, or columns with the times, that their parent lists."""
    if isinstance(rows, dict) and rows and not any(map(vocabulary.is_time, rows)):
        lengths = {len(cells) if isinstance(cells, list) else 0 for cells in rows.values()}
        for key, times in parent.items():
            if isinstance(times, list) and times and lengths == {len(times)}:
                return {key: times} | rows if vocabulary.is_time(key) else rows
    if not (isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows)):
        return rows
    for key, names in parent.items():
        is_names = isinstance(names, list) and all(isinstance(name, str) for name in names)
        if is_names and key != "index" and len(names) == len(rows[0]):
            index = parent.get("index")
            is_indexed = isinstance(index, list) and len(index) == len(rows) and index[0] != 0
            return [
                ({"index": parent["index"][n]} if is_indexed else {})
                | dict(zip(names, row, strict=False))
                for n, row in enumerate(rows)
            ]
    return rows


def with_units(node: Any) -> Iterator[str]:
    """The keys that the document gives a unit, which are therefore variables."""
    for key, child in node.items() if isinstance(node, dict) else []:
        if isinstance(child, dict) and not _is_time(key):
            yield from child if "unit" in key.lower() else []
            yield from [key] * any("unit" in inner.lower() for inner in islice(child, 20))
            yield from with_units(child)
