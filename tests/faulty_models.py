"""A model that misbehaves on request. Workers import it, so it is no test module."""

import ctypes
import os
import signal
import sys
import time
from pathlib import Path

from sitecast.models.local.baselines import Naive


class Faulty(Naive):
    """The naive forecast, after a fault on the series that start above `above`."""

    name = "faulty"

    fault: str = "none"
    above: float = 0
    folder: str = ""

    def _fit(self, data):
        if data.y[0] > self.above:
            getattr(self, f"_{self.fault}")()
        return super()._fit(data)

    def _none(self):
        pass

    def _hang(self):
        ctypes.PyDLL(None).pause()  # in C, holding the GIL

    def _crash(self):
        os.kill(os.getpid(), signal.SIGKILL)

    def _kill_worker(self):
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(5)

    def _kill_worker_once(self):
        try:
            Path(self.folder, "killed").touch(exist_ok=False)
        except FileExistsError:
            return
        self._kill_worker()

    def _wait(self):
        """For as long as the folder has a file named gate."""
        Path(self.folder, "fitting").touch()
        while Path(self.folder, "gate").exists():
            time.sleep(0.05)

    def _compile(self):
        """An import and a compilation of over two seconds each."""
        import numba
        from numba.extending import overload

        for number in range(25):
            Path(self.folder, f"slow{number}.py").write_text("import time; time.sleep(0.1)")
        sys.path.append(self.folder)
        for number in range(25):
            __import__(f"slow{number}")

        def slow():
            pass

        @overload(slow)
        def typing():
            time.sleep(2.5)
            return lambda: None

        numba.njit(lambda: slow())()

    def _compile_and_hang(self):
        import numba

        @numba.njit
        def spin(value):
            while value > 0:
                value = value % 7 + 1
            return value

        spin(1)


def install(folder):
    """Makes the folder a place from which a command finds the model. Gives that environment."""
    info = folder / "plugin" / "faulty_models-1.dist-info"
    info.mkdir(parents=True, exist_ok=True)
    (info / "METADATA").write_text("Name: faulty_models\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[sitecast.models]\nfaulty = faulty_models:Faulty\n")
    paths = [info.parent, Path(__file__).parent, os.environ.get("PYTHONPATH")]
    return {"PYTHONPATH": os.pathsep.join(map(str, filter(None, paths)))}
