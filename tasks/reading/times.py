"""Finds the columns that give each row's time."""

import re
from itertools import pairwise

import numpy as np

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import serials, vocabulary
from sitecast.tasks.reading.dates import clock, forms_of, spelling
from sitecast.tasks.reading.journal import NoSeries, listing, quoted
from sitecast.tasks.reading.table import Column, Table

_RANGES = {
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (1, 53),
    "day of year": (1, 366),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
}
_PREFIXES = {"quarter": "q|qtr|quarter", "month": "m|month", "week": "w|wk|week", "day": "d|day"}
_PREFIXES |= {"hour": "h|hr|hour"}
_ENDINGS = {"month": "月", "day": "日|st|nd|rd|th"}
# Running seasons, such as DJF, stand for their middle month.
_SEASONS = {"djfmamjjasondj"[start : start + 3]: start + 1 for start in range(12)}
Parts = dict[str, Column]


def part_number(text: str, part: str) -> int | None:
    """The number in "3", "03", "March", "M03" or "Q3"; for a clock, its seconds."""
    if part == "clock":
        return clock(text)
    if part == "day and month":
        found = spelling(text)
        return found.second * 100 + found.first if found and found.form == "named" else None
    word = vocabulary.folded(text).rstrip(".*")
    word = re.sub(rf"(?<=\d)({_ENDINGS[part]})$", "", word) if part in _ENDINGS else word
    if part == "season":
        return _SEASONS.get(word)
    if part == "month" and word in vocabulary.MONTHS:
        return vocabulary.MONTHS[word]
    number = re.fullmatch(rf"(?:(?:{_PREFIXES.get(part, '')})[ _]?)?([0-9]{{1,4}})(\.0+)?", word)
    if number is None:
        return None
    low, high = _RANGES[part]
    value = int(number[1])
    return value if low <= value <= high or (part == "hour" and _is_hhmm(value)) else None


def _is_hhmm(value: int) -> bool:
    return value <= 2400 and value % 100 < 60


def _mostly(column: Column, part: str, share: float = 0.7) -> bool:
    texts = [text for text in column.sample if not vocabulary.is_statistic(text)]
    found = [part_number(text, part) for text in texts]
    # Beside every month or quarter by name, the other labels are seasons and such, however many.
    named = {n for n, text in zip(found, texts, strict=True) if n and not text.isdecimal()}
    share = share / 2 if len(named) == {"month": 12, "quarter": 4}.get(part) else share
    return len(found) - found.count(None) > share * len(texts)


def part_of(column: Column) -> str | None:
    """Which part of a time a column holds, going by its name and its cells; None if no part."""
    named = vocabulary.time_part(column.term)
    if column.kind == "time":
        is_clock = vocabulary.plain(column.name) == "time" and _mostly(column, "clock", 0.99)
        return "clock" if is_clock and all(t.endswith(".00") for t in column.sample) else None
    if named == "year":
        # Beside a column per month, YEAR may also head the annual mean.
        numbers = serials.as_numbers(column.sample)
        found = serials.guess_format(numbers, "year")
        return named if found and (found != "decimal_year" or np.nanmax(numbers) > 1000) else None
    if named and _mostly(column, named):
        return named
    if named == "day" and _mostly(column, "day of year"):
        return "day of year"
    if column.kind == "word" and vocabulary.site_rank(column.name) is None:
        is_period = named or vocabulary.is_date(column.name)
        parts = ["clock", "month", "quarter", *(("week",) if is_period else ())]
        parts += ["season"] * (len(set(column.sample)) == 12)
        return next((part for part in parts if _mostly(column, part)), None)
    return None


def choose_times(table: Table, settings: ReadSettings, period: Column | None) -> Parts:
    """The time columns by part, with "date" for the one that the others refine.

    `period` is the column made of the headings, where there was a column per period.
    """
    if settings.time:
        named = [table.column(name, "--time") for name in settings.time]
        return _given(table, named + ([period] if period and period not in named else []))
    if period and period.name == "step":
        return {"date": period}
    if period and part_of(period) in (None, "year"):
        columns = [period, *(c for c in table.columns if part_of(c) not in (None, "year"))]
    else:
        columns = table.columns
    parts: Parts = {}
    for column in ([period] if period else []) + columns:
        if column.name == "mm" and "hour" in parts and _mostly(column, "minute", 0.99):
            parts.setdefault("minute", column)
        elif part := part_of(column):
            parts.setdefault(part, column)
    date = _date_column(columns, parts)
    if date is None:
        is_across = sum(column.kind == "number" for column in table.columns) > max(len(table), 5)
        cure = "each row is a series, use --layout periods"
        raise NoSeries(
            f"{table.name}: no column of times was found among "
            f"{listing((column.name for column in table.columns), 20)}. Name it with --time, or if "
            f"{cure if is_across else 'the rows are just in order, use --time-format row'}."
        )
    _check_one_table(table, date)
    chosen = _refine(table, date, parts)
    if period and period not in chosen.values() and period.name in ("day", "hour"):
        chosen[period.name] = period
    return chosen


def _check_one_table(table: Table, date: Column) -> None:
    """Refuses tables that stand side by side, each with its own times."""

    def stem(column: Column) -> str:
        return vocabulary.plain(column.name).rstrip(" 0123456789")

    if not vocabulary.is_time(stem(date)):
        return
    twins = [c for c in table.columns[:-1] if stem(c) == stem(date) and c.kind == date.kind]
    for left, right in pairwise(twins):
        between = table.columns[table.columns.index(left) + 1 : table.columns.index(right)]
        rows = range(min(len(table), 2000)) if any(c.kind == "number" for c in between) else []
        for row in rows:
            if right.text(row) not in ("", left.text(row)) and spelling(right.text(row)):
                raise InputError(
                    f"{table.place(row)}: tables stand side by side, each with its own "
                    f"{quoted(date.name)}. Put them one under the other, or in a file each."
                )


def _date_column(columns: list[Column], parts: Parts) -> Column | None:
    dated = [c for c in columns if c.kind == "time" and c not in parts.values()]
    if "year" in parts and (days := [c for c in dated if _mostly(c, "day and month")]):
        spelt = [spelling(text) for text in days[0].sample]
        written = set(serials.as_numbers(parts["year"].sample) % 100)
        if not {found.first for found in spelt if found} <= written:
            parts["day and month"] = days[0]
            return parts["year"]

    def merit(column: Column) -> tuple[bool, bool, bool, int]:
        is_named = vocabulary.is_time(column.name)
        is_end = bool(re.search(r"\b(end|to)\b", vocabulary.plain(column.name)))
        return not vocabulary.is_remark(column.name), is_named, not is_end, len(set(column.sample))

    numeric = [c for c in columns if c.kind == "number" and c not in parts.values()]
    formats = {
        c: serials.guess_format(serials.as_numbers(c.sample), c.name)
        for index, c in enumerate(numeric)
        if index < 3 or vocabulary.is_time(c.name) or vocabulary.is_step(c.name)
    }
    is_split = "year" in parts and len(parts) > 1
    dated += [
        c
        for c, found in formats.items()
        if vocabulary.is_time(c.name)
        and found not in (None, "integer")
        and not (is_split and found in ("decimal_year", "year"))
    ]
    best = max(dated, key=merit, default=None)
    if best and (merit(best)[:2] == (True, True) or "year" not in parts):
        return best
    if "year" in parts:
        return parts["year"]
    steps = [c for c in columns if vocabulary.is_time(c.name) and c.kind == "number"]
    unnamed = [
        c
        for c, found in formats.items()
        if found not in (None, "integer")
        and not (vocabulary.site_rank(c.name) and (c is not columns[0] or _repeats(c)))
        and not (vocabulary.is_measure(c.name) or vocabulary.is_value(c.name))
        and (c is not numeric[-1] or found == "ymd")
    ]
    steps += [c for c in formats if vocabulary.is_step(c.name) and c is not numeric[-1]]
    counters = [c for c in numeric[:1] if len(numeric) > 1 and is_counter(c)]
    words = [c for c in columns if c.kind == "word" and vocabulary.is_time(c.name)]
    years = [c for c in unnamed if formats[c] == "year" and set(words) <= set(parts.values())]
    return next(iter(years[: len(words)] + words + unnamed + steps + counters), None)


def is_counter(column: Column) -> bool:
    """Whether the column numbers the rows."""
    numbers = serials.as_numbers([column.text(row) for row in range(min(len(column.cells), 50))])
    numbers = numbers[~np.isnan(numbers)]
    return len(numbers) > 1 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _refine(table: Table, date: Column, parts: Parts) -> Parts:
    """The date column with those parts that are finer than it."""
    parts = {part: column for part, column in parts.items() if column is not date}
    chosen = {"date": date}
    if date.kind == "time":
        forms = forms_of(date.sample)
        has_clock = any(found.seconds for found in map(spelling, date.sample) if found)
    else:
        found = serials.guess_format(serials.as_numbers(date.sample), date.name)
        length = len(date.sample[0]) if date.sample else 0
        packed = "month" if found == "ymd" and length == 6 else "day"
        forms, has_clock = {found if found in ("year", "integer") else packed}, length > 8
    if forms & {"year", "span"} and forms <= {"year", "span", "month"}:
        parts = parts or _unnamed_parts(table, date)
        if "day" in parts and "month" not in parts and not _mostly(parts["day"], "day", 0.99):
            parts["day of year"] = parts.pop("day")
        order = ["day and month", "day of year", "month", "week", "season", "quarter"]
        if {"month", "day"} <= parts.keys() or {"month"} == parts.keys() - {"quarter"}:
            order = ["month"]
        elif "week" in parts:
            order.remove("month")
        chosen |= next(({part: parts[part]} for part in order if part in parts), {})
    if "day" in parts and ("month" in chosen or (forms <= {"month", "named"} and len(chosen) == 1)):
        chosen["day"] = parts["day"]
    is_daily = forms & {"day", "triple"} or chosen.keys() & {"day", "day of year", "day and month"}
    if is_daily and not has_clock:
        hhmm = [c for c in table.columns if c is not date and vocabulary.plain(c.name) == "time"]
        if hhmm and _mostly(hhmm[0], "hour"):
            parts.setdefault("hour", hhmm[0])
        if "clock" in parts and (vocabulary.is_time(parts["clock"].name) or _repeats(date)):
            chosen["clock"] = parts["clock"]
        elif "hour" in parts and _repeats(date):
            chosen |= {part: parts[part] for part in ("hour", "minute") if part in parts}
    return chosen


def _repeats(*columns: Column) -> bool:
    rows = range(min(len(columns[0].cells), 100))
    return len({tuple(column.text(row) for column in columns) for row in rows}) <= len(rows) / 2 + 1


def _unnamed_parts(table: Table, year: Column) -> Parts:
    """In a file with no header, the month, day and hour that follow a year."""
    parts: Parts = {}
    following = table.columns[table.columns.index(year) + 1 : -1]
    for part, column in zip(("month", "day", "hour"), following, strict=False):
        if not column.is_unnamed or not _repeats(year, *parts.values()):
            break
        if not _mostly(column, part, 0.99):
            is_ordinal = part == "month" and _mostly(column, "day of year", 0.99)
            return {"day of year": column} if is_ordinal and len(set(column.sample)) > 53 else parts
        parts[part] = column
    return parts


def _given(table: Table, columns: list[Column]) -> Parts:
    """The parts that --time names. Where their names do not tell, they go from long to short."""
    if len(columns) == 1:
        return {"date": columns[0]}
    found: dict[Column, str | None] = {}
    for column in columns:
        part = part_of(column)
        found[column] = None if part in found.values() else part
    date = next((c for c in columns if found[c] == "year"), None)
    date = date or next((c for c in columns if found[c] is None), columns[0])
    parts = {"date": date}
    order = ["month", "day of year", "day", "hour", "minute"]
    if (date.kind == "time" and found[date] is None) or len(date.sample[0]) > 6:
        order = ["hour", "minute"]
    for column in columns:
        if column is date:
            continue
        taken = {*parts, *found.values(), *(["day of year"] if "month" in parts else [])}
        free = [part for part in [*order, "day and month"] if part not in taken]
        part = found[column] or next((part for part in free if _mostly(column, part)), None)
        if part is None or part == "year":
            raise InputError(
                f"{table.name}: {quoted(column.name)} does not hold a month, day or other part of "
                "a time. Check --time."
            )
        parts[part] = column
    return parts
