"""Starts a service as a process of its own, away from the terminal and its signals."""

import contextlib
import gc
import json
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from sitecast.conf.secrets import redact
from sitecast.tasks.fitting.lifetime import python_command

_LOG_BYTES = 5_000_000


class ServiceError(RuntimeError):
    """A service did not start, or cannot be reached."""

    def __init__(self, message: str) -> None:
        super().__init__(redact(message))


@dataclass
class Service:
    """A child that leads its own process group."""

    pid: int
    log: Path
    _popen: subprocess.Popen | None = None
    _ended: bool = False

    def running(self) -> bool:
        if self._popen:
            return self._popen.poll() is None
        with contextlib.suppress(ChildProcessError):
            self._ended = self._ended or os.waitpid(self.pid, os.WNOHANG)[0] != 0
            return not self._ended
        return False

    def wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self.running() and time.monotonic() < deadline:
            time.sleep(0.005)

    def kill(self) -> None:
        """Ends it and all that it started."""
        if self.running():
            for kill in (os.killpg, os.kill):  # it may not lead its group yet
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    kill(self.pid, signal.SIGKILL)
            self.wait(10)


def launch(
    function: Callable[..., None],
    arguments: Mapping[str, Any],
    *,
    log: Path,
    environment: Mapping[str, str] | None = None,
    keep: Sequence[int] = (),
    fork: bool = False,
) -> Service:
    """Runs a module's function, with arguments of JSON's types and the descriptors in `keep`.

    A fork saves the child some seconds of imports. It is used only where it is safe.
    """
    if log.exists() and log.stat().st_size > _LOG_BYTES:
        log.unlink()
    with log.open("ab") as output:
        if fork and sys.platform == "linux" and threading.active_count() == 1:
            if pid := os.fork():
                return Service(pid, log)
            _detach(output.fileno(), keep)
            os.environ.update(environment or {})
            run_and_exit(lambda: function(**arguments))
        call = json.dumps([function.__module__, function.__name__, arguments])
        command, inherited = python_command(__name__, call)
        child = subprocess.Popen(
            command,
            env=inherited | dict(environment or {}),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=keep,
            start_new_session=True,
        )
    return Service(child.pid, log, child)


def run_and_exit(work: Callable[[], None]) -> NoReturn:
    """The whole life of a forked child, which must never return into its parent's code."""
    try:
        work()
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
    finally:
        os._exit(1)


def outlive_nobody(
    parent: int, tick: Callable[[], bool], last: Callable[[], object] = lambda: None
) -> None:
    """Calls `tick` until it returns False or the parent ends, and then ends this whole group."""
    try:
        while os.getppid() == parent and tick():
            time.sleep(0.1)
        last()
    finally:
        os.killpg(0, signal.SIGKILL)


def _detach(log: int, keep: Sequence[int]) -> None:
    os.setsid()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    for stream in (1, 2):
        os.dup2(log, stream)
    # Closing would free numbers that inherited objects still hold; a lock must not be kept either.
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in {int(name) for name in os.listdir("/proc/self/fd")} - {1, 2, nothing, *keep}:
        os.dup2(nothing, descriptor, inheritable=descriptor == 0)
    gc.freeze()


if __name__ == "__main__":
    module, name, keywords = json.loads(sys.argv[1])
    run_and_exit(lambda: getattr(import_module(module), name)(**keywords))
