"""The tables that a fit offers: their rows, how they are drawn, and how they are printed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

Table = list[dict[str, Any]]
COMPONENTS = "component_series"  # the table that holds a fit's components


@dataclass(frozen=True)
class Chart:
    """How a table is drawn. Every field but `kind` names columns.

    kind: `lines` or `bars` of each `y` against `x`, where bars against text lie on their side;
        `stack`, which gives each `y` a line chart of its own; or `tree`, whose rows are nodes with
        the columns `node` and `parent`, labelled by `x` and `y`.
    by: each of its values gets a line.
    panel: each of its values gets a chart.
    bound: dashed lines stand at plus and minus its first value.
    """

    kind: Literal["lines", "bars", "stack", "tree"]
    x: str
    y: tuple[str, ...]
    by: str | None = None
    panel: str | None = None
    bound: str | None = None


class Charted(Table):
    """A table that says how it is drawn. It is a list of rows like any other.

    >>> Charted(rows_of(lag=[1, 2], acf=[0.5, 0.2]), Chart("bars", "lag", ("acf",)))
    [{'lag': 1, 'acf': 0.5}, {'lag': 2, 'acf': 0.2}]
    """

    def __init__(self, rows: Iterable[dict[str, Any]], chart: Chart) -> None:
        super().__init__(rows)
        self.chart = chart


def rows_of(**columns: ArrayLike) -> Table:
    """Rows of plain values, with None for NaN. A single value is repeated down its column."""
    arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
    plain = [[None if v != v else v for v in array.tolist()] for array in arrays]
    return [dict(zip(columns, row, strict=True)) for row in zip(*plain, strict=True)]


def printed(name: str, table: Table, most: int | None) -> list[str]:
    """The lines of a table under its name, cut to its first `most` rows."""
    shown = table[:most]
    columns = []
    for key in column_names(shown):
        values = [row.get(key) for row in shown]
        cells = [key, *map(cell, values)]
        justify = str.ljust if any(isinstance(value, str) for value in values) else str.rjust
        columns.append([justify(one, max(map(len, cells))) for one in cells])
    title = name if len(shown) == len(table) else f"{name} ({len(shown)} of {len(table):,} rows)"
    return ["", title, *(f"  {'  '.join(line)}".rstrip() for line in zip(*columns, strict=True))]


def overview(components: Mapping[str, np.ndarray]) -> Table:
    """A row for each component, over all its series: its range and its spread."""
    known = {name: values[np.isfinite(values)] for name, values in components.items()}
    return [
        rows_of(component=name, mean=v.mean(), sd=v.std(), min=v.min(), max=v.max())[0]
        for name, v in known.items()
        if len(v)
    ]


def column_names(table: Table) -> list[str]:
    """In the order in which the rows bring them."""
    return list(dict.fromkeys(key for row in table for key in row))


def cell(value: Any) -> str:
    """A value as it is printed."""
    if value is None:
        return ""
    return f"{value:.5g}" if isinstance(value, float) else str(value)
