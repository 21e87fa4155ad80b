"""Writes out the keys that a table implies: packed in one cell, or written once for many rows."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.cells import kind_of
from sitecast.tasks.reading.dates import spelling
from sitecast.tasks.reading.heading import section_title
from sitecast.tasks.reading.journal import Journal, counted, listing, quoted
from sitecast.tasks.reading.table import Column, Table, combine
from sitecast.tasks.reading.times import part_number, part_of


def write_out(table: Table, settings: ReadSettings, journal: Journal) -> Table:
    """The table with each key in a column of its own, and on every row."""
    table = _lift_sections(_carry_years(table, journal), journal)
    return _fill_merged(_unpack(table, settings, journal), journal)


def _unpack(table: Table, settings: ReadSettings, journal: Journal) -> Table:
    """Splits a column such as `freq,unit,geo`, unless a setting names it whole."""
    given = {*settings.site, *settings.variable, *settings.time, *settings.where}
    columns = []
    for column in table.columns:
        parts = [] if column.name in given else _packed(column)
        if parts:
            names = listing(part.name for part in parts)
            journal.note(f"The column {quoted(column.name)} is split into {names}.")
            if not settings.layout and vocabulary.site_rank(column.name.partition("\\")[2]):
                journal.note("Its name says that the other columns are sites.", layout="sites")
        columns += parts or [column]
    return replace(table, columns=columns)


def _packed(column: Column) -> list[Column]:
    # After a backslash comes what the other columns stand for.
    heading, backslash, _ = column.name.partition("\\")
    mark = next((mark for mark in ",;|:./" if mark in heading), None)
    if mark is None or column.kind != "word":
        return []
    names = [name.strip() for name in heading.split(mark)]
    fit = [text for text in column.sample if text.count(mark) == len(names) - 1]
    # "Austin, TX" under "City, State" is one name.
    is_name = len(names) == 2 and (mark in "./" or any(f"{mark} " in text for text in fit))
    is_name &= not any(map(vocabulary.is_aspect, names))
    if not all(names) or len(fit) < 0.8 * len(column.sample) or (is_name and not backslash):
        return []
    cells = [[*text.split(mark, len(names) - 1), *[""] * len(names)] for text in column.labels]
    parts = [
        Column.from_codes(name, column.codes, [row[index] for row in cells])
        for index, name in enumerate(names)
    ]
    is_placed = any(map(vocabulary.site_rank, names)) or vocabulary.is_time(names[-1])
    if backslash and not is_placed and len(parts[-1].labels) > 1:
        # The publishers who write keys so put the place last.
        parts[-1] = replace(parts[-1], tag="geo")
    return parts


def _lift_sections(table: Table, journal: Journal) -> Table:
    """Makes a column of the headings inside a table, if every row stands under one."""
    if len(table.columns) < 2 or len(table) < 2:
        return table
    if not table.lead and not _title(table, 0):
        return table
    few = np.sum([column.filled for column in table.columns], axis=0)
    titles = {int(row): _title(table, row) for row in _may_be_titles(table.columns[0], few)}
    is_data = (few > 0) & ~np.isin(np.arange(len(table)), [r for r in titles if titles[r]])
    runs, run = {}, list(table.lead)
    for row in sorted({0, *titles, *(row + 1 for row in titles)} - {len(table)}):
        if is_data[row] and run:
            runs[row], run = run, []
        elif titles.get(row):
            run.append(titles[row])
    if len(runs) < 2 or min(runs) != is_data.argmax():
        return table
    name, labels = _section_names(list(runs.values()))
    codes = np.maximum(np.searchsorted(list(runs), np.arange(len(table)), "right") - 1, 0)
    keep = is_data | (np.arange(len(table)) > np.flatnonzero(is_data)[-1])
    kept, section = table.filter(keep), Column.from_codes(name, codes[keep], labels)
    first, *others = kept.columns
    if not first.filled[is_data[keep]].any():
        columns = [section if first.is_unnamed else first.recoded(codes[keep], labels), *others]
    elif first.kind != "word" or combine([first, section], len(kept)).max() >= len(first.labels):
        columns = [section, first, *others]
    else:
        return table  # Each name is under one heading, or the headings are sites with no value.
    journal.note(
        f"The headings inside the table, such as {quoted(labels[0])}, are read as a column "
        f"{quoted(columns[0].name)} of the rows below them: {counted(len(runs), 'section')}."
    )
    return replace(kept, columns=columns)


def _may_be_titles(first: Column, filled: NDArray) -> NDArray[np.intp]:
    """The rows of one cell that is no date, or of a key and its value. `filled` counts cells."""
    is_text = [not text[:1].isdigit() or first.kind == "word" for text in first.labels]
    is_key = [
        may and (text.endswith(":") or vocabulary.is_key(text))
        for text, may in zip(first.labels, is_text, strict=True)
    ]
    most = np.add(is_text, is_key, dtype=int)[first.codes]
    return np.flatnonzero(filled <= most)[:200_000]


def _title(table: Table, row: int | np.integer) -> str:
    text = section_title([column.text(int(row)) for column in table.columns[:50]])
    is_year = re.fullmatch(vocabulary.YEAR, text) and table.columns[0].kind == "word"
    # "North Station, 2020" is a row of data with no value, and "Station, Birr" a heading.
    if table.columns[0].kind == "word" and kind_of(text.partition(": ")[2]) in ("time", "number"):
        return text if text == table.columns[0].text(int(row)) else ""
    return text if is_year or kind_of(text) == "word" else ""


def _section_names(runs: list[list[str]]) -> tuple[str, list[str]]:
    """The column's name and each section's label, from the lines that stand above each."""
    keyed = [
        {key.strip(): label.strip() for key, _, label in (t.partition(":") for t in run) if label}
        for run in runs
    ]
    shared = [key for key in keyed[0] if all(key in found for found in keyed)]
    varied = [key for key in shared if len({found[key] for found in keyed}) > 1]
    if key := min(varied, key=lambda key: not vocabulary.is_key(key), default=None):
        return key, [found[key] for found in keyed]
    labels = [run[-1].rstrip(": ") for run in runs]
    return "year" if all(re.fullmatch(vocabulary.YEAR, t) for t in labels) else "section", labels


def _fill_merged(table: Table, journal: Journal) -> Table:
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
            columns[index] = column.recoded(codes[above], column.labels)
            journal.note(f"Blank cells in {quoted(column.name)} repeat the cell above them.")
    return replace(table, columns=columns)


def _carry_years(table: Table, journal: Journal) -> Table:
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
            columns[index] = column.recoded(np.arange(len(texts)), texts)
            journal.note(f"Periods in {quoted(column.name)} take the year written above them.")
    return replace(table, columns=columns)
