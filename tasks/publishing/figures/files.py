"""Saves a figure for a paper."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from sitecast.conf.errors import InputError
from sitecast.tasks.store.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")
_LACKING = (
    "The font lacks some of the figure's letters. Set font.family in a matplotlibrc file to one "
    "that has them, or save it as SVG."
)


def check_figure(path: Path) -> None:
    """Refuses a path that `save_figure` could not write, before any work is done for it."""
    if path.suffix.lower() not in _SUFFIXES or path.is_dir():
        raise InputError(f"{path}: a figure is a file that ends in .png, .svg or .pdf.")
    if blocker := next((parent for parent in path.parents if parent.is_file()), None):
        raise InputError(f"{path}: {blocker} is a file, not a folder.")


def save_figure(figure: "Figure", path: Path) -> str | None:
    """Text stays text, as journals refuse Type 3 fonts. Returns what the user should know."""
    from matplotlib import rc_context

    check_figure(path)
    form = path.suffix[1:].lower()
    try:
        with (
            rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}),
            warnings.catch_warnings(record=True, action="always") as raised,
            replacing(path) as file,
        ):
            figure.savefig(file, format=form, dpi=300)
    except PermissionError:
        raise InputError(f"{path} cannot be written: permission denied.") from None
    lacking = any("missing from" in str(one.message) for one in raised or ())
    return _LACKING if lacking and form != "svg" else None
