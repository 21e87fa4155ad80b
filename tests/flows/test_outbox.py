"""A run that MLflow missed goes to its own MLflow, from its own store, with its report."""

import json
import shutil

import pytest
from pipeline_fixtures import monthly

from sitecast.flows import forecast
from sitecast.tasks.publishing.tracking.tracker import Tracker
from sitecast.tasks.store.workspace import Workspace


@pytest.mark.parametrize("released", [False, True], ids=["note", "note of 0.1"])
def test_a_note_waits_for_its_own_store_and_mlflow(workspace, tmp_path, released):
    def deliver(store, uri):
        with Tracker(Workspace.open(workspace, store), uri) as tracker:
            pass
        assert not tracker.problem
        return list(tracker.stuck.values())

    database, store = tmp_path / "other.db", str(tmp_path / "other")
    database.write_text("MLflow cannot open this.")
    uri = f"sqlite:///{database}"
    with pytest.warns(UserWarning, match="MLflow could not be written"):
        services = {"store_url": store, "mlflow_uri": uri}
        result = forecast(monthly(), name="p", models="naive", windows=1, services=services)
    shutil.copy(workspace / "mlflow.db", database)
    [note] = workspace.glob("outbox/*.json")
    if released:
        note.write_text(json.dumps({"pipeline": "p", "series_runs": False}))
    else:
        assert f"uses the MLflow {uri}" in deliver(store, None)[0]
    assert "store" in deliver(None, uri)[0]
    assert note.exists() and result.report.exists()
    assert deliver(store, uri) == [] and not note.exists()
    [copy] = workspace.glob("mlflow/p/*/artifacts/report.html")
    assert copy.read_bytes() == result.report.read_bytes()
