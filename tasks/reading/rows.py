"""Decides which rows are observations: applies filters, and drops totals and summaries."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.cells import kind_of
from sitecast.tasks.reading.joining import is_marked_time
from sitecast.tasks.reading.journal import Journal, NoSeries, counted, option, quoted
from sitecast.tasks.reading.sentinels import is_code
from sitecast.tasks.reading.serials import as_numbers
from sitecast.tasks.reading.stamps import Stamps
from sitecast.tasks.reading.table import Column, Table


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
    period: Column | None,
    settings: ReadSettings,
    journal: Journal,
) -> NDArray[np.bool_]:
    """The rows that have a time. Refuses a row of numbers that has none, unless it is a summary.

    `period` is the column made of the headings, where there was a column per period.
    """
    bad = stamps.bad
    keep = ~bad
    if period is not None and bad.any():
        bad = bad & ~_fillers(table, bad, values, journal)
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
            if stamps.form in ("month", "quarter") and column is not period:
                summary |= _beside_the_cycle(column, keep, bad, stamps.form)
            excused |= np.array([is_marked_time(text, settings) for text in texts])[cut.codes]
            has_digit |= np.array([any(map(str.isdigit, text)) for text in texts])[cut.codes]
        else:
            summary |= np.array([vocabulary.is_total(text) for text in texts])[cut.codes]
    good = np.flatnonzero(~stamps.bad)
    outside = (rows < good[0]) | (rows > good[-1]) if len(good) else np.zeros_like(filled)
    unexplained = numeric & ~summary & ~excused
    if (wrong := unexplained & (has_digit | ~outside)).any() or not len(good):
        _refuse(table, rows[wrong.argmax()], times, period, bool(len(good)))

    def among(found: NDArray) -> NDArray[np.bool_]:
        return np.isin(np.arange(len(table)), rows[found])

    _report(table, among(numeric & summary), "of totals, averages or seasons", journal)
    _report(table, among(numeric & excused & ~summary), "whose time is marked as missing", journal)
    _report(table, among(filled & ~numeric & outside), "with no time and no number", journal)
    _report(table, among(~filled), "with nothing in them", journal)
    why = "of text inside the table"
    _report(table, among(filled & ~numeric & ~outside), why, journal, warn=True)
    _report(table, among(unexplained), "with numbers but no time", journal, warn=True)
    return keep


def _fillers(table: Table, bad: NDArray, values: list[Column], journal: Journal) -> NDArray:
    """The cells, such as 30 February's, that only square the table: empty, or all one number."""
    spare = bad & np.isin(table.lines, table.lines[~bad])
    texts = Column("", values[-1].cells.filter(spare)).labels if spare.any() else []
    numbers = as_numbers([text for text in texts if kind_of(text) == "number"])
    others = set(numbers[~is_code(numbers)].tolist())
    if len(others) > 1 or max(others, default=0) > 0:
        return np.zeros_like(bad)
    if spare.any():
        journal.note(f"Left out: {counted(spare.sum(), 'cell')} of dates that do not exist.")
    return spare


def _beside_the_cycle(column: Column, keep: NDArray, bad: NDArray, form: str) -> NDArray[np.bool_]:
    """Which of the bad rows are seasons and such: their labels come on top of a whole year's.

    A misspelt month is not one, since the month that it stands for is short of as many rows.
    """
    forms, labels = pd.factorize(np.array([re.sub(r"\d{4}", "", t) for t in column.labels], object))
    codes = forms[column.codes]
    good, counts = (np.bincount(codes[rows], minlength=len(labels)) for rows in (keep, bad))
    is_whole = np.count_nonzero(good) == (12 if form == "month" else 4)
    spread = np.ptp(good[good > 0]) if is_whole else len(bad)
    is_season = np.array([vocabulary.is_season(text) for text in labels])
    # Months 14, 15 and on may be a count that runs through the years.
    is_label = np.array([text == "13" or bool(text and not text.isdecimal()) for text in labels])
    return (is_season | ((good == 0) & (counts > spread) & is_label))[codes[bad]]


def _refuse(
    table: Table, row: int, times: list[Column], period: Column | None, is_rare: bool
) -> None:
    text = " ".join(filter(None, (column.text(row) for column in times)))
    names = " and ".join(quoted(column.name) for column in times)
    if not text:
        raise InputError(
            f"{table.place(row)}: the row has numbers but nothing in {names}. "
            "Fill in the time or remove the row, or leave such rows out with --missing ''."
        )
    cure = "check --time and --time-format"
    if is_rare and len(times) == 1 and period is None:
        cure = f"leave the row out with {option('--missing', text)}"
    raise InputError(
        f"{table.place(row)}: {quoted(text)} in {names} is not a valid time, or is not written "
        f"like the others. Correct it, or {cure}."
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
            asking = option("--where", f"{column.name}={column.labels[totals.argmax()]}")
            why = f"of totals or averages (to read those instead, use {asking})"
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
    _report(table, blank & ~np.isin(table.lines, table.lines[numeric]), "with no site", journal)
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
