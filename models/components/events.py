"""Interventions: dated events that move a series (Box and Tiao 1975)."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from sitecast.models.components.arma_errors import series_ratio
from sitecast.models.distributions import Array


class Intervention(BaseModel):
    """An input that is zero until `at`. The series responds to it by ω(B) / δ(B) × B^delay."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    at: int = Field(description="When it happened: a position on the calendar's grid.")
    kind: Literal["step", "pulse", "ramp"] = Field(
        "step", description="A lasting shift, a single period, or a change of slope."
    )
    delay: int = Field(0, ge=0, description="Periods before the series responds.")
    gradual: bool = Field(
        False, description="A step builds up, and a pulse dies away, at an estimated rate."
    )
    decay: float | None = Field(
        None, ge=0, lt=1, description="The rate of a gradual response, if it is known."
    )
    numerator: int = Field(
        0, ge=0, le=24, description="The degree of ω(B): later periods with effects of their own."
    )
    denominator: int | None = Field(
        None, ge=0, le=3, description="The degree of δ(B), which is estimated. gradual means 1."
    )
    name: str | None = Field(None, min_length=1, description="Its name in the results.")

    @model_validator(mode="after")
    def _one_denominator(self) -> Self:
        if self.denominator is not None and (self.gradual or self.decay is not None):
            raise ValueError("give an event's denominator, or gradual and decay, not both")
        return self

    @property
    def label(self) -> str:
        return self.name or f"{self.kind}_{self.at}"

    @property
    def rates(self) -> int:
        """How many coefficients of δ(B) are to be estimated."""
        return self.denominator or int(self.gradual and self.decay is None)

    @property
    def effect_names(self) -> list[str]:
        """Those of the coefficients of ω(B)."""
        later = [f"effect_{self.label}_lag{lag + 1}" for lag in range(self.numerator)]
        return [f"effect_{self.label}", *later]

    @property
    def decay_names(self) -> list[str]:
        """Those of the estimated coefficients of δ(B)."""
        return [f"decay{lag + 1 if lag else ''}_{self.label}" for lag in range(self.rates)]

    def response(self, positions: NDArray, decay: Array) -> Array:
        """(1 + numerator, time): the input at each lag, over 1 - decay[0] B - decay[1] B² - …

        positions: (time,), on the calendar's grid.
        """
        age = (
            positions.astype(int)
            - self.at
            - self.delay
            + 1
            - np.arange(self.numerator + 1)[:, None]
        )
        path = series_ratio(
            np.array([0.0, 1.0]), np.append(1.0, -decay), max(int(age.max()), 0) + 1
        )
        for _ in range(("pulse", "step", "ramp").index(self.kind)):
            path = path.cumsum()
        return path[np.maximum(age, 0)]


def _distinct(events: tuple[Intervention, ...]) -> tuple[Intervention, ...]:
    labels = [event.label for event in events]
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f"two events are called '{label}': give each its own name")
    return events


Interventions = Annotated[
    tuple[Intervention, ...],
    AfterValidator(_distinct),
    Field(
        description="Interventions, each {at, kind: step|pulse|ramp, delay, gradual, numerator, "
        "denominator, name}."
    ),
]


def observed_events(
    events: tuple[Intervention, ...], y: Array, start: int
) -> tuple[list[Intervention], list[str]]:
    """The events whose effect y (time,) can show, and a note on each of the others."""
    kept, notes = [], []
    for event in events:
        onset = event.at + event.delay - start
        if onset >= len(y):
            notes.append(f"the event {event.label} is left out: it lies after the training data")
        elif onset < (event.kind != "pulse"):
            notes.append(f"the event {event.label} is left out: no training data precedes it")
        elif (
            event.kind == "pulse"
            and np.isnan(y[onset])
            and not (event.rates or event.decay or event.numerator)
        ):
            notes.append(f"the event {event.label} is left out: it falls in a gap")
        else:
            kept.append(event)
    return kept, notes
