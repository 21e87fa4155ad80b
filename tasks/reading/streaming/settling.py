"""Turns the blocks of a file into records, with the guesses made once for them all.

The guesses come from a sample: the first rows of every block. Each block must then give those
rows the very series, times and values that they had in the sample.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sitecast.conf.reading import ReadSettings
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.reading import implied, rows
from sitecast.tasks.reading.journal import Journal, NoSeries
from sitecast.tasks.reading.layout import to_records
from sitecast.tasks.reading.records import Records
from sitecast.tasks.reading.streaming.blocks import Blocks
from sitecast.tasks.reading.streaming.doubts import Doubts, Indivisible, subject, summed
from sitecast.tasks.reading.table import Table

_SHARE = 100  # a block has so many rows for each that is sampled
_LEAST_SAMPLED = 50
_CURE = "Say how it is written, with --time, --time-format, --site, --value and --decimal."


def block_records(
    blocks: Blocks,
    sample: Table,
    settings: ReadSettings,
    grid: Frequency | None,
    journal: Journal,
    doubts: Doubts,
) -> Iterator[Records]:
    """The records of each block. At the end, `journal` has the pins and warnings of them all."""
    name, label = blocks.file.name, blocks.file.label
    expected = to_records(sample, label, settings, grid, journal)
    if journal.pins.get("time_format", settings.time_format) == "row":
        raise Indivisible
    named = sum(len(journal.pins.get(role, ())) for role in ("time", "site", "variable", "value"))
    if settings.duplicates and not settings.site and named < len(sample.columns):
        doubts.doubt()  # a column that tells rows apart could go unseen, and the rows be combined
    open_pins = {key: pin for key, pin in journal.pins.items() if not getattr(settings, key)}
    settled = settings.model_copy(update=open_pins)
    warnings: list[str] = []
    for table, own in blocks.tables(settings, doubts):
        _agree(journal.pins, own.pins, name, doubts)
        found = _records(table, label, settled, grid, own)
        if any(key not in journal.pins and pin != "." for key, pin in own.pins.items()):
            doubts.doubt()  # what this block shows might have changed the others
        _agree(journal.pins, own.pins, name, doubts)
        sampled = sample.lines[(sample.lines >= table.lines[0]) & (sample.lines <= table.lines[-1])]
        if _cells([expected], sampled) != _cells(found, sampled):
            doubts.refuse(name, f"how to read {table.line_word} {table.lines[0]}", _CURE)
        warnings += own.warnings
        yield from found
    journal.warnings[:] = _warnings(journal.warnings, warnings, doubts)


def sample_of(blocks: Blocks, settings: ReadSettings, doubts: Doubts) -> Table:
    """The first rows of every block, as one table."""
    parts: list[Table] = []
    most = 0
    skim = _SHARE // 2 if blocks.kind == "text" and not settings.where else 1
    for table, _ in blocks.tables(settings, doubts, skim):
        if not parts:
            said, most = Journal(), max(2 * len(table), 20 * _LEAST_SAMPLED)
            implied.write_out(table, settings, said)
            if any("is split into" not in note for note in said.notes):
                raise Indivisible
        parts.append(_take(table, _sampled_rows(table, settings, _SHARE // (skim if parts else 1))))
        if sum(map(len, parts)) > most:
            parts = [_take(part, np.arange(-(-len(part) // 2))) for part in parts]
            most = max(most, 2 * len(parts))
    if any(
        [c.cells.type for c in p.columns] != [c.cells.type for c in parts[0].columns] for p in parts
    ):
        raise Indivisible
    columns = [
        replace(same[0], cells=pa.concat_arrays([column.cells for column in same]))
        for same in zip(*(part.columns for part in parts), strict=True)
    ]
    return replace(parts[0], columns=columns, lines=np.concatenate([p.lines for p in parts]))


def _sampled_rows(table: Table, settings: ReadSettings, share: int) -> NDArray:
    """The first rows that `where` keeps, and one with each label that it asks for."""
    keep, shown = np.ones(len(table), bool), [np.arange(1)]
    for name, wanted in settings.where.items():
        column = table.column(name, "--where")
        folded = {text.strip().casefold() for text in wanted}
        is_wanted = np.array([label.casefold() in folded for label in column.labels])
        keep &= is_wanted[column.codes]
        shown.append(np.unique(column.codes, return_index=True)[1][is_wanted])
    first = np.flatnonzero(keep)[: max(len(table) // share, _LEAST_SAMPLED)]
    return np.unique(np.concatenate([first, *shown]))


def _take(table: Table, chosen: NDArray) -> Table:
    """A copy, since a slice would keep the whole block in memory."""
    taken = (pa.chunked_array(column.cells.take(chosen)) for column in table.columns)
    columns = [
        replace(column, cells=cells.combine_chunks())
        for column, cells in zip(table.columns, taken, strict=True)
    ]
    return replace(table, columns=columns, lines=table.lines[chosen])


def _records(
    table: Table, label: str | None, settings: ReadSettings, grid: Frequency | None, own: Journal
) -> list[Records]:
    """Unlike a file, a block need not have all that `where` and `value` ask for."""
    where, kept = {}, table
    for name, wanted in settings.where.items():
        present = {label.casefold() for label in kept.column(name, "--where").labels}
        where[name] = [text for text in wanted if text.strip().casefold() in present]
        if not where[name]:
            return []
        kept = rows.select(kept, ReadSettings(where={name: where[name]}), Journal())
    settings = settings.model_copy(update={"where": where})
    said = len(own.warnings)
    try:
        return [to_records(table, label, settings, grid, own)]
    except NoSeries as error:
        if "(--value)" not in str(error) or not settings.variable:
            raise
    found = []
    for value in settings.value if len(settings.value) > 1 else ():
        del own.warnings[said:]
        with suppress(NoSeries):
            one = settings.model_copy(update={"value": [value]})
            found.append(to_records(table, label, one, grid, own))
    return found


def _agree(pins: dict[str, Any], more: dict[str, Any], name: str, doubts: Doubts) -> None:
    for key, pin in more.items():
        if pins.setdefault(key, pin) != pin:
            flag = f"--{key.replace('_', '-')}"
            doubts.refuse(name, f"what they suggest for {flag}", f"Give {flag}.")


def _cells(parts: list[Records], lines: NDArray) -> set[tuple]:
    """What the records say of these lines."""
    cells: set[tuple] = set()
    for records in parts:
        some = records.take(np.flatnonzero(np.isin(records.lines, lines)))
        times, form = some.stamps.times.view(np.int64), some.stamps.form
        rest = zip(some.lines.tolist(), times.tolist(), some.values.tolist(), strict=True)
        cells |= {
            (records.names[series], form, line, time, value if value == value else None)
            for series, (line, time, value) in zip(some.series.tolist(), rest, strict=True)
        }
    return cells


def _warnings(of_sample: list[str], of_blocks: list[str], doubts: Doubts) -> list[str]:
    """The sample warns of guesses, which the blocks no longer make. They warn of rows."""
    subjects = set(map(subject, of_blocks))
    guesses = [warning for warning in of_sample if subject(warning) not in subjects]
    # The rest of the file might settle a guess, and a block's last row would pass for a footer.
    if any("to name series" not in warning for warning in guesses) or any(
        "with numbers but no" in warning for warning in of_blocks
    ):
        doubts.doubt()
    return [*guesses, *summed(of_blocks)]
