"""Makes one table of the records in a JSON document."""

import json
from dataclasses import replace
from fnmatch import fnmatch
from typing import Any

import pandas as pd

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.journal import Journal, listing, option, quoted
from sitecast.tasks.reading.nesting import Found, Record, flat, tables_in, with_units
from sitecast.tasks.reading.table import Table
from sitecast.tasks.reading.typed import read_frame

_STATIONS = [(rank, 0) for rank in range(3)]


def read_json(data: bytes, name: str, settings: ReadSettings, journal: Journal) -> Table:
    """The table of JSON Lines, or of the largest set of like records in a document."""
    try:
        try:
            document = json.loads(data)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [_record(line, n, name) for n, line in enumerate(data.split(b"\n"), 1)]
        found = list(tables_in(document, (), {}))
        if not found:
            found = [Found((), {}, [flat(document) if isinstance(document, dict) else {}])]
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: bad JSON: {error.msg}. Mend it.") from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply. Give one record per line.") from None
    chosen = _choose(found, name, settings, journal)
    records, tags = _joined(chosen, set(with_units(document)))
    table = read_frame(pd.DataFrame(records, dtype=object), name)
    return replace(table, columns=[replace(c, tag=tags.get(c.name, "")) for c in table.columns])


def _record(line: bytes, number: int, name: str) -> Record:
    try:
        record = json.loads(line) if line.strip() else {}
    except json.JSONDecodeError:
        record = None
    if not isinstance(record, dict):
        raise InputError(f"{name}, line {number}: this is not a JSON object. Mend or remove it.")
    return record


def _choose(found: list[Found], name: str, settings: ReadSettings, journal: Journal) -> list[Found]:
    """The like tables that have the most rows together, those with times coming first."""
    is_packed = ".zip/" in name.lower() or fnmatch(name, f"*/{settings.member}")
    if settings.member and (asked := [f for f in found if f.name == settings.member]):
        return asked
    if settings.member and len(found) > 1 and not is_packed:
        hint = suggest(settings.member, (table.name for table in found))
        raise InputError(f"{name} has no part {quoted(settings.member)} (--member). {hint}")
    groups: dict[Any, list[Found]] = {}
    for table in found:
        groups.setdefault(table.shape, []).append(table)
    best = max(groups.values(), key=lambda g: (g[0].is_timed, sum(len(f.records) for f in g)))
    names = {table.name for table in best}
    # One site's records may lack a field, and each variable's may name its value differently.
    chosen = [f for f in found if f.name in names or _has_times_of(f, best[0])]
    names = {table.name for table in chosen}
    if any(names):
        journal.note(f"The data is under {listing(sorted(names))} in the document (--member).")
    for is_timed in (True, False):
        others = [f.name for f in found if f.name not in names and f.is_timed == is_timed]
        if others:
            cure = f" To read one instead, use {option('--member', others[0])}."
            cure *= is_timed and not is_packed
            (journal.warn if is_timed else journal.note)(
                f"Parts of the document left out: {listing(dict.fromkeys(others))}.{cure}"
            )
    return chosen


def _has_times_of(table: Found, other: Found) -> bool:
    key = next((key for key in other.records[0] if vocabulary.is_time(key)), None)
    if key is None or len(table.path) != len(other.path):
        return False
    times = [record.get(key) for record in table.records[:3]]
    return times == [record.get(key) for record in other.records[:3]]


def _joined(tables: list[Found], measures: set[str]) -> tuple[list[Record], dict[str, str]]:
    """One list of records, with a field for each key and fact in which the tables differ."""
    if len(tables) == 1:
        return tables[0].records, {}
    facts = [k for k in tables[0].facts if len({table.facts.get(k) for table in tables}) > 1]
    keys: list[Record] = [{key: table.facts.get(key) for key in facts} for table in tables]
    tags = {key: key.rpartition(".")[2] for key in facts}
    # Numbers beside a series, such as its count or its height, describe it.
    tags |= {
        key: f"{tags[key]} code"
        for key in facts
        if isinstance(tables[0].facts[key], int | float) and not vocabulary.is_coordinate(tags[key])
    }
    depth = min(len(table.path) for table in tables)
    levels = [n for n in range(depth) if len({table.path[n] for table in tables}) > 1]
    across = None
    # What is told of the one place that a document is about leaves its keys to be variables.
    is_one_place = (
        any(
            vocabulary.site_rank(key) in _STATIONS
            or vocabulary.is_coordinate(key)
            or key == "geometry"
            for path in tables[0].facts.keys() - facts
            for key in path.split(".")
        )
        and len(levels) == 1
        and not facts
    )
    for level in levels:
        labels = [table.path[level] for table in tables]
        parent = str(tables[0].path[level - 1]) if level else ""
        if isinstance(labels[0], int):
            if facts:
                is_measured = vocabulary.is_variable(parent) or any(map(_is_unit, facts))
                names = [key for key in facts if tags[key] in ("name", "id", "code", "label")]
                is_placed = vocabulary.is_place(parent) or levels[1:]
                tags |= dict.fromkeys(
                    names[:1] if is_measured and not is_placed else [], "variable"
                )
                tags |= dict.fromkeys(names[1:] if is_measured and not is_placed else [], "note")
                continue
            title, labels = "item", [int(label) + 1 for label in labels]
            tags[title] = "site"
        elif set(labels) <= measures or vocabulary.is_variable(parent):
            title = "variable"
        elif vocabulary.site_rank(parent):
            title = parent
        elif is_one_place:
            title = "variable"
        elif level == levels[-1] and not facts and _is_one_value(tables):
            across = level
            continue
        else:
            title = f"key {level + 1}"
        for key, label in zip(keys, labels, strict=True):
            key[title] = label
    if across is None:
        return [key | r for key, t in zip(keys, tables, strict=True) for r in t.records], tags
    # As columns, the keys are judged by their names and can be set with --layout.
    rows: dict[tuple, Record] = {}
    for key, table in zip(keys, tables, strict=True):
        for record in table.records:
            (title, time), (_, value) = sorted(record.items(), key=_is_no_time)
            row = rows.setdefault((*key.values(), time), key | {title: time})
            row[str(table.path[across])] = value
    return list(rows.values()), tags


def _is_unit(key: str) -> bool:
    return "unit" in key.lower()


def _is_no_time(field: tuple[str, Any]) -> bool:
    return not vocabulary.is_time(field[0])


def _is_one_value(tables: list[Found]) -> bool:
    """Whether each table is just distinct times, each with one value."""
    for table in tables:
        key = next(filter(vocabulary.is_time, table.records[0]), None)
        times = {str(record[key]) for record in table.records if len(record) == 2 and key in record}
        if len(times) < len(table.records):
            return False
    return True
