"""`run` on many monthly series of 96 points, with `--models fast --windows 3`."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import Bench, Used, checkout, show
from benchmarks.pipeline import simulated

POINTS = 96
FLAGS = ["--models", "fast", "--windows", 3]


def monthly(series: int) -> pd.DataFrame:
    months = pd.date_range("2010-01-01", periods=POINTS, freq="MS").strftime("%Y-%m-%d")
    return simulated(series, POINTS).assign(time=np.tile(months, series))


def report(name: str, used: Used) -> None:
    clock, processor = f"{used.seconds:.0f} s", f"{used.total:.0f} s"
    own = f"{used.own:.1f} s ({used.own / used.total:.1%}) | {used.gigabytes:.2f} GB"
    show((name, f"{clock} | {processor}", f"{own} | {used.most:.2f} GB"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("series", nargs="*", type=int, default=[5000, 50_000])
    parser.add_argument("--beside", metavar="COMMIT", help="also run the last size at this commit")
    parser.add_argument("--keep", type=Path, help="a folder for the data and the workspaces")
    options = parser.parse_args()
    print("| Series | Clock | Processor | The command's own | Its memory | Any process's |")
    print("| --- |" + " ---: |" * 5)
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.keep or Path(temporary)
        bench = Bench(folder)
        bench.sitecast("run", small := bench.file(monthly(4)), *FLAGS)
        for series in options.series:
            file = bench.file(monthly(series))
            report(f"{series:,}", bench.sitecast("run", file, *FLAGS))
        if options.beside:
            code = checkout(options.beside, Path(temporary, "code"))
            other = Bench(folder / "beside", PYTHONPATH=code)
            other.sitecast("run", small, *FLAGS)
            report(f"{series:,} at {options.beside}", other.sitecast("run", file, *FLAGS))


if __name__ == "__main__":
    main()
