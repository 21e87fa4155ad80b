"""The second promise: a released workspace opens whole. make_workspace.py made this one."""

import json
import os
import tarfile
from pathlib import Path

import pandas as pd
import pytest

from sitecast.flows import analyze, forecast
from sitecast.flows.runtime.prefect_client import using
from sitecast.flows.runtime.prefect_server import prefect_server
from sitecast.tasks.publishing.tracking.connection import connect
from sitecast.tasks.store import runs
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.workspace import Workspace

# The libraries' versions and the processor move an optimiser's last digits.
REFITTED = 1e-5


@pytest.fixture
def old(tmp_path, monkeypatch):
    """The release's workspace, as the default one of the present folder."""
    with tarfile.open(Path(__file__).with_name("format-1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SITECAST_WORKSPACE", raising=False)
    return tmp_path / "sitecast-workspace"


@pytest.fixture
def served(old, services, monkeypatch):
    monkeypatch.setenv("SITECAST_PREFECT_URL", services["prefect_url"])
    monkeypatch.setenv("SITECAST_DASK_SCHEDULER", services["dask_scheduler"])
    return old


def with_plain_text(table):
    """pandas 3 has a type for text, which only some readers give a column."""
    texts = [name for name, kind in table.dtypes.items() if isinstance(kind, pd.StringDtype)]
    return table.assign(**{n: table[n].astype(object).where(table[n].notna(), None) for n in texts})


def assert_holds(found, answer, rtol=1e-12):
    """Later releases may add columns."""
    found, expected = map(with_plain_text, (found, pd.read_parquet(Path("answers", answer))))
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=rtol, obj=answer)


def assert_exports(cli, *arguments):
    for path in sorted(Path("answers/export").iterdir()):
        cli("export", "--table", path.stem, "--output", "out.parquet", *arguments)
        assert_holds(pd.read_parquet("out.parquet"), f"export/{path.name}")


def assert_predicts(workspace):
    import mlflow

    client = connect(Workspace.open(workspace), None).client

    def model(version):
        return mlflow.pyfunc.load_model(client.get_model_version_download_uri("farm", version))

    for version in "123":
        assert_holds(model(version).predict(pd.DataFrame()), f"model-{version}.parquet", REFITTED)
    newer = model("2").predict(pd.read_parquet("answers/newer.parquet"), params={"horizon": 5})
    assert_holds(newer, "model-2-newer.parquet", REFITTED)


def test_export_and_score_give_the_same_tables(old, cli):
    assert_exports(cli)
    cli("export", "--all", "--output", "out.parquet")
    assert_holds(pd.read_parquet("out.parquet"), "all.parquet")
    for path in sorted(Path("answers/score").iterdir()):
        cli("score", "--table", path.stem, "--output", "out.parquet")
        assert_holds(pd.read_parquet("out.parquet"), f"score/{path.name}")


def test_the_registered_models_predict_the_same(old):
    assert_predicts(old)


def test_select_chooses_again_from_the_old_backtests(old, cli):
    cli("select", "--selection", "best", "--output", "out.parquet")
    found, expected = map(pd.read_parquet, ["out.parquet", "answers/export/forecast.parquet"])
    keys = ["site", "time", "model"]
    assert found[keys].astype(str).equals(expected[keys].astype(str))


def test_a_further_run_adds_to_it_with_every_released_column(served, cli):
    pipeline = Pipeline(Workspace.open(served), "farm")
    before, history = runs.run_ids(pipeline), pipeline.history()
    os.replace("answers/later.csv", "farm.csv")
    result, analysis = forecast("farm.yaml"), analyze("farm.yaml")

    assert result.as_of == "2005-03-01" and runs.run_ids(pipeline)[:-1] == before
    later = pipeline.history()
    kept = later.delivery <= history.delivery.max()
    assert later.value[kept].tolist() == history.value.tolist() and (~kept).sum() == 9
    for path in Path("answers/export").iterdir():
        owner = result if path.stem in runs.current_run(pipeline).tables else analysis
        assert set(pd.read_parquet(path)) <= set(owner.table(path.stem)), path.stem
    for one in (result, analysis):
        assert one.report.exists() and Path(one.location).is_dir() and one.mlflow_run_id
        assert one.pipeline == "farm" and isinstance(one.notes, list)
    cli("export", "--as-of", "2004-12", "--output", "out.parquet")
    assert_holds(pd.read_parquet("out.parquet"), "export/forecast.parquet")
    assert_predicts(served)
    client = connect(pipeline.workspace, None).client
    assert str(client.get_registered_model("farm").aliases["champion"]) == "4"


def test_the_old_deployments_run(served, monkeypatch):
    """From the old Prefect database, by the entry points and parameters that it holds."""
    from prefect import get_client
    from prefect.flows import load_flow_from_entrypoint

    from sitecast.flows.steps import settle

    monkeypatch.delenv("SITECAST_PREFECT_URL")
    workspace = Workspace.open(served)
    os.replace("answers/later.csv", "farm.csv")
    given = {"forecast": {}, "backfill": {"start": "2004-09", "end": "2004-09"}}
    with prefect_server(workspace, prepare=lambda _: False) as server:
        server.wait()
        with using(server.url), get_client(sync_client=True) as client:
            for name, parameters in given.items():
                deployment = client.read_deployment_by_name(f"{name}/farm")
                flow = load_flow_from_entrypoint(deployment.entrypoint)
                moved = json.dumps(deployment.parameters).replace("/tmp/released", ".")
                assert flow(**json.loads(moved) | parameters, return_state=True).is_completed()
            settle()
    issued = [(one.kind, one.as_of) for one in runs.manifests(Pipeline(workspace, "farm"))]
    assert issued[-2:] == [("run", "2005-03-01"), ("backfill", "2004-09-01")]
