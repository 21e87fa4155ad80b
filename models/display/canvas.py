"""What all figures share: their size, colours and axes.

They are made without pyplot, so they open no window and leave a notebook's own figures alone.
"""

import io
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import dates, figure, ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

# Okabe and Ito's colours, as in the report, and then some of Tol's.
INK, GREY, GRID, BLUE, RED = "#17222d", "#9aa6b1", "#e6eaee", "#0072b2", "#d55e00"
COLOURS = (BLUE, "#e69f00", "#009e73", "#cc79a7", RED, "#56b4e9", "#332288", "#999933", "#882255")
MOST_PANELS = 12
SMALL = 8  # points
WIDTH = 7.0  # inches: the text of a page


class Figure(figure.Figure):
    """Matplotlib's figure, which a notebook shows even if pyplot has never been used there."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=200)
        return image.getvalue(), {"width": round(100 * self.get_figwidth())}


def text(value: object, most: int = 60) -> str:
    """A user's text on one line. Matplotlib would read dollar signs as the start of a formula."""
    line = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value))
    return (line if len(line) <= most else f"{line[: most - 1]}…").replace("$", r"\$")


def words(name: str) -> str:
    """A column's or table's name as a label."""
    return text(name.replace("_", " "))


def blank(title: str, height: float, width: float = WIDTH) -> Figure:
    made = Figure(figsize=(width, height), layout="constrained")
    made.suptitle(text(title, round(13 * width)), x=0.01, ha="left", size=10, weight="bold")
    return made


def panels(
    title: str, count: int = 1, *, columns: int = 0, height: float = 0, sharex: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` charts in rows. height: of each, in inches."""
    columns = columns or (1 if count == 1 else 2 if count <= 4 else 3)
    rows = math.ceil(count / columns)
    made = blank(title, 0.7 + rows * (height or (2.8 if count == 1 else 1.7)))
    cells = made.subplots(rows, columns, squeeze=False, sharex=sharex).ravel().tolist()
    for spare in cells[count:]:
        spare.remove()
    return made, [styled(axes) for axes in cells[:count]]


def styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(labelsize=SMALL, color=GREY, length=2.5)
    axes.grid(axis="y", color=GRID, linewidth=0.6)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(SMALL)
        axis.get_offset_text().set_fontsize(SMALL)
    return axes


def head(axes: Axes, label: str) -> None:
    """label: already made safe by `text` or `words`."""
    axes.set_title(label, fontsize=9, loc="left")


def along(axes: Axes, x: NDArray) -> None:
    """Labels that do not run into each other, on an axis of dates or of whole numbers."""
    spec = axes.get_subplotspec()
    narrow = spec is not None and len(spec.colspan) < spec.get_gridspec().ncols
    if x.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=2, maxticks=5 if narrow else 9)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif x.dtype.kind == "i":
        bins, steps = 5 if narrow else 10, [1, 2, 5, 10]
        axes.xaxis.set_major_locator(
            ticker.MaxNLocator(bins, steps=steps, integer=True, min_n_ticks=1)
        )


def line(axes: Axes, x: NDArray, y: ArrayLike, colour: str = INK, **style: Any) -> None:
    """It breaks at a gap. A value with no neighbour is a dot, as it would otherwise not show."""
    values = np.asarray(y, dtype=float)
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    dots = {"marker": "o", "markersize": 2.5, "markevery": alone.tolist()} if alone.any() else {}
    style = {"linewidth": 1.0, **dots, **style}
    axes.plot(x, values, color=colour, **style)
    along(axes, x)


def fan(axes: Axes, x: NDArray, point: ArrayLike, bands: Mapping[float, ArrayLike]) -> None:
    """bands: for each level in percent, (2, horizon) lower and upper bounds."""
    for i, level in enumerate(sorted(bands, reverse=True)):
        lower, upper = np.asarray(bands[level], dtype=float)
        shade = 0.15 + 0.3 * i / len(bands)
        style: dict[str, Any] = {"color": BLUE, "alpha": shade, "label": f"{level:g}% interval"}
        if len(x) == 1:
            axes.vlines(x, lower, upper, linewidth=6, **style)
        else:
            axes.fill_between(x, lower, upper, linewidth=0, **style)
    line(axes, x, point, BLUE, label="Forecast", linewidth=1.4)


def key(made: Figure, columns: int = 5) -> None:
    """One legend under all the charts."""
    named: dict[str, Any] = {}
    for axes in made.axes:
        handles, labels = axes.get_legend_handles_labels()
        named |= dict(zip(labels, handles, strict=True))
    longest = max(map(len, named), default=1)
    made.legend(
        named.values(),
        named,
        loc="outside lower center",
        ncols=max(1, min(columns, round(16 * made.get_figwidth()) // (longest + 7))),
        frameon=False,
        fontsize=SMALL,
    )


def entry(name: object) -> str:
    """A legend's label. Matplotlib leaves out one that starts with an underscore."""
    label = text(name, 40)
    return f" {label}" if label.startswith("_") else label


def first_of(title: str, shown: int, total: int, things: str) -> str:
    """A title that says what its figure leaves out."""
    return title if shown >= total else f"{title} ({shown} of {total:,} {things})"
