"""Decides which rows are observations: applies filters, fills merged cells, drops totals."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.cells import kind_of
from sitecast.tasks.reading.dates import spelling
from sitecast.tasks.reading.journal import Journal, NoSeries, counted, quoted
from sitecast.tasks.reading.sentinels import is_code
from sitecast.tasks.reading.serials import as_numbers
from sitecast.tasks.reading.stamps import Stamps
from sitecast.tasks.reading.table import Column, Table
from sitecast.tasks.reading.times import part_number, part_of


def fill_merged(table: Table, journal: Journal) -> Table:
    """Repeats a site or a year that is written once, above the blank cells that it covers."""
    columns = list(table.columns)
    for index, column in enumerate(columns[:-1][:6]):
        first = [column.text(row) for row in range(min(len(table), 40))]
        if not first[0] or 4 * first.count("") < len(first) or vocabulary.is_remark(column.name):
            continue
        if column.kind == "word" and not part_of(column):
            is_key = all(
                c.kind != "number" or part_of(c) or c is columns[0] for c in columns[:index]
            )
        else:
            is_time = column.kind == "time" or part_of(column)
            is_key = bool(is_time and any(part_of(c) for c in columns[index + 1 : index + 3]))
        is_key = is_key or bool(vocabulary.site_rank(column.name))
        codes, blank = column.codes, column.codes == column.labels.index("")
        if is_key and not ((codes[1:] == codes[:-1]) & ~blank[1:]).any():
            above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes))))
            columns[index] = Column.from_codes(column.name, codes[above], column.labels)
            journal.note(f"Blank cells in {quoted(column.name)} repeat the cell above them.")
    return replace(table, columns=columns)


def carry_years(table: Table, journal: Journal) -> Table:
    """Gives a bare month or quarter the year that is written once, above it in its own column."""
    columns = list(table.columns)

    def is_bare(text: str) -> bool:
        return text[:1].isalpha() and any(part_number(text, part) for part in ("month", "quarter"))

    for index, column in enumerate(columns[:3] if len(table) else []):
        if not re.match(vocabulary.YEAR, column.text(0)) or not any(map(is_bare, column.sample)):
            continue
        texts, year = [], ""
        for code in column.codes:
            text = column.labels[code]
            year = text[:4] if re.match(vocabulary.YEAR, text) else year
            texts.append(f"{year} {text}" if is_bare(text) else text)
        # A year that does not start in January cannot be carried past December.
        found = [spelling(text) for text in texts]
        wraps = any(
            a and b and a.form == b.form and a.first == b.first and abs(a.second - b.second) > 8
            for a, b in pairwise(found)
        )
        if not wraps and not any(time and time.form == "span" for time in found):
            columns[index] = Column.from_codes(column.name, np.arange(len(texts)), texts)
            journal.note(f"Periods in {quoted(column.name)} take the year written above them.")
    return replace(table, columns=columns)


def select(table: Table, settings: ReadSettings, journal: Journal) -> Table:
    """The rows that `where` asks for."""
    for name, wanted in settings.where.items():
        column = table.column(name, "--where")
        folded = {text.strip().casefold() for text in wanted}
        keep = np.array([text.casefold() in folded for text in column.labels])
        present = {text.casefold() for text in column.labels}
        for text in wanted:
            if text.strip().casefold() not in present:
                message = (
                    f"{table.name} has no row with {quoted(text)} in {quoted(column.name)} "
                    f"(--where). {suggest(text, column.labels)}"
                )
                if not keep.any():
                    raise NoSeries(message)
                journal.warn(message)
        before, table = len(table), table.filter(keep[column.codes])
        journal.note(f"Left out by --where {name}: {counted(before - len(table), 'row')}.")
    return table


def timed_rows(
    table: Table,
    stamps: Stamps,
    times: list[Column],
    values: list[Column],
    settings: ReadSettings,
    journal: Journal,
) -> NDArray[np.bool_]:
    """The rows that have a time. Refuses a row of numbers that has none, unless it is a summary."""
    bad = stamps.bad
    keep = ~bad
    if stamps.coarse is not None and stamps.coarse.any():
        keep &= ~stamps.coarse
        _report(table, stamps.coarse, "of another frequency (--frequency)", journal, warn=True)
    if not bad.any():
        return keep
    rows = np.flatnonzero(bad)
    filled = np.zeros(len(rows), dtype=bool)
    numeric, summary, excused, has_digit = (filled.copy() for _ in range(4))
    for column, cut in zip(table.columns, table.filter(bad).columns, strict=True):
        texts = cut.labels
        filled |= np.array(list(map(bool, texts)))[cut.codes]
        if column in values:
            is_number = np.array([kind_of(text) == "number" for text in texts])
            numeric |= (is_number & ~is_code(as_numbers(texts)))[cut.codes]
        elif column in times:
            summary |= np.array([vocabulary.is_statistic(text) for text in texts])[cut.codes]
            excused |= np.array([text in settings.missing for text in texts])[cut.codes]
            has_digit |= np.array([any(map(str.isdigit, text)) for text in texts])[cut.codes]
        else:
            summary |= np.array([vocabulary.is_total(text) for text in texts])[cut.codes]
    good = np.flatnonzero(~bad)
    outside = (rows < good[0]) | (rows > good[-1]) if len(good) else np.zeros_like(filled)
    unexplained = numeric & ~summary & ~excused
    if (wrong := unexplained & (has_digit | ~outside)).any() or not len(good):
        _refuse(table, rows[wrong.argmax()], times)

    def among(found: NDArray) -> NDArray[np.bool_]:
        return np.isin(np.arange(len(table)), rows[found])

    _report(table, among(numeric & summary), "of totals or averages", journal)
    _report(table, among(numeric & excused & ~summary), "whose time is marked as missing", journal)
    _report(table, among(filled & ~numeric & outside), "with no time and no number", journal)
    why = "of text inside the table (a heading there does not name a site: that takes a column)"
    _report(table, among(filled & ~numeric & ~outside), why, journal, warn=True)
    _report(table, among(unexplained), "with numbers but no time", journal, warn=True)
    return keep


def _refuse(table: Table, row: int, times: list[Column]) -> None:
    text = " ".join(filter(None, (column.text(row) for column in times)))
    names = " and ".join(quoted(column.name) for column in times)
    if not text:
        raise InputError(
            f"{table.place(row)}: the row has numbers but nothing in {names}. "
            "Fill in the time or remove the row, or leave such rows out with --missing ''."
        )
    raise InputError(
        f"{table.place(row)}: {quoted(text)} in {names} is not a valid time, or is not written "
        "like the others. Correct it, or check --time and --time-format."
    )


def sited_rows(
    table: Table,
    sites: list[Column],
    values: list[Column],
    settings: ReadSettings,
    journal: Journal,
) -> NDArray[np.bool_]:
    """The rows that belong to a site, and not to the total of the sites."""
    keep = np.ones(len(table), dtype=bool)
    asked = {text.casefold() for wanted in settings.where.values() for text in wanted}
    for column in sites:
        subtotals = {f"{text} total".casefold() for text in column.labels}
        totals = np.array(
            [
                (vocabulary.is_total(t) or t.casefold() in subtotals) and t.casefold() not in asked
                for t in column.labels
            ]
        )
        if totals.any() and not totals.all() and column.name != "unique_id":
            keep &= ~totals[column.codes]
            why = f"of totals or averages (--where '{column.name}=...' keeps what it names)"
            _report(table, totals[column.codes], why, journal, warn=True)
    if not sites or any("" not in column.labels for column in sites):
        return keep
    blank = np.all([column.codes == column.labels.index("") for column in sites], axis=0)
    numeric = np.zeros(len(table), dtype=bool)
    for column in values:
        cut = Column("", column.cells.filter(blank))
        numeric[blank] |= np.array([kind_of(t) == "number" for t in cut.labels], bool)[cut.codes]
    is_footer = len(set(table.lines[numeric])) == 1 and blank[numeric.argmax() :].all()
    if numeric.any() and not is_footer and "" not in settings.missing:
        raise InputError(
            f"{table.place(numeric.argmax())}: the row has numbers but nothing in "
            f"{quoted(sites[0].name)}. Fill in the site, or leave such rows out with --missing ''."
        )
    _report(table, numeric, "with numbers but no site", journal, warn=True)
    return keep & ~blank


def _report(
    table: Table, rows: NDArray[np.bool_], why: str, journal: Journal, *, warn: bool = False
) -> None:
    if rows.any():
        first, count = rows.argmax(), len(np.unique(table.lines[rows]))
        (journal.warn if warn else journal.note)(
            f"Left out: {counted(count, 'row')} {why}, first on {table.line_word} "
            f"{table.lines[first]}: {table.row_text(first)}."
        )
