"""The registered model: in this process, in a new one, and behind MLflow's server."""

import json
import os
import signal
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest
from pipeline_fixtures import monthly, wait_for

from sitecast.flows import InputError, backfill, forecast
from sitecast.tasks.publishing.tracking import loader
from sitecast.tasks.refitting import refit

SETTINGS = {"name": "p", "horizon": 3, "windows": 4, "series_runs": False}
NO_ROWS = pd.DataFrame()


def as_text(table):
    return table.astype({"as_of": str, "time": str, "horizon": int})


def test_champion_loads_and_is_served_in_a_new_process(workspace, mlflow_client, tmp_path):
    (tmp_path / "sites.csv").write_text("site,latitude,longitude\na,53,-8\nb,53,-7\nc,51,-9\n")
    options = {"models": "seasonal_naive,drift,starma", "sites": tmp_path / "sites.csv"}
    result = forecast(monthly(), history=40, **options, **SETTINGS)
    (tmp_path / "sites.csv").unlink()
    version = mlflow_client.get_model_version_by_alias("p", "champion")
    assert version.run_id == result.mlflow_run_id
    folder = Path(mlflow_client.download_artifacts(version.run_id, "model", tmp_path))
    pins = (folder / "requirements.txt").read_text().split()
    assert f"numpy=={np.__version__}" in pins and all("==" in pin for pin in pins)
    assert not any("sitecast" in pin for pin in pins)

    from mlflow.models import Model

    signature = Model.load(folder).signature
    assert signature.outputs.input_names() == list(result.forecast.columns)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = f"-m mlflow models serve -m models:/p@champion --env-manager local --port {port}"
    environment = os.environ | {
        "MLFLOW_TRACKING_URI": mlflow_client.tracking_uri,
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    }
    server = subprocess.Popen(
        [sys.executable, *command.split(), "--host", "127.0.0.1"],
        env=environment,
        cwd=tmp_path,
        start_new_session=True,
    )

    def ask(records, **params):
        assert server.poll() is None
        body = {"dataframe_records": records, "params": params}
        try:
            return httpx.post(f"http://127.0.0.1:{port}/invocations", json=body, timeout=200)
        except httpx.ConnectError:
            return None

    try:
        answer = wait_for(lambda: ask([{"variable": "value"}]))
        served = pd.DataFrame(answer.json()["predictions"])
        pd.testing.assert_frame_equal(served, as_text(result.forecast))
        newer = ask([{"site": "b", "time": "2005-01-01", "value": 70.5}], horizon=5).json()
        assert [(row["site"], row["as_of"]) for row in newer["predictions"]] == [
            ("b", "2005-01-01")
        ] * 5
        refused = ask([{"site": "d"}])
        assert refused.status_code == 400 and "no site 'd'" in json.dumps(refused.json())
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()


# A Python with the libraries, in which Sitecast is not installed.
WITHOUT = """
import sys
sys.meta_path = [one for one in sys.meta_path if "editable" not in repr(one).lower()]
sys.path_hooks = [one for one in sys.path_hooks if "editable" not in repr(one).lower()]
sys.path = [one for one in sys.path if "editable" not in one]
import mlflow, pandas
model = mlflow.pyfunc.load_model("models:/p@champion")
print(model.predict(pandas.DataFrame({"variable": ["value"]}))["point"].tolist())
print(sys.modules["sitecast.tasks"].__file__)
"""


def test_the_code_is_shipped_once_and_serves_after_a_move(workspace, tmp_path):
    from sitecast.tasks.publishing.tracking.connection import connect
    from sitecast.tasks.store.workspace import Workspace

    result = [forecast(monthly(), models="drift", **SETTINGS) for _ in range(2)][-1]
    moved = workspace.rename(tmp_path / "moved")
    [archive] = moved.rglob("*.zip")
    environment = {
        "MLFLOW_TRACKING_URI": connect(Workspace.open(moved), None).uri,
        "PYTHONPATH": "",
    }
    command = [sys.executable, "-c", WITHOUT]
    ran = subprocess.run(
        command, env=os.environ | environment, cwd=tmp_path, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    points, source = ran.stdout.splitlines()
    assert json.loads(points) == result.forecast["point"].tolist() and "sitecast-code-" in source

    code = next(moved.rglob("code.json")).parent
    with zipfile.ZipFile(archive, "a") as altered:
        altered.writestr("more.py", "")
    archive.rename(code / archive.name)
    with pytest.raises(ModuleNotFoundError, match="needs Sitecast's code"):
        loader._unpacked(code)


def test_the_alias_follows_runs_and_selections_but_not_the_past(cli, workspace, mlflow_client):
    def champion():
        return int(mlflow_client.get_model_version_by_alias("p", "champion").version)

    options = SETTINGS | {"models": "naive,drift"}
    forecast(monthly(), as_of="2004-03", **options)
    with pytest.warns(UserWarning, match="no record"):
        backfill(monthly(), start="2004-06", end="2004-06", **options)
    assert champion() == 1 and len(mlflow_client.search_model_versions("name = 'p'")) == 1
    forecast(monthly(), **options)
    assert champion() == 2
    cli("select", "--selection", "best")
    assert champion() == 3
    forecast(monthly(), as_of="2004-01", **options)
    assert champion() == 3 and len(mlflow_client.search_model_versions("name = 'p'")) == 4


def ragged():
    data = monthly("abcd").assign(price=lambda frame: np.cos(np.arange(len(frame))))
    data.loc[(data["site"] == "b") & data["time"].between("2001-07", "2001-11"), "value"] = np.nan
    data.loc[(data["site"] == "d") & (data["time"] > "2003"), "value"] = np.nan
    return data


@pytest.mark.parametrize(
    "given",
    [
        {"selection": "horizon", "history": 40, "levels": [50, 90], "outliers": "remove"},
        {"selection": "median", "origin": "own"},
        {"covariates": {"past": ["price"]}, "models": "lag_regression,drift"},
    ],
)
def test_refit_repeats_the_published_forecast(workspace, given):
    options = SETTINGS | {"value": "value", "models": "seasonal_naive,mean,var"} | given
    result = forecast(ragged(), **options)
    pd.testing.assert_frame_equal(refit(result._run, NO_ROWS, 3), as_text(result.forecast))


def test_refit_takes_new_values_and_refuses_bad_rows(workspace):
    run = forecast(ragged(), value="value", models="naive", **SETTINGS)._run
    rows = pd.DataFrame({"site": ["a", "c"], "time": ["2005-02", None], "value": [7.0, None]})
    table = refit(run, rows, 4).groupby("site").first()
    assert table["time"].tolist() == ["2005-03-01"] * 2
    assert table["point"].tolist() == [7, ragged()["value"][179]]
    for row, cause in [
        ({"value": 1.0, "time": "2005-01"}, "needs its site"),
        ({"site": "a", "value": 1.0}, "time must be"),
        ({"site": "a", "time": "2005-01", "value": np.inf}, "infinite"),
        ({"site": "d"}, "no forecast of 'd'"),
    ]:
        with pytest.raises(InputError, match=cause):
            refit(run, pd.DataFrame([row]), 3)
    with pytest.raises(InputError, match="horizon"):
        refit(run, NO_ROWS, 0)
