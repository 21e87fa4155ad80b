"""Puts a reading into words: a summary for the terminal, and a pipeline file that pins it."""

import json
import os
import re
import shlex
import textwrap
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.conf.secrets import redact
from sitecast.tasks.reading import Reading
from sitecast.tasks.reading.journal import counted, listing, quoted

_SHOWN = 12
_EXAMPLES = """
# Periods to forecast.
# horizon: 12
# The models to try. `sitecast models` lists them.
# models: [seasonal_naive, ets, arima]
# Coordinates (site, latitude, longitude), for the models that use neighbours.
# sites: sites.csv
# When `sitecast serve` runs the pipeline.
# schedule:
#   cron: "0 6 * * *"
#   timezone: UTC
"""


def describe(source: str, reading: Reading, inferred: Sequence[str] = ()) -> str:
    """What was read, a line for each of the first series, and every note and warning."""
    frame, grid = reading.observations, reading.frequency
    first, last = grid.labels([frame["time"].to_numpy().min(), frame["time"].to_numpy().max()])
    sites, variables = (frame[role].cat.categories for role in ("site", "variable"))
    lines = [
        redact(source),
        f"  {counted(len(frame), 'value')}, {grid.name}, from {first} to {last}",
        f"  {counted(len(sites), 'site')}: {listing(sites)}",
        f"  {counted(len(variables), 'variable')}: {listing(variables)}",
        "",
        *_series_table(reading),
    ]
    if reading.empty:
        names = listing(f"{site}: {variable}" for site, variable in reading.empty)
        lines += ["", f"Series with no value: {names}."]
    titles = "How it was read", "What a forecast would infer", "Warnings"
    for title, remarks in zip(titles, (reading.notes, inferred, reading.warnings), strict=True):
        if remarks:
            lines += ["", f"{title}:", *(f"  - {remark}" for remark in remarks)]
    return "\n".join(lines)


def _series_table(reading: Reading) -> list[str]:
    grid = reading.frequency
    summary = reading.observations.groupby(["site", "variable"], observed=True).agg(
        count=("value", "size"),
        first=("time", "min"),
        last=("time", "max"),
        low=("value", "min"),
        high=("value", "max"),
    )
    shown = summary.head(_SHOWN)
    starts, ends = (grid.positions(shown[end].to_numpy()) for end in ("first", "last"))
    rows = [["site", "variable", "first", "last", "values", "missing", "min", "max"]]
    for names, count, start, end, low, high in zip(
        shown.index, shown["count"], starts, ends, shown["low"], shown["high"], strict=True
    ):
        row = [*(quoted(name)[1:-1] for name in names), grid.label(start), grid.label(end)]
        rows.append(
            [*row, f"{count:,}", f"{end - start + 1 - count:,}", f"{low:.7g}", f"{high:.7g}"]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "".join(
            f"  {cell:{'<' if index < 4 else '>'}{widths[index]}}" for index, cell in enumerate(row)
        )
        for row in rows
    ]
    return lines + [f"  and {len(summary) - _SHOWN:,} more series"] * (len(summary) > _SHOWN)


def pipeline_name(source: str) -> str:
    """A name for a source's pipeline that is safe as a file's name."""
    path = (
        redact(source).partition("?")[0] if "://" in source else Path(source).resolve().as_posix()
    )
    parts = [part for part in PurePosixPath(path).parts if not re.search(r"[*?@]", part)]
    stem = parts[-1].partition(".")[0] if parts else ""
    return re.sub(r"[^\w-]+", "_", stem).strip("_-")[:80] or "pipeline"


def write_pipeline(path: Path, source: str, reading: Reading, schema: str) -> str:
    """Writes the pipeline file, and says what to do next. Credentials stay out of the file.

    schema: the name of the JSON Schema beside it.
    """
    advice = f"Next: sitecast run {shlex.quote(str(path))}"
    if redact(source) != source:
        source = "${SOURCE_URL}"
        advice = f"The address holds a credential, so put it in the variable SOURCE_URL. {advice}"
    elif "://" not in source and not os.path.isabs(source) and not source.startswith("~"):
        source = Path(os.path.relpath(source, path.parent)).as_posix()
    lines = [
        f"# yaml-language-server: $schema=./{schema}",
        "# A Sitecast pipeline. Paths are relative to this file, and flags override it.",
        f"name: {_yaml(path.stem[:100])}",
        f"source: {_yaml(source)}",
        "",
        "# How the data is read. Remove a line to have it inferred each time.",
    ]
    for name, value in reading.pinned.model_dump(exclude_defaults=True).items():
        meaning = textwrap.wrap(ReadSettings.model_fields[name].description or "", 98)
        lines += [*(f"# {line}" for line in meaning), f"{name}: {_yaml(value)}"]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n" + _EXAMPLES, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    return advice


def _yaml(value: Any) -> str:
    """JSON is YAML, and its quotes keep 007 and NO as text."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
