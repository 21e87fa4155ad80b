"""Writes the workspace that a release leaves behind, and the answers that it gave from it.

    python tests/released/make_workspace.py format-1.tar.xz

Run it with the release installed, and commit the archive. The data is invented.
"""

import shutil
import signal
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd

HOME = Path("/tmp/released")  # MLflow and Prefect record it, so it says nothing of the machine
COMMAND = [sys.executable, "-c", "from sitecast.cli.main import main; main()"]
PIPELINE = """\
name: farm
source: farm.csv
sites: sites.csv
hierarchy: region
horizon: 3
windows: 3
outliers: flag
series_runs: false
models: [naive, seasonal_naive, drift, theta, starma]
thresholds: [{above: 75, probability: 50%}]
scenarios: [{name: drought, events: [{maximum: -5}]}]
schedule: {cron: "0 6 1 1 *"}
"""
SITES = "site,latitude,longitude,region\na,53,-8,north\nb,53,-7,north\nc,51,-9,south\n"


def observations(months):
    rng = np.random.default_rng(0)
    times = pd.date_range("2000-01-01", periods=72, freq="MS")
    shape = 50 + 0.2 * np.arange(72) + 8 * np.sin(np.arange(72) * np.pi / 6)
    wide = {site: (shape + rng.normal(5 * i, 2, 72)).round(2) for i, site in enumerate("abc")}
    table = pd.DataFrame(wide, times.rename("time"))[:months]
    if months > 54:
        table.loc["2004-05-01", "a"] += 3  # a revision
    return table.melt(var_name="site", ignore_index=False).reset_index()


def sitecast(*arguments):
    subprocess.run([*COMMAND, *arguments], cwd=HOME, check=True)


def issue():
    for months in (54, 60):
        observations(months).to_csv(HOME / "farm.csv", index=False)
        sitecast("run", "farm.yaml")
    sitecast("backfill", "farm.yaml", "--start", "2004-07", "--end", "2004-08")
    sitecast("select", "farm.yaml", "--selection", "best")
    sitecast("analyze", "farm.yaml")
    ports = ["--mlflow-port", "0", "--prefect-port", "0"]
    command = [*COMMAND, "serve", "farm.yaml", *ports]
    with subprocess.Popen(command, cwd=HOME, stdout=subprocess.PIPE, text=True) as serving:
        next(line for line in serving.stdout if line.startswith("Serving"))
        serving.send_signal(signal.SIGTERM)


def answer():
    import mlflow

    folder = HOME / "answers"
    runs = sorted(HOME.glob("sitecast-workspace/store/farm/runs/*"))
    analysis = next(HOME.glob("sitecast-workspace/store/farm/analyses/*"))
    for table in {path.stem for one in (runs[-1], analysis) for path in one.glob("*.parquet")}:
        sitecast("export", "--table", table, "--output", f"{folder}/export/{table}.parquet")
    sitecast("export", "--all", "--output", f"{folder}/all.parquet")
    for table in ("overall", "series", "horizons", "origins", "errors"):
        sitecast("score", "--table", table, "--output", f"{folder}/score/{table}.parquet")
    mlflow.set_tracking_uri(f"sqlite:///{HOME}/sitecast-workspace/mlflow.db")
    newer = observations(61).groupby("site").tail(1).astype({"time": str})
    newer.to_parquet(folder / "newer.parquet")
    for version in (1, 2, 3):
        model = mlflow.pyfunc.load_model(f"models:/farm/{version}")
        model.predict(pd.DataFrame()).to_parquet(folder / f"model-{version}.parquet")
    model = mlflow.pyfunc.load_model("models:/farm/2")
    model.predict(newer, params={"horizon": 5}).to_parquet(folder / "model-2-newer.parquet")
    observations(63).to_csv(folder / "later.csv", index=False)


def anonymous(member):
    skipped = {"logs", "locks", "ui"}
    return (
        None
        if skipped & set(Path(member.name).parts)
        else member.replace(uname="", gname="", deep=False)
    )


if __name__ == "__main__":
    HOME.mkdir()
    (HOME / "farm.yaml").write_text(PIPELINE)
    (HOME / "sites.csv").write_text(SITES)
    issue()
    answer()
    with tarfile.open(sys.argv[1], "w:xz", preset=9) as archive:
        archive.add(HOME, ".", filter=anonymous)
    shutil.rmtree(HOME)
