"""From one entry of a pipeline's `models` to the candidates that compete."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import Annotated, Any

from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from sitecast.models.base import Model
from sitecast.models.composite.options import Range, allowed_types
from sitecast.models.registry import create, from_spec, model_class

MAX_CANDIDATES = 500


@dataclass(frozen=True)
class _Variant:
    """One value of an option, or one spec.

    shown: the words that tell it from its rivals.
    ranges: what is still to be searched, by dotted path.
    """

    value: Any
    shown: str = ""
    ranges: dict[str, Any] = field(default_factory=dict)


def expand(spec: Any) -> list[tuple[str, Model]]:
    """The labelled candidates of a spec, which is written as for `registry.from_spec`.

    A list of values for an option gives a candidate for each. A range, {"min": 1, "max": 9} or
    {"choices": [...]}, gives a `tuned` model, whose own options go under the key `tune`. The key
    `label` names the candidates. Raises ValueError for a bad spec.
    """
    if isinstance(spec, Model):
        return [(spec.name, spec)]
    name, options = _parts(spec)
    label, tune = options.pop("label", None), options.pop("tune", None)
    if label is not None and not (isinstance(label, str) and label.strip()):
        raise ValueError(f"The model {name}: a label is a piece of text, not {label!r}.")
    candidates = []
    for variant in _variants(name, options):
        words = [variant.shown, "tuned" if variant.ranges and not label else ""]
        candidates.append((_label(label or name, words), _build(name, variant, tune)))
    repeated, count = Counter(text for text, _ in candidates).most_common(1)[0]
    if count > 1:
        raise ValueError(f"The candidate {repeated} is listed twice. Remove the repeated value.")
    return candidates


def _build(name: str, variant: _Variant, tune: Any) -> Model:
    if not variant.ranges:
        if tune is not None:
            raise ValueError(
                f"The model {name} has 'tune' but nothing to search. "
                "Give an option a range, such as {min: 1, max: 12}."
            )
        return from_spec(variant.value)
    settings = {"search": tune} if isinstance(tune, str) else {} if tune is None else tune
    if not isinstance(settings, Mapping):
        raise ValueError(
            f"The model {name}: 'tune' is a search, such as pso, or settings such as "
            f"{{search: pso, budget: 30}}, not {tune!r}."
        )
    settings = {str(key): value for key, value in settings.items()}
    try:
        return create("tuned", **{**settings, "model": variant.value, "ranges": variant.ranges})
    except ValueError as error:
        # The user did not write "tuned", so the error speaks of what they did write.
        cause = re.sub(r"^The model tuned(, option 'model')?: (?=The model)", "", str(error))
        raise ValueError(cause.replace("The model tuned", f"The tuning of {name}")) from None


def _parts(spec: Any) -> tuple[str, dict[str, Any]]:
    if isinstance(spec, str):
        return spec, {}
    if isinstance(spec, Mapping) and len(spec) == 1:
        [(name, options)] = spec.items()
        if options is None or isinstance(options, Mapping):
            return str(name), {str(key): value for key, value in (options or {}).items()}
    raise ValueError(f"A model is a name, or a name with its options under it, not {spec!r}.")


def _variants(name: str, options: dict[str, Any]) -> Iterator[_Variant]:
    """Every combination of the options' values, as specs."""
    fields = model_class(name).model_fields
    for key in options.keys() - fields.keys():
        create(name, **{key: None})  # raises, with the nearest option's name
    values = {key: _values(name, key, fields[key], value) for key, value in options.items()}
    count = prod(map(len, values.values()))
    if count > MAX_CANDIDATES:
        raise ValueError(
            f"The lists under {name} give {count} candidates, and the limit is {MAX_CANDIDATES}. "
            "Give ranges, such as {min: 1, max: 12}, to search instead."
        )
    for combination in product(*values.values()):
        chosen = dict(zip(values, combination, strict=True))
        fixed = {key: one.value for key, one in chosen.items() if key not in one.ranges}
        shown = ", ".join(f"{key}={one.shown}" for key, one in chosen.items() if one.shown)
        ranges = {path: span for one in combination for path, span in one.ranges.items()}
        yield _Variant({name: fixed}, shown, ranges)


def _values(name: str, key: str, option: FieldInfo, value: Any) -> list[_Variant]:
    """The competing values of one option."""
    if _is_range(value):
        return [_Variant(None, ranges={key: _range(name, key, value)})]
    if isinstance(value, Mapping) and key == "settings":  # an estimator's own arguments
        ranges = {
            f"{key}.{k}": _range(name, k, item) for k, item in value.items() if _is_range(item)
        }
        return [_Variant({k: item for k, item in value.items() if not _is_range(item)}, "", ranges)]
    listed = isinstance(value, list | tuple) and not _is_one_value(option, value)
    if listed and not value:
        raise ValueError(f"The model {name}, option '{key}': the list of values is empty.")
    variants: list[Any] = []
    for item in value if listed else [value]:
        if Model in allowed_types(option.annotation) and isinstance(item, str | Mapping):
            variants += _inner_values(key, item, listed)
        else:
            variants.append(_Variant(item, _show(item) if listed else ""))
    return variants


def _is_range(value: Any) -> bool:
    return isinstance(value, Mapping) and bool(value.keys() & Range.model_fields.keys())


def _range(name: str, key: str, value: Mapping[str, Any]) -> Range:
    try:
        return Range.model_validate(value)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise ValueError(f"The model {name}, option '{key}': {cause}.") from None


def _inner_values(key: str, spec: Any, listed: bool) -> Iterator[_Variant]:
    name, options = _parts(spec)
    for inner in _variants(name, options):
        ranges = {f"{key}.{path}": span for path, span in inner.ranges.items()}
        if listed:
            shown = _label(name, [_show(inner.value[name]), "tuned" if ranges else ""])
        else:
            shown = _label(name, [inner.shown]) if inner.shown else ""
        yield _Variant(inner.value, shown, ranges)


def _is_one_value(option: FieldInfo, value: list[Any] | tuple[Any, ...]) -> bool:
    """Whether a list is the option's own kind of value, as [3, 1, 2] is of an ARIMA order."""
    if not allowed_types(option.annotation) & {list, tuple, set, frozenset}:
        return False
    constrained: Any = Annotated[option.annotation, None, *option.metadata]
    adapter: TypeAdapter[Any] = TypeAdapter(constrained)

    def valid(candidate: Any) -> bool:
        try:
            adapter.validate_python(candidate)
        except ValueError:
            return False
        return True

    # A list that is wrong either way goes to the model whole, which says what is wrong with it.
    return valid(value) or not any(map(valid, value))


def _label(name: str, words: list[str]) -> str:
    inside = ", ".join(filter(None, words))
    return f"{name}({inside})" if inside else name


def _show(value: Any) -> str:
    if isinstance(value, Model):
        return _label(value.name, [_show(value.model_dump(mode="json", exclude_unset=True))])
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={_show(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ",".join(map(_show, value)) or "none"
    return json.dumps(value) if isinstance(value, bool | None) else str(value)
