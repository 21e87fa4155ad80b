"""The record of what the reader guessed and left out, and the ways in which it gives up."""

import shlex
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from sitecast.conf.errors import InputError


class SourceUnavailable(InputError):
    """The source could not be reached, and may answer later."""


class Ambiguous(InputError):
    """The file has two readings. A setting, or another file of the source, can settle it."""


class NoSeries(InputError):
    """The file holds no time series. Among several files it is passed over."""


@dataclass
class Journal:
    """Notes are for `inspect`, warnings for every run, and pins are guesses as settings.

    `rows` counts the rows of the tables: "all", "read", and "empty" for those with no value.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    pins: dict[str, Any] = field(default_factory=dict)
    rows: Counter[str] = field(default_factory=Counter)

    def note(self, text: str, **pins: Any) -> None:
        self.notes.append(text)
        self.pins.update(pins)

    def warn(self, text: str, **pins: Any) -> None:
        self.warnings.append(text)
        self.pins.update(pins)


def quoted(text: object) -> str:
    """A user's text, made short and printable for a message."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)[:200]).strip()
    return f"'{shown[:57]}...'" if len(shown) > 60 else f"'{shown}'"


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, quoted, and how many more there are."""
    found = list(items)
    more = f" and {len(found) - most:,} more" if len(found) > most else ""
    return ", ".join(map(quoted, found[:most])) + more


def counted(count: int, noun: str) -> str:
    """A count with its noun in the right number."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def option(flag: str, *texts: str) -> str:
    """A flag with each of these values, as it can be pasted into a shell."""
    shown = ("".join(c if c.isprintable() else " " for c in text[:400]) for text in texts)
    return " ".join(f"{flag}{'=' if t[:1] == '-' else ' '}{shlex.quote(t)}" for t in shown)
