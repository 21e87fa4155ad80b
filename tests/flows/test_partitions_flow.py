"""Workers that read their own partitions from the store, and write their own parts."""

import pandas as pd
import pytest
from pipeline_fixtures import assert_same_tables, monthly

from sitecast.flows import backfill, forecast, preview
from sitecast.flows.runtime import errands
from sitecast.models import registry
from sitecast.tasks.panel import partitions

DATA = monthly("abcdefg")
SETTINGS = {"name": "many", "models": "naive,drift", "horizon": 2, "windows": 2, "workers": 2}
SETTINGS["series_runs"] = False


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(partitions, "SERIES", 3)


def test_the_parts_read_as_one_table_everywhere(workspace, cli, mlflow_client, tmp_path):
    import mlflow

    result = forecast(DATA, **SETTINGS)
    assert_same_tables(result._run, preview(DATA, **SETTINGS)._run)
    assert len(list(workspace.glob("store/many/runs/*/forecast.parquet/*.parquet"))) == 3
    assert len(pd.read_parquet(f"{result.location}/forecast.parquet")) == 14
    assert "Every series is forecast" in result.report.read_text()
    model = mlflow.pyfunc.load_model(mlflow_client.get_model_version_download_uri("many", "1"))
    assert model.predict(pd.DataFrame())["point"].tolist() == result.forecast["point"].tolist()
    assert "14 rows" in cli("export", "--output", "out.csv").out
    cli("select", "--selection", "best", "--output", "best.csv")
    best = preview(DATA, selection="best", **SETTINGS).forecast["upper_80"]
    assert pd.read_csv(tmp_path / "best.csv")["upper_80"].tolist() == pytest.approx(best.tolist())
    past = backfill(DATA, start="2004-10", end="2004-10", **SETTINGS)
    pd.testing.assert_frame_equal(past, preview(DATA, as_of="2004-10", **SETTINGS).forecast)


def test_workers_that_cannot_see_the_store_still_fit(workspace, monkeypatch):
    made = errands.Reach.__init__

    def elsewhere(reach, *arguments):
        made(reach, *arguments)
        reach.pipeline.folder.write(".token", b"that of another copy of the store")

    monkeypatch.setattr(errands.Reach, "__init__", elsewhere)
    with pytest.warns(UserWarning, match="cannot use the store"):
        result = forecast(DATA, **SETTINGS)
    assert_same_tables(result._run, preview(DATA, **SETTINGS)._run)


@pytest.mark.parametrize("windows", [2, 0], ids=["backtests", "final fits"])
def test_a_worker_killed_in_a_partition_loses_nothing(workspace, tmp_path, monkeypatch, windows):
    monkeypatch.setitem(registry._locations(), "faulty", "faulty_models:Faulty")
    models = [{"faulty": {"fault": "kill_worker_once", "folder": str(tmp_path)}}]
    settings = SETTINGS | {"models": models, "windows": windows}
    result = forecast(DATA, **settings)
    assert (tmp_path / "killed").exists()
    pd.testing.assert_frame_equal(result.forecast, preview(DATA, **settings).forecast)
