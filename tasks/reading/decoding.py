"""Turns a text file's bytes into UTF-8 with plain line ends."""

import codecs
import re

import numpy as np
import pyarrow as pa

from sitecast.conf.errors import InputError
from sitecast.tasks.reading import code_pages, limits
from sitecast.tasks.reading.journal import Journal, NoSeries

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, name: str, encoding: str | None, journal: Journal) -> bytes:
    """The same text in UTF-8, with no byte-order mark and no bare carriage return."""
    if encoding is None:
        encoding = _wide_encoding(data)
        if encoding is None and b"\0" in data[:4096] and b"\n" in data[:4096]:
            # Exports of fixed-width fields pad them so.
            data = re.sub(rb'(?<=[^\0])\0+(?=[,;\t|"\r\n])', b"", data)
        if encoding is None and re.search(rb"[\x00-\x08]", data[:4096].rstrip(b"\0")):
            raise NoSeries(f"{name} is not text, nor any format that can be read. Save it as CSV.")
        if encoding:
            journal.note(f"The text is {encoding.upper()}.")
    if encoding:
        data = _recode(data, name, encoding)
    elif not _is_utf8(data):
        data = _from_code_page(data, name, journal)
    if not data.isascii():
        # Files that were joined end to end have a mark at each seam.
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a\0")
    _check_lines(data, name)
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    ends = pa.py_buffer(np.array([0, len(data)], dtype=np.int64))
    try:
        pa.LargeStringArray.from_buffers(1, ends, pa.py_buffer(data)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _recode(data: bytes, name: str, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(f"Unknown encoding '{encoding}'. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: the text is not {encoding}. Name its encoding with --encoding."
        ) from None


def _from_code_page(data: bytes, name: str, journal: Journal) -> bytes:
    lines = data.splitlines(keepends=True)
    foreign = {line for line in lines if not line.isascii()}
    legacy = {line for line in foreign if line.decode(errors="ignore").encode() != line}
    sample = b"".join(sorted(legacy)[:500])
    readable = sample.decode(errors="replace")
    has_strays = bool(re.search("[A-Za-z][À-ÿ]", readable)) and not re.search("\ufffd{2}", readable)
    encoding = "cp1252" if has_strays else code_pages.guess(sample)
    if encoding == "cp1252":
        journal.note("The text is not UTF-8, and is read as cp1252 (--encoding).")
    else:
        journal.warn(f"The text is guessed to be {encoding}. If names look wrong, use --encoding.")
    if has_strays:
        # The text is UTF-8 but for stray bytes.
        text = data.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", _western_letter, text).encode()
    # A short name in a page of two-byte characters is now and then good UTF-8 too.
    others = b"".join(foreign - legacy).decode()
    is_chance = encoding != "cp1252" and not re.search(r"[^\x00-\u07ff]|[^\x00-\x7f]{4}", others)
    if 4 * len(legacy) > 3 * len(foreign) or (is_chance and not re.search("[a-z][À-ſ]", others)):
        journal.pins["encoding"] = encoding
        return _recode(data, name, encoding)
    # Rows were added to a UTF-8 file by a program that writes a code page.
    return b"".join(_recode(line, name, encoding) if line in legacy else line for line in lines)


def _western_letter(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _check_lines(data: bytes, name: str) -> None:
    start = 0
    while len(data) - start > limits.LINE_BYTES and data[:1] not in b"[{<":
        end = data.rfind(b"\n", start, start + limits.LINE_BYTES + 1)
        if end < 0:
            place = f"{name}, line {data.count(10, 0, start) + 1}"
            limits.check(place, len(data) - start, limits.LINE_BYTES, "bytes")
        start = end + 1
