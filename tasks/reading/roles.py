"""Decides which columns hold values."""

import re

import numpy as np

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.cells import kind_of
from sitecast.tasks.reading.journal import NoSeries, listing, option, quoted
from sitecast.tasks.reading.serials import as_numbers, guess_format
from sitecast.tasks.reading.table import Column, Table, combine
from sitecast.tasks.reading.times import is_counter, part_of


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
    name = column.term
    if vocabulary.is_value(name):
        return False
    if column.kind == "empty" and (column.is_unnamed or vocabulary.is_variable(name)):
        return True
    if _is_among_codes(column, table, count):
        return False
    if is_padded_code(column):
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


def is_padded_code(column: Column) -> bool:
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


def check_distinct(table: Table, columns: list[Column]) -> None:
    """Refuses value columns that could not be told apart."""
    seen: dict[tuple[str, str], Column] = {}
    for column in columns:
        if (twin := seen.setdefault((column.group, column.name), column)) is not column:
            choices = " or ".join(option("--value", table.address(c)) for c in (twin, column))
            raise InputError(
                f"{table.name} has two columns named {quoted(column.name)}. Rename one"
                + (f", or choose one by its place: {choices}." if column.number else ".")
            )
