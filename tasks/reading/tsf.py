"""Reads the .tsf files of the Monash forecasting archive, which hold a series on each line."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sitecast.conf.errors import InputError
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.reading import limits
from sitecast.tasks.reading.journal import Journal, NoSeries, quoted
from sitecast.tasks.reading.table import Column, Table

_DATA = re.compile(rb"^@data[ \t]*$", re.MULTILINE | re.IGNORECASE)
_STEPS = {"half hourly": "30 minutes", "minutely": "1 minute"}


def is_tsf(data: bytes) -> bool:
    """Whether the text declares attributes and then has colons, which Weka's files do not."""
    found = _DATA.search(data, 0, 2**16)
    if not found or b"@attribute" not in data[: found.start()].lower():
        return False
    first = data[found.end() : found.end() + 2**12].lstrip().partition(b",")[0]
    return b":" in first or not first


def read_tsf(data: bytes, name: str, journal: Journal) -> Table:
    """The long table: each line's attributes, a time and a value."""
    head, body = (part.decode() for part in _DATA.split(data, 1))
    attributes = re.findall(r"(?im)^@attribute\s+(\S+)\s+(\S+)", head)
    lines, rows = [], []
    for number, line in enumerate(body.split("\n"), head.count("\n") + 1):
        if line.strip() and not line.startswith("#"):
            lines.append(number)
            rows.append(line.strip().split(":"))
            if len(rows[-1]) != len(attributes) + 1:
                raise InputError(
                    f"{name}, line {number}: there are {len(rows[-1]) - 1} attributes before the "
                    f"values, but the file declares {len(attributes)}. Correct the line."
                )
    if not rows:
        raise NoSeries(f"{name} has no series after @data.")
    split = pc.split_pattern(pa.array([row[-1].replace("?", "") for row in rows]), ",")
    counts = pc.list_value_length(split).to_numpy()
    limits.check(name, int(counts.sum()), limits.CELLS, "values")
    series = np.repeat(np.arange(len(rows)), counts)
    steps = np.arange(len(series)) - np.repeat(np.cumsum(counts) - counts, counts)
    columns, time = [], Column("step", pa.array(steps + 1))
    frequency = re.search(r"(?im)^@frequency\s+(\S+)", head)
    for index, (title, kind) in enumerate(attributes):
        texts = [row[index] for row in rows]
        if kind.lower() == "date" and frequency and time.name == "step":
            starts = _starts(texts, lines, name)[series]
            time = Column("time", pa.array(_times(starts, steps, frequency[1], name)))
        else:
            columns.append(replace(Column.from_codes(title, series, texts), tag=f"{title} code"))
    if columns:
        columns[0] = replace(columns[0], tag="site")
    start = "its own start" if time.name == "time" else "step 1, as there is no date or frequency"
    journal.note(f"Each line is a series from {start}. A question mark is read as missing.")
    columns += [time, Column("value", split.flatten())]
    return Table(name, columns, np.array(lines, dtype=np.int32)[series], ",")


def _starts(texts: list[str], lines: list[int], name: str) -> NDArray:
    starts = np.empty(len(texts), dtype="M8[s]")
    for index, text in enumerate(texts):
        day, _, clock = text.strip().partition(" ")
        try:
            starts[index] = f"{day}T{clock.replace('-', ':') or '00'}"
        except ValueError:
            raise InputError(
                f"{name}, line {lines[index]}: the start {quoted(text)} is not a time like "
                "2020-01-31 00-00-00. Correct it."
            ) from None
    return starts


def _times(starts: NDArray, steps: NDArray, frequency: str, name: str) -> NDArray:
    text = frequency.lower().replace("_", " ")
    if seconds := re.fullmatch(r"(\d+) seconds?", text):
        return starts + steps * int(seconds[1])
    try:
        grid = Frequency.parse(_STEPS.get(text, text))
    except InputError:
        raise InputError(
            f"{name}: the @frequency {quoted(frequency)} is not known. Change it to one such as "
            "hourly, daily, monthly or 10_minutes."
        ) from None
    if grid.unit in ("minute", "day"):
        return starts + steps * grid.size * (60 if grid.unit == "minute" else 86400)
    return grid.times(grid.positions(starts) + steps)
