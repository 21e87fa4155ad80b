"""The command that lists the models."""

import inspect
import json

from sitecast.conf.errors import InputError


def models(name: str | None = None, /) -> None:
    """List the models, or describe one with its options.

    Parameters
    ----------
    name
        A model to describe.
    """
    from sitecast.cli.summary import show_table
    from sitecast.cli.terminal import say
    from sitecast.models.registry import model_class, names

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
    say(f"{name}: {_about(cls)}\n")
    options = [
        (
            option,
            "required"
            if field.is_required()
            else _shown(field.get_default(call_default_factory=True)),
            field.description or "",
        )
        for option, field in cls.model_fields.items()
    ]
    if options:
        show_table(["Option", "Default", "Meaning"], options, texts=3)


def _about(cls: type) -> str:
    return inspect.cleandoc(cls.__doc__ or "")


def _shown(value: object) -> str:
    return json.dumps(value, default=lambda other: getattr(other, "name", str(other))).strip('"')
