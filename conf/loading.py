"""Builds a pipeline's settings from its file, the environment and the flags, in that order."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from sitecast.conf.document import Document, Location
from sitecast.conf.errors import InputError, suggest
from sitecast.conf.secrets import redact
from sitecast.conf.settings import Settings

_PATHS = ("source", "sites", "neighbours", "weights", "output", "workspace")
_SERVICE_VARIABLES = ("prefect_url", "mlflow_uri", "dask_scheduler", "store_url")
_CLUSTERS = ("dask_scheduler", "dask_cluster")


def is_pipeline_file(source: str | Path) -> bool:
    return str(source).lower().endswith((".yaml", ".yml"))


def load(source: str | Path | None, overrides: Mapping[str, Any]) -> Settings:
    """The settings of a YAML file or of a data source. Overrides that are None are ignored."""
    document = None
    values: dict[str, Any] = {}
    if source is not None and is_pipeline_file(source):
        document = Document.read(Path(source))
        values = _anchored(document)
    elif source is not None:
        values["source"] = str(source)
    given = {name: value for name, value in overrides.items() if value is not None}
    if all(isinstance(one.get("analysis"), dict) for one in (values, given)):
        given["analysis"] = values["analysis"] | given["analysis"]
    values = _from_environment(values)
    if all(isinstance(one.get("services"), dict) for one in (values, given)):
        given["services"] = _overridden(values["services"], given["services"])
    try:
        settings = Settings.model_validate(values | given)
    except ValidationError as error:
        location, message = _explain(error.errors()[0])
        if document and location[:1] not in [(name,) for name in given]:
            message = f"{document.place(location)}: {message}"
        raise InputError(redact(message)) from None
    if document and not settings.inputs():
        raise InputError(f"{document.path}: it names no data. Add a line 'source: FILE'.")
    settings._file = document.path.resolve() if document else None
    return settings


def _anchored(document: Document) -> dict[str, Any]:
    """The file's values, with its paths taken from the file's own folder."""

    def anchor(values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        return values | {
            key: os.path.normpath(document.path.parent / os.path.expanduser(values[key]))
            for key in _PATHS
            if isinstance(values.get(key), str) and "://" not in values[key]
        }

    values = anchor({key: value for key, value in document.values.items() if value is not None})
    # A checkpoint is a folder if there is one, and otherwise a name on the hub.
    checkpoint = values.get("checkpoint")
    if isinstance(checkpoint, str) and checkpoint and (document.path.parent / checkpoint).is_dir():
        values["checkpoint"] = os.path.normpath(document.path.parent / checkpoint)
    if isinstance(values.get("sources"), list):
        values["sources"] = [anchor(entry) for entry in values["sources"]]
    return values


def _from_environment(values: dict[str, Any]) -> dict[str, Any]:
    services = _variables(_SERVICE_VARIABLES)
    if services and isinstance(values.get("services", {}), dict):
        values = values | {"services": _overridden(values.get("services", {}), services)}
    return values | _variables(("workspace", "pretrained"))


def _variables(names: tuple[str, ...]) -> dict[str, str]:
    found = {name: os.environ.get(f"SITECAST_{name.upper()}") for name in names}
    return {name: value for name, value in found.items() if value}


def _overridden(services: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A scheduler and a cluster class exclude each other, so naming either replaces both."""
    if any(changes.get(name) for name in _CLUSTERS):
        services = {name: value for name, value in services.items() if name not in _CLUSTERS}
    return services | changes


def _explain(problem: Mapping[str, Any]) -> tuple[Location, str]:
    location = tuple(problem["loc"])
    name = ".".join(part for part in location if isinstance(part, str))
    if problem["type"] == "extra_forbidden":
        hint = suggest(str(location[-1]), _schema_at(location[:-1]).model_fields)
        return location, f"Unknown setting '{name}'. {hint}"
    if problem["type"] == "literal_error":
        hint = suggest(str(problem["input"]), re.findall(r"'(.*?)'", problem["ctx"]["expected"]))
        return location, f"{name} cannot be '{problem['input']}'. {hint}"
    if problem["type"] == "missing":
        return location, f"The setting '{name}' is missing."
    cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
    if problem["type"] == "model_type":
        cause = f"it takes the settings {', '.join(_schema_at(location).model_fields)} under it"
    elif problem["type"] != "value_error":
        cause = f"{cause.replace('Input should', 'it should')}, not {problem['input']!r:.60}"
    return location, f"{name}: {cause}." if name else f"{cause}."


def _schema_at(location: Location) -> type[BaseModel]:
    schema: type[BaseModel] = Settings
    for part in location:
        if isinstance(part, str) and part in schema.model_fields:
            schema = _schema_in(schema.model_fields[part].annotation) or schema
    return schema


def _schema_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_schema_in, get_args(annotation))), None)
