"""Turns a table with a column per period into one with a row per period."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.dates import forms_of, spelling
from sitecast.tasks.reading.journal import Journal, listing
from sitecast.tasks.reading.roles import combine
from sitecast.tasks.reading.serials import as_numbers, guess_format
from sitecast.tasks.reading.table import Column, Table
from sitecast.tasks.reading.times import part_number, part_of

# Headings: for each column of values, its period and its variable (or "").
Headings = dict[Column, tuple[str, str]]
_INITIALS = "JFMAMJJASOND"
_NUMERALS = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]


def unpivot(table: Table, settings: ReadSettings, journal: Journal) -> tuple[Table, Column | None]:
    """The long table and its column of periods; or the table as it is, and None."""
    found = None if settings.layout in ("sites", "variables") else _period_columns(table, settings)
    if found is None:
        if settings.layout == "periods":
            raise InputError(
                f"{table.name}: no columns are named as years, months or dates. "
                "Check --layout and --header."
            )
        return table, None
    part, headings = found
    first = table.columns.index(next(iter(headings)))
    keys = [
        column
        for column in table.columns[:first]
        if column.kind != "number" or _is_key(column, settings) or _may_be_year(column, part)
    ]
    # What follows the periods may repeat the year, or head their mean with the same word.
    parts = {vocabulary.time_part(key.name) for key in keys} - {None}
    has_label = any(key.kind == "word" for key in keys)
    keys += [
        column
        for column in table.columns[first:]
        if column not in headings
        and vocabulary.time_part(column.name) not in parts
        and (_is_key(column, settings) or (column.kind == "word" and not has_label))
    ]
    if len(table) > combine(keys, len(table)).max() + 1:
        # Rows that nothing else tells apart may be those of numbered sites.
        numbered = [c for c in table.columns[:first] if c not in keys and len(c.labels) > 1]
        keys += [c for c in numbered if all(map(str.isdecimal, c.sample))][:1]
    journal.note(
        f"There is a column per {part}: {listing([column.name for column in headings], 3)}.",
        layout="periods",
    )
    if others := [
        c.name for c in table.columns if c not in headings and c not in keys and c.sample
    ]:
        journal.note(f"Columns left out, as summaries or remarks: {listing(others)}.")
    _check_between(table, headings, journal)
    count = len(headings)
    rows = np.repeat(np.arange(len(table)), count)
    across = np.tile(np.arange(count), len(table))
    periods, variables = zip(*headings.values(), strict=True)
    period = Column.from_codes(part, across, periods)
    columns = [Column.from_codes(key.name, key.codes[rows], key.labels) for key in keys]
    if any(variables):
        columns.append(Column.from_codes("variable", across, variables))
    value = Column("value", _stack(list(headings)).take(across * len(table) + rows))
    return replace(table, columns=[*columns, period, value], lines=table.lines[rows]), period


def _check_between(table: Table, headings: Headings, journal: Journal) -> None:
    """Warns of a lone column of numbers among the periods, as its heading may be mistyped."""
    at = [index for index, column in enumerate(table.columns) if column in headings]
    odd = [
        column.name
        for column in table.columns[at[0] : at[-1]]
        if column not in headings and column.kind == "number"
        if not (vocabulary.is_statistic(column.name) or _is_period(column.name))
    ]
    if 0 < 4 * len(odd) <= len(headings):
        journal.warn(f"Left out, as its heading is no period like those beside it: {listing(odd)}.")


def _is_key(column: Column, settings: ReadSettings) -> bool:
    given = {vocabulary.plain(name) for name in settings.time + settings.site + settings.variable}
    name = column.name
    return bool(vocabulary.plain(name) in given or vocabulary.site_rank(name) or part_of(column))


def _may_be_year(column: Column, part: str) -> bool:
    return part != "period" and guess_format(as_numbers(column.sample), "") in ("year", "ymd")


def _stack(columns: list[Column]) -> pa.ChunkedArray:
    kind = pa.float64() if all(column.is_numeric for column in columns) else pa.string()
    cells = [
        pa.chunked_array([c.cells] if isinstance(c.cells, pa.Array) else c.cells) for c in columns
    ]
    return pa.chunked_array([chunk for found in cells for chunk in found.cast(kind).chunks], kind)


def _period_columns(table: Table, settings: ReadSettings) -> tuple[str, Headings] | None:
    """Headings are periods only if the rows lack that part of the time, as MAR may be a site."""
    data = [column for column in table.columns if column.kind in ("number", "empty")]
    front = table.columns[:12] + table.columns[12:][-4:]
    parts = {part_of(column) for column in front}
    dated = [c for c in front if c.kind == "time" and not vocabulary.is_remark(c.name)]
    forms = {form for c in dated for form in forms_of(c.sample)}
    has_year = "year" in parts or "span" in forms or (len(data) > 1 and _may_be_year(data[0], ""))
    is_dated = any(
        c.kind != "word" and vocabulary.is_date(c.name) and not part_of(c) for c in front
    )
    is_dated = (is_dated or (bool(dated) and dated[0] is front[0])) and forms != {"named"}
    least = 1 if settings.layout == "periods" else 2

    def headed(test: Callable[[str], bool], least: int) -> Headings | None:
        for split in (_joined, _by_name, _by_group):
            found = {c: split(c) for c in data if not c.is_unnamed and test(split(c)[0])}
            if len(set(found.values())) == len(found) >= least:
                return found
        return None

    if not ("year" in parts or is_dated) and (found := headed(_is_period, least)):
        return "period", _finest(found)
    wanted = []
    if ("month" in parts and has_year) or forms == {"month"}:
        wanted = [] if "day" in parts else [("day", 28)]
    elif has_year and not parts & {"week", "quarter", "day of year"} and forms <= {"span", "month"}:
        wanted = [("month", least + 1), ("quarter", 4), ("week", 52)]
    if forms & {"day", "triple"} or {"day", "day of year"} & parts:
        wanted += [] if parts & {"hour", "clock"} else [("clock", 4), ("hour", 24)]
    if ("month", least + 1) in wanted and (found := _months_in_a_row(data)):
        return "month", found
    for part, needed in wanted:
        found = headed(lambda text: part_number(text, part) is not None, needed)  # noqa: B023
        if found and _is_whole(part, found, data):
            return part, found
    return ("month", found) if has_year and (found := _unnamed_months(table, data)) else None


def _months_in_a_row(data: list[Column]) -> Headings | None:
    """Twelve months as initials or Roman numerals, or by name with a few that are misspelt."""
    for start in range(len(data) - 11 if len(data) < 24 else 0):
        run = data[start : start + 12]
        names = [column.name.upper() for column in run]
        months = [None if name.isdecimal() else part_number(name, "month") for name in names]
        right = sum(found == month for month, found in enumerate(months, 1))
        is_misspelt = 9 <= right < 12 and right + months.count(None) == 12
        is_misspelt &= all(
            found or name[:1] == initial
            for found, name, initial in zip(months, names, _INITIALS, strict=True)
        )
        if is_misspelt or names in (list(_INITIALS), _NUMERALS):
            return {column: (str(month), "") for month, column in enumerate(run, 1)}
    return None


def _unnamed_months(table: Table, data: list[Column]) -> Headings | None:
    """With no header, a year and twelve or thirteen numbers are the months and their summary."""
    if len(data) not in (13, 14) or not all(column.is_unnamed for column in data):
        return None
    if len(set(data[0].sample)) < len(data[0].sample) and len(table.columns) == len(data):
        return None
    return {column: (str(month), "") for month, column in enumerate(data[1:13], 1)}


def _joined(column: Column) -> tuple[str, str]:
    return f"{column.group} {column.name}".strip(), ""


def _by_name(column: Column) -> tuple[str, str]:
    if not column.group and (split := re.fullmatch(r"(\D{2,}?)[ _.]+(\w+)", column.name)):
        return split[2], split[1]
    return column.name, column.group


def _by_group(column: Column) -> tuple[str, str]:
    if not column.group and (split := re.fullmatch(r"([^\W_]+)[ _.]+(\D{2,})", column.name)):
        return split[1], "" if split[2][0] in "([" else split[2]
    return column.group, column.name


def _is_period(text: str) -> bool:
    found = spelling(text)
    return found is not None and (found.form != "year" or 1500 <= found.first <= 2200)


def _finest(headings: Headings) -> Headings:
    """Leaves out annual columns that stand among months or quarters."""
    years = {c for c, (text, _) in headings.items() if (s := spelling(text)) and s.form == "year"}
    return {c: h for c, h in headings.items() if c not in years or 2 * len(years) > len(headings)}


def _is_whole(part: str, found: Headings, data: list[Column]) -> bool:
    """Bare numbers are periods only if they are just the whole cycle; else they number sites."""
    texts = {text for text, _ in found.values()}
    if not all(text.isdecimal() for text in texts):
        return 3 * len(found) > len(data)
    numbered = sum(column.name.isdecimal() for column in data)
    cycle = {"month": (12,), "day": (31,), "week": (52, 53)}.get(part, ())
    return len(texts) in cycle and numbered <= len(found) + (part == "month")
