"""The commands that list the models and the settings."""

import inspect
from json import dumps, loads
from typing import Any

from sitecast.cli.completion import ModelName
from sitecast.cli.flags import Json
from sitecast.conf.errors import InputError


def models(name: ModelName = None, /, *, json: Json = False) -> None:
    """List the models, or describe one with its options.

    Parameters
    ----------
    name
        A model to describe.
    """
    from sitecast.cli.answers import emit
    from sitecast.cli.summary import show_table
    from sitecast.cli.terminal import say
    from sitecast.models.registry import model_class, names

    if name is None and json:
        return emit({"models": (_described(one, model_class(one)) for one in names())})
    if name is None:
        classes = {one: model_class(one) for one in names()}
        rows = [
            (one, _about(cls).partition("\n")[0], ", ".join(cls.model_fields))
            for one, cls in classes.items()
        ]
        show_table(["Model", "What it is", "Options"], rows, texts=3)
        say("\nPresets: fast, auto (the default) and all. 'sitecast models NAME' says more.")
        return
    try:
        cls = model_class(name)
    except ValueError as error:
        raise InputError(str(error)) from None
    if json:
        return emit(_described(name, cls))
    say(f"{name}: {_about(cls)}\n")
    options = [
        (
            option,
            "required" if field.is_required() else _default(field).strip('"'),
            field.description or "",
        )
        for option, field in cls.model_fields.items()
    ]
    if options:
        show_table(["Option", "Default", "Meaning"], options, texts=3)


def schema() -> None:
    """Print the JSON Schema of a pipeline file. init writes it beside the file, for editors."""
    from sitecast.cli.schema import schema_text

    print(schema_text(), end="")


def _described(name: str, cls: Any) -> dict[str, Any]:
    options = {
        option: {"required": field.is_required(), "description": field.description}
        | ({} if field.is_required() else {"default": loads(_default(field))})
        for option, field in cls.model_fields.items()
    }
    return {"name": name, "description": _about(cls), "options": options}


def _about(cls: type) -> str:
    return inspect.cleandoc(cls.__doc__ or "")


def _default(field: Any) -> str:
    """As JSON, with a model by its name."""
    value = field.get_default(call_default_factory=True)
    return dumps(value, default=lambda other: getattr(other, "name", str(other)))
