"""A progress bar in a notebook's cell. It is plain HTML, so it needs no widgets."""

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

from sitecast.flows.progress import Progress

_PAUSE = 0.2  # seconds between counts. A notebook's server drops a kernel that says too much.


class CellProgress(Progress):
    """One output, which is rewritten as the work goes on and emptied at its end."""

    def __init__(self) -> None:
        self._output: Any = None
        self._stage = ""
        self._drawn = 0.0

    def stage(self, text: str) -> None:
        self._stage = text
        self._draw("", text)

    def count(self, done: int, total: int) -> None:
        if total and (done == total or time.monotonic() - self._drawn > _PAUSE):
            self._draw(f' value="{done}" max="{total}"', f"{self._stage}: {done:,} of {total:,}")

    def say(self, text: str) -> None:
        self._draw("", text)

    def close(self) -> None:
        if self._output is not None:
            self._output.update({"text/html": "", "text/plain": ""}, raw=True)

    def _draw(self, extent: str, text: str) -> None:
        from IPython.display import display

        bar = f'<progress{extent} style="width:14em;vertical-align:middle"></progress>'
        shown = {"text/html": f"<div>{bar} {escape(text)}</div>", "text/plain": text}
        if self._output is None:
            self._output = display(shown, raw=True, display_id=True)
        else:
            self._output.update(shown, raw=True)
        self._drawn = time.monotonic()


@contextmanager
def callers_progress() -> Iterator[Progress]:
    """A bar if the caller runs in a Jupyter kernel, and otherwise silence."""
    ipython = sys.modules.get("IPython")
    if not hasattr(ipython and ipython.get_ipython(), "kernel"):
        yield Progress()
        return
    # A library that we use imports tqdm, which asks for widgets. No bar of its own is shown.
    warnings.filterwarnings("ignore", "IProgress not found")
    progress = CellProgress()
    try:
        yield progress
    finally:
        progress.close()
