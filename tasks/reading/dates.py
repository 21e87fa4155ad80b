"""Splits one written time into its fields. What only the column can decide is left open."""

import re
from functools import lru_cache
from typing import NamedTuple

from sitecast.tasks.reading.vocabulary import MONTHS, folded


class Spelling(NamedTuple):
    """The fields of a time, by form.

    year, span (1950-51), half, quarter, month, day: year, first month, day
    week: ISO year, week, weekday;  ordinal: year, 1, day of the year
    triple (01/02/2003): as written;  named (Nov-23): the number, month, 1
    A year of two digits is stored as `SHORT` plus those digits.
    """

    form: str
    first: int
    second: int = 1
    third: int = 1
    seconds: int = 0
    offset: int | None = None


SHORT = 10_000
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_,]))(?P<hour>\d{1,2})(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"|(?=\s*[ap]\.?m)|(?<=\dT\d\d)(?P<packed>\d\d)?(?:\d\d)?)\s*(?P<half>[ap]\.?m\.?)?\s*"
    r"(?P<utc>Z|UTC|GMT)?\s*(?P<zone>[-+]\d\d?(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_FILLERS = frozenset(
    [day[:length] for day in _WEEKDAYS.split() for length in (3, 4, 9)]
    + ["st", "nd", "rd", "th", "of", "de", "er", "e", "o", "年", "月", "日", "年第", "年度", "г"]
)
_MARKS = {
    **dict.fromkeys(
        ["q", "qtr", "quarter", "t", "quartal", "trimestre", "trim", "k", "кв", "季度"], "q"
    ),
    **dict.fromkeys(["w", "wk", "week", "kw"], "w"),
    **dict.fromkeys(["h", "s"], "h"),
    **dict.fromkeys(["y", "yr", "year", "fy", "cy", "wy", "x", "f"], "y"),
    "m": "m",
    "d": "d",
}
_FOOTNOTE = re.compile(
    r"(\s*([*#†‡¹²³⁴⁵⁶⁷⁸⁹]+|[(\[](\d|\d(st|nd|rd|th) [a-z. ]{1,20}|[a-z. ]{1,20})[)\]])"
    r"| [\da-z]/| [per]|(?<=\d{4}) ?[pefr])$",
    re.IGNORECASE,
)
_QUARTERS = ["i", "ii", "iii", "iv"]
_ROMAN = re.compile(r"\b(?:q ?)?(iv|i{1,3})\b(?: (?:quart\w+|trim\w*|кв\w*)\.?)?")
# Hours from UTC. CST, IST and BST each name several zones.
_ZONES = {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONES |= {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11}


def unmarked(text: str) -> str:
    """A time without the footnote or the mark of a provisional figure that follows it."""
    text = text[:4] if text[4:] == ".0" else text
    text = text[1:-1] if text[:1] + text[-1:] in ("[]", "()", "{}") and len(text) > 5 else text
    return text if text[-1:].isdecimal() or len(text) > 60 else _FOOTNOTE.sub("", text)


def clock(text: str) -> int | None:
    """The seconds since midnight of a time of day that stands alone."""
    found = _CLOCK.match(re.sub(r"^(\d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3", text))
    return _seconds(found) if found else None


def spelling(text: str) -> Spelling | None:
    """The fields of a date, with or without a time of day; None if it is not one."""
    if len(text) > 60:
        return None
    if len(ends := re.split(r" (?:-|–|to) ", text)) == 2 and all(len(end) >= 8 for end in ends):
        start, end = map(spelling, ends)
        if start and end and start.form == end.form and start.form in ("day", "triple"):
            return start
    if (zone := text.rpartition(" ")[2]) in _ZONES:
        text = f"{text.removesuffix(zone)}{_ZONES[zone]:+03}"
    text = re.sub(r"^(\d{8}):(\d{4})$", r"\1T\2", text) if text[8:9] == ":" else text
    found = _CLOCK.search(text)
    if not found:
        return _date(text)
    date, seconds = _date(text[: found.start()].rstrip("Tt_, ")), _seconds(found)
    if date is None or seconds is None:
        return None
    return Spelling(*date[:4], seconds, _offset(found))


def forms_of(texts: list[str]) -> set[str]:
    """The forms of these times, among which 2009-10 and 2010-11 alone are years, not months."""
    written = {found for found in map(spelling, texts) if found}
    months = [found for found in written if found.form == "month"]
    are_spans = len(months) > 1 and all((m.first + 1) % 100 == m.second for m in months)
    return {"span" if are_spans and found.form == "month" else found.form for found in written}


def _seconds(found: re.Match[str]) -> int | None:
    hour, second = int(found["hour"]), int(found["second"] or 0)
    minute = int(found["minute"] or found["packed"] or 0)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"][0] in "pP")
    seconds = hour * 3600 + minute * 60 + second
    return seconds if minute < 60 and second <= 60 and seconds <= 86400 else None


def _offset(found: re.Match[str]) -> int | None:
    if not found["zone"]:
        return 0 if found["utc"] else None
    digits = found["zone"][1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    return (int(hours) * 3600 + int(minutes) * 60) * (-1 if found["zone"][0] == "-" else 1)


@lru_cache(maxsize=65536)
def _date(text: str) -> Spelling | None:
    text = folded(unmarked(text))
    text = re.sub(r"^(\d{4}):(?=[qm]?\d\d?$)", r"\1-", text)
    if re.search(r"q[1-4]\b", text):
        text = re.sub(r"\([a-z –-]+\)|[():]", " ", text).strip()
    if not re.fullmatch(r"\w[\w\s,./'’\[\]–-]*", text) or re.fullmatch(r"[\d\s]*,[\d,.]*", text):
        return None
    if re.fullmatch(r"\d{8}", text):
        return Spelling("day", int(text[:4]), int(text[4:6]), int(text[6:]))
    if re.fullmatch(r"\d+(\.\d+,\d+|\s\d{3}([.,]\d+)?|(\.\d{3})+|,.*)", text):
        return None
    text = _ROMAN.sub(lambda found: f"q{_QUARTERS.index(found[1]) + 1}", text)
    shape, fields = "", []
    for token in re.findall(r"[0-9]+|[^\W0-9_]+", text):
        if token.isascii() and token.isdigit():
            shape += {1: "n", 2: "n", 3: "j", 4: "Y"}.get(len(token), "?")
            fields.append(int(token))
        elif token in MONTHS:
            shape += "M"
            fields.append(MONTHS[token])
        elif token not in _FILLERS:
            shape += _MARKS.get(token, "?")
    return _arrange(shape, fields, text)


def _arrange(shape: str, fields: list[int], text: str) -> Spelling | None:
    """In a shape, Y is four digits, j three, n one or two, and M a month's name."""
    match shape, fields:
        case (("Ynn" | "YMn" | "Ymndn"), [y, m, d]) | ("nMY", [d, m, y]) | ("MnY", [m, d, y]):
            return Spelling("day", y, m, d)
        case ("nMn", [d, m, y]) | ("Mnn", [m, d, y]):
            return Spelling("day", SHORT + y, m, d)
        case "nnY" | "nnn", [a, b, c]:
            return Spelling("triple", a, b, c if shape == "nnY" else SHORT + c)
        case (("Y" | "yY" | "YyY"), [y, *same]) if same in ([], [y]):
            return Spelling("year", y)
        case (("Yn" | "YY" | "yYn" | "yYY"), [y, end]) if end in (y + 1, (y + 1) % 100) and (
            shape != "Yn" or not 1 <= end <= 12
        ):
            return Spelling("span", y)
        case (("Yn" | "YM" | "Ymn"), [y, m]) | (("nY" | "MY"), [m, y]):
            return Spelling("month", y, m)
        case ("Mn", [m, n]) | ("nM", [n, m]):
            return Spelling("named", n, m)
        case "nn", [m, y] if re.fullmatch(r"(0[1-9]|1[0-2])/\d\d", text):
            return Spelling("month", SHORT + y, m)
        case "Yj", [y, day] if "-" in text:
            return Spelling("ordinal", y, 1, day)
    return _part_of_year(shape, fields, text)


def _fiscal_quarter(shape: str, fields: list[int]) -> Spelling | None:
    """A quarter before or after a year such as 2000-01 or FY21."""
    if found := re.fullmatch(r"(?:qn|nq)(y?[Yn][Yn]?)", shape):
        quarter, *years = fields
    elif found := re.fullmatch(r"(y?[Yn][Yn]?)(?:qn|nq)", shape):
        *years, quarter = fields
    else:
        return None
    is_span = len(years) == 2 and years[1] in (years[0] + 1, (years[0] + 1) % 100)
    if not is_span and not (len(years) == 1 and found[1][0] == "y"):
        return None
    return Spelling("quarter", years[0] + SHORT * (years[0] < 100), 3 * quarter - 2)


def _part_of_year(shape: str, fields: list[int], text: str) -> Spelling | None:
    if fiscal := _fiscal_quarter(shape, fields):
        return fiscal
    match shape, fields:
        case (("Yqn" | "Ynq"), [y, q]) | (("qnY" | "nqY"), [q, y]):
            return Spelling("quarter", y, 3 * q - 2)
        case "qnn" | "nqn", [a, b]:
            y, q = (a, b) if text[:2].isdigit() else (b, a)
            return Spelling("quarter", SHORT + y, 3 * q - 2)
        case ("MMY", [m, end, y]) | ("YMM", [y, m, end]) if end == m + 2 and m % 3 == 1:
            return Spelling("quarter", y, m)
        case ("Yhn", [y, half]) | ("hnY", [half, y]):
            return Spelling("half", y, 6 * half - 5)
        case ("Ywn", [y, week]) | ("wnY", [week, y]):
            return Spelling("week", y, week)
        case "Ywnn", [y, week, day]:
            return Spelling("week", y, week, day)
    return None
