"""Self-contained HTML reports."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from pandas import DataFrame

from sitecast.tasks.files import replacing
from sitecast.tasks.report.forecast import write_report

__all__ = ["write_analysis_report", "write_report", "write_score_report"]


def write_analysis_report(
    name: str, tables: Mapping[str, DataFrame], notes: Sequence[str], path: Path
) -> None:
    """The report of what `sitecast analyze` found."""
    _write_tables(name, tables, notes, path)


def write_score_report(
    name: str, tables: Mapping[str, DataFrame], notes: Sequence[str], path: Path
) -> None:
    """The report of how past forecasts fared."""
    _write_tables(name, tables, notes, path)


def _write_tables(
    name: str, tables: Mapping[str, DataFrame], notes: Sequence[str], path: Path
) -> None:
    parts = ['<meta charset="utf-8">', *(f"<p>{escape(text)}</p>" for text in (name, *notes))]
    for title, table in tables.items():
        parts += [f"<h2>{escape(title)}</h2>", table.head(1000).to_html(index=False)]
    with replacing(path) as file:
        file.write("".join(parts).encode())
