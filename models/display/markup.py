"""The HTML that a notebook shows. It has no script, and takes its colours from the page.

Every function escapes the text that it is given. Only a `block` is HTML.
"""

from collections.abc import Iterable, Sequence
from html import escape
from numbers import Number

from sitecast.models.tables import Table, cell, column_names

_CAUTION = "border-left:3px solid #e69f00;padding-left:.6em"


def card(title: str, *blocks: str) -> str:
    """The classes keep a notebook from typesetting what stands between two dollar signs."""
    heading = f"<p><strong>{escape(title)}</strong></p>"
    return f'<div class="sitecast tex2jax_ignore mathjax_ignore">{heading}{"".join(blocks)}</div>'


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>" if text else ""


def aside(text: str) -> str:
    return f'<p style="opacity:.7;font-size:.9em">{escape(text)}</p>' if text else ""


def cautions(texts: Iterable[str]) -> str:
    return "".join(f'<p style="{_CAUTION}">{escape(text)}</p>' for text in texts)


def bullets(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f"<ul>{items}</ul>" if items else ""


def folded(title: str, block: str) -> str:
    return f'<details><summary style="cursor:pointer">{escape(title)}</summary>{block}</details>'


def grid(headings: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[bool]) -> str:
    """left: for each column, whether it is text, which is set to the left."""

    def line(tag: str, texts: Sequence[str]) -> str:
        sides = ("left" if text else "right" for text in left)
        cells = (
            f'<{tag} style="text-align:{side};padding:.2em .6em">{escape(text)}</{tag}>'
            for text, side in zip(texts, sides, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    table = f"<thead>{line('th', headings)}</thead><tbody>{body}</tbody>"
    return f'<div style="overflow-x:auto"><table style="margin:.5em 0">{table}</table></div>'


def table(rows: Table, most: int) -> str:
    """A fit's table, cut to its first `most` rows."""
    if not (shown := rows[:most]):
        return ""
    keys = column_names(shown)
    left = [not any(isinstance(row.get(key), Number) for row in shown) for key in keys]
    cut = f"The first {most} of {len(rows):,} rows." if len(rows) > most else ""
    return grid(keys, ([cell(row.get(key)) for key in keys] for row in shown), left) + aside(cut)
