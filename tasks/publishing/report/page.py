"""Puts findings, data, style and script into one HTML file that asks the network for nothing."""

import json
import re
from base64 import b64encode
from collections.abc import Iterable, Mapping
from functools import cache
from hashlib import sha256
from html import escape
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

from sitecast.conf.secrets import redact
from sitecast.tasks.store.files import replacing

_WEB = Path(__file__).with_name("web")
_IMPORT = re.compile(r'^import .* from "\./(.+)\.js";\n', re.MULTILINE)


class Point(NamedTuple):
    """One of the findings that lead a report."""

    title: str
    text: str
    caution: bool = False


def write_page(
    path: Path,
    *,
    kind: str,
    name: str,
    scope: str,
    findings: Iterable[Point],
    notes: Iterable[str],
    data: Mapping[str, Any],
) -> None:
    """web/`kind`.js draws the data. The findings and notes can be read without a script."""
    script = _script(kind)
    page = Template(_read("page.html")).substitute(
        kind=f"{kind.capitalize()} report",
        name=_text(name),
        scope=_text(scope),
        findings="\n".join(map(_item, findings)),
        notes="\n".join(f'<p class="notice">{_text(note)}</p>' for note in notes),
        style=_read("page.css"),
        # No text can end the element that holds it, or start a comment there.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=script,
        digest=b64encode(sha256(script.encode()).digest()).decode(),
    )
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))


def _text(text: str) -> str:
    return escape(redact(text))


def _item(point: Point) -> str:
    kind = ' class="caution"' if point.caution else ""
    title = f"<b>{_text(point.title)}</b> " if point.title else ""
    return f"<li{kind}>{title}<span>{_text(point.text)}</span></li>"


@cache
def _read(name: str) -> str:
    return (_WEB / name).read_text(encoding="utf-8")


@cache
def _script(entry: str) -> str:
    """A module after all that it imports, as one. Their top-level names must therefore differ."""
    sources: dict[str, str] = {}

    def add(module: str) -> None:
        if module not in sources:
            source = _read(f"{module}.js")
            for imported in _IMPORT.findall(source):
                add(imported)
            sources[module] = _IMPORT.sub("", source)

    add(entry)
    return "\n".join(sources.values())
