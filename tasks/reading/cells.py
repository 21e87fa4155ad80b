"""What one cell is: empty, a number, a time or a word."""

import re
from functools import lru_cache
from typing import Literal

from sitecast.tasks.reading.dates import spelling
from sitecast.tasks.reading.vocabulary import MONTHS

Kind = Literal["empty", "number", "time", "word"]

_MISSING = re.compile(
    r"[-–—−*._?:/#x…\s]*|n[./]?[ad]\.?|[-+]?(nan|inf|infinity)|nat|null|none|missing|no ?data|"
    r"not (available|reported)|n\.?r\.?|m|mm|s/d|k\.a\.|<na>|\\n|\((na|d|x|s)\)|: ?[a-z]{1,3}|"
    r"#(n/a|nv|value!|div/0!|ref!|num!|null!|name\?)",
    re.IGNORECASE,
)
_CURRENCY = r"(?:[$€£¥₹]|US\$|R\$|Rs\.?|INR|USD|EUR|GBP)"
NUMBER = re.compile(
    rf"(?P<bound>[<>≤≥~?]=?)?\s*(?P<open>\()?(?P<sign>[-+−–])?\s*{_CURRENCY}?\s*(?P<late>[-−])?"
    r"(?P<digits>\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)"
    r"(?P<power>[eE][-+]?\d+)?(?P<minus>-)?(?(open)\s*%?\))"
    r"\s*(?P<flag>(?:[*#†‡%$€£¥₹°?^!¹²³⁴]|[A-Za-z]{1,3}(?![A-Za-z])|/[a-zA-Z-]{1,8}|"
    r"[(\[][A-Za-z. ]{1,12}[)\]]){0,3})"
)
TRACE = frozenset({"t", "tr", "tr.", "trace"})


def is_missing(text: str) -> bool:
    return len(text) < 40 and bool(_MISSING.fullmatch(text))


@lru_cache(maxsize=65536)
def kind_of(text: str) -> Kind:
    """The kind of a trimmed cell. A bare year is a number: only its column can tell."""
    if not text or is_missing(text):
        return "empty"
    if len(text) > 60:
        return "word"
    if re.fullmatch(r"[-+]?\d*[.,]?\d+", text) or text.lower() in TRACE:
        return "number"
    written = spelling(text)
    if number := NUMBER.fullmatch(text):
        # 2020 JAN and 01.02.2020 have the shape of numbers too.
        is_dated = number["flag"].lower() in MONTHS or number["digits"].count(".") == 2
        return "time" if written and is_dated else "number"
    return "time" if written else "word"


def is_datum(text: str) -> bool:
    return kind_of(text) in ("number", "time")
