from datetime import UTC, datetime

import pandas as pd
from mlflow.entities import ViewType
from pipeline_fixtures import monthly

from sitecast.flows import forecast
from sitecast.flows.pruning import delete_flow_runs
from sitecast.flows.runtime.prefect_client import using

SETTINGS = {"models": "drift", "horizon": 2, "windows": 2, "series_runs": False}


def test_prune_removes_old_runs_everywhere_but_keeps_what_is_in_use(
    cli, workspace, mlflow_client, services, tmp_path
):
    data = monthly()
    named, old, current = (
        forecast(data[data["time"] <= end], name="pruned", **SETTINGS)
        for end in ("2004-01", "2004-02", "2004-12")
    )
    mlflow_client.set_registered_model_alias("pruned", "audited", "1")
    assert "2 origins" in cli("score", "--table", "origins", "--output", "origins.csv").out
    assert pd.read_csv(tmp_path / "origins.csv")["as_of"].tolist() == [named.as_of, old.as_of]
    experiment = [mlflow_client.get_experiment_by_name("pruned").experiment_id]
    [score] = mlflow_client.search_runs(experiment, "tags.level = 'score'")
    assert score.data.metrics["forecasts"] == 12 and score.info.status == "FINISHED"

    assert "days" in cli("prune", "--older-than", "-1", status=2).err
    assert "Removed 0 of the 3 runs" in cli("prune", "--older-than", 1).out
    assert "Would remove 1 of the 3 runs" in cli("prune", "--older-than", 0, "--dry-run").out
    assert old.report.exists()
    assert "Removed 0 cached" not in cli("prune", "--older-than", 0).out

    assert [one.report.exists() for one in (named, old, current)] == [True, False, True]
    assert len(list(workspace.glob("store/pruned/runs/*"))) == 2
    left = mlflow_client.search_runs(experiment, run_view_type=ViewType.ALL)
    assert sorted(run.data.tags["as_of"] for run in left) == [named.as_of] * 2 + [current.as_of] * 2
    assert not list(workspace.glob(f"mlflow/*/{old.mlflow_run_id}/**/*.parquet"))
    assert {int(one.version) for one in mlflow_client.search_model_versions()} == {1, 3}
    again = forecast(data, name="pruned", **SETTINGS)
    assert not again.table("fits")["cached"].any()
    pd.testing.assert_frame_equal(again.forecast, current.forecast)

    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter

    ours = FlowRunFilter(name={"like_": " pruned"})
    with using(services["prefect_url"]), get_client(sync_client=True) as client:
        delete_flow_runs(["pruned"], again._run.manifest.created.replace(year=2000))
        assert len(client.read_flow_runs(flow_run_filter=ours)) == 8
        delete_flow_runs(["pruned"], datetime.now(UTC))
        assert not client.read_flow_runs(flow_run_filter=ours)
