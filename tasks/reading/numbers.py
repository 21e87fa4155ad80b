"""Turns columns of written numbers into values."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.cells import INFINITE, NUMBER, SCALES, TRACE, is_missing
from sitecast.tasks.reading.journal import Ambiguous, Journal, counted, listing, option, quoted
from sitecast.tasks.reading.table import Column, Table

# Thousands come in threes, or in twos before the last three as in India.
_WRITTEN = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([{group}\s'’]\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}})"
        rf"([{mark}]\d*)?"
    )
    for mark, group in (".,", ",.")
}
_MARK_NAMES = {".": "point", ",": "comma"}
# These may scale a number, or are a mistyped digit, so they are not flags.
_NOT_FLAGS = re.compile(r"[kKMBOolI]|mil")
# Alone in a column, these are metres, a break in the series and a trace.
_SELDOM_SCALES = {"m", "b", "T"}


def parse_numbers(
    table: Table, columns: list[Column], settings: ReadSettings, journal: Journal
) -> list[NDArray[np.float64]]:
    """The values (rows,) of each column, NaN where there is none."""
    quick = [_plain(column, table, settings) for column in columns]
    written = [column for column, values in zip(columns, quick, strict=True) if values is None]
    marks = _decimal_marks(table, written, columns, settings, journal)
    seen: dict[str, Counter[str]] = {key: Counter() for key in ("missing", "flag", "doubt")}
    results = [
        _written(column, table, marks[column], settings, seen, journal) if found is None else found
        for column, found in zip(columns, quick, strict=True)
    ]
    if not any(map(INFINITE.fullmatch, settings.missing)):
        _check_infinite(table, columns, results, journal)
    if seen["missing"]:
        journal.note(f"Read as missing: {listing(seen['missing'])}.")
    if seen["flag"]:
        journal.note(f"Marks after numbers are dropped, the numbers kept: {listing(seen['flag'])}.")
    for doubt in seen["doubt"]:
        journal.warn(f"{doubt} To leave such a cell out, give its text to --missing.")
    codes = [float(mark) for mark in settings.missing if re.fullmatch(r"[-+]?\d+\.?\d*", mark)]
    return [_without(values, codes) for values in results]


def _check_infinite(
    table: Table, columns: list[Column], results: list[NDArray], journal: Journal
) -> None:
    found = {c: np.flatnonzero(np.isinf(v)) for c, v in zip(columns, results, strict=True)}
    if column := next((c for c in columns if len(found[c])), None):
        journal.warn(
            f"Infinite values are left out: {counted(sum(map(len, found.values())), 'cell')}, "
            f"first in {quoted(column.name)} on {table.line_word} {table.lines[found[column][0]]}. "
            "They often come from a division by zero. If they mean no value, use --missing inf."
        )


def _without(values: NDArray, codes: list[float]) -> NDArray[np.float64]:
    absent = np.isinf(values) | np.isin(values, codes)
    return np.where(absent, np.nan, values) if absent.any() else values


def _plain(column: Column, table: Table, settings: ReadSettings) -> NDArray[np.float64] | None:
    """The values, if Arrow can read them all and a point cannot be a thousands separator."""
    cells = column.cells
    if column.is_numeric:
        return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if settings.decimal == ",":
        return None
    doubtful = table.separator != "," and settings.decimal is None
    if doubtful and "." not in _evidence(column.sample):
        return None
    for _ in range(2):
        try:
            return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            if not pa.types.is_string(cells.type):
                break
            cells = pc.ascii_trim_whitespace(cells)
            cells = pc.if_else(pc.equal(cells, ""), None, cells)
    return None


def _evidence(texts: list[str]) -> dict[str, str]:
    """An example for each decimal mark that some text proves, and under "?" one that is open."""
    found: dict[str, str] = {}
    for text in texts:
        number = NUMBER.fullmatch(text) if len(text) < 60 else None
        if number and ("." in number["digits"] or "," in number["digits"]):
            fits = [mark for mark, form in _WRITTEN.items() if form.fullmatch(number["digits"])]
            if len(fits) == 2 and number["power"]:
                fits = ["." if "." in text else ","]
            if fits:
                found.setdefault(fits[0] if len(fits) == 1 else "?", text)
    return found


def _decimal_marks(
    table: Table,
    written: list[Column],
    columns: list[Column],
    settings: ReadSettings,
    journal: Journal,
) -> dict[Column, str]:
    """Each column's mark: from its own numbers, else from the other columns' or the separator."""
    if settings.decimal or not written:
        return dict.fromkeys(written, settings.decimal or ".")
    texts = {c: c.labels if c in written else c.sample for c in columns}
    evidence = {c: _evidence([t for t in texts[c] if t not in settings.missing]) for c in columns}
    proven = {mark for found in evidence.values() for mark in found} - {"?"}
    marks = {}
    for column in written:
        found = evidence[column]
        if "." in found and "," in found:
            raise InputError(
                f"{_place(table, column, found[','])}: {quoted(column.name)} has both "
                f"{quoted(found[','])} and {quoted(found['.'])}. Use one decimal mark throughout."
            )
        own = (found.keys() - {"?"}) or proven
        if len(own) == 1:
            marks[column] = next(iter(own))
        else:
            marks[column] = _customary(table, column, found["?"], journal) if found else "."
    used = proven | {marks[column] for column in written if evidence[column]}
    if len(used) == 1:
        mark = used.pop()
        journal.note(f"The decimal mark is a {_MARK_NAMES[mark]}.", decimal=mark)
    return marks


def _customary(table: Table, column: Column, example: str, journal: Journal) -> str:
    """The mark of a column in which every number with a separator is like 1,234 or 1.234."""
    mark, other = (".", ",") if "." in example else (",", ".")
    hundreds = any(re.fullmatch(r"-?[1-9]\d\d", text) for text in column.labels)
    dotted = [text for text in column.labels if "." in text]
    if mark == "." and table.separator is None:
        # A workbook's true numbers have no zero at the end, and seldom all have three decimals.
        is_text = any(text.endswith("0") for text in dotted)
        if is_text and not hundreds:
            journal.warn(
                f"{quoted(example)} in {quoted(column.name)} is read with a decimal point. If the "
                "point separates thousands, use --decimal ','."
            )
        if not (hundreds and (is_text or len(dotted) > 3)):
            return "."
    elif mark == "." and (table.separator == "," or (table.separator != ";" and not hundreds)):
        return "."
    if mark == "," and table.separator == ";" and not hundreds:
        return ","
    if (hundreds and (mark == "," or table.separator == ";")) or (
        mark == "," and table.separator == ","
    ):
        journal.warn(
            f"{quoted(example)} in {quoted(column.name)} is read as having a thousands separator. "
            f"If that is the decimal mark, use --decimal '{mark}'."
        )
        return other
    raise Ambiguous(
        f"{_place(table, column, example)}: in {quoted(example)} the {_MARK_NAMES[mark]} may be "
        "the decimal mark or a thousands separator. Name the decimal mark: --decimal '.' or "
        "--decimal ','."
    )


def _place(table: Table, column: Column, text: str) -> str:
    return table.place(np.argmax(column.codes == column.labels.index(text)))


def _written(
    column: Column,
    table: Table,
    mark: str,
    settings: ReadSettings,
    seen: dict[str, Counter[str]],
    journal: Journal,
) -> NDArray[np.float64]:
    values = np.full(len(column.labels), np.nan)
    scales = _scales(column, mark, settings, journal)
    wrong: list[str] = []
    for index, text in enumerate(column.labels):
        if text in settings.missing or is_missing(text):
            seen["missing"].update([text] if text else [])
            values[index] = np.inf if INFINITE.fullmatch(text) else np.nan
        elif (value := _number(text, mark, scales, seen)) is not None:
            values[index] = value
        elif len(wrong := [*wrong, text]) > 8:
            break
    if not wrong:
        return values[column.codes]
    where = f"{_place(table, column, wrong[0])}: {quoted(wrong[0])} in {quoted(column.name)}"
    if (found := NUMBER.fullmatch(wrong[0][:400])) and found["scale"]:
        raise InputError(
            f"{where} is unlike the other numbers, so {quoted(found['scale'])} may be a flag or a "
            f"factor of {10 ** SCALES[found['scale']]:,}. Write the number in full."
        )
    cure = f", or if it means no value, use {option('--missing', *wrong)}"
    raise InputError(
        f"{where} is not a number with a decimal {_MARK_NAMES[mark]}. "
        + (f"Correct it{cure}." if len(wrong) <= 8 else "Nor are many more cells. Correct them.")
    )


def _scales(column: Column, mark: str, settings: ReadSettings, journal: Journal) -> dict[str, int]:
    """The power of ten of each ending, such as the K of 9.1K, that scales the column's numbers."""
    # The usual column has no such ending, and its many numbers need not be taken apart twice.
    endings = {text.lstrip("0123456789.,-") for text in column.labels}
    if not any(scale in ending for ending in endings for scale in SCALES):
        return {}
    sizes: dict[str, list[float]] = {}
    for text in column.labels:
        found = NUMBER.fullmatch(text[:400]) if text not in settings.missing else None
        if found and _WRITTEN[mark].fullmatch(found["digits"]):
            size = float(re.sub(rf"[^\d{mark}]", "", found["digits"]).replace(",", "."))
            sizes.setdefault(found["scale"] or "", []).append(size)
    bare = sizes.pop("", [])
    if sizes.keys() <= _SELDOM_SCALES:
        return {}
    scaled = [size for found in sizes.values() for size in found]
    if sizes.keys() == {"K"} and vocabulary.is_temperature(column.name):
        journal.note(f"The K after the numbers in {quoted(column.name)} is read as kelvin.")
        return {"K": 0}
    # A number is shortened for being larger than the rest. A flag stands on one like the rest.
    least = min(np.median(found) * 10.0 ** SCALES[scale] for scale, found in sizes.items())
    if len(bare) > len(scaled) and least * np.median(scaled) > max(bare) ** 2:
        return {}
    factors = ", ".join(f"{quoted(scale)} by {10 ** SCALES[scale]:,}" for scale in sizes)
    is_sure = len(sizes) > 1 or len(next(iter(sizes))) > 1
    (journal.note if is_sure else journal.warn)(
        f"Endings in {quoted(column.name)} multiply the numbers: {factors}."
    )
    return {scale: SCALES[scale] for scale in sizes}


def _number(
    text: str, mark: str, scales: dict[str, int], seen: dict[str, Counter[str]]
) -> float | None:
    if text.lower() in TRACE or text.lower() == "nil":
        seen["doubt"][f"{quoted(text)} is read as 0."] += 1
        return 0.0
    found = NUMBER.fullmatch(text) if len(text) < 400 else None
    if not found or not _WRITTEN[mark].fullmatch(found["digits"]):
        return None
    scale = found["scale"] or ""
    for flag in filter(None, (found["flag"], "" if scale in scales else scale)):
        if _NOT_FLAGS.fullmatch(flag) or (flag in SCALES and flag not in _SELDOM_SCALES):
            return None
        seen["flag"][flag] += 1
    if found["bound"]:
        seen["doubt"][f"A number after '{found['bound']}' is read as that number."] += 1
    if found["open"]:
        seen["doubt"]["A number in brackets is read as negative, as in accounts."] += 1
    digits = re.sub(rf"[^\d{mark}]", "", found["digits"]).replace(",", ".")
    negative = found["open"] or found["late"] or found["minus"] or found["sign"] not in (None, "+")
    power = found["power"] or f"e{scales.get(scale, 0)}"
    return float(digits + power) * (-1 if negative else 1)
