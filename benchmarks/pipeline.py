"""The whole command, from its start to its exit, with Prefect, Dask and MLflow on.

Each run has an existing workspace, compiled kernels, a new pipeline and an empty fit cache.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

from benchmarks import m3

SITECAST = [sys.executable, "-c", "from sitecast.cli.main import main; main()"]
PEER = [sys.executable, str(Path(__file__).with_name("peers.py"))]
WIND = Path(__file__).parent.parent / "conf" / "irish_wind.yaml"
THREE_MODELS = ["--models", "arima,ets,theta", "--horizon", 18, "--windows", 3, "--step", 6]

Row = tuple[str, str, str, str]  # the work, what was measured, the ratio and its target


class Used(NamedTuple):
    """gigabytes: the most memory that any one process held."""

    seconds: float
    gigabytes: float


def timed(command: list[object], **variables: str) -> Used:
    environment = os.environ | {"DO_NOT_TRACK": "1", "OPENBLAS_NUM_THREADS": "1"} | variables
    peak = 0
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = psutil.Popen(list(map(str, command)), env=environment, stdout=log, stderr=log)
        for turn in count():
            if process.poll() is not None:
                break
            if turn % 10 == 0:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    peak = max(peak, *(member.memory_info().rss for member in family))
            time.sleep(0.02)
        seconds = time.perf_counter() - began
        if process.returncode:
            log.seek(0)
            raise subprocess.SubprocessError(log.read()[-3000:])
    return Used(seconds, peak / 1e9)


class Bench:
    def __init__(self, folder: Path, peer_every: int) -> None:
        self.folder = folder
        self.peer_every = peer_every
        self._names = count()
        self.sitecast("run", self.file(m3.long_frame(m3.load(sample=4))), *THREE_MODELS)

    def file(self, frame: pd.DataFrame) -> Path:
        path = self.folder / f"data{next(self._names)}.csv"
        frame.to_csv(path, index=False)
        return path

    def sitecast(self, *arguments: object) -> Used:
        workspace = self.folder / "workspace"
        shutil.rmtree(workspace / "cache", ignore_errors=True)
        place = ["--workspace", workspace, "--name", f"run{next(self._names)}"]
        return timed([*SITECAST, *arguments, *place])


def throughput(bench: Bench) -> Iterator[Row]:
    series = m3.load()[::4]
    sample = series[:: bench.peer_every]
    ours = bench.sitecast("run", bench.file(m3.long_frame(series)), *THREE_MODELS).seconds
    theirs = timed([*PEER, "statsforecast", bench.file(m3.long_frame(sample))]).seconds
    theirs *= len(series) / len(sample)
    scaled = f" (scaled from {len(sample)} series)" * (bench.peer_every > 1)
    yield (
        f"{len(series)} M3 monthly series, three models, three windows and the forecast",
        f"{ours:.1f} s; StatsForecast {theirs:.0f} s{scaled}",
        f"{theirs / ours:.1f} × as fast",
        "≥ 10",
    )


def fixed(bench: Bench) -> Iterator[Row]:
    file = bench.file(m3.long_frame(m3.load(sample=1)))
    stock = {
        "PREFECT_HOME": str(bench.folder / "stock"),
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    }
    timed([*PEER, "prefect"], **stock)  # creates its database
    pairs = [
        (bench.sitecast("run", file, "--models", "naive"), timed([*PEER, "prefect"], **stock))
        for _ in range(3)
    ]
    ours, theirs = (statistics.median(pair[side].seconds for pair in pairs) for side in (0, 1))
    yield (
        "Fixed cost: one series, `naive`",
        f"{ours:.1f} s; a stock Prefect flow {theirs:.1f} s",
        f"{ours / theirs:.2f} × the time",
        "≤ 0.5",
    )


def scaling(bench: Bench) -> Iterator[Row]:
    for work, small, large in (
        ("1,000 → 10,000 series of 100 points", (1000, 100), (10_000, 100)),
        ("1,000 → 10,000 points in each of 10 series", (10, 1000), (10, 10_000)),
    ):
        before, after = (
            bench.sitecast("run", bench.file(simulated(*shape)), "--period", 12, *THREE_MODELS)
            for shape in (small, large)
        )
        yield (
            work,
            f"{before.seconds:.0f} → {after.seconds:.0f} s; at most {after.gigabytes:.2f} GB",
            f"{after.seconds / before.seconds:.1f} × the time",
            "≤ 11; 2 GB",
        )


def workers(bench: Bench) -> Iterator[Row]:
    series = m3.load()
    file = bench.file(m3.long_frame(series))
    run = ["run", file, *THREE_MODELS, "--workers"]
    pairs = [[bench.sitecast(*run, n).seconds for n in (1, 2)] for _ in range(3)]
    one, two = np.median(pairs, axis=0)
    yield (
        f"Two workers against one, {len(series):,} series",
        f"{two:.0f} s against {one:.0f} s",
        f"{one / two:.2f} × as fast",
        "≥ 1.7",
    )


def backfill(bench: Bench) -> Iterator[Row]:
    single = ["run", WIND, "--horizon", 3, "--as-of", "1978-01-01"]
    span = ["--start", "1978-01-01", "--end", "1978-12-24", "--every", 7]
    bench.sitecast(*single)  # compiles the kernels of the default models
    one = bench.sitecast(*single).seconds
    many = bench.sitecast("backfill", WIND, "--horizon", 3, *span).seconds
    yield (
        "A backfill of 52 origins on the wind data",
        f"{many:.0f} s; one run {one:.1f} s",
        f"{many / one:.1f} × the time",
        "≤ 8",
    )


def simulated(series: int, points: int) -> pd.DataFrame:
    """A wandering level, a season of 12 and noise, on integer steps."""
    rng = np.random.default_rng(0)
    steps = np.arange(points)
    level = 100 + 0.3 * rng.standard_normal((series, points)).cumsum(axis=1)
    season = rng.uniform(0, 5, (series, 1)) * np.sin(steps * np.pi / 6)
    values = level + season + rng.standard_normal((series, points))
    sites = np.repeat([f"s{number}" for number in range(series)], points)
    return pd.DataFrame(
        {"site": sites, "time": np.tile(steps + 1, series), "value": values.ravel().round(3)}
    )


def main() -> None:
    parts = {part.__name__: part for part in (throughput, fixed, scaling, workers, backfill)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument(
        "--peer-every", type=int, default=1, help="time StatsForecast on every Nth series only"
    )
    options = parser.parse_args()
    print("| Work | Measured | Ratio | Target |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options.peer_every)
        for name in options.only:
            for row in parts[name](bench):
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
