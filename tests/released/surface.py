"""Lists what a program may rely on, a line each. At a release, add its output to surface.txt.

python tests/released/surface.py
"""

import dataclasses
import inspect
import typing
from importlib import import_module

from pydantic import BaseModel

MODULES = ("sitecast.flows", "sitecast.models", "sitecast.flows.deployments")
# Stored things name these: registered models, and installed scripts.
STORED = ("sitecast.tasks.tracking.pyfunc:_load_pyfunc", "sitecast.cli.main:main")
# What a model of another package overrides.
HOOKS = ("__init__", "_fit", "_forecast", "_quantile", "_sample")


def surface():
    return sorted({*_names(), *_commands(), *_settings(), *_models(), *_files()})


def _names():
    for name in MODULES:
        module = import_module(name)
        for public in module.__all__:
            yield from _described(f"{name}.{public}", getattr(module, public))
    for place in STORED:
        module, _, attribute = place.partition(":")
        yield from _described(place, getattr(import_module(module), attribute))


def _described(name, thing):
    yield f"name {name}"
    if not inspect.isclass(thing):
        yield from _parameters(name, getattr(thing, "fn", thing))
        return
    for base in thing.__mro__[1:]:
        if base.__module__ == "builtins":
            yield f"base {name} {base.__name__}"
    for abstract in getattr(thing, "__abstractmethods__", ()):
        yield f"required {name}.{abstract}"
    for owner in thing.__mro__:
        if not owner.__module__.startswith("sitecast."):
            continue
        for member in {*vars(owner), *vars(owner).get("__annotations__", ())}:
            if member.startswith(("_", "model_")) and member not in HOOKS:
                continue
            # Results come from the flows. Programs do not make them.
            if member == "__init__" and name.startswith("sitecast.flows"):
                continue
            yield f"name {name}.{member}"
            value = getattr(thing, member, None)
            if inspect.isroutine(value) and not dataclasses.is_dataclass(value):
                yield from _parameters(f"{name}.{member}", value)


def _parameters(name, function):
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL):
            yield f"parameter {name} {one.kind.name.lower()}"
            continue
        if one.kind != one.KEYWORD_ONLY:
            yield f"parameter {name} {one.name} at {place}"
        if one.kind != one.POSITIONAL_ONLY:
            yield f"parameter {name} {one.name} by name"
        if one.default is one.empty:
            yield f"required {name} {one.name}"


def _commands():
    from sitecast.cli.main import app

    for command in (name for name in app if not name.startswith("-")):
        yield f"command {command}"
        for argument in app[command].assemble_argument_collection():
            if argument.children or not argument.parse:
                continue
            for flag in argument.names:
                yield f"flag {command} {flag}"
            if argument.required:
                yield f"required command {command} {argument.name}"


def _settings():
    from sitecast.conf.settings import Settings

    return _fields("setting ", Settings)


def _models():
    from sitecast.models.registry import model_class, names

    for name in names():
        if (cls := model_class(name)).__module__.startswith("sitecast."):
            yield f"model {name}"
            yield from _fields(f"option {name}.", cls)


def _fields(prefix, cls):
    for name, field in cls.model_fields.items():
        yield f"{prefix}{name}"
        if field.is_required():
            yield f"required {prefix}{name}"
        yield from _inside(f"{prefix}{name}", field.annotation)


def _inside(name, annotation):
    if typing.get_origin(annotation) is typing.Literal:
        yield from (f"{name} = {choice}" for choice in typing.get_args(annotation))
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield from _fields(f"{name}.", annotation)
    else:
        for part in typing.get_args(annotation):
            yield from _inside(name, part)


def _files():
    from importlib.resources import files

    return (
        f"file sitecast.data {one.name}"
        for one in files("sitecast.data").iterdir()
        if one.name.endswith(".csv")
    )


if __name__ == "__main__":
    print("\n".join(surface()))
