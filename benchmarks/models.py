"""The compiled models beside their peers, on the M3 monthly series.

Speed is the CPU time to fit and forecast, on the same sample, after a warm-up.
"""

import argparse
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import m3
from sitecast.models import create
from sitecast.models.distributions import Array

PEERS = {"arima": "AutoARIMA", "ets": "AutoETS", "theta": "AutoTheta", "nnar": "nnetar"}
# Reads a series a line, and writes its CPU seconds and its forecasts.
NNETAR = """
suppressMessages(library(forecast))
set.seed(0)
for (line in readLines(file("stdin"))) {
  y <- ts(as.numeric(strsplit(line, " ")[[1]]), frequency = 12)
  used <- system.time(point <- forecast(nnetar(y), h = 18)$mean, gcFirst = FALSE)
  cat(used[["user.self"]] + used[["sys.self"]], point, "\\n")
}
"""


class Result(NamedTuple):
    """Means over the series."""

    seconds: float
    mase: float


def measure(forecast: Callable[[m3.Series], Array], series: Sequence[m3.Series]) -> Result:
    forecast(series[0])
    with threadpool_limits(1):
        began = time.process_time()
        points = [forecast(one) for one in series]
    return Result((time.process_time() - began) / len(series), mean_mase(series, points))


def mean_mase(series: Sequence[m3.Series], points: Sequence[Array]) -> float:
    return float(np.mean([one.mase(point) for one, point in zip(series, points, strict=True)]))


def sitecast(name: str, series: Sequence[m3.Series]) -> Result:
    model = create(name)

    def forecast(one: m3.Series) -> Array:
        return model.fit(one.train, one.period).forecast(one.horizon).point

    measure(forecast, series[:: len(series) // 10 + 1])  # different series load different kernels
    return measure(forecast, series)


def statsforecast(name: str, series: Sequence[m3.Series]) -> Result:
    from statsforecast import models

    model = getattr(models, name)(season_length=12)
    with warnings.catch_warnings(action="ignore"):
        return measure(lambda one: model.forecast(one.train, one.horizon)["mean"], series)


def nnetar(series: Sequence[m3.Series]) -> Result | None:
    """None where R or its forecast package is missing."""
    if not shutil.which("Rscript"):
        return None
    lines = "".join(" ".join(map(str, one.train)) + "\n" for one in [series[0], *series])
    run = subprocess.run(["Rscript", "-e", NNETAR], input=lines, capture_output=True, text=True)
    if "no package called" in run.stderr:
        return None
    if run.returncode:
        raise RuntimeError(f"R failed: {run.stderr}")
    rows = np.loadtxt(run.stdout.splitlines())[1:]
    return Result(float(rows[:, 0].mean()), mean_mase(series, list(rows[:, 1:])))


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=40, help="series timed beside the peers")
    parser.add_argument("--scored", type=int, help="series for the last column (default: all)")
    parser.add_argument("--models", default=",".join(PEERS), help="names, with commas between")
    options = parser.parse_args(arguments)
    scored = m3.load(sample=options.scored)
    print(
        "| Model | Peer | Series | ms a series | Peer's ms | Speed | MASE | Peer's MASE "
        f"| MASE on {len(scored):,} |"
    )
    print("| --- | --- |" + " ---: |" * 7)
    for name in options.models.split(","):
        peer = PEERS[name]
        # NNAR's accuracy is judged against its peer's, which a sample cannot do.
        sample = scored if peer == "nnetar" else m3.load(sample=options.sample)
        ours = sitecast(name, sample)
        theirs = nnetar(sample) if peer == "nnetar" else statsforecast(peer, sample)
        cells = [f"`{name}`", peer, f"{len(sample):,}", f"{ours.seconds * 1e3:.1f}"]
        if theirs is None:
            cells += ["not installed", "", f"{ours.mase:.3f}", ""]
        else:
            cells += [f"{theirs.seconds * 1e3:,.0f}", f"{theirs.seconds / ours.seconds:.0f} ×"]
            cells += [f"{ours.mase:.3f}", f"{theirs.mase:.3f}"]
        overall = ours if sample is scored else sitecast(name, scored)
        print("|", " | ".join([*cells, f"{overall.mase:.3f}"]), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
