"""The time limit of one fit. Importing a library and compiling a kernel do not count."""

import faulthandler
import mmap
import os
import struct
import sys
import threading
import time
from typing import Any

SETUP_SECONDS = 900.0  # for any one compilation, and for a process to start
_LONGEST = 1e6  # what the system's timers can hold
_GRACE = 60.0
_DIAL = struct.Struct("dq")


class Dial:
    """Which fit is running, and when its time is up, in a file that child and parent both map."""

    def __init__(self, descriptor: int) -> None:
        os.ftruncate(descriptor, _DIAL.size)
        self._memory = mmap.mmap(descriptor, _DIAL.size)

    def set(self, number: int, seconds: float) -> None:
        self._memory[:] = _DIAL.pack(time.monotonic() + seconds, number)

    def read(self) -> tuple[int, float]:
        """The fit's number, and the seconds that it has left."""
        deadline, number = _DIAL.unpack(self._memory[:])
        return number, deadline - time.monotonic()


class Stopwatch:
    """Runs in the fitting process, and keeps the dial that its parent watches."""

    def __init__(self, dial: Dial) -> None:
        self._dial = dial
        self._number = 0
        self._limit = self._left = self._deadline = self._backstop = 0.0
        self._running = False
        self._compiling = 0
        self._listening = False
        self._imported: set[str] = set()
        sys.meta_path.insert(0, self)

    def start(self, number: int, limit: float) -> None:
        self._number, self._limit = number, min(limit, _LONGEST)
        self._running = True
        self._allow(self._limit)

    def stop(self) -> None:
        self._running, self._backstop = False, 0.0
        self._dial.set(self._number, SETUP_SECONDS)
        faulthandler.cancel_dump_traceback_later()

    def find_spec(self, name: str, *_: Any) -> None:
        """Python calls this for each import. A new module starts the fit's time anew."""
        self._listen()
        if name not in self._imported:
            self._imported.add(name)
            if not self._compiling:
                self._allow(self._limit)

    def _allow(self, seconds: float) -> None:
        if self._running and threading.current_thread() is threading.main_thread():
            self._deadline = time.monotonic() + seconds
            self._dial.set(self._number, seconds)
            # Should the parent be gone, this still ends a fit that hangs in compiled code. It
            # takes a thread, so it is moved only when the deadline has moved far.
            if abs(self._deadline - self._backstop) > _GRACE / 2:
                self._backstop = self._deadline
                faulthandler.dump_traceback_later(seconds + _GRACE, exit=True)

    def _pause(self) -> None:
        self._compiling += 1
        if self._compiling == 1:
            self._left = max(self._deadline - time.monotonic(), 0)
            self._allow(SETUP_SECONDS)

    def _resume(self) -> None:
        self._compiling -= 1
        if not self._compiling:
            self._allow(self._left)

    def _listen(self) -> None:
        """Once a model has imported Numba, which is too slow to import for nothing."""
        events: Any = sys.modules.get("numba.core.event")
        if self._listening or not hasattr(events, "install_listener"):
            return
        self._listening = True
        watch = self

        class Compilations(events.Listener):
            def on_start(self, _: Any) -> None:
                watch._pause()

            def on_end(self, _: Any) -> None:
                watch._resume()

        events.register("numba:compiler_lock", Compilations())
