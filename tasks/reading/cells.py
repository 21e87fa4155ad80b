"""What one cell is: empty, a number, a time or a word."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from sitecast.tasks.reading.dates import spelling
from sitecast.tasks.reading.vocabulary import MONTHS

Kind = Literal["empty", "number", "time", "word"]

_MISSING = re.compile(
    r"[-–—−*._?:/#x…\s]*|n[./]?[ad]\.?|[-+]?nan|nat|null|none|missing|no ?data|"
    r"not (available|reported)|n\.?r\.?|m|mm|s/d|k\.a\.|<na>|\\n|\((na|d|x|s)\)|: ?[a-z]{1,3}|"
    r"#(n/a|nv|value!|div/0!|ref!|num!|null!|name\?)",
    re.IGNORECASE,
)
INFINITE = re.compile(r"[-+−]?(inf|infinity|∞|1\.#inf0*)", re.IGNORECASE)
# The powers of ten of the words that scale a number. Single letters may also be flags or units.
SCALES = {
    **dict.fromkeys(["k", "K", "thousand", "Tsd", "тыс", "千"], 3),
    **dict.fromkeys(["万", "萬", "만"], 4),
    **dict.fromkeys(["lakh", "lakhs", "Lakh", "lac"], 5),
    **dict.fromkeys(["M", "m", "mn", "Mn", "mln", "million", "Million", "Mio", "млн", "百万"], 6),
    **dict.fromkeys(["cr", "Cr", "crore", "crores", "Crore"], 7),
    **dict.fromkeys(["億", "亿", "억"], 8),
    **dict.fromkeys(["B", "b", "bn", "Bn", "billion", "Billion", "Mrd", "млрд"], 9),
    **dict.fromkeys(["T", "tn", "trillion", "Trillion"], 12),
}
_SCALE = "|".join(sorted(SCALES, key=len, reverse=True))
_CURRENCY = r"(?:[$€£¥₹]|US\$|R\$|Rs\.?|INR|USD|EUR|GBP)"
NUMBER = re.compile(
    rf"(?P<bound>[<>≤≥~?]=?)?\s*(?P<open>\()?(?P<sign>[-+−–])?\s*{_CURRENCY}?\s*(?P<late>[-−])?"
    r"(?P<digits>\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)"
    rf"(?:(?P<power>[eE][-+]?\d+)|\s*(?P<scale>{_SCALE})(?![A-Za-z/])\.?)?"
    r"(?P<minus>-(?![A-Za-z]))?(?(open)\s*%?\))"
    r"\s*(?P<flag>(?:[*#†‡%$€£¥₹°?^!¹²³⁴]|[A-Za-z]{1,3}(?![A-Za-z])|/[a-zA-Z-]{1,8}|"
    r"[(\[][A-Za-z. ]{1,12}[)\]]){0,3})"
)
TRACE = frozenset({"t", "tr", "tr.", "trace"})
# Full-width forms, the digits of other scripts, and the triangle that is a minus sign in Japan.
_ORDINARY = {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_ORDINARY |= {code: str(int(chr(code))) for code in range(0x660, 0x1100) if chr(code).isdecimal()}
_ORDINARY |= str.maketrans({"\N{IDEOGRAPHIC SPACE}": " ", "٫": ".", "٬": ",", "▲": "-", "△": "-"})


def cleaned(text: str) -> str:
    """A cell trimmed, with composed accents, and a number or a time in the ordinary characters."""
    text = text.strip()
    if text.isascii():
        return text
    text = unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")
    ordinary = text.translate(_ORDINARY)
    return ordinary if ordinary != text and kind_of(ordinary) != "word" else text


def is_missing(text: str) -> bool:
    return len(text) < 40 and bool(_MISSING.fullmatch(text) or INFINITE.fullmatch(text))


@lru_cache(maxsize=65536)
def kind_of(text: str) -> Kind:
    """The kind of a trimmed cell. A bare year is a number: only its column can tell."""
    if not text or is_missing(text):
        return "empty"
    if len(text) > 60:
        return "word"
    if not text.isascii() and (ordinary := text.translate(_ORDINARY)) != text:
        return kind_of(ordinary)
    if re.fullmatch(r"[-+]?\d*[.,]?\d+", text) or text.lower() in TRACE:
        return "number"
    written = spelling(text)
    if number := NUMBER.fullmatch(text):
        # 2020 JAN and 01.02.2020 have the shape of numbers too.
        is_dated = number["flag"].lower() in MONTHS or number["digits"].count(".") == 2
        is_dated |= bool(re.fullmatch(r"(19|20)\d\d ?(IV|I{1,3})", text))
        return "time" if written and is_dated else "number"
    return "time" if written else "word"


def is_datum(text: str) -> bool:
    return kind_of(text) in ("number", "time")
