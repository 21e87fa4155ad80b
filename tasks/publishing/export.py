"""Writes a table for people and spreadsheets: CSV, Parquet or xlsx."""

import io
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from sitecast.conf.errors import InputError
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.store.files import parquet_bytes, replacing

STANDARD_OUTPUT = Path("-")
_SUFFIXES = (".csv", ".parquet", ".xlsx")
_XLSX_ROWS = 1_048_575
_FORMULA = re.compile(r"[=@\t\r]|[-+](?![\d.]*$)")


def check_destination(path: Path) -> None:
    """Refuses a path that `write_table` could not write, before any work is done for it."""
    if path == STANDARD_OUTPUT:
        return
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: an output file ends in .csv, .parquet or .xlsx.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file for the output.")
    if blocker := next((parent for parent in path.parents if parent.is_file()), None):
        raise InputError(f"{path}: {blocker} is a file, not a folder.")


def write_table(frame: pd.DataFrame, path: str | Path, frequency: Frequency) -> None:
    """Writes the format that the suffix names, or CSV to "-". CSV and xlsx get ISO times."""
    path = Path(path)
    check_destination(path)
    if path.suffix.lower() == ".parquet":
        content = parquet_bytes(frame)
    elif path.suffix.lower() == ".xlsx":
        content = _workbook(with_iso_times(frame, frequency), path)
    else:
        content = _csv(with_iso_times(frame, frequency))
    if path == STANDARD_OUTPUT:
        return _print(content)
    try:
        with replacing(path) as file:
            file.write(content)
    except PermissionError:
        raise InputError(f"{path} cannot be written: permission denied.") from None


def _print(content: bytes) -> None:
    """As UTF-8 whatever the locale, like the file. A notebook's output takes only text."""
    sys.stdout.flush()
    if stream := getattr(sys.stdout, "buffer", None):
        stream.write(content)
    else:
        sys.stdout.write(content.decode())
    sys.stdout.flush()


def with_iso_times(frame: pd.DataFrame, frequency: Frequency) -> pd.DataFrame:
    """A missing time becomes empty text."""
    times = frame.select_dtypes("datetime").columns
    return frame.assign(
        **{name: np.where(frame[name].isna(), "", frequency.labels(frame[name])) for name in times}
    )


def _csv(frame: pd.DataFrame) -> bytes:
    """A spreadsheet would run text such as =1+1, so that gets a leading apostrophe."""

    def inert(text: object) -> object:
        return f"'{text}" if isinstance(text, str) and _FORMULA.match(text) else text

    texts = frame.select_dtypes(["object", "category", "string"]).columns
    safe = frame.assign(**{name: frame[name].map(inert, na_action="ignore") for name in texts})
    return safe.rename(columns=inert).to_csv(index=False, lineterminator="\n").encode()


def _workbook(frame: pd.DataFrame, path: Path) -> bytes:
    if len(frame) > _XLSX_ROWS:
        raise InputError(f"{path}: {len(frame):,} rows do not fit a sheet. Use .csv or .parquet.")
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        bold = book.add_format({"bold": True})
        for column, name in enumerate(frame.columns):
            sheet.write_string(0, column, str(name), bold)
            for row, value in enumerate(frame[name].tolist(), start=1):
                if isinstance(value, str):
                    sheet.write_string(row, column, value)
                elif not pd.isna(value):
                    sheet.write(row, column, value)
        sheet.autofit()
    return buffer.getvalue()
