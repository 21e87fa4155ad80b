"""Settings that say how a source is read."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from sitecast.conf.errors import suggest


def listed(value: Any) -> Any:
    """Lets a setting that takes a list take a single item too."""
    return value if value is None or isinstance(value, list | tuple) else [value]


Names = Annotated[list[str], BeforeValidator(listed)]
Layout = Literal["variables", "sites", "periods"]
Summary = Literal["mean", "sum", "min", "max", "first", "last"]
_TIME_FORMATS = (
    "dmy",
    "mdy",
    "ymd",
    "integer",
    "year",
    "decimal_year",
    "excel",
    "unix",
    "start_year",
    "end_year",
    "row",
)


class ReadSettings(BaseModel):
    """How to understand one source. Whatever is left unset is inferred."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    time: Names = Field([], description="The time column, or its parts, such as year and month.")
    site: Names = Field([], description="The column that names the site. Several are joined.")
    variable: Names = Field(
        [], description="The column that names each row's variable. Several are joined."
    )
    value: Names = Field([], description="The columns, or the variables, to forecast.")
    layout: Layout | None = Field(
        None, description="What the columns of numbers are: variables, sites or periods."
    )
    where: dict[str, Names] = Field(
        {}, description="Keep only the rows that hold one of these values in these columns."
    )

    frequency: str | None = Field(None, description="The time step, such as daily or monthly.")
    resample: Summary | None = Field(
        None, description="How finer data becomes one value per period of the frequency."
    )
    coverage: float | None = Field(
        None,
        gt=0,
        le=1,
        description="The share of a period that must be observed to resample it. "
        "By default all of it for a sum, and 0.8 otherwise.",
    )
    duplicates: Summary | None = Field(
        None, description="How different values for one time become one. By default, an error."
    )
    time_format: str | None = Field(
        None,
        description="How times are written: dmy, mdy, ymd, integer, year, decimal_year, excel, "
        "unix, start_year, end_year, row, or a pattern such as %d%m%Y.",
    )
    year_start: int | None = Field(
        None, ge=1, le=12, description="The month in which a fiscal year of quarters starts."
    )
    timezone: str | None = Field(
        None, description="The zone of local times, such as Europe/Dublin."
    )

    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    missing: Names = Field([], description="Further marks or numbers that mean no value.")
    sentinels: Literal["missing", "keep"] = Field(
        "missing", description="Whether outlying codes such as -9999 mean no value, or are values."
    )

    encoding: str | None = Field(None, description="The text encoding, such as cp1252.")
    separator: str | None = Field(
        None, description="What separates columns: one character, tab or space."
    )
    header: int | None = Field(
        None, ge=0, description="The line that names the columns, or 0 if none does."
    )
    sheet: str | None = Field(
        None, description="The workbook's sheet, or a pattern such as * for a sheet per site."
    )
    member: str | None = Field(
        None,
        description="The file to read in a zip archive, or a pattern such as *.csv; "
        "or the part of a JSON document.",
    )
    query: str | None = Field(None, description="The SQL query, where the source is a database.")
    parameters: dict[str, int | float | str] = Field(
        {}, description="Values bound to the query's :name placeholders."
    )

    @field_validator("time_format")
    @classmethod
    def _check_time_format(cls, text: str | None) -> str | None:
        if text is None or text in _TIME_FORMATS or "%" in text:
            return text
        raise ValueError(f"Unknown time format '{text}'. {suggest(text, _TIME_FORMATS)}")
