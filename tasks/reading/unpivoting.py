"""Turns a table with a column per period into one with a row per period."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.accounts import note_left_out, why_idle
from sitecast.tasks.reading.journal import Journal, counted, listing, quoted
from sitecast.tasks.reading.periods import (
    Headings,
    flag_columns,
    is_period,
    may_be_year,
    period_columns,
    with_whole_spans,
    with_year_and_month,
)
from sitecast.tasks.reading.table import Column, Table, combine
from sitecast.tasks.reading.times import part_of


def unpivot(table: Table, settings: ReadSettings, journal: Journal) -> tuple[Table, Column | None]:
    """The long table and its column of periods; or the table as it is, and None."""
    if settings.layout in ("sites", "variables"):
        return table, None
    table = with_year_and_month(with_whole_spans(table))
    flags = flag_columns(table)
    found = period_columns(table, flags, settings)
    if found is None and settings.layout != "periods":
        return table, None
    part, headings = found or _steps(table, settings)
    first = table.columns.index(next(iter(headings)))
    keys = [
        column
        for column in table.columns[:first]
        if column.kind != "number" or _is_key(column, settings) or may_be_year(column, part)
    ]
    # What follows the periods may repeat the year, or head their mean with the same word.
    parts = {vocabulary.time_part(key.name) for key in keys} - {None}
    has_label = any(key.kind == "word" for key in keys)
    keys += [
        column
        for column in table.columns[first:]
        if column not in headings
        and column not in flags
        and vocabulary.time_part(column.name) not in parts
        and (_is_key(column, settings) or (column.kind == "word" and not has_label))
    ]
    if len(table) > combine(keys, len(table)).max() + 1:
        # Rows that nothing else tells apart may be those of numbered sites.
        numbered = [c for c in table.columns[:first] if c not in keys and len(c.labels) > 1]
        keys += [c for c in numbered if all(map(str.isdecimal, c.sample))][:1]
    _account(table, part, headings, {*keys, *headings}, flags, journal)
    count = len(headings)
    rows = np.repeat(np.arange(len(table)), count)
    across = np.tile(np.arange(count), len(table))
    periods, variables = zip(*headings.values(), strict=True)
    period = Column.from_codes(part, across, periods)
    columns = [key.recoded(key.codes[rows], key.labels) for key in keys]
    if any(variables):
        columns.append(Column.from_codes("variable", across, variables))
    value = Column("value", _stack(list(headings)).take(across * len(table) + rows))
    return replace(table, columns=[*columns, period, value], lines=table.lines[rows]), period


def _account(
    table: Table,
    part: str,
    headings: Headings,
    used: set[Column],
    flags: set[Column],
    journal: Journal,
) -> None:
    names = [column.name for column in headings]
    # Without years or dates in the headings, the rows have times of their own.
    other = " If they are not times, use --layout variables or --layout sites."
    journal.note(
        f"There is a column per {part}: {counted(len(names), 'column')}, from {quoted(names[0])} "
        f"to {quoted(names[-1])}.{'' if part in ('period', 'step') else other}",
        layout="periods",
    )
    reasons = {
        column: "they flag or annotate the values"
        if column in flags
        else "they sum up the periods, or are codes"
        if column.kind == "number"
        else why_idle(column)
        for column in table.columns
        if column not in used
    }
    note_left_out(reasons, journal)
    _check_between(table, headings, flags, journal)


def _check_between(table: Table, headings: Headings, flags: set[Column], journal: Journal) -> None:
    """Warns of a lone column of numbers among the periods, as its heading may be mistyped."""
    at = [index for index, column in enumerate(table.columns) if column in headings]
    odd = [
        column.name
        for column in table.columns[at[0] : at[-1]]
        if column not in headings and column not in flags and column.kind == "number"
        if not (vocabulary.is_statistic(column.name) or is_period(column.name))
    ]
    if 0 < 4 * len(odd) <= len(headings):
        journal.warn(f"Left out, as its heading is no period like those beside it: {listing(odd)}.")


def _is_key(column: Column, settings: ReadSettings) -> bool:
    given = {vocabulary.plain(name) for name in settings.time + settings.site + settings.variable}
    is_given = vocabulary.plain(column.name) in given
    return bool(is_given or vocabulary.site_rank(column.term) or part_of(column))


def _stack(columns: list[Column]) -> pa.ChunkedArray:
    kind = pa.float64() if all(column.is_numeric for column in columns) else pa.string()
    cells = [
        pa.chunked_array([c.cells] if isinstance(c.cells, pa.Array) else c.cells) for c in columns
    ]
    return pa.chunked_array([chunk for found in cells for chunk in found.cast(kind).chunks], kind)


def _steps(table: Table, settings: ReadSettings) -> tuple[str, Headings]:
    """The columns of numbers as steps 1, 2, 3, where the user says that they are periods."""
    data = [c for c in table.columns if c.kind == "number" and not _is_key(c, settings)]
    if len(data) < 2 or any(c.kind == "time" or part_of(c) for c in table.columns):
        raise InputError(
            f"{table.name}: no columns are named as years, months or dates. "
            "Check --layout and --header."
        )
    return "step", {column: (str(step), "") for step, column in enumerate(data, 1)}
