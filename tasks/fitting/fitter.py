"""Runs a worker's fits in a child process, which may hang or crash without harm to the worker."""

import os
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from sitecast.tasks.fitting.fit import Fit, Outcome, run_fit
from sitecast.tasks.fitting.lifetime import ONE_THREAD, die_with_parent, python_command
from sitecast.tasks.fitting.stopwatch import SETUP_SECONDS, Stopwatch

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
        outcomes: list[Outcome] = []
        suspect = None
        while len(outcomes) < len(fits):
            try:
                self._stream(fits[len(outcomes) :], timeout, outcomes)
            except TimeoutError:
                reason = f"stopped after {timeout:g} s (the setting fit_timeout)"
                outcomes.append(Outcome("failed", reason, timeout, transient=True))
                self._restart()
            except (EOFError, OSError):
                cause = self._restart()
                # The first death may be no fault of the fit's.
                if suspect == len(outcomes):
                    reason = f"it killed its process twice ({cause})"
                    outcomes.append(Outcome("failed", reason, transient=True))
                else:
                    suspect = len(outcomes)
            except BaseException:
                self._restart()  # or the next batch would be given this one's outcomes
                raise
        return outcomes

    def _stream(self, fits: Sequence[Fit], timeout: float, outcomes: list[Outcome]) -> None:
        self._pipe.send((list(fits), timeout))
        for _ in fits:
            message: float | Outcome = SETUP_SECONDS
            while not isinstance(message, Outcome):  # it is the seconds that the fit has left
                if not self._pipe.poll(message):
                    raise TimeoutError
                message = self._pipe.recv()
            outcomes.append(message)

    def _start(self) -> None:
        self._pipe, theirs = Pipe()
        command, environment = python_command(__name__, str(theirs.fileno()), str(os.getpid()))
        self._process = _starter.submit(
            subprocess.Popen,
            command,
            env=environment | ONE_THREAD,
            pass_fds=[theirs.fileno()],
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


def _serve(pipe: Connection) -> None:
    stopwatch = Stopwatch(pipe.send)
    while True:
        try:
            fits, timeout = pipe.recv()
        except EOFError:
            return
        for fit in fits:
            stopwatch.start(timeout)
            outcome = run_fit(fit)
            stopwatch.stop()
            pipe.send(outcome)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the worker to answer
    die_with_parent(int(sys.argv[2]))
    _serve(Connection(int(sys.argv[1])))
