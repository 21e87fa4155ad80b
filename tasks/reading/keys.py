"""Decides which columns name each row's site and variable."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import places, vocabulary
from sitecast.tasks.reading.cells import kind_of
from sitecast.tasks.reading.journal import Journal, listing, option, quoted
from sitecast.tasks.reading.roles import is_padded_code
from sitecast.tasks.reading.serials import as_numbers
from sitecast.tasks.reading.table import Column, Table, combine
from sitecast.tasks.reading.times import part_of

_COMPARED = 2000


@dataclass(frozen=True)
class Keys:
    """The columns whose labels, joined, name each row's site and variable."""

    sites: list[Column]
    variables: list[Column]


def choose_keys(
    table: Table,
    times: NDArray,
    free: list[Column],
    values: list[Column],
    settings: ReadSettings,
    journal: Journal,
) -> Keys:
    """The named site and variable columns, and any others that it takes to tell rows apart."""
    sites = [table.column(name, "--site") for name in settings.site]
    variables = [table.column(name, "--variable") for name in settings.variable]
    labels = [c for c in free if c not in values + sites + variables and _is_label(c)]
    if not sites and settings.layout != "sites":
        sites = places.named_sites(labels, settings)
    if not variables:
        variables = [c for c in labels if c not in sites and vocabulary.is_variable(c.term)][:1]
    rest = [column for column in labels if column not in sites + variables]
    # Of two columns that say the same, the one that comes later here is dropped.
    rest.sort(key=lambda c: (vocabulary.is_descriptor(c.term), not vocabulary.is_product(c.term)))
    rest.sort(key=lambda column: "" in column.labels)
    asked = [column for name in settings.value for column in table.matching(name)]
    ids = [c for c in _may_be_ids(values) if c not in asked]
    points = [c for c in free if vocabulary.is_coordinate(c.term)]
    if len(points) == 2 and not (sites or rest or set(points) & set(values)):
        sites = points if _Rows(times, variables).telling(points) else []
    needed, joined = [], []
    if rest or ids:
        rows = _Rows(times, sites + variables)
        needed = rows.telling(rest)
        joined = [c for c in needed if rows.only_hands_over(c, needed, values, settings, journal)]
        needed = [column for column in needed if column not in joined]
        for column in rows.numbering(needed + joined, ids):
            needed.append(column)
            journal.warn(
                f"The numbers in {quoted(column.name)} are taken to name series, as they tell "
                "apart rows of the same time. Check --time, --site and --variable."
            )
    placed = places.among(needed, sites, points, len(values), settings)
    keys = Keys(sites + placed, variables + [column for column in needed if column not in placed])
    _note_guesses(table, keys, needed, journal)
    for column in rest:
        if column not in needed + joined and _is_in_blocks(column, keys.sites + keys.variables):
            (journal.note if vocabulary.is_provenance(column.term) else journal.warn)(
                f"{quoted(column.name)} changes within a series, as from "
                f"{listing(column.labels, 2)}. If these are different series, use "
                f"{_flags(table, Keys(keys.sites, [*keys.variables, column]))}."
            )
    return keys


def _note_guesses(table: Table, keys: Keys, needed: list[Column], journal: Journal) -> None:
    for column in needed:
        sites, variables = ([c for c in k if c is not column] for k in (keys.sites, keys.variables))
        is_site = column in keys.sites
        (variables if is_site else sites).append(column)
        if not sites and len(variables) > 1:
            sites.append(variables.pop(0))
        role, other = ("sites", "variables") if is_site else ("variables", "sites")
        journal.note(
            f"That {quoted(column.name)} names {role} is a guess. If it names {other}, use "
            f"{_flags(table, Keys(sites, variables))}."
        )


def _flags(table: Table, keys: Keys) -> str:
    sites = option("--site", *map(table.address, keys.sites))
    return f"{sites} {option('--variable', *map(table.address, keys.variables))}".strip()


def _is_label(column: Column) -> bool:
    if is_padded_code(column):
        return True
    if vocabulary.is_remark(column.term) and not vocabulary.is_provenance(column.term):
        return False
    if vocabulary.site_rank(column.term) or vocabulary.is_variable(column.term):
        return column.labels != [""] and not (column.kind == "number" and _is_row_id(column))
    is_code = column.kind == "number" and re.search(r"\b(code|id)$", vocabulary.plain(column.term))
    return (column.kind == "word" and not part_of(column)) or bool(
        is_code and not _is_row_id(column)
    )


def _is_row_id(column: Column) -> bool:
    return vocabulary.plain(column.term) == "id" and len(column.labels) == len(column.cells) > 1


def _may_be_ids(values: list[Column]) -> list[Column]:
    """The columns of a few whole numbers that stand first, or are named like keys."""
    return [
        column
        for index, column in enumerate(values if len(values) > 1 else [])
        if index < min(2, len(values) - 1)
        or vocabulary.is_instrument(column.term)
        or vocabulary.is_place(column.term)
        if not vocabulary.is_measure(column.term)
        and all(text.isdecimal() for text in column.sample)
        and 3 * len(column.labels) <= len(column.cells)
    ]


class _Rows:
    """The rows' times and known keys, against which further columns are tried."""

    def __init__(self, times: NDArray, keys: list[Column]) -> None:
        self.moments, distinct = pd.factorize(times.view(np.int64))
        self.width, self.size, self.keys = len(distinct), len(times), keys
        self._counts: dict[frozenset[Column], int] = {}

    def cells(self, columns: list[Column]) -> NDArray[np.int64]:
        return combine(self.keys + columns, self.size).astype(np.int64) * self.width + self.moments

    def count(self, columns: list[Column]) -> int:
        """How many rows the keys, the time and these columns tell apart."""
        if (key := frozenset(columns)) not in self._counts:
            self._counts[key] = len(pd.unique(self.cells(columns)))
        return self._counts[key]

    def telling(self, labels: list[Column]) -> list[Column]:
        """The fewest of the labels that tell apart rows with the same keys and time."""
        if self.count([]) == self.size:
            return []
        # A label that is new on nearly every row is a remark or a record's id.
        limit = self.size if self.width <= 2 else self.size // 2 + 1
        chosen = [column for column in labels if 1 < len(column.labels) <= limit]
        most = self.count(chosen)
        for column in reversed(list(chosen)):
            without = [other for other in chosen if other is not column]
            chosen = without if self.count(without) == most else chosen
        return chosen

    def numbering(self, labels: list[Column], ids: list[Column]) -> list[Column]:
        """The column of numbers, if any, that tells apart all the rows that the labels do not."""
        base = self.count(labels)
        for column in ids if base < self.size else []:
            is_likely = 3 * base < 2 * self.size or vocabulary.is_instrument(column.term)
            if is_likely and self.count([*labels, column]) == self.size:
                return [column]
        return []

    def only_hands_over(
        self,
        column: Column,
        needed: list[Column],
        values: list[Column],
        settings: ReadSettings,
        journal: Journal,
    ) -> bool:
        """Whether the labels say who reported a series, rather than which series it is.

        They then follow one another in time, and agree where they overlap.
        """
        is_named = vocabulary.is_provenance(column.term)
        names = (vocabulary.is_place, vocabulary.is_variable, vocabulary.is_product)
        if not is_named and any(test(column.term) for test in names):
            return False
        others = [other for other in needed if other is not column]
        is_brief = 1 - self.count(others) / self.count(needed) <= 1 / 4
        if not (is_brief or is_named):
            return False
        cells = self.cells(others)
        rows = np.flatnonzero(pd.Series(cells).duplicated(keep=False))
        rows = rows[np.argsort(cells[rows], kind="stable")][:_COMPARED]
        is_pair = np.diff(cells[rows]) == 0
        measured = [value for value in values if not vocabulary.is_bookkeeping(value.term)]
        if all(_agrees(value.texts(rows), is_pair) for value in measured or values):
            journal.note(
                f"{quoted(column.name)} only says where a value came from: rows that differ in "
                "nothing else repeat the same values, so its labels are joined into one series."
            )
            return True
        if is_named and not settings.duplicates:
            journal.warn(
                f"Each label in {quoted(column.name)} has series of its own, as their values "
                "differ at some times. To join them, use --duplicates last or --duplicates mean."
            )
        return is_named and bool(settings.duplicates)


def _agrees(texts: list[str], is_pair: NDArray[np.bool_]) -> bool:
    """Whether no cell contradicts the next, where the two are of one series and time."""
    numbers, cells = as_numbers(texts), np.array(texts)
    is_blank = np.array([kind_of(text) == "empty" for text in texts])
    same = (numbers[1:] == numbers[:-1]) | (cells[1:] == cells[:-1]) | is_blank[1:] | is_blank[:-1]
    return bool(same[is_pair].all())


def _is_in_blocks(column: Column, keys: list[Column]) -> bool:
    """Whether a label holds for long runs of a series and then changes, as a unit might."""
    if column.kind != "word" or len(column.labels) < 2 or "" in column.labels:
        return False
    series = combine(keys, len(column.codes))
    pairs = combine([*keys, column], len(series)).max() + 1
    is_unit = vocabulary.plain(column.term) in ("unit", "units", "currency")
    runs = np.count_nonzero(np.diff(column.codes)) + 1
    is_key = is_unit or vocabulary.is_product(column.term) or (runs <= pairs <= len(series) / 3)
    return bool(pairs > series.max() + 1 and is_key)
