"""The JSON Schema of a pipeline file, with which an editor completes and checks it."""

import inspect
import json
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from sitecast.conf.errors import InputError
from sitecast.conf.presets import PRESETS
from sitecast.conf.reading import listed
from sitecast.conf.settings import Settings
from sitecast.models.registry import model_class, names
from sitecast.tasks.store.files import replacing

FILE = "sitecast.schema.json"
_VARIABLE = {"type": "string", "pattern": r"\$\{\w+\}"}
_PERCENT = {"type": "string", "pattern": "%$"}
_NUMBERS = {"type": ["array", "number"], "items": {"type": "number"}}
# What the validators that run before a setting's own accept besides, by their names.
_SHORTHANDS: dict[str, JsonSchemaValue] = {
    "_share": _PERCENT,
    "_off": {"const": False},
    "_words": {"type": ["string", "boolean"]},
    "_calendars": {"type": "string"},
    "_months_alone": {"type": "array", "items": {"type": "integer", "minimum": 1, "maximum": 12}},
    "_values_alone": _NUMBERS,
}


class _AsWritten(GenerateJsonSchema):
    """Describes what a file may say, which is more than the types that it is read into."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        own, function = super().function_before_schema(schema), schema["function"]["function"]
        if function is listed and "items" in own:
            return {"anyOf": [own["items"], own]}
        other = _SHORTHANDS.get(function.__name__)
        return {"anyOf": [own, other]} if other else own

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        """With a shorthand, only the long form has keys to be strict about."""
        own = super().model_schema(schema)
        if "anyOf" in own:
            own["anyOf"][0]["additionalProperties"] = own.pop("additionalProperties")
        return own

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        """A year or a station's code needs no quotes."""
        return super().str_schema(schema) | {"type": ["string", "number"]}

    def _or_variable(self, own: JsonSchemaValue) -> JsonSchemaValue:
        return {"anyOf": [own, _VARIABLE]}

    def int_schema(self, schema: Any) -> JsonSchemaValue:
        return self._or_variable(super().int_schema(schema))

    def float_schema(self, schema: Any) -> JsonSchemaValue:
        return self._or_variable(super().float_schema(schema))

    def bool_schema(self, schema: Any) -> JsonSchemaValue:
        return self._or_variable(super().bool_schema(schema))

    def literal_schema(self, schema: Any) -> JsonSchemaValue:
        return self._or_variable(super().literal_schema(schema))


def pipeline_schema() -> dict[str, Any]:
    """In draft 7, which is what editors read."""
    schema = Settings.model_json_schema(
        ref_template="#/definitions/{model}", schema_generator=_AsWritten
    )
    definitions = schema.pop("$defs") | {"Model": _model_entry()}
    model = {"$ref": "#/definitions/Model"}
    commas = {"type": "string", "pattern": ","}
    schema["properties"]["models"] = {
        "description": Settings.model_fields["models"].description,
        "anyOf": [model, commas, {"type": "array", "items": model, "minItems": 1}],
    }
    # A setting that is left empty is not given.
    for name, own in schema["properties"].items():
        about = {key: own.pop(key) for key in ("description", "default") if key in own}
        ways = [*own.get("anyOf", [own]), {"type": "null"}]
        schema["properties"][name] = about | {
            "anyOf": [w for i, w in enumerate(ways) if w not in ways[:i]]
        }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        **schema,
        "title": "Sitecast pipeline",
        "definitions": definitions,
    }


def schema_text() -> str:
    return json.dumps(pipeline_schema(), indent=1) + "\n"


def write_schema(path: Path) -> None:
    text = schema_text()
    try:
        with replacing(path) as file:
            file.write(text.encode())
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def _model_entry() -> JsonSchemaValue:
    """A name, or a name with its options. Any option may hold a list or a range to search."""
    shared = {
        "label": {"type": "string", "description": "The model's name in the results."},
        "tune": {"description": "How its options' ranges are searched, such as pso."},
    }
    models = {}
    for name in names():
        cls = model_class(name)
        options = {key: _option(field) for key, field in cls.model_fields.items()}
        models[name] = {
            "description": inspect.cleandoc(cls.__doc__ or "").partition("\n")[0],
            "type": ["object", "null"],
            "properties": shared | options,
            "additionalProperties": False,
        }
    one = {"minProperties": 1, "maxProperties": 1, "additionalProperties": False}
    with_options = {"type": "object", "properties": models, **one}
    return {"anyOf": [{"enum": [*PRESETS, *models]}, with_options, _VARIABLE]}


def _option(field: FieldInfo) -> JsonSchemaValue:
    """Its choices are offered, but its value is left to the model to check."""
    kinds = [field.annotation, *get_args(field.annotation)]
    choices = [one for kind in kinds if get_origin(kind) is Literal for one in get_args(kind)]
    return {"description": field.description or ""} | ({"examples": choices} if choices else {})
