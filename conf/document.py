"""Reads a YAML file into plain values, and remembers the line of each."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from sitecast.conf.errors import InputError

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 100_000  # after aliases are expanded

Location = tuple[str | int, ...]

# Narrower than YAML 1.1, so that the site codes 007 and NO and the time 06:30 stay text.
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d*)")
_FLOAT = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_VARIABLE = re.compile(r"\$\{(\w+)\}")


@dataclass
class Document:
    """A YAML mapping, with ${NAME} replaced from the environment."""

    path: Path
    values: dict[str, Any] = field(default_factory=dict)
    _lines: dict[Location, int] = field(default_factory=dict)
    _count: int = 0

    @classmethod
    def read(cls, path: Path) -> "Document":
        document = cls(path)
        values = document._value(_compose(path), ())
        if not isinstance(values, dict):
            raise InputError(f"{path}: a pipeline file holds lines such as 'source: data.csv'.")
        document.values = values
        return document

    def place(self, location: Location) -> str:
        """The file, and the line nearest to a setting."""
        while location and location not in self._lines:
            location = location[:-1]
        return f"{self.path}, line {self._lines[location]}" if location else str(self.path)

    def _value(self, node: yaml.Node | None, location: Location) -> Any:
        self._count += 1
        if len(location) > MAX_DEPTH or self._count > MAX_VALUES:
            raise InputError(
                f"{self.place(location)}: more than {MAX_DEPTH} levels or {MAX_VALUES:,} values."
            )
        if isinstance(node, yaml.SequenceNode):
            for i, item in enumerate(node.value):
                self._lines[*location, i] = item.start_mark.line + 1
            return [self._value(item, (*location, i)) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            mapping = {}
            for key, item in node.value:
                name = key.value if isinstance(key, yaml.ScalarNode) else "?"
                self._lines[*location, name] = key.start_mark.line + 1
                if name in mapping:
                    raise InputError(f"{self.place((*location, name))}: '{name}' is set twice.")
                mapping[name] = self._value(item, (*location, name))
            return mapping
        return self._scalar(node, location) if isinstance(node, yaml.ScalarNode) else None

    def _scalar(self, node: yaml.ScalarNode, location: Location) -> Any:
        text = node.value
        if not node.style:
            if text.lower() in _WORDS:
                return _WORDS[text.lower()]
            if len(text) < 100 and _FLOAT.fullmatch(text):
                return int(text) if _INTEGER.fullmatch(text) else float(text)
        for name in _VARIABLE.findall(text):
            if name not in os.environ:
                raise InputError(f"{self.place(location)}: the variable {name} is not set.")
        return _VARIABLE.sub(lambda match: os.environ[match[1]], text)


def _compose(path: Path) -> yaml.Node | None:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: a pipeline file has at most {MAX_BYTES:,} bytes.")
        return yaml.compose(path.read_bytes(), Loader=yaml.SafeLoader)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except RecursionError:
        raise InputError(f"{path}: nested more than {MAX_DEPTH} levels deep.") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}.") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: not readable as text. Save it as UTF-8.") from None
