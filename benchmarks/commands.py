"""Times whole commands, from their start to their exit."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil

SITECAST = [sys.executable, "-c", "from sitecast.cli.main import main; main()"]
# Without -P, coverage.py in this folder would hide the library of that name from Numba.
PEER = [sys.executable, "-P", str(Path(__file__).with_name("peers.py"))]

Row = tuple[str, str, str]  # the work, what was measured, and the ratio


class Used(NamedTuple):
    """seconds: by the clock. own, total: processor seconds of the command, and with its children.

    gigabytes, most: the peak memory of the command's own process, and of any one process.
    """

    seconds: float
    own: float
    total: float
    gigabytes: float
    most: float


def timed(command: list[object], **variables: str) -> Used:
    """The processes are looked at every 0.2 s, so the last moments of each go uncounted."""
    environment = os.environ | {"DO_NOT_TRACK": "1", "OPENBLAS_NUM_THREADS": "1"} | variables
    seconds: dict[int, float] = {}
    memory: dict[int, int] = {}
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = psutil.Popen(list(map(str, command)), env=environment, stdout=log, stderr=log)
        family = [process]
        for turn in count():
            if process.poll() is not None:
                break
            with suppress(psutil.Error):
                if turn % 50 == 0:
                    family = [process, *process.children(recursive=True)]
            for member in family if turn % 10 == 0 else ():
                with suppress(psutil.Error):
                    seconds[member.pid] = sum(member.cpu_times()[:2])
                    memory[member.pid] = max(memory.get(member.pid, 0), member.memory_info().rss)
            time.sleep(0.02)
        clock = time.perf_counter() - began
        if process.returncode:
            log.seek(0)
            raise subprocess.SubprocessError(log.read()[-3000:])
    own, total = seconds[process.pid], sum(seconds.values())
    return Used(clock, own, total, memory[process.pid] / 1e9, max(memory.values()) / 1e9)


class Bench:
    """Each run has an existing workspace, a new pipeline and an empty fit cache.

    variables: of the environment, such as a PYTHONPATH that holds another version.
    """

    def __init__(self, folder: Path, **variables: str) -> None:
        self.folder = folder
        self.variables = variables
        self._names = count()
        folder.mkdir(exist_ok=True)

    def file(self, frame: pd.DataFrame) -> Path:
        path = self.folder / f"data{next(self._names)}.csv"
        frame.to_csv(path, index=False)
        return path

    def sitecast(self, *arguments: object) -> Used:
        workspace = self.folder / "workspace"
        shutil.rmtree(workspace / "cache", ignore_errors=True)
        place = ["--workspace", workspace, "--name", f"run{next(self._names)}"]
        return timed([*SITECAST, *arguments, *place], **self.variables)


def checkout(commit: str, folder: Path) -> str:
    """A PYTHONPATH under which `sitecast` is that commit's."""
    (package := folder / "sitecast").mkdir(parents=True)
    archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parent.parent)
    subprocess.run(["tar", "-x", "-C", package], input=archive, check=True)
    return str(folder)


def show(row: Row) -> None:
    print("|", " | ".join(row), "|", flush=True)
