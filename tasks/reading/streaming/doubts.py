"""What becomes of a source whose blocks may not add up to what the whole would give."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NoReturn

import psutil

from sitecast.conf.errors import InputError

_MEMORY_A_BYTE = 12  # that a whole reading takes for each byte of text
_COUNT = re.compile(
    r"(?<![\w.,'-])(\d[\d,]*) (row|cell|value|zero|series|of the series|(?:\d+ )?\w+ period)s?\b"
)
_EXAMPLE = re.compile(r", first |, such as ")
_MOST_WARNINGS = 60


class ReadWhole(Exception):
    """The source is to be read at once: it is small, or only that can say what it holds."""


class Indivisible(Exception):
    """A row of this file has its meaning from the rows above it."""


@dataclass
class Doubts:
    """weight: the source's size, in bytes of text. can_load: no file is past the reader's limit."""

    weight: int
    can_load: bool = True

    def doubt(self) -> None:
        """Gives way to a reading of the whole, if there is the memory for one."""
        if self.can_load and self.weight * _MEMORY_A_BYTE < psutil.virtual_memory().available:
            raise ReadWhole

    def refuse(self, place: str, difference: str, cure: str) -> NoReturn:
        """For blocks that contradict each other."""
        self.doubt()
        raise InputError(
            f"{place} is too large to read at once, and its parts differ in {difference}. {cure}"
        )


def subject(warning: str) -> str:
    """A warning without its counts and its example."""
    return _COUNT.sub(r"\2", _EXAMPLE.split(warning)[0])


def summed(warnings: Iterable[str]) -> list[str]:
    """Each subject once, with the sum of its counts and the first of its examples."""
    alike: dict[str, list[str]] = {}
    for warning in warnings:
        alike.setdefault(subject(warning), []).append(warning)
    texts = [_sum(group) for group in alike.values()]
    if len(texts) > _MOST_WARNINGS:
        texts[_MOST_WARNINGS:] = [f"There are {len(texts) - _MOST_WARNINGS:,} more warnings."]
    return texts


def _sum(warnings: list[str]) -> str:
    heads = [_EXAMPLE.split(warning)[0] for warning in warnings]
    counts = [[int(n.replace(",", "")) for n, _ in _COUNT.findall(head)] for head in heads]
    totals = map(sum, zip(*counts, strict=True))

    def total(match: re.Match[str]) -> str:
        count, noun = next(totals), match[2]
        return f"{count:,} {noun}{'' if count == 1 or noun.endswith('s') else 's'}"

    return _COUNT.sub(total, heads[0]) + warnings[0][len(heads[0]) :]
