"""Ranges of options, and models with their options changed."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, JsonValue, model_validator

from sitecast.models.base import Model
from sitecast.models.registry import create, to_spec


class Range(BaseModel):
    """The values that an option may take: from `min` to `max`, or one of `choices`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    min: int | float | None = None
    max: int | float | None = None
    log: bool = False
    choices: tuple[JsonValue, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _as_json(cls, given: Any) -> Any:
        """Choices may be written as tuples, as ARIMA orders are in Python."""
        if not isinstance(given, Mapping):
            return given
        for key in given.keys() - cls.model_fields.keys():
            raise ValueError(f"a range has min, max and log, or choices, not '{key}'")
        return json.loads(json.dumps(dict(given), default=_spec_or_text))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.choices:
            if self.model_fields_set != {"choices"}:
                raise ValueError("a range has choices, or a min and a max, but not both")
        elif self.min is None or self.max is None:
            raise ValueError("a range needs both a min and a max, or a list of choices")
        elif self.min >= self.max:
            raise ValueError(f"a range's min, {self.min}, must be below its max, {self.max}")
        elif self.log and self.min <= 0:
            raise ValueError("a log range must start above zero")
        return self

    def size(self, whole: bool) -> float:
        """How many values it holds."""
        if self.min is None or self.max is None:
            return len(self.choices)
        return self.max - self.min + 1 if whole else np.inf

    def at(self, position: float, whole: bool) -> Any:
        """The value at a position from 0 to 1."""
        if self.min is None or self.max is None:
            return self.choices[min(int(position * len(self.choices)), len(self.choices) - 1)]
        margin = 0.499 if whole else 0  # the ends get as wide a share as the numbers between
        low, high = self.min - margin, self.max + margin
        value = low * (high / low) ** position if self.log else low + position * (high - low)
        return round(value) if whole else float(min(max(float(f"{value:.6g}"), low), high))


def with_options(model: Model, changes: Mapping[str, Any]) -> Model:
    """A checked copy of the model. A dotted path reaches an inner model or a table of settings."""
    options = {key: getattr(model, key) for key in model.model_fields_set}
    nested: dict[str, dict[str, Any]] = {}
    for path, value in changes.items():
        key, _, rest = path.partition(".")
        if rest:
            nested.setdefault(key, {})[rest] = value
        else:
            options[key] = value
    for key, inner in nested.items():
        held = getattr(model, key, None)
        if not isinstance(held, Model | dict):
            raise ValueError(f"{model.name} has no inner model under '{key}'")
        options[key] = with_options(held, inner) if isinstance(held, Model) else held | inner
    return create(model.name, **options)


def is_whole(model: Model, path: str, span: Range) -> bool:
    """Whether the option takes only whole numbers. An estimator's own goes by how it is written."""
    key, _, rest = path.partition(".")
    if not rest:
        return float not in allowed_types(type(model).model_fields[key].annotation)
    if isinstance(getattr(model, key), Model):
        return is_whole(getattr(model, key), rest, span)
    return isinstance(span.min, int) and isinstance(span.max, int)


def allowed_types(annotation: Any) -> set[Any]:
    """The outermost types that an annotation allows."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return allowed_types(arguments[0])
    if origin is None or origin in (list, tuple, set, frozenset, dict):
        return {origin or annotation}
    return set().union(*map(allowed_types, arguments))


def _spec_or_text(value: Any) -> Any:
    return to_spec(value) if isinstance(value, Model) else str(value)
