"""The default forecast's accuracy, through the whole pipeline, beside published figures.

No test value is in the data that a forecast is made from.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import m3
from benchmarks.commands import SITECAST, Row, show, timed
from benchmarks.pipeline import WIND

REFERENCE = Path(os.environ.get("SITECAST_REFERENCE_DATA", "../shared")) / "data"
# The best mean MASE in the fev benchmark's published results.
M3 = {"monthly": 0.829, "quarterly": 1.119, "yearly": 2.610}
INCOMPLETE = ["ballypatrick", "chivenor", "cwmystwyth", "ringway", "southampton"]
PEER_SAMPLE = 30


def issued(folder: Path, name: str, *arguments: object) -> tuple[pd.DataFrame, float]:
    """The forecasts of a command, and its seconds."""
    output = folder / f"{name}-forecast.csv"
    place = ["--workspace", folder / "workspace", "--name", name, "--output", output]
    seconds = timed([*SITECAST, *arguments, *place]).seconds
    return pd.read_csv(output, parse_dates=["time"]), seconds


def beside(forecast: pd.DataFrame, observed: pd.DataFrame, rows: int) -> pd.DataFrame:
    """The forecasts that have an observed value, with their errors. None may be missing."""
    if len(forecast) != rows or forecast["point"].isna().any():
        raise ValueError(f"Expected {rows} forecasts, got {forecast['point'].count()}.")
    both = forecast.merge(observed.dropna(subset="value"), on=["site", "time"])
    return both.assign(error=(both["value"] - both["point"]).abs())


def coverage(name: str, both: pd.DataFrame) -> Row:
    held = [
        both["value"].between(both[f"lower_{level}"], both[f"upper_{level}"]).mean()
        for level in (80, 95)
    ]
    return f"{name}, coverage", "{:.1%} and {:.1%}".format(*held), "80% and 95%"


def competition(folder: Path, kind: str) -> Iterator[Row]:
    series, file = m3.load(kind), folder / f"{kind}.csv"
    horizon = series[0].horizon
    m3.long_frame(series).to_csv(file, index=False)
    forecast, seconds = issued(folder, kind, "run", file, "--horizon", horizon)
    both = beside(forecast, m3.long_frame(series, with_test=True), len(series) * horizon)
    points = both.pivot(index="site", columns="horizon", values="point")
    mase = np.mean([one.mase(points.loc[one.name].to_numpy()) for one in series])
    yield f"M3 {kind}, MASE", f"{mase:.4f}", f"best in fev {M3[kind]:.3f}"
    yield coverage(f"M3 {kind}", both)
    if kind == "monthly":
        peer = auto_arima_seconds(m3.load(kind, sample=PEER_SAMPLE)) * len(series)
        scaled = f"AutoARIMA {peer:.0f} s, scaled from {PEER_SAMPLE} series"
        yield "M3 monthly, the whole command", f"{seconds:.0f} s", scaled


def auto_arima_seconds(series: list[m3.Series]) -> float:
    """StatsForecast's processor time for one series, shared out over this machine's cores."""
    from statsforecast.models import AutoARIMA

    began = time.process_time()
    for one in series:
        AutoARIMA(season_length=one.period).forecast(one.train, one.horizon)
    return (time.process_time() - began) / len(series) / (os.cpu_count() or 1)


def wind(folder: Path) -> Iterator[Row]:
    span = ["--start", "1978-01-01", "--end", "1978-12-24", "--every", 7]
    forecast, _ = issued(folder, "wind", "backfill", WIND, *span, "--horizon", 3, "--history", 1095)
    wide = pd.read_csv(WIND.parent.parent / "data" / "irish_wind.csv", parse_dates=["date"])
    observed = wide.melt("date", var_name="site").rename(columns={"date": "time"})
    both = beside(forecast, observed, 52 * 12 * 3)
    references = "AutoARIMA 3.481; annual harmonic + VAR(1) 3.429"
    yield "Irish wind, MAE", f"{both['error'].mean():.4f}", references
    yield coverage("Irish wind", both)


def uk(folder: Path) -> Iterator[Row]:
    if not (REFERENCE / "uk_stations.csv").exists():
        print("Skipped the UK stations: set SITECAST_REFERENCE_DATA.", file=sys.stderr)
        return
    table = pd.read_csv(REFERENCE / "uk_stations.csv", usecols=["site", "month", "tmax"])
    table = table[~table["site"].str.startswith(tuple(INCOMPLETE))]
    table.to_csv(file := folder / "uk.csv", index=False)
    span = ["--start", "2014-12-01", "--end", "2019-12-01", "--every", 12]
    sites = ["--sites", REFERENCE / "uk_stations_sites.csv"]
    forecast, _ = issued(folder, "uk", "backfill", file, *span, *sites, "--horizon", 12)
    observed = table.assign(time=pd.to_datetime(table["month"]), value=table["tmax"])
    both = beside(forecast, observed, 6 * 32 * 12)
    references = "AutoETS 0.995; linear trend + monthly means 0.982"
    yield "UK `tmax`, MAE", f"{both['error'].mean():.4f}", references
    yield coverage("UK `tmax`", both)


def main() -> None:
    panels = {"wind": wind, "uk": uk}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*M3, *panels], default=[*M3, *panels])
    parser.add_argument("--keep", type=Path, help="a folder for the workspace and the forecasts")
    options = parser.parse_args()
    print("| Data | Sitecast | References |\n| --- | --- | --- |")
    with nullcontext(options.keep) if options.keep else tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        folder.mkdir(parents=True, exist_ok=True)
        for name in options.only:
            for row in panels[name](folder) if name in panels else competition(folder, name):
                show(row)


if __name__ == "__main__":
    main()
