"""Decides whether the headings of the columns are periods, and which each is."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.dates import forms_of, spelling
from sitecast.tasks.reading.sentinels import is_code
from sitecast.tasks.reading.serials import as_numbers, guess_format
from sitecast.tasks.reading.table import Column, Table
from sitecast.tasks.reading.times import part_number, part_of

# Headings: for each column of values, its period and its variable (or "").
Headings = dict[Column, tuple[str, str]]
_Test = Callable[[str], bool]
_Pair = tuple[str, str] | None
_INITIALS = "JFMAMJJASOND"
_NUMERALS = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]


def may_be_year(column: Column, part: str) -> bool:
    return part not in ("period", "step") and guess_format(as_numbers(column.sample), "") in (
        "year",
        "ymd",
    )


def with_whole_spans(table: Table) -> Table:
    """Beside a column per month, a lone 2010-11 is a year and not November."""
    if sum(vocabulary.folded(c.name) in vocabulary.MONTHS for c in table.columns[:40]) < 10:
        return table
    columns = list(table.columns)
    for index, column in enumerate(columns[:6]):
        found = [spelling(text) for text in column.sample] if column.kind == "time" else [None]
        if all(t and t.form == "month" and (t.first + 1) % 100 == t.second for t in found):
            years = [re.sub(r"^(\d\d)(\d\d\D)(\d\d)$", r"\1\2\g<1>\3", t) for t in column.labels]
            columns[index] = column.recoded(column.codes, years)
    return replace(table, columns=columns)


def with_year_and_month(table: Table) -> Table:
    """Before 31 numbered columns, a year and the 1 to 12 beside it are the month, by any name."""
    front = [c for c in table.columns[:8] if c.kind == "number" and not re.search(r"\d", c.name)]
    numbers = {int(n) for c in table.columns[:200] for n in re.findall(r"\d+", c.name[:40])}
    if numbers != set(range(1, 32)) or "month" in map(part_of, table.columns[:12]):
        return table
    for pair in pairwise(front):
        for year, month in (pair, pair[::-1]):
            if may_be_year(year, "") and all(part_number(t, "month") for t in month.sample):
                tags = {year: "year", month: "month"}
                columns = [replace(c, tag=tags[c]) if c in tags else c for c in table.columns]
                return replace(table, columns=columns)
    return table


def flag_columns(table: Table) -> set[Column]:
    """The columns that go with a period's, such as 2001F, MFLAG1, or an S after each year."""
    names = Counter((column.group, column.name) for column in table.columns)
    found = set()
    for column in table.columns[1:]:
        name = column.name
        is_marks = column.kind != "number" or all(len(text) == 1 for text in column.sample)
        extends = any(
            (column.group, name[:cut]) in names and not re.search(r"\d", name[cut:])
            for cut in range(max(1, len(name) - 12), len(name))
            if name[cut - 1] in "0123456789]"
        )
        repeats = names[column.group, name] > (1 if column.kind == "word" else 3)
        is_named = vocabulary.is_remark(re.sub(r"\d+", " ", name))
        if is_named or repeats or (extends and is_marks):
            found.add(column)
    return found


def period_columns(
    table: Table, flags: set[Column], settings: ReadSettings
) -> tuple[str, Headings] | None:
    """Headings are periods only if the rows lack that part of the time, as MAR may be a site."""
    data = [c for c in table.columns if c.kind in ("number", "empty") and c not in flags]
    front = [c for c in table.columns[:12] + table.columns[12:][-4:] if c not in flags]
    parts = {part_of(column) for column in front}
    dated = [c for c in front if c.kind == "time" and not vocabulary.is_remark(c.name)]
    forms = {form for c in dated for form in forms_of(c.sample)}
    has_year = "year" in parts or "span" in forms or (len(data) > 1 and may_be_year(data[0], ""))
    is_dated = any(
        c.kind != "word" and vocabulary.is_date(c.name) and not part_of(c) for c in front
    )
    is_dated = (is_dated or (bool(dated) and dated[0] is front[0])) and forms != {"named"}
    least = 1 if settings.layout == "periods" else 2

    def headed(test: _Test, least: int) -> Headings | None:
        for split in (_joined, _by_name, _by_group, _by_stem):
            found = {c: pair for c in data if not c.is_unnamed and (pair := split(c, test))}
            if split is _by_stem:
                stems = {stem for column, (_, stem) in found.items() if column.kind == "number"}
                found = {column: pair for column, pair in found.items() if pair[1] in stems}
            if len(set(found.values())) == len(found) >= least:
                return found
        return None

    if not ("year" in parts or is_dated) and (found := headed(is_period, least)):
        return "period", _finest(found)
    wanted = []
    if ("month" in parts and has_year) or forms == {"month"}:
        wanted = [] if "day" in parts else [("day", 28)]
    elif has_year and not parts & {"week", "quarter", "day of year"} and forms <= {"span", "month"}:
        wanted = [("month", least + 1), ("quarter", 4), ("week", 52)]
    if "day" not in parts and any(map(_holds_months, front)):
        wanted = [("day", 28)]
    if forms & {"day", "triple"} or {"day", "day of year"} & parts:
        wanted += [] if parts & {"hour", "clock"} else [("clock", 4), ("hour", 24)]
    if ("month", least + 1) in wanted and (found := _months_in_a_row(data)):
        return "month", found
    for part, needed in wanted:
        found = headed(lambda text: part_number(text, part) is not None, needed)  # noqa: B023
        if found and _is_whole(part, found, data) and not _are_sites(part, found, table):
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


def _joined(column: Column, test: _Test) -> _Pair:
    text = f"{column.group} {column.name}".strip()
    return (text, "") if test(text) else None


def _by_name(column: Column, test: _Test) -> _Pair:
    """The period is the name under a merged heading, or its end, as in PM10_2020."""
    if column.group:
        return (column.name, column.group) if test(column.name) else None
    for gap in re.finditer(r"[ _.]+", column.name[:200]):
        stem, tail = column.name[: gap.start()], column.name[gap.end() :]
        if test(tail) and len(stem) > 1 and not test(re.split(r"[ _.]", stem)[-1]):
            return tail, stem
    return _joined(column, test)


def _by_group(column: Column, test: _Test) -> _Pair:
    """The period is the merged heading, or the name's start, as in 2020_PM10."""
    if not column.group and (split := re.fullmatch(r"([^\W_]+)[ _.]+(\D.+)", column.name)):
        is_own = test(split[1]) and not test(split[2])
        return (split[1], "" if split[2][0] in "([" else split[2]) if is_own else None
    return (column.group, column.name) if test(column.group) else None


def _by_stem(column: Column, test: _Test) -> _Pair:
    """VALUE7 and Rain07 are the seventh period, the second of a variable."""
    split = re.fullmatch(r"(\D*?)[ _.]*(\d{1,4})[ _.]*(\D*)", column.name)
    if column.group or not split or not test(split[2]):
        return None
    stem = f"{split[1]} {split[3]}".strip()
    is_generic = len(stem) < 2 or vocabulary.is_value(stem) or vocabulary.is_time(stem)
    return split[2], "" if is_generic else stem


def _holds_months(column: Column) -> bool:
    """Whether the times are whole months, written as 202001 or as the first day."""
    if column.kind == "number":
        is_short = vocabulary.is_time(column.name) and all(len(t) == 6 for t in column.sample)
        return is_short and guess_format(as_numbers(column.sample), "") == "ymd"
    times = [spelling(text) for text in column.sample] if column.kind == "time" else [None]
    if not all(time and time.form in ("day", "triple") and not time.seconds for time in times):
        return False
    fields = zip(*(time[1:4] for time in times if time), strict=True)
    return len(set(times)) > 1 and any(set(field) == {1} for field in fields)


def _are_sites(part: str, found: Headings, table: Table) -> bool:
    """Whether numbered columns such as S1 to S12 only happen to be as many as the periods."""
    first = next(iter(found))
    if not all(text.isdecimal() for text, _ in found.values()) or first.group:
        return False
    stem = _stem(first)
    if stem and vocabulary.is_place(stem):
        return True
    is_known = vocabulary.is_value(stem) or vocabulary.is_measure(stem) or vocabulary.is_time(stem)
    keys = [c for c in table.columns if c.kind == "word" or vocabulary.site_rank(c.term)]
    if is_known or (stem and any(not part_of(key) for key in keys)):
        return False
    if part != "day":
        return bool(stem) and not re.search(r"[ _.]", first.name)
    if not stem and not any(map(_holds_months, table.columns[:12])):
        return False
    # Five months in twelve have nothing to put under the 31st.
    last = as_numbers(list(found)[-1].texts(np.arange(min(len(table), 200))))
    return bool((np.isnan(last) | is_code(last) | (last == 0)).mean() < 0.2)


def _stem(column: Column) -> str:
    return re.sub(r"[\d_. ]+", " ", column.name).strip()


def is_period(text: str) -> bool:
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
    stems = set(map(_stem, found))
    numbered = sum(_stem(c) in stems and _stem(c) != c.name for c in data)
    hours = (24,) if all(stems) else ()
    cycle = {"month": (12,), "day": (31,), "week": (52, 53), "hour": hours}.get(part, ())
    return len(texts) in cycle and numbered <= len(found) + (part == "month") * len(stems)
