"""Runs a worker's fits in a child process, which may hang or crash without harm to the worker."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from sitecast.tasks.fitting.fit import Fit, Outcome, run_fit
from sitecast.tasks.fitting.lifetime import ONE_THREAD, die_with_parent, python_command
from sitecast.tasks.fitting.stopwatch import SETUP_SECONDS, Dial, Stopwatch

_GLANCE = 0.1  # seconds between looks at the child, and between its messages
_local = threading.local()
# Linux ends a child when the thread that started it ends, so one lasting thread starts them all.
_starter = ThreadPoolExecutor(1)


class Fitter:
    """A child process that fits what it is sent, and is replaced when it dies."""

    def __init__(self) -> None:
        self._closed = False
        self._start()

    def close(self) -> None:
        """Ends the child for good. Another thread may be waiting in `run`, which then raises."""
        self._closed = True
        self._process.kill()

    def run(self, fits: Sequence[Fit], timeout: float) -> list[Outcome]:
        outcomes: dict[int, Outcome] = {}
        suspect = None
        while waiting := [number for number in range(len(fits)) if number not in outcomes]:
            try:
                given = self._stream([fits[number] for number in waiting], timeout)
                for number, outcome in zip(waiting, given, strict=True):
                    outcomes[number] = outcome
            except TimeoutError as late:
                reason = f"stopped after {timeout:g} s (the setting fit_timeout)"
                outcomes[waiting[late.args[0]]] = Outcome("failed", reason, timeout, transient=True)
                self._restart()
            except (EOFError, OSError):
                number, cause = waiting[self._dial.read()[0]], self._restart()
                # The first death may be no fault of the fit's.
                if suspect == number:
                    reason = f"it killed its process twice ({cause})"
                    outcomes[number] = Outcome("failed", reason, transient=True)
                suspect = number
            except BaseException:
                self._restart()  # or the next batch would be given this one's outcomes
                raise
        return [outcomes[number] for number in range(len(fits))]

    def _stream(self, fits: list[Fit], timeout: float) -> Iterator[Outcome]:
        self._dial.set(0, SETUP_SECONDS)
        self._pipe.send((fits, timeout))
        left = len(fits)
        while left:
            while not self._pipe.poll(_GLANCE):
                number, seconds = self._dial.read()
                if seconds < 0:
                    raise TimeoutError(number)
            outcomes = self._pipe.recv()
            left -= len(outcomes)
            yield from outcomes

    def _start(self) -> None:
        self._pipe, theirs = Pipe()
        with tempfile.TemporaryFile() as file:
            self._dial, shared = Dial(file.fileno()), [theirs.fileno(), file.fileno()]
            command, environment = python_command(__name__, *map(str, [*shared, os.getpid()]))
            self._process = _starter.submit(
                subprocess.Popen,
                command,
                env=environment | ONE_THREAD,
                pass_fds=shared,
                stdin=subprocess.DEVNULL,
            ).result()
        theirs.close()
        # Also when the thread that owns this ends, or Python does.
        self._stop = weakref.finalize(self, _end, self._process, self._pipe)

    def _restart(self) -> str:
        self._stop()
        if self._closed:
            raise CancelledError
        status = self._process.returncode
        self._start()
        return signal.Signals(-status).name if status < 0 else f"exit status {status}"


def _end(process: subprocess.Popen, pipe: Connection) -> None:
    process.kill()
    pipe.close()
    process.wait()


def fit_all(fits: Sequence[Fit], timeout: float) -> list[Outcome]:
    """The outcomes, in order, from this thread's own child process."""
    warm_up()
    return _local.fitter.run(fits, timeout)


def warm_up() -> None:
    """Starts this thread's child, if it has none."""
    if not hasattr(_local, "fitter"):
        _local.fitter = Fitter()


def _serve(pipe: Connection, dial: Dial) -> None:
    """Outcomes go back a few at a time, since a message costs more than a quick fit."""
    stopwatch = Stopwatch(dial)
    while True:
        try:
            fits, timeout = pipe.recv()
        except EOFError:
            return
        outcomes, sent = [], time.monotonic()
        for number, fit in enumerate(fits):
            stopwatch.start(number, timeout)
            outcomes.append(run_fit(fit))
            if number == len(fits) - 1 or time.monotonic() > sent + _GLANCE:
                stopwatch.stop()
                pipe.send(outcomes)
                outcomes, sent = [], time.monotonic()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the worker to answer
    die_with_parent(int(sys.argv[3]))
    _serve(Connection(int(sys.argv[1])), Dial(int(sys.argv[2])))
