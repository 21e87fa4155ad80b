"""Times the ingest of a clean CSV file against Arrow's bare read and Parquet write."""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from sitecast.conf.loading import load
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import read
from sitecast.tasks.store.delivery import read_sources
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.spool import Delivery
from sitecast.tasks.store.workspace import Workspace

MOST_RATIO = 4  # of a reading at once
MOST_BYTES = 2e9
SITES = 1000

Step = Callable[[Path, Path], int]


class Cost(NamedTuple):
    cpu: float
    wall: float
    peak: int
    rows: int


def write_csv(path: Path, rows: int, by_site: bool) -> None:
    """Daily values with two decimals, in order of site or of day."""
    days = rows // SITES
    index = np.arange(SITES * days)
    site, day = np.divmod(index, days) if by_site else np.divmod(index, SITES)[::-1]
    table = pa.table(
        {
            "site": pa.array([f"station_{n:04}" for n in range(SITES)]).take(site),
            "date": np.datetime64("1990-01-01") + day,
            "value": np.random.default_rng(0).normal(15, 8, len(index)).round(2),
        }
    )
    csv.write_csv(table, path, csv.WriteOptions(quoting_style="none"))


def arrow(source: Path, folder: Path) -> int:
    table = csv.read_csv(source)
    parquet.write_table(table, folder / "table.parquet")
    return len(table)


def at_once(source: Path, folder: Path) -> int:
    """As a download or an archive is read."""
    reading = read(str(source), ReadSettings())
    return stored(Delivery([reading.observations], reading.frequency), folder)


def in_blocks(source: Path, folder: Path) -> int:
    """As a command reads a large local file."""
    return stored(read_sources(load(None, {"source": str(source)}), None)[0], folder)


def stored(delivery: Delivery, folder: Path) -> int:
    pipeline = Pipeline(Workspace.open(folder / "workspace"), "benchmark")
    pipeline.claim(delivery.frequency, [])
    return pipeline.ingest(delivery).new


def measure(step: Step, source: Path) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        cpu, wall = time.process_time(), time.perf_counter()
        rows = step(source, Path(folder))
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Cost(cpu, wall, peak * (1 if sys.platform == "darwin" else 1024), rows)


def main(rows: int = 10_000_000, repeats: int = 3) -> bool:
    """Prints the costs, and says whether they meet the targets."""
    met = True
    context = multiprocessing.get_context("spawn")
    # Each step has a new process, so that the peak of memory is its own.
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        source = Path(folder, "observations.csv")
        for order in ("site", "day"):
            pool.submit(write_csv, source, rows, order == "site").result()
            steps = [arrow, at_once, in_blocks]
            costs = [pool.submit(measure, step, source).result() for step in steps * repeats]
            peer = min(costs[::3])
            for way, own in (("at once", costs[1::3]), ("in blocks", costs[2::3])):
                ours, peak = min(own), max(cost.peak for cost in own)
                print(
                    f"{ours.rows:,} rows in order of {order}, {way}: {ours.cpu:.2f} s of CPU, "
                    f"{ours.cpu / peer.cpu:.1f} times Arrow's {peer.cpu:.2f} s "
                    f"({ours.wall / peer.wall:.1f} times by the clock). "
                    f"Peak memory {peak / 1e9:.2f} GB."
                )
                met &= ours.rows == peer.rows and peak < MOST_BYTES
            met &= min(costs[1::3]).cpu <= MOST_RATIO * peer.cpu
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    sys.exit(not main(**vars(parser.parse_args())))
