"""The whole command, from its start to its exit, beside a peer. The kernels are compiled first."""

import argparse
import os
import statistics
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import m3
from benchmarks.commands import PEER, Bench, Row, checkout, show, timed

ROOT = Path(__file__).parent.parent
WIND = ROOT / "conf" / "irish_wind.yaml"
DATA = Path(os.environ.get("SITECAST_REFERENCE_DATA", ROOT.parent / "shared")) / "data"
RELEASE = "50b66b2"
THREE_MODELS = ["--models", "arima,ets,theta", "--horizon", 18, "--windows", 3, "--step", 6]


def preview(bench: Bench) -> Iterator[Row]:
    file = bench.file(m3.long_frame(m3.load(sample=1)))
    bench.sitecast("preview", file, "--models", "arima")
    pairs = [
        (bench.sitecast("preview", file, "--models", "arima"), timed([*PEER, "arima", file]))
        for _ in range(3)
    ]
    ours, theirs = (statistics.median(pair[side].seconds for pair in pairs) for side in (0, 1))
    yield (
        "`preview` of one monthly series with `arima`, backtests included",
        f"{ours:.1f} s; a script with one fit of AutoARIMA {theirs:.1f} s",
        f"{ours / theirs:.2f} × the time",
    )
    if not (stations := DATA / "uk_stations.csv").exists():
        print("Skipped the UK stations: set SITECAST_REFERENCE_DATA.")
        return
    given = [stations, "--value", "tmax", "--models", "fast", "--history", 120]
    quick, full = (bench.sitecast(command, *given).seconds for command in ("preview", "run"))
    yield (
        "`preview` against `run`: UK `tmax`, `--models fast --history 120`",
        f"{quick:.1f} s against {full:.1f} s",
        f"{quick / full:.2f} × the time",
    )


def throughput(bench: Bench, peer_every: int = 1) -> Iterator[Row]:
    series = m3.load()[::4]
    sample = series[::peer_every]
    ours = bench.sitecast("run", bench.file(m3.long_frame(series)), *THREE_MODELS).seconds
    theirs = timed([*PEER, "statsforecast", bench.file(m3.long_frame(sample))]).seconds
    theirs *= len(series) / len(sample)
    scaled = f" (scaled from {len(sample)} series)" * (peer_every > 1)
    yield (
        f"{len(series)} M3 monthly series, three models, three windows and the forecast",
        f"{ours:.1f} s; StatsForecast {theirs:.0f} s{scaled}",
        f"{theirs / ours:.1f} × as fast",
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
    )


def length(bench: Bench) -> Iterator[Row]:
    before, after = (
        bench.sitecast("run", bench.file(simulated(10, points)), "--period", 12, *THREE_MODELS)
        for points in (1000, 10_000)
    )
    yield (
        "1,000 → 10,000 points in each of 10 series",
        f"{before.seconds:.0f} → {after.seconds:.0f} s; at most {after.most:.2f} GB",
        f"{after.seconds / before.seconds:.1f} × the time",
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
    )


def default(bench: Bench, beside: str = RELEASE) -> Iterator[Row]:
    """Each version has first run on a corner of the panel, to compile its kernels."""
    if not (panels := DATA.parent / "panels").is_dir():
        print("Skipped the default run: set SITECAST_REFERENCE_DATA.")
        return
    other = Bench(bench.folder / "beside", PYTHONPATH=checkout(beside, bench.folder / "code"))
    for name in ("aus_food_retail", "pjm_load"):
        rows = pd.read_parquet(source := panels / f"{name}.parquet")
        corner = bench.file(rows.groupby("site", observed=True).tail(80).head(240))
        for version in (bench, other):
            version.sitecast("run", corner, "--windows", 1)
        now, then = (version.sitecast("run", source).seconds for version in (bench, other))
        yield (
            f"A default run on `{name}`",
            f"{now:.0f} s; {beside} {then:.0f} s",
            f"{now / then:.2f} × the time",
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
    every = preview, throughput, fixed, length, backfill, default
    parts: dict[str, Callable[..., Iterator[Row]]] = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument(
        "--peer-every", type=int, default=1, help="time StatsForecast on every Nth series only"
    )
    options = parser.parse_args()
    parts["throughput"] = partial(throughput, peer_every=options.peer_every)
    print("| Work | Measured | Ratio |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        bench.sitecast("run", bench.file(m3.long_frame(m3.load(sample=4))), *THREE_MODELS)
        for name in options.only:
            for row in parts[name](bench):
                show(row)


if __name__ == "__main__":
    main()
