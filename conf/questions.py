"""Settings that ask more of a forecast: diagnostics, thresholds, scenarios and totals."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    field_validator,
    model_validator,
)

from sitecast.conf.reading import Names, listed

BASELINE = "baseline"  # the published forecast's name beside the scenarios
_PERCENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+) ?%")


def _share(value: Any) -> Any:
    return float(value[:-1]) / 100 if _is_percent(value) else value


def _is_percent(value: Any) -> bool:
    return isinstance(value, str) and bool(_PERCENT.fullmatch(value))


def _impact(value: Any) -> Any:
    if isinstance(value, str) and not _is_percent(value):
        raise ValueError(f"an impact is an amount such as -200 or a share such as -15%: '{value}'")
    return value


Probability = Annotated[float, BeforeValidator(_share), Field(gt=0, le=1)]
Impact = Annotated[FiniteFloat | str, BeforeValidator(_impact)]
Time = Annotated[str, BeforeValidator(lambda v: v.isoformat() if isinstance(v, date) else v)]
Spans = Annotated[list[Time], BeforeValidator(listed)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class Question(_Strict):
    """What thresholds and scenarios share: the series that they are about."""

    site: Names = Field([], description="The sites that it is about. Default: all.")
    variable: Names = Field([], description="The variables that it is about. Default: all.")

    def covers(self, site: str, variable: str) -> bool:
        return site in (self.site or [site]) and variable in (self.variable or [variable])


class Threshold(Question):
    """A level that the future may pass."""

    above: FiniteFloat | None = Field(None, description="The level, if the question is a rise.")
    below: FiniteFloat | None = Field(None, description="The level, if the question is a fall.")
    probability: Probability = Field(0.5, description="The chance whose first date is wanted.")
    name: str | None = Field(None, min_length=1, description="Default: such as 'above 450'.")
    alert: bool = Field(True, description="Call the webhook when that chance is reached.")

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError("a threshold has either 'above' or 'below', with its level")
        return self

    @property
    def direction(self) -> Literal["above", "below"]:
        return "below" if self.above is None else "above"

    @property
    def level(self) -> float:
        return self.above or self.below or 0.0

    @property
    def condition(self) -> str:
        return f"{self.direction} {self.level:.12g}"

    @property
    def label(self) -> str:
        return self.name or self.condition


class Event(_Strict):
    """Something that the data has not seen. Impacts are amounts, or shares such as -15%."""

    probability: Probability = Field(1, description="The chance that it happens.")
    start: Time | None = Field(None, description="When. Default: the first period forecast.")
    latest: Time | None = Field(None, description="If given, it falls at any time up to this.")
    initial: Impact = Field(0, description="The impact at once, if the maximum comes later.")
    maximum: Impact = Field(description="The greatest impact.")
    steady: Impact | None = Field(None, description="The lasting impact. Default: the maximum.")
    time_to_maximum: int = Field(0, ge=0, description="Periods from the event to its maximum.")
    time_to_steady: int | None = Field(
        None, ge=0, description="Periods from the event to its lasting impact."
    )

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        given = [one for one in (self.initial, self.maximum, self.steady) if one]
        if len(set(map(_is_percent, given))) > 1:
            raise ValueError("give all of an event's impacts as shares (10%), or all as amounts")
        if self.initial and not self.time_to_maximum:
            raise ValueError("an event with an 'initial' impact needs 'time_to_maximum'")
        if self.steady is not None and self.time_to_steady is None:
            raise ValueError("an event with a 'steady' impact needs 'time_to_steady'")
        if self.time_to_steady is not None and self.time_to_steady < self.time_to_maximum:
            raise ValueError(
                "'time_to_steady' counts from the event, so it is at least 'time_to_maximum'"
            )
        return self

    @property
    def relative(self) -> bool:
        return any(map(_is_percent, (self.initial, self.maximum, self.steady)))

    def impacts(self) -> tuple[float, float, float]:
        """Initial, maximum and steady, with 10% as 0.1."""
        steady = self.maximum if self.steady is None else self.steady
        return _share(self.initial), _share(self.maximum), _share(steady)


class CovariatePath(_Strict):
    """Another future for a covariate: its values, or the source's, times `multiply` plus `add`."""

    values: Annotated[list[FiniteFloat], BeforeValidator(listed)] = Field(
        [], description="One for each step; the last one holds. Default: those in the source."
    )
    multiply: FiniteFloat = Field(1, description="A factor.")
    add: FiniteFloat = Field(0, description="An amount.")

    @model_validator(mode="before")
    @classmethod
    def _values_alone(cls, value: Any) -> Any:
        return {"values": value} if isinstance(value, list | tuple | int | float) else value


class Scenario(Question):
    """Another future, published beside the baseline."""

    name: str = Field(min_length=1, description="Its name in tables and charts.")
    covariates: dict[str, CovariatePath] = Field(
        {}, description="Other futures for covariates that are known ahead."
    )
    events: Annotated[list[Event], BeforeValidator(listed)] = Field(
        [], description="Events, for trend impact analysis."
    )

    @model_validator(mode="after")
    def _differs(self) -> Self:
        if not self.covariates and not self.events:
            raise ValueError(f"the scenario '{self.name}' needs 'covariates' or 'events'")
        return self


class QuestionSettings(BaseModel):
    """The part of a pipeline's settings that asks more of a forecast."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    diagnostics: int = Field(
        1000, ge=0, description="The most series whose leading model is examined; 0 for none."
    )
    thresholds: Annotated[list[Threshold], BeforeValidator(listed)] = Field(
        [], description="Levels whose chances of being passed are wanted."
    )
    scenarios: Annotated[list[Scenario], BeforeValidator(listed)] = Field(
        [], description="Other futures: covariate paths, and events with their impacts."
    )
    sums: Spans = Field(
        [], description="Spans to total: quarter, year, Jun-Sep, 2025-06..2025-09, and so on."
    )
    means: Spans = Field([], description="Spans to average, given as `sums` are.")
    new_sites: Names = Field(
        [], description="Sites with no history, which are forecast from their neighbours."
    )

    @field_validator("scenarios")
    @classmethod
    def _distinct(cls, scenarios: list[Scenario]) -> list[Scenario]:
        names = [BASELINE, *(scenario.name for scenario in scenarios)]
        if taken := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"the name '{taken}' is taken: give each scenario its own")
        return scenarios
