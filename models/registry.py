"""Models by name. A module is imported only when one of its models is asked for."""

import difflib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, ValidationError

from sitecast.models.base import Model

ENTRY_POINT_GROUP = "sitecast.models"
_KINDS = ("local", "composite", "joint", "pretrained")


@cache
def _locations() -> dict[str, str]:
    """Name to "module:Class". Each kind of model lists its own in MODELS."""
    locations = {
        name: f"sitecast.models.{kind}.{target}"
        for kind in _KINDS
        for name, target in import_module(f"sitecast.models.{kind}").MODELS.items()
    }
    for point in entry_points(group=ENTRY_POINT_GROUP):
        locations.setdefault(point.name, point.value)
    return locations


def names() -> list[str]:
    """Every model's name, those from other packages included.

    >>> names()[:3]
    ['naive', 'seasonal_naive', 'drift']
    """
    return list(_locations())


def model_class(name: str) -> type[Model]:
    """The class registered under a name."""
    if name not in _locations():
        hint = _nearest(name, names()) or "'sitecast models' lists them."
        raise ValueError(f"Unknown model '{name}'. {hint}")
    module, attribute = _locations()[name].split(":")
    return getattr(import_module(module), attribute)


def create(name: str, /, **options: Any) -> Model:
    """The model of that name. Raises ValueError for an unknown name or a bad option.

    name: one of `names()`. options: its fields, which `sitecast models NAME` lists.

    >>> create("arima", order=(0, 1, 1)).order
    (0, 1, 1)
    """
    cls = model_class(name)
    for option in options:
        if option not in cls.model_fields:
            hint = _nearest(option, cls.model_fields)
            hint = hint or f"Its options: {', '.join(cls.model_fields) or 'none'}."
            raise ValueError(f"The model {name} has no option '{option}'. {hint}")
    try:
        return cls(**options)
    except ValidationError as error:
        problem = error.errors()[0]
        place = f", option '{problem['loc'][0]}'" if problem["loc"] else ""
        cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
        raise ValueError(f"The model {name}{place}: {cause}.") from None


def from_spec(spec: Any) -> Model:
    """A model from "ets", or from {"arima": {"order": [1, 1, 1]}}."""
    if isinstance(spec, Model):
        return spec
    if isinstance(spec, str):
        return create(spec)
    if isinstance(spec, Mapping) and len(spec) == 1:
        [(name, options)] = spec.items()
        if options is None or isinstance(options, Mapping):
            return create(name, **(options or {}))
    raise ValueError(f"A model is a name, or a name with its options under it, not {spec!r}.")


def to_spec(model: Model) -> dict[str, Any]:
    """What `from_spec` reads, in JSON's types, with only the options that were set."""
    return {model.name: model.model_dump(mode="json", exclude_unset=True)}


# The type of an option that holds another model.
Inner = Annotated[Model, BeforeValidator(from_spec), PlainSerializer(to_spec)]


def _nearest(word: str, choices: Iterable[str]) -> str:
    near = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f"Did you mean '{near[0]}'?" if near else ""
