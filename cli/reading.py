"""The flags that say how a source is read, and the commands that only read."""

import sys
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from sitecast.cli.flags import Json, Output, Source, check_json
from sitecast.conf.errors import InputError

Repeated = Annotated[list[str] | None, Parameter(negative=())]
Summary = Literal["mean", "sum", "min", "max", "first", "last"]


@Parameter(name="*", group="Reading")
@dataclass(frozen=True, kw_only=True)
class ReadFlags:
    """How to understand the source. Whatever is not given is inferred.

    Parameters
    ----------
    time
        The time column. Repeat it for parts, such as year and month.
    site
        The column that names the site. Repeat it to join several.
    variable
        The column that names each row's variable.
    value
        A column or variable to forecast. Repeat it for several.
    layout
        What the columns of numbers are.
    where
        COLUMN=VALUE: keep only such rows. Repeatable.
    frequency
        The time step, such as daily, monthly or "3 hours".
    resample
        How finer data becomes one value per period of --frequency.
    coverage
        The share of a period that must be observed to resample it.
    duplicates
        How different values for one time become one.
    time_format
        dmy, mdy, ymd, integer, year, decimal_year, excel, unix, start_year, end_year, row,
        or a pattern such as %d%m%Y.
    year_start
        The month in which a fiscal year of quarters starts, such as 4 for April.
    timezone
        The zone of local times, such as Europe/Dublin.
    decimal
        The decimal mark.
    missing
        A further mark or number that means no value. Repeatable.
    sentinels
        Whether outlying codes such as -9999 mean no value, or are values.
    encoding
        The text encoding, such as cp1252.
    separator
        What separates columns: one character, tab or space.
    header
        The line that names the columns, or 0 if none does.
    sheet
        The workbook's sheet, or a pattern for a sheet per site.
    member
        The file to read in a zip archive, or a pattern; or the part of a JSON document.
    query
        The SQL query, where the source is a database URL.
    parameters
        NAME=VALUE, bound to :NAME in the query. Repeatable.
    """

    time: Repeated = None
    site: Repeated = None
    variable: Repeated = None
    value: Repeated = None
    layout: Literal["variables", "sites", "periods"] | None = None
    where: Repeated = None
    frequency: str | None = None
    resample: Summary | None = None
    coverage: float | None = None
    duplicates: Summary | None = None
    time_format: str | None = None
    year_start: int | None = None
    timezone: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: Annotated[Repeated, Parameter(allow_leading_hyphen=True)] = None
    sentinels: Literal["missing", "keep"] | None = None
    encoding: str | None = None
    separator: str | None = None
    header: int | None = None
    sheet: str | None = None
    member: str | None = None
    query: str | None = None
    parameters: Repeated = None

    def overrides(self) -> dict[str, Any]:
        """The flags that were given, as settings."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        if self.where:
            given["where"] = {}
            for column, value in _pairs(self.where, "--where COLUMN=VALUE"):
                given["where"].setdefault(column, []).append(value)
        if self.parameters:
            given["parameters"] = dict(_pairs(self.parameters, "--parameters NAME=VALUE"))
        return {name: value for name, value in given.items() if value is not None}


def _pairs(items: list[str], usage: str) -> list[tuple[str, str]]:
    for item in items:
        if "=" not in item:
            raise InputError(f"'{item}' has no equals sign. Write {usage}.")
    return [(name.strip(), value) for name, _, value in (item.partition("=") for item in items)]


def inspect(
    source: Source,
    /,
    *,
    output: Output = None,
    json: Json = False,
    flags: ReadFlags | None = None,
) -> None:
    """Say how the data is understood. Starts no service.

    Parameters
    ----------
    source
        A pipeline's YAML file, or data: a file, folder, glob or URL, or - for standard input.
    output
        A CSV, Parquet or xlsx file for the observations, as site, variable, time, value;
        or - for CSV on stdout.
    """
    check_json(json, output)
    import pandas as pd

    from sitecast.cli.answers import emit, reading_answer
    from sitecast.conf.loading import load
    from sitecast.tasks.inspecting import inferences
    from sitecast.tasks.publishing.export import STANDARD_OUTPUT, check_destination, write_table
    from sitecast.tasks.reading import read
    from sitecast.tasks.reading.describing import describe

    settings = load(source, flags.overrides() if flags else {})
    inputs = settings.inputs()
    piped = output == STANDARD_OUTPUT
    if output and not piped:
        check_destination(output)
        if any(output.resolve() == Path(entry.source).resolve() for entry in inputs):
            raise InputError(f"{output} is the source itself. Name another file for --output.")
    readings = [read(entry.source, entry) for entry in inputs]
    sources = [entry.source for entry in inputs]
    inferred = [inferences(*pair, settings) for pair in zip(readings, inputs, strict=True)]
    if not json:
        _print("\n\n".join(map(describe, sources, readings, inferred)), aside=piped)
    if output:
        if len({reading.frequency.unit == "step" for reading in readings}) > 1:
            raise InputError("One source has dates and another has steps. Inspect each on its own.")
        frame = pd.concat([reading.observations for reading in readings], ignore_index=True)
        finest = min((r.frequency for r in readings), key=lambda grid: grid.unit != "minute")
        write_table(frame, output, finest)
    if json:
        emit({"output": output, "sources": map(reading_answer, sources, readings, inferred)})
    elif output and not piped:
        _print(f"\nWrote {output}")


def init(
    source: Source,
    /,
    *,
    output: Path | None = None,
    force: Annotated[bool, Parameter(negative=())] = False,
    flags: ReadFlags | None = None,
) -> None:
    """Write a commented pipeline YAML for the data, with every guess pinned.

    Parameters
    ----------
    source
        The data: a file, folder, glob or URL.
    output
        The YAML file to write. By default it is named after the data, in this folder.
    force
        Replace the file if it exists.
    """
    from sitecast.cli.schema import FILE, write_schema
    from sitecast.conf.loading import is_pipeline_file, load
    from sitecast.tasks.reading import read
    from sitecast.tasks.reading.describing import describe, pipeline_name, write_pipeline

    source = str(source)
    if is_pipeline_file(source):
        raise InputError(f"{source} is already a pipeline file. Give init the data.")
    if source == "-":
        raise InputError("A pipeline file names its data. Save the data, and give init that file.")
    path = output or Path(f"{pipeline_name(source)}.yaml")
    if not is_pipeline_file(path):
        raise InputError(f"{path}: a pipeline file ends in .yaml.")
    if path.exists() and not force:
        raise InputError(f"{path} exists. Name another file with --output, or use --force.")
    [entry] = load(source, flags.overrides() if flags else {}).inputs()
    reading = read(entry.source, entry)
    advice = write_pipeline(path, source, reading, FILE)
    write_schema(path.with_name(FILE))
    _print(f"{describe(source, reading)}\n\nWrote {path}, and {FILE} for editors. {advice}")


def _print(text: str, aside: bool = False) -> None:
    """Prints even where the terminal's encoding lacks a site's letters."""
    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream)
