"""The main job, on real Prefect, Dask and MLflow."""

import re
import shutil
from datetime import UTC, datetime

import httpx
import numpy as np
import pandas as pd
import pytest
from pipeline_fixtures import monthly

from sitecast.flows import forecast

COLUMNS = [
    "site",
    "variable",
    "as_of",
    "time",
    "horizon",
    "model",
    "point",
    "lower_80",
    "upper_80",
    "lower_95",
    "upper_95",
]


def runs_of(client, pipeline, query):
    return client.search_runs([client.get_experiment_by_name(pipeline).experiment_id], query)


def prefect_list(services, what, body):
    return httpx.post(f"{services['prefect_url']}/{what}/filter", json=body).json()


def test_run_publishes_forecasts_and_evidence(cli, workspace, mlflow_client, services, tmp_path):
    data, began = monthly(), datetime.now(UTC)
    data.to_csv(tmp_path / "prices.csv", index=False)
    options = "--horizon 4 --windows 3 --models naive,seasonal_naive,drift --selection best"
    shown = cli("run", "prices.csv", *options.split(), "--output", "out.csv")
    assert "seasonal_naive" in shown.out and "out.csv" in shown.out

    issued = pd.read_csv(tmp_path / "out.csv")
    assert list(issued.columns) == COLUMNS and len(issued) == 12
    assert set(issued["as_of"]) == {"2004-12-01"} and set(issued["model"]) == {"seasonal_naive"}
    assert issued["time"][:4].tolist() == ["2005-01-01", "2005-02-01", "2005-03-01", "2005-04-01"]
    year_ago = data[data["time"].between("2004-01-01", "2004-04-01")]
    np.testing.assert_allclose(issued["point"], year_ago["value"])
    stored = pd.read_parquet(workspace / "store/prices/observations")
    assert len(stored) == 180 and stored["arrived_at"].notna().all()

    [parent] = runs_of(mlflow_client, "prices", "tags.level = 'forecast'")
    models = runs_of(mlflow_client, "prices", f"tags.mlflow.parentRunId = '{parent.info.run_id}'")
    assert {run.data.tags["model"] for run in models} == {"naive", "seasonal_naive", "drift"}
    selected = runs_of(mlflow_client, "prices", "tags.selected = 'true'")
    assert sorted(run.data.tags["site"] for run in selected) == ["a", "b", "c"]
    [seasonal] = [run for run in models if run.data.tags["model"] == "seasonal_naive"]
    mean_error = np.mean([run.data.metrics["mae"] for run in selected])
    assert seasonal.data.metrics["mae"] == pytest.approx(mean_error)
    [backtests] = map(pd.read_parquet, workspace.glob("store/prices/runs/*/backtests.parquet"))
    published = backtests[backtests["model"] == "selected"]
    errors = (published["point"] - published["actual"]).abs()
    assert parent.data.metrics["mae"] == pytest.approx(errors.mean())
    assert parent.data.params["horizon"] == "4" and parent.data.params["fingerprint"]
    artifacts = {item.path for item in mlflow_client.list_artifacts(parent.info.run_id)}
    assert {"report.html", "leaderboard.csv"} <= artifacts
    fits = pd.read_csv(
        mlflow_client.download_artifacts(models[0].info.run_id, "fits.csv", tmp_path)
    )
    assert len(fits) == 3 * 4 and fits.loc[fits["backtest"], "mae"].notna().all()
    assert {run.info.status for run in runs_of(mlflow_client, "prices", "")} == {"FINISHED"}

    # The server is shared with other tests, whose pipelines may have the same name.
    ours = {"name": {"any_": ["forecast prices"]}, "start_time": {"after_": began.isoformat()}}
    [flow] = prefect_list(services, "flow_runs", {"flow_runs": ours})
    tasks = prefect_list(services, "task_runs", {"flow_runs": {"id": {"any_": [flow["id"]]}}})
    assert flow["state_type"] == "COMPLETED" and {t["state_type"] for t in tasks} == {"COMPLETED"}
    assert any(" on a, b, c (" in task["name"] for task in tasks)


def test_cache_spares_an_unchanged_rerun_and_shared_origins(workspace):
    data = monthly(length=61)
    settings = {"name": "growing", "models": "drift,mean", "horizon": 6, "series_runs": False}
    first = forecast(data[data["time"] < "2005"], **settings)
    again = forecast(data[data["time"] < "2005"], **settings)
    assert not first.table("fits")["cached"].any() and again.table("fits")["cached"].all()
    pd.testing.assert_frame_equal(first.forecast, again.forecast)
    fits = forecast(data, **settings).table("fits")
    shared = fits["as_of"].isin(first.table("fits")["as_of"])
    assert shared.mean() > 0.5 and (fits["cached"] == shared).all()


def test_select_chooses_again_from_mlflow_without_fitting(cli, workspace, tmp_path):
    monthly().to_csv(tmp_path / "prices.csv", index=False)
    options = ["--models", "naive,seasonal_naive,drift,mean", "--horizon", 5]
    cli("run", "prices.csv", *options)
    for table in workspace.glob("store/prices/runs/*/backtests.parquet"):
        table.unlink()
    (workspace / "cache/fits.db").unlink()
    choice = ["--metric", "rmse", "--selection", "horizon"]
    cli("select", *choice, "--output", "again.csv")
    cli("export", "--output", "exported.xlsx")
    cli("run", "prices.csv", *options, *choice, "--output", "anew.csv")
    expected = pd.read_csv(tmp_path / "anew.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again.csv"), expected)
    pd.testing.assert_frame_equal(pd.read_excel(tmp_path / "exported.xlsx"), expected)


def test_one_worker_gives_what_two_do(workspace, spawn, tmp_path):
    monthly("abcd").to_csv(tmp_path / "prices.csv", index=False)
    options = ["prices.csv", "--models", "ets,nnar,elm,var", "--horizon", 3, "--windows", 2]
    shared_cluster = spawn("run", *options, "--output", "two.csv")
    assert shared_cluster.wait() == 0, shared_cluster.stderr.read()
    shutil.rmtree(workspace / "cache")
    alone = {"SITECAST_DASK_SCHEDULER": ""}
    own_cluster = spawn("run", *options, "--workers", 1, "--output", "one.csv", env=alone)
    out, err = own_cluster.communicate()
    assert own_cluster.returncode == 0, err
    assert " 0 of them from the cache" in out
    assert not re.search(r"INFO|WARNING|Warning|Traceback", out + err)
    assert (tmp_path / "one.csv").read_text() == (tmp_path / "two.csv").read_text()
    two, one = map(pd.read_parquet, workspace.glob("store/prices/runs/*/backtests.parquet"))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
