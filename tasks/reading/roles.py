"""Decides which columns hold values, and which name the site and the variable."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.cells import kind_of
from sitecast.tasks.reading.journal import Journal, NoSeries, listing, quoted
from sitecast.tasks.reading.serials import as_numbers, guess_format
from sitecast.tasks.reading.table import Column, Table
from sitecast.tasks.reading.times import is_counter, part_of


@dataclass(frozen=True)
class Keys:
    """The columns whose labels, joined, name each row's site and variable."""

    sites: list[Column]
    variables: list[Column]


def value_columns(table: Table, times: list[Column], settings: ReadSettings) -> list[Column]:
    """Every column that could be forecast."""
    given = [table.column(name, "--site") for name in settings.site]
    given += [table.column(name, "--variable") for name in settings.variable]
    asked = [column for name in settings.value for column in table.matching(name)]
    free = [column for column in table.columns if column not in times and column not in given]
    numeric = [column for column in free if column.kind == "number" or _is_mostly_text(column)]
    found = [
        column
        for column in numeric
        if column in asked
        or not _is_auxiliary(column, table, len(numeric))
        or _only_sounds_like_a_site(column, times)
    ]
    # An empty column among the values is a series that has none; one among the keys is not.
    start = table.columns.index(found[0]) if found else len(table.columns)
    after_keys = max((table.columns.index(c) for c in times), default=-1) + 1
    blank = [
        column
        for column in table.columns[min(start, after_keys) :]
        if column in free and column.kind == "empty" and not _is_auxiliary(column, table, 2)
    ]
    found = found or [c for c in numeric if part_of(c) or vocabulary.is_descriptor(c.name)][-1:]
    found = [c for c in free if c in found or c in blank or c in asked]
    if not found:
        raise NoSeries(
            f"{table.name} has no column of numbers beside the time. Its columns are "
            f"{listing((column.name for column in table.columns), 20)}. Check --value and --time."
        )
    return found


def _is_mostly_text(column: Column) -> bool:
    """Whether this is a column of numbers in which one unknown mark is the commonest cell."""
    if column.kind != "word" or vocabulary.is_remark(column.name):
        return False
    kinds = [kind_of(text) for text in set(column.sample)]
    return kinds.count("number") > 2 * kinds.count("word") or vocabulary.is_value(column.name)


def _is_auxiliary(column: Column, table: Table, count: int) -> bool:
    """Whether a column's numbers are codes, coordinates, parts of the time or row numbers."""
    name = column.name
    if vocabulary.is_value(name):
        return False
    if column.kind == "empty" and (column.is_unnamed or vocabulary.is_variable(name)):
        return True
    if _is_among_codes(column, table, count):
        return False
    if _is_padded_code(column):
        return count > 1
    is_code = vocabulary.site_rank(name) and all(
        text.isalnum() for text in column.sample if kind_of(text) == "number"
    )
    if is_code and _is_region(column) and len(set(column.sample)) > len(column.sample) / 2:
        is_code = False
    if is_code or vocabulary.is_variable(name):
        return True
    if vocabulary.is_descriptor(name) or part_of(column):
        return count > 1
    if vocabulary.is_remark(name) or vocabulary.is_date(name):
        return (count > 1 or vocabulary.is_remark(name)) and not _is_measured(column)
    is_leading = column is table.columns[0] and not vocabulary.is_measure(name)
    may_count = count > 1 and (is_leading or vocabulary.is_row_number(name))
    return may_count and _numbers_rows(column, table)


def _is_region(column: Column) -> bool:
    """Whether the name is a kind of place that also heads figures, as "Area" does."""
    names = ("area", "land", "market", "plant", "farm", "city", "state", "country")
    return vocabulary.plain(column.name) in names


def _only_sounds_like_a_site(column: Column, times: list[Column]) -> bool:
    """Numbers under "Land" that change from row to row, where no time repeats, are values."""
    count = len(column.cells)
    if not (times and count >= 12 and _is_region(column)) or ":" in times[0].text(0):
        return False
    is_restless = 3 * np.count_nonzero(np.diff(column.codes)) > count
    return bool(is_restless and combine(times, count).max() + 1 > 0.9 * count)


def _is_among_codes(column: Column, table: Table, count: int) -> bool:
    """LAT, LON, ID and MO are also codes of stations and states, when they follow others."""
    if len(column.name) > 3 or not column.name.isupper():
        return False
    index = table.columns.index(column)
    return (count > 8 and index > 4) or any(
        len(c.name) == len(column.name)
        and c.name.isupper()
        and c.kind == "number"
        and not (vocabulary.is_time(c.name) or vocabulary.is_descriptor(c.name))
        and not (vocabulary.site_rank(c.name) or vocabulary.is_row_number(c.name))
        for c in table.columns[:index]
    )


def _is_padded_code(column: Column) -> bool:
    """Whether the cells are codes such as 03772, each of which stands in many rows."""
    texts = set(column.sample)
    return (
        any(re.fullmatch(r"0+[1-9]\d*", text) and len(text) > 2 for text in texts)
        and all(text.isdecimal() for text in texts)
        and not (vocabulary.is_measure(column.name) or vocabulary.is_time(column.name))
        and 6 * int(np.count_nonzero(np.diff(column.codes)) + 1) <= len(column.cells)
    )


def _is_measured(column: Column) -> bool:
    """Whether the numbers vary as no flag or time does, whatever the name: "Travel time"."""
    numbers = as_numbers(list(set(column.sample)))
    numbers = numbers[~np.isnan(numbers)]
    is_varied = np.count_nonzero(numbers % 1) > 10
    return bool(is_varied and guess_format(numbers, column.name) is None)


def _numbers_rows(column: Column, table: Table) -> bool:
    if is_counter(column):
        return True
    is_named = vocabulary.is_row_number(column.name) and len(column.name) > 1
    if not is_named or not all(map(str.isdecimal, column.sample)):
        return False
    rises = int(np.count_nonzero(np.diff(as_numbers(column.sample)) > 0))
    return column is table.columns[0] or rises >= 0.9 * (len(column.sample) - 1)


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
        ranked = [(vocabulary.site_rank(c.name), index) for index, c in enumerate(labels)]
        named = [labels[index] for _, index in sorted(pair for pair in ranked if pair[0])]
        sites = named[:1]
        if sites and len(sites[0].labels) == 1:
            # One country with many provinces is named by province.
            sites = [c for c in named if len(c.labels) > 1][:1] or sites
        if sites and _is_often_blank(sites[0]):
            # Only some countries are divided into provinces.
            sites = [c for c in named if "" not in c.labels][:1] + sites
        sites = sites or [c for c in labels if len(c.labels) > 1 and _is_padded_code(c)][:1]
    if not variables:
        variables = [c for c in labels if vocabulary.is_variable(c.name)][:1]
    rest = [column for column in labels if column not in sites + variables]
    rest.sort(key=lambda c: (vocabulary.is_descriptor(c.name), not vocabulary.is_product(c.name)))
    asked = [column for name in settings.value for column in table.matching(name)]
    ids = [c for c in values[:-1][:2] if c not in asked and _could_be_id(c)]
    points = [] if sites else [c for c in free if vocabulary.is_coordinate(c.name)]
    if len(points) == 2 and not rest and not set(points) & set(values):
        sites = points if _telling(times, variables, points, []) else []
    if rest or ids:
        for column in _telling(times, sites + variables, rest, ids):
            is_place = vocabulary.site_rank(column.name) or not (
                sites or settings.layout == "sites"
            )
            (sites if is_place else variables).append(column)
            if column in ids:
                journal.warn(
                    f"The numbers in {quoted(column.name)} are taken to name series, as they tell "
                    "apart rows of the same time. Check --time, --site and --variable."
                )
    for column in rest:
        if column not in sites + variables and _is_in_blocks(column, sites + variables):
            journal.warn(
                f"{quoted(column.name)} changes within a series, as from "
                f"{listing(column.labels, 2)}. If these are different series, name the column "
                "with --site or --variable."
            )
    return Keys(sites, variables)


def _is_often_blank(column: Column) -> bool:
    return "" in column.labels and (column.codes == column.labels.index("")).mean() > 0.1


def _is_label(column: Column) -> bool:
    if _is_padded_code(column):
        return True
    if vocabulary.is_remark(column.name) and vocabulary.plain(column.name) != "source":
        return False
    if vocabulary.site_rank(column.name) or vocabulary.is_variable(column.name):
        return column.labels != [""] and not (column.kind == "number" and _is_row_id(column))
    is_code = column.kind == "number" and re.search(r"\b(code|id)$", vocabulary.plain(column.name))
    return (column.kind == "word" and not part_of(column)) or bool(
        is_code and not _is_row_id(column)
    )


def _is_row_id(column: Column) -> bool:
    return vocabulary.plain(column.name) == "id" and len(column.labels) == len(column.cells) > 1


def _could_be_id(column: Column) -> bool:
    texts = column.sample
    return (
        not vocabulary.is_measure(column.name)
        and all(text.isdecimal() for text in texts)
        and 3 * len(column.labels) <= len(column.cells)
    )


def combine(columns: list[Column], count: int) -> NDArray[np.integer]:
    """A number (rows,) for each combination of the columns' labels, from 0 in file order."""
    codes: NDArray = columns[0].codes if columns else np.zeros(count, dtype=np.int32)
    for column in columns[1:]:
        if len(column.labels) > 1:
            codes = pd.factorize(codes.astype(np.int64) * len(column.labels) + column.codes)[0]
    return codes


def _telling(
    times: NDArray, keys: list[Column], labels: list[Column], ids: list[Column]
) -> list[Column]:
    """The fewest of the labels that tell apart rows with the same keys and time."""
    moments, distinct = pd.factorize(times.view(np.int64))

    def count(columns: list[Column]) -> int:
        codes = combine(keys + columns, len(times)).astype(np.int64)
        return len(pd.unique(codes * len(distinct) + moments))

    if (base := count([])) == len(times):
        return []
    # A label that is new on nearly every row is a remark or a record's id.
    chosen = [c for c in labels if len(c.labels) > 1 and 2 * len(c.labels) <= len(times) + 2]
    if len(distinct) <= 2:
        chosen = [column for column in labels if len(column.labels) > 1]
    most = count(chosen)
    if most == base:
        return next(
            ([c] for c in ids if 3 * base < 2 * len(times) and count([c]) == len(times)), []
        )
    for column in reversed(list(chosen)):
        without = [other for other in chosen if other is not column]
        chosen = without if count(without) == most else chosen
    return chosen


def _is_in_blocks(column: Column, keys: list[Column]) -> bool:
    """Whether a label holds for long runs of a series and then changes, as a unit might."""
    if column.kind != "word" or len(column.labels) < 2 or "" in column.labels:
        return False
    series = combine(keys, len(column.codes))
    pairs = combine([*keys, column], len(series)).max() + 1
    is_unit = vocabulary.plain(column.name) in ("unit", "units", "currency")
    runs = np.count_nonzero(np.diff(column.codes)) + 1
    is_key = is_unit or vocabulary.is_product(column.name) or (runs <= pairs <= len(series) / 3)
    return bool(pairs > series.max() + 1 and is_key)


def check_distinct(table: Table, columns: list[Column]) -> None:
    """Refuses value columns that could not be told apart."""
    seen = set()
    for column in columns:
        if (column.group, column.name) in seen:
            raise InputError(
                f"{table.name} has two columns named {quoted(column.name)}. Rename one, or choose "
                "other columns with --value."
            )
        seen.add((column.group, column.name))
