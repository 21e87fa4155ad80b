"""Interventions: dated events that move a series (Box and Tiao 1975)."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from sitecast.models.distributions import Array


class Intervention(BaseModel):
    """An input that is zero until `at + delay`."""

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
    name: str | None = Field(None, min_length=1, description="Its name in the results.")

    @property
    def label(self) -> str:
        return self.name or f"{self.kind}_{self.at}"

    @property
    def estimates_decay(self) -> bool:
        return self.gradual and self.decay is None

    def response(self, positions: NDArray, decay: float) -> Array:
        """The input filtered by 1 / (1 - decay B), at positions (time,) on the calendar's grid."""
        age = np.maximum(positions - self.at - self.delay + 1.0, 0)
        if self.kind == "pulse":
            return np.where(age > 0, decay ** np.maximum(age - 1, 0), 0.0)
        step = (1 - decay**age) / (1 - decay)
        return step if self.kind == "step" else (age - decay * step) / (1 - decay)


def _distinct(events: tuple[Intervention, ...]) -> tuple[Intervention, ...]:
    labels = [event.label for event in events]
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f"two events are called '{label}': give each its own name")
    return events


Interventions = Annotated[
    tuple[Intervention, ...],
    AfterValidator(_distinct),
    Field(description="Interventions, each {at, kind: step|pulse|ramp, delay, gradual, name}."),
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
        elif event.kind == "pulse" and np.isnan(y[onset]) and not (event.gradual or event.decay):
            notes.append(f"the event {event.label} is left out: it falls in a gap")
        else:
            kept.append(event)
    return kept, notes
