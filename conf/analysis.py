"""Settings for `sitecast analyze`."""

import calendar
import re
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from sitecast.conf.reading import listed

Aggregate = Literal["mean", "sum", "min", "max"]
Family = Literal["trend", "randomness", "change", "structure", "across"]
Month = Annotated[int, Field(ge=1, le=12, strict=True)]
T = TypeVar("T", bound=str)

_RAIN = {"rain", "rainfall", "precip", "precipitation", "prcp", "ppt"}
_NOT_AMOUNTS = {
    "rate",
    "per",
    "intensity",
    "anomaly",
    "index",
    "chance",
    "probability",
    "max",
    "mean",
}
_TAKEN = {"all", "year", *(name.casefold() for name in calendar.month_name)}


class Season(BaseModel):
    """Consecutive months that make one value a year."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    months: Annotated[list[Month], BeforeValidator(listed)] = Field(
        min_length=1, description="Consecutive months, from 1 to 12. [12, 1, 2] spans the new year."
    )
    aggregate: Aggregate | None = Field(
        None, description="How its values become one. Default: the analysis's own aggregate."
    )

    @model_validator(mode="before")
    @classmethod
    def _months_alone(cls, value: Any) -> Any:
        return {"months": value} if isinstance(value, list | tuple) else value

    @field_validator("months")
    @classmethod
    def _in_order(cls, months: list[int]) -> list[int]:
        for first in months:
            run = [(first - 1 + i) % 12 + 1 for i in range(min(12, len(months)))]
            if sorted(run) == sorted(months):
                return run
        raise ValueError(
            f"list each month of the season once, with none skipped, as in [6, 7, 8, 9]; "
            f"not {months}"
        )


class AnalysisSettings(BaseModel):
    """What to test, and how to word it."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    seasons: dict[str, Season] = Field(
        {}, description="Named seasons, such as monsoon: {months: [6, 7, 8, 9], aggregate: sum}."
    )
    each_month: bool = Field(
        True, description="Also test each calendar month (each quarter, for quarterly data)."
    )
    aggregate: Aggregate | dict[str, Aggregate] | None = Field(
        None,
        description="How values become a month's, season's or year's, or one way for each "
        "variable. Default: sum for rainfall, otherwise mean.",
    )
    significance: float = Field(
        0.05, ge=0.001, le=0.2, description="The false discovery rate allowed across sites."
    )
    unit: str | dict[str, str] | None = Field(
        None, description="The unit for sentences, such as mm, or one for each variable."
    )
    label: str | dict[str, str] | None = Field(
        None, description="What sentences call the variable, or each one. Default: its name."
    )
    tests: Annotated[list[Family], BeforeValidator(listed)] = Field(
        list(get_args(Family)), min_length=1, description="The families of tests to run."
    )
    max_pairs: int = Field(
        2000, ge=1, description="The most pairs of series to compare; the longest series go first."
    )
    trim: float = Field(
        0.15, ge=0.02, le=0.4, description="The least share of the record between two breaks."
    )
    breaks: int | None = Field(
        None,
        ge=1,
        le=10,
        description="How many breaks to date in a regression. Default: by the BIC.",
    )

    @field_validator("seasons")
    @classmethod
    def _free_names(cls, seasons: dict[str, Season]) -> dict[str, Season]:
        for name in seasons:
            if name.strip().casefold() in _TAKEN:
                raise ValueError(
                    f"a season cannot be called '{name}': it needs a name other than "
                    "'all', 'year' or a month's"
                )
        return seasons

    @field_validator("aggregate", mode="before")
    @classmethod
    def _known_ways(cls, given: Any) -> Any:
        for way in given.values() if isinstance(given, dict) else [given or "mean"]:
            if way not in get_args(Aggregate):
                raise ValueError(f"it is mean, sum, min or max, not '{way}'")
        return given

    def unit_of(self, variable: str) -> str:
        """The variable's unit, or an empty string."""
        return _of(self.unit, variable) or ""

    def label_of(self, variable: str) -> str:
        return _of(self.label, variable) or variable

    def aggregate_of(self, variable: str) -> Aggregate:
        rain = is_rainfall(variable) or is_rainfall(self.label_of(variable))
        return _of(self.aggregate, variable) or ("sum" if rain else "mean")


def is_rainfall(name: str) -> bool:
    """Whether a name is that of an amount of rain: not of its rate or anomaly, nor of grain."""
    words = set(re.findall(r"[a-z]+", name.casefold()))
    return bool(words & _RAIN) and not words & _NOT_AMOUNTS


def _of(setting: T | dict[str, T] | None, variable: str) -> T | None:
    return setting.get(variable) if isinstance(setting, dict) else setting
