"""Draws a fit's table as its `Chart` says, whatever the model. One without a chart is typeset."""

import re
from collections.abc import Collection
from numbers import Number
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from sitecast.models.display import canvas
from sitecast.models.display.canvas import BLUE, COLOURS, GREY, INK, SMALL, Figure, text, words
from sitecast.models.tables import Chart, Table, cell, column_names

_MOST_LINES = 2 * len(COLOURS)
_MOST_ROWS = 40  # of bars on their side, and of a typeset table
_MOST_LEAVES = 32


def draw(title: str, rows: Table, chart: Chart | None) -> Figure:
    """rows: not empty."""
    if chart is None:
        return _typeset(title, rows)
    if chart.kind == "tree":
        return _tree(title, rows, chart)
    groups = _grouped(rows, chart.panel)
    title = canvas.first_of(title, canvas.MOST_PANELS, len(groups), "charts")
    sideways = chart.kind == "bars" and isinstance(rows[0][chart.x], str) and chart.x != "time"
    if sideways:
        title = canvas.first_of(title, _MOST_ROWS, max(map(len, groups.values())), "rows")
    title = canvas.first_of(title, _MOST_LINES, len(_grouped(rows, chart.by)), "lines")
    # Lines share a chart. Bars do not, as their columns seldom have one scale.
    columns = [chart.y] if chart.kind == "lines" else [(name,) for name in chart.y]
    cells = [(name, y) for name in list(groups)[: canvas.MOST_PANELS] for y in columns]
    if stacked := chart.kind == "stack":
        made, charts = canvas.panels(title, len(cells), columns=1, height=1.1, sharex=True)
    else:
        height = 0.7 + 0.17 * min(_MOST_ROWS, len(rows) // len(groups)) if sideways else 0
        made, charts = canvas.panels(title, len(cells), height=height)
    for axes, (name, y) in zip(charts, cells, strict=True):
        heading = [f"{words(chart.panel)}: {text(name, 24)}"] if chart.panel else []
        canvas.head(axes, ", ".join([*heading, words(y[0])] if stacked else heading))
        if sideways:
            _sideways(axes, groups[name][:_MOST_ROWS], chart.x, y[0])
            continue
        _marks(axes, groups[name], chart, y)
        if chart.x != "time" and (not stacked or axes is charts[-1]):
            axes.set_xlabel(words(chart.x))
        if len(y) == 1 and not stacked:
            axes.set_ylabel(words(y[0]))
    if chart.by or len(columns[0]) > 1:
        canvas.key(made)
    return made


def about(names: Collection[str], rows: Table, chart: Chart | None) -> Table:
    """The rows of a joint fit's table that are about some series, or all if it names none."""
    column = chart.panel if chart and chart.panel else next(iter(rows[0]))
    return [row for row in rows if row.get(column) in names] or rows


def _grouped(rows: Table, column: str | None) -> dict[Any, Table]:
    groups: dict[Any, Table] = {}
    for row in rows:
        groups.setdefault(row.get(column) if column else None, []).append(row)
    return groups


def _numbers(rows: Table, column: str) -> NDArray:
    return np.array([row.get(column) for row in rows], dtype=float)


def _across(rows: Table, column: str) -> NDArray:
    values = [row[column] for row in rows]
    if not isinstance(values[0], str):
        return np.array(values)
    if column != "time":
        return np.array([text(value, 20) for value in values])
    return np.array(values).astype(int if re.fullmatch(r"-?\d+", values[0]) else "M8[s]")


def _marks(axes: Axes, rows: Table, chart: Chart, columns: tuple[str, ...]) -> None:
    groups = list(_grouped(rows, chart.by).items())[:_MOST_LINES]
    layers = [(name, own, column) for name, own in groups for column in columns]
    for i, (name, own, column) in enumerate(layers):
        x, y, colour = _across(own, chart.x), _numbers(own, column), COLOURS[i % len(COLOURS)]
        parts = [name] * bool(chart.by) + [column.replace("_", " ")] * (len(columns) > 1)
        label = canvas.entry(": ".join(map(str, parts)))
        if chart.kind != "bars":
            dashes = "--" if i >= len(COLOURS) else "-"
            canvas.line(axes, x, y, colour, label=label, linestyle=dashes)
            continue
        steps = np.diff(np.unique(x))
        width = 0.8 * (steps.min() if len(steps) else 1) / len(layers)
        at = x + (i - (len(layers) - 1) / 2) * width
        if len(x) > 200:  # bars would be thinner than a line, and slow
            axes.vlines(at, 0, y, color=colour, linewidth=0.6, label=label)
        else:
            axes.bar(at, y, width, color=colour, label=label)
        canvas.along(axes, x)
    if chart.bound and (bound := rows[0].get(chart.bound)):
        for level in (-bound, bound):
            axes.axhline(level, color=GREY, linewidth=0.8, linestyle="--")


def _sideways(axes: Axes, rows: Table, names: str, column: str) -> None:
    axes.barh(range(len(rows)), _numbers(rows, column), 0.7, color=BLUE)
    label_rows(axes, [row[names] for row in rows])
    axes.set_xlabel(words(column))


def label_rows(axes: Axes, names: list[Any]) -> None:
    """For marks at heights 0, 1, 2 and so on, which are then read from the top."""
    axes.set_yticks(range(len(names)), [text(name, 36) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    axes.grid(axis="x", color=canvas.GRID, linewidth=0.6)


def _tree(title: str, rows: Table, chart: Chart) -> Figure:
    """It grows from left to right, which leaves room for the rules. A large one loses its depth."""
    below = _grouped(rows, "parent")
    levels = [below[None]]
    while deeper := [child for row in levels[-1] for child in below.get(row["node"], ())]:
        ends = sum(row["node"] not in below for level in levels for row in level)
        if ends + len(deeper) > _MOST_LEAVES:
            break
        levels.append(deeper)
    places: dict[Any, tuple[int, float]] = {}
    leaves = 0

    def place(row: dict[str, Any], depth: int) -> float:
        nonlocal leaves
        children = below.get(row["node"], []) if depth + 1 < len(levels) else []
        leaves += not children
        height = float(np.mean([place(one, depth + 1) for one in children] or [leaves - 1]))
        places[row["node"]] = depth, height
        return height

    for root in levels[0]:
        place(root, 0)
    title = canvas.first_of(title, len(places), len(rows), "nodes")
    made = canvas.blank(title, 0.6 + 0.42 * leaves, max(canvas.WIDTH, 1.7 * len(levels)))
    axes = made.add_subplot(xlim=(-0.5, len(levels) - 0.5), ylim=(leaves - 0.5, -0.5))
    axes.set_axis_off()
    for row in (row for level in levels for row in level):
        x, y = places[row["node"]]
        if row.get("parent") is not None:
            left, top = places[row["parent"]]
            axes.plot([left, left, x], [top, y, y], color=GREY, linewidth=0.8)
        facts = ", ".join(f"{words(name)} {text(cell(row.get(name)))}" for name in chart.y)
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": GREY}
        label = f"{text(row[chart.x], 30)}\n{facts}"
        axes.text(x, y, label, size=SMALL - 1, ha="center", va="center", bbox=box)
    return made


def _typeset(title: str, rows: Table) -> Figure:
    shown = rows[:_MOST_ROWS]
    keys = column_names(shown)
    columns = [[words(name), *(text(cell(row.get(name))) for row in shown)] for name in keys]
    edges = np.cumsum([0, *(0.07 * max(map(len, column)) + 0.2 for column in columns)])  # inches
    title = canvas.first_of(title, len(shown), len(rows), "rows")
    width = max(float(edges[-1]), 0.09 * len(title)) + 0.2
    made = canvas.blank(title, 0.6 + 0.2 * len(shown), width)
    axes = made.add_subplot(xlim=(0, width - 0.1), ylim=(len(shown) + 0.6, -0.6))
    axes.set_axis_off()
    axes.hlines([-0.5, 0.5, len(shown) + 0.5], 0, edges[-1], INK, linewidth=[0.9, 0.5, 0.9])
    for i, (name, column) in enumerate(zip(keys, columns, strict=True)):
        numeric = any(isinstance(row.get(name), Number) for row in shown)
        x, side = (edges[i + 1] - 0.05, "right") if numeric else (edges[i] + 0.05, "left")
        for y, value in enumerate(column):
            axes.text(x, y, value, size=SMALL, ha=side, va="center")
    return made
