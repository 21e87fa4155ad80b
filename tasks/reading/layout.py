"""Turns a table, in any layout, into records. Each pass answers one question.

margins      Which columns belong to the table?
implied      Which keys are packed together, or written once for many rows?
periods      Are the headings times?
times        Which columns give the time?
roles        Which columns hold numbers that are no codes?
rows         Which rows are observations?
keys         Which columns tell the series apart, and (places) which of those say where?
bookkeeping  Which numbers only say how the others were measured?
"""

import re
from dataclasses import replace

import numpy as np

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.reading import accounts, bookkeeping, implied, limits, roles, rows, vocabulary
from sitecast.tasks.reading.joining import parse_times
from sitecast.tasks.reading.journal import Journal, NoSeries, counted, listing, quoted
from sitecast.tasks.reading.keys import Keys, choose_keys
from sitecast.tasks.reading.margins import without_side_tables
from sitecast.tasks.reading.numbers import parse_numbers
from sitecast.tasks.reading.records import Records
from sitecast.tasks.reading.stamps import Stamps
from sitecast.tasks.reading.table import Column, Table, combine
from sitecast.tasks.reading.times import choose_times
from sitecast.tasks.reading.unpivoting import unpivot

ONE_SITE = "all"
ONE_VARIABLE = "value"


def to_records(
    table: Table,
    label: str | None,
    settings: ReadSettings,
    grid: Frequency | None,
    journal: Journal,
) -> Records:
    """The table's values. `label` names the site if the table is one of several and does not."""
    journal.rows["all"] += _count_lines(table.lines)
    table = implied.write_out(without_side_tables(table, journal), settings, journal)
    settings = settings.model_copy(update={"layout": settings.layout or journal.pins.get("layout")})
    table = rows.select(table, settings, journal)
    table, period = unpivot(table, settings, journal)
    times, stamps = _times(table, period, settings, grid, journal)
    values = roles.value_columns(table, times, settings)
    keep = rows.timed_rows(table, stamps, times, values, period, settings, journal)
    table, (times, values) = _filtered(table, keep, [times, values])
    stamps = stamps if keep.all() else stamps.take(keep)

    free = [column for column in table.columns if column not in times]
    keys = choose_keys(table, stamps.times, free, values, settings, journal)
    values = [column for column in values if column not in keys.sites + keys.variables]
    used = {*values, *keys.sites, *keys.variables}
    accounts.note_left_out({c: accounts.why_idle(c) for c in free if c not in used}, journal)
    keep = rows.sited_rows(table, keys.sites, values, settings, journal)
    if not keep.any():
        raise NoSeries(f"{table.name} has no row with a site and a time. Check --site.")
    table, (values, *named) = _filtered(table, keep, [values, keys.sites, keys.variables])
    stamps = stamps if keep.all() else stamps.take(keep)
    return _melt(table, stamps, values, Keys(*named), label, settings, journal)


def _filtered(
    table: Table, keep: np.ndarray, groups: list[list[Column]]
) -> tuple[Table, list[list[Column]]]:
    """The table's kept rows, and the same columns of it."""
    kept = table.filter(keep)
    same = dict(zip(table.columns, kept.columns, strict=True))
    return kept, [[same[column] for column in group] for group in groups]


def _times(
    table: Table,
    period: Column | None,
    settings: ReadSettings,
    grid: Frequency | None,
    journal: Journal,
) -> tuple[list[Column], Stamps]:
    is_alone = len(table.columns) == 1 and table.columns[0].kind == "number"
    is_alone = is_alone and not vocabulary.is_time(table.columns[0].name)
    if settings.time_format == "row" or is_alone:
        journal.note("There is no time column: the rows are steps 1, 2, 3…", time_format="row")
        return [], Stamps((table.lines - table.lines[0] + 1).astype(np.int64), "step")
    parts = choose_times(table, settings, period)
    if names := [column.name for column in parts.values() if column is not period]:
        journal.note(f"The time is in {listing(names)} (--time).")
        if all(len(table.matching(name)) == 1 for name in names):
            journal.pins["time"] = names
    return list(parts.values()), parse_times(table, parts, settings, grid, journal)


def _melt(
    table: Table,
    stamps: Stamps,
    values: list[Column],
    keys: Keys,
    label: str | None,
    settings: ReadSettings,
    journal: Journal,
) -> Records:
    for role, columns in (("site", keys.sites), ("variable", keys.variables)):
        if titles := [table.address(column) for column in columns]:
            journal.note(f"The {role} is in {listing(titles)} (--{role}).", **{role: titles})
    if label is not None and not keys.sites:
        journal.note("Each file or sheet is named for its site.")
    groups = combine(keys.sites + keys.variables, len(table))
    measured = values
    has_main = (keys.sites or keys.variables) and any(vocabulary.is_value(c.name) for c in values)
    if not (settings.value or has_main) and settings.layout != "sites":
        is_keyed = bool(keys.sites or label or settings.layout)
        measured = bookkeeping.measured(values, groups, stamps.times, is_keyed, journal)
    layout = _layout(measured, keys, label, settings, journal)
    chosen, wanted = _chosen(table, measured, keys, layout, settings, journal)
    roles.check_distinct(table, chosen)
    limits.check(table.name, len(chosen) * len(table), limits.CELLS, "values")
    first = np.zeros(groups.max() + 1, dtype=np.intp)
    first[groups[::-1]] = np.arange(len(table) - 1, -1, -1)
    sites, variables = (_joined(columns, first) for columns in (keys.sites, keys.variables))
    is_only = len(values) == 1 or (len(chosen) == 1 and vocabulary.is_value(chosen[0].name))
    names: dict[tuple[str, str], int] = {}
    series = []
    for column in chosen:
        place, measure = _column_roles(column, layout, len(values))
        is_file = label is not None and measure.casefold() == label.casefold()
        measure = "" if is_only and (keys.variables or is_file) else measure
        pairs = [
            (
                _join(site, place) or label or ONE_SITE,
                _join(variable, measure) or (place and label) or ONE_VARIABLE,
            )
            for site, variable in zip(sites, variables, strict=True)
        ]
        series.append(np.array([names.setdefault(p, len(names)) for p in pairs], np.int32)[groups])
    numbers = parse_numbers(table, chosen, settings, journal)
    repeated = np.tile(np.arange(len(table)), len(chosen)) if len(chosen) > 1 else None
    records = Records(
        list(names),
        series[0] if repeated is None else np.concatenate(series),
        stamps if repeated is None else stamps.take(repeated),
        numbers[0] if repeated is None else np.concatenate(numbers),
        table.lines if repeated is None else table.lines[repeated],
        [(f"{table.name}, {table.line_word}", 0)],
    )
    is_asked = np.ones(len(table), dtype=bool)
    if wanted:
        records = _only(records, wanted, table.name)
        is_asked = np.isin(table.lines, records.lines)
        others = _count_lines(table.lines[~is_asked])
        journal.note(f"Left out: {counted(others, 'row')} of other variables (--value).")
    read = _count_lines(table.lines[is_asked & np.any([~np.isnan(n) for n in numbers], axis=0)])
    journal.rows.update(read=read, empty=_count_lines(table.lines[is_asked]) - read)
    return records


def _count_lines(lines: np.ndarray) -> int:
    """The rows of the file, each of which may have become several in a row."""
    return int(np.count_nonzero(lines[1:] != lines[:-1])) + bool(len(lines))


def _join(*parts: str) -> str:
    return " / ".join(filter(None, parts))


def _joined(columns: list[Column], rows: np.ndarray) -> list[str]:
    labels = [[column.labels[code] for code in column.codes[rows]] for column in columns]
    return [_join(*parts) for parts in zip(*labels, strict=True)] if columns else [""] * len(rows)


def _layout(
    values: list[Column],
    keys: Keys,
    label: str | None,
    settings: ReadSettings,
    journal: Journal,
) -> str:
    """Whether the value columns are sites or variables. Only names decide, so that it is stable."""
    if settings.layout or journal.pins.get("layout"):
        return "sites" if settings.layout == "sites" else "variables"
    names = [column.name for column in values]
    groups = [column.group for column in values]

    if any(groups):
        is_sites = not keys.sites and _are_measures(groups) and not _are_measures(names)
        is_sites = is_sites or (len(set(groups)) == 1 and vocabulary.is_measure(groups[0]))
    else:
        is_one_site = label is not None and not re.search(vocabulary.YEAR, label)
        is_long = keys.sites or is_one_site or settings.value or len(values) == 1
        is_sites = not (is_long or any(map(vocabulary.is_value, names)) or _are_measures(names))
    layout = "sites" if is_sites else "variables"
    if len(values) > 1 and not keys.sites:
        other = "variables" if is_sites else "sites"
        journal.note(
            f"That the columns of numbers are {layout} is a guess from their names. If they are "
            f"{other}, use --layout {other}."
        )
    journal.pins["layout"] = layout
    return layout


def _are_measures(names: list[str]) -> bool:
    units = {unit for name in names for unit in re.findall(r"\s[(\[](.*?)[)\]]$", name)}
    if len(units) > 1 and all(map(vocabulary.is_unit, units)):
        return True
    # "Rain Oxford" and "Rain Cork" share their measure, so they differ by site.
    words = [vocabulary.plain(name).split() for name in names]
    shared = set.intersection(*map(set, words))
    own = [" ".join(word for word in found if word not in shared) for found in words]
    return 3 * sum(map(vocabulary.is_measure, own)) >= len(names)


def _column_roles(column: Column, layout: str, count: int) -> tuple[str, str]:
    """What a value column says of the site and of the variable."""
    if layout == "sites":
        return column.name, column.group
    return column.group, "" if count == 1 and column.is_unnamed else column.name


def _chosen(
    table: Table,
    values: list[Column],
    keys: Keys,
    layout: str,
    settings: ReadSettings,
    journal: Journal,
) -> tuple[list[Column], list[str]]:
    """The value columns to read, and the names in --value that must be variables, not columns."""
    among = replace(table, columns=values)
    found = {
        name: among.matching(name) or [c for c in values if c.group.casefold() == name.casefold()]
        for name in settings.value
    }
    wanted = [name for name, columns in found.items() if not columns and name != ONE_VARIABLE]
    if wanted and not keys.variables:
        if table.matching(wanted[0]):
            raise InputError(
                f"{table.name}: {quoted(wanted[0])} gives the time or the site, so it cannot be "
                "forecast. Check --value, --time and --site."
            )
        hint = suggest(wanted[0], [column.name for column in values])
        raise NoSeries(f"{table.name} has no column {quoted(wanted[0])} (--value). {hint}")
    chosen = [column for column in values if any(column in columns for columns in found.values())]
    if not chosen and layout == "sites":
        chosen = [column for column in values if not vocabulary.is_total(column.name)]
    elif not chosen and (keys.sites or keys.variables):
        chosen = [column for column in values if vocabulary.is_value(column.name)][:1]
    chosen = chosen or values
    why = "they are not asked for" if settings.value else "they are not the main value"
    why = "they sum up the sites" if layout == "sites" and not settings.value else why
    idle = set(values) - set(chosen)
    accounts.note_left_out({c: f"{why} (--value)" for c in values if c in idle}, journal)
    if journal.pins.get("layout") != "periods":
        names = dict.fromkeys(column.name for column in chosen)
        journal.note(f"The values are in {listing(names, accounts.NAMES_SHOWN)} (--value).")
    if layout != "sites" and not settings.value and journal.pins.get("layout") != "periods":
        journal.pins["value"] = list(dict.fromkeys(column.name for column in chosen))
    return chosen, wanted


def _only(records: Records, wanted: list[str], name: str) -> Records:
    """The records of the variables that --value names, by their whole names or a part."""
    variables = dict.fromkeys(variable for _, variable in records.names)
    kept: set[str] = set()
    for text in wanted:
        found = [
            v for v in variables if text.casefold() in (v.casefold(), *v.casefold().split(" / "))
        ]
        if not found:
            hint = suggest(text, variables)
            raise NoSeries(f"{name} has no column or variable {quoted(text)} (--value). {hint}")
        kept.update(found)
    keep = np.array([variable in kept for _, variable in records.names])
    records = records.take(keep[records.series])
    names = [pair for pair in records.names if pair[1] in kept]
    return replace(
        records, names=names, series=(np.cumsum(keep, dtype=np.int32) - 1)[records.series]
    )
