"""Progress and messages on the terminal. Users' text is never read as markup."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich import progress as bars
from rich.console import Console

from sitecast.flows.progress import Progress
from sitecast.tasks.publishing.export import STANDARD_OUTPUT

console = Console(markup=False, emoji=False, highlight=False)
errors = Console(markup=False, emoji=False, highlight=False, stderr=True)


class Terminal(Progress):
    """A live bar on a terminal; in a log, a line for each stage."""

    own_process = True

    def __init__(self) -> None:
        self._bar = bars.Progress(
            bars.SpinnerColumn(),
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn("{task.completed:,.0f}/{task.total:,.0f}"),
            bars.TimeElapsedColumn(),
            console=errors,
            transient=True,
            refresh_per_second=5,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task: bars.TaskID | None = None

    def stage(self, text: str) -> None:
        if not errors.is_terminal:
            errors.print(f"{text} …")
            return
        self._bar.start()
        if self._task is not None:
            self._bar.remove_task(self._task)
        self._task = self._bar.add_task(text, total=None)

    def count(self, done: int, total: int) -> None:
        if self._task is not None:
            self._bar.update(self._task, completed=done, total=total)

    def say(self, text: str) -> None:
        errors.print(printable(text), soft_wrap=True)

    def note(self, text: str) -> None:
        errors.print(f"Note: {printable(text)}", style="yellow", soft_wrap=True)

    def close(self) -> None:
        if self._task is not None:
            self._bar.stop()
            self._task = None


@contextmanager
def terminal() -> Iterator[Terminal]:
    progress = Terminal()
    try:
        yield progress
    finally:
        progress.close()


@contextmanager
def beside(output: Path | None) -> Iterator[None]:
    """If the output is "-", standard output holds that table alone, and words go to stderr."""
    console.stderr = output == STANDARD_OUTPUT
    try:
        yield
    finally:
        console.stderr = False


def say(text: str, style: str | None = None) -> None:
    console.print(printable(text), style=style, soft_wrap=True)


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def near(path: str | Path) -> str:
    """A path from the present folder, if it is inside."""
    if path == STANDARD_OUTPUT:
        return "standard output"
    return str(path).removeprefix(os.getcwd() + os.sep)
