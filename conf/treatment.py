"""Settings that say what the values are, and what is done to them before the models see them."""

import math
from datetime import date
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from sitecast.conf.errors import suggest
from sitecast.conf.questions import Question, Time
from sitecast.conf.reading import Names, listed

# These say what a variable is. The others change values, so named models do without them.
_DESCRIBING = ("bounds", "zeros", "running_totals", "angles", "clock")
RULES = (*_DESCRIBING, "doubts", "shocks", "late_sites", "short_sites")
WARNINGS = "warnings"  # what a rule that is not applied would have done is still said
_CHOICES = ("auto", "all", "off", *RULES, *(f"no_{rule}" for rule in RULES))


def _words(value: Any) -> Any:
    """YAML reads a bare `off` as false."""
    if isinstance(value, bool):
        return ["auto" if value else "off"]
    items = listed(value)
    if not items or not all(isinstance(item, str) for item in items):
        return items
    return [word.strip().replace("-", "_") for item in items for word in item.split(",")]


def _calendars(value: Any) -> Any:
    """YAML reads Norway's code as false."""
    return ["NO" if item is False else item for item in listed(value) or ()]


def _named_dates(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: listed(dates) for name, dates in value.items()}
    named: dict[str, list[Any]] = {}
    for item in listed(value) or ():
        name, _, day = item.rpartition("=") if isinstance(item, str) else ("", "", item)
        named.setdefault(name or "Own date", []).append(day)
    return named


def _by_name(value: Any) -> Any:
    """From a flag's VALUE or NAME=VALUE. The empty name stands for every series."""
    if value is None or isinstance(value, dict):
        return value or {}
    parts = (
        item.rpartition("=") if isinstance(item, str) else ("", item) for item in listed(value)
    )
    return {part[0]: part[-1] for part in parts}


def _number_or_column(value: Any) -> Any:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return value
    if math.isnan(number):
        raise ValueError("a bound is a number, none, or a column of the sites file")
    return number if math.isfinite(number) else "none"


Bounds = Annotated[
    dict[str, Annotated[float | str, BeforeValidator(_number_or_column)]],
    BeforeValidator(_by_name, json_schema_input_type=float | str | dict[str, float | str]),
]


class Exclusion(Question):
    """Periods that no model is fitted on, and no backtest is scored on."""

    start: Time | None = Field(None, description="The first period. Default: the data's first.")
    end: Time | None = Field(None, description="The last period. Default: the data's last.")

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        """START..END or one time, with SITE= before it if it is about one site."""
        if isinstance(value, date | int):
            value = value.isoformat() if isinstance(value, date) else str(value)
        if not isinstance(value, str):
            return value
        site, _, span = value.rpartition("=")
        start, dots, end = (part.strip() for part in span.partition(".."))
        ends = {"start": start or None, "end": (end if dots else start) or None}
        return {"site": [site] if site else [], **ends}

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.start is None and self.end is None:
            raise ValueError("give a start or an end, such as 2020-03..2021-06")
        return self


class TreatmentSettings(BaseModel):
    """The part of a pipeline's settings that describes the series."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    infer: Annotated[list[str], BeforeValidator(_words)] = Field(
        ["auto"], min_length=1, description="auto, all, off, some rules, or no_RULE to drop one."
    )
    lower: Bounds = Field(
        {}, description="The least value, or its column in the sites file; or by variable or site."
    )
    upper: Bounds = Field({}, description="The greatest value, given as `lower` is.")
    running_total: Names = Field([], description="Variables whose increments are forecast.")
    angle: Names = Field([], description="Variables that are directions.")
    clock: str | None = Field(
        None, description="The time zone whose clock the seasons follow. Default: the data's."
    )
    exclude: Annotated[
        list[Exclusion],
        BeforeValidator(listed, json_schema_input_type=list[Exclusion | str] | Exclusion | str),
    ] = Field([], description="Periods to leave out of the fitting, such as 2020-03..2021-06.")
    holidays: Annotated[list[str], BeforeValidator(_calendars)] = Field(
        [], description="Calendars such as DE or DE-BY. Either part may be a sites file's column."
    )
    holiday_dates: Annotated[
        dict[str, list[Time]],
        BeforeValidator(_named_dates, json_schema_input_type=list[str] | dict[str, Any]),
    ] = Field({}, description="Your own, by name: 2024-11-29, or 12-24 for every year.")
    days_before: int | None = Field(
        None, ge=0, le=60, description="Days before a holiday that may differ. Default: 7."
    )
    days_after: int | None = Field(
        None, ge=0, le=60, description="Days after a holiday that may differ. Default: 3."
    )

    @field_validator("infer")
    @classmethod
    def _known_rules(cls, words: list[str]) -> list[str]:
        for word in words:
            if word not in _CHOICES:
                raise ValueError(f"'{word}' is no rule. {suggest(word, _CHOICES)}")
        return words

    @field_validator("clock")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        try:
            ZoneInfo(zone or "UTC")
        except (KeyError, ValueError, OSError):
            raise ValueError(f"'{zone}' is no time zone. Use a name like Europe/Dublin") from None
        return zone

    def rules(self, *, preset: bool) -> list[str]:
        """Those that are applied. preset: the models are not all named by the user."""
        groups = {"all": RULES, "auto": RULES if preset else _DESCRIBING, "off": ()}
        wanted = [word for word in self.infer if not word.startswith("no_")] or ["auto"]
        chosen = {rule for word in wanted for rule in groups.get(word, (word,))}
        dropped = {word.removeprefix("no_") for word in self.infer if word.startswith("no_")}
        warned = "auto" in wanted and not preset and not dropped & {"doubts", "shocks"}
        return [rule for rule in RULES if rule in chosen - dropped] + [WARNINGS] * warned
