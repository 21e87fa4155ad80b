"""What `prune` must leave alone in a real MLflow database, and retention under `serve`."""

import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest
from mlflow.entities import ViewType

from sitecast.conf.loading import load
from sitecast.flows import pruning
from sitecast.flows.progress import Progress
from sitecast.flows.retention import retaining
from sitecast.tasks.publishing.analyses import Stored
from sitecast.tasks.publishing.tracking.connection import connect
from sitecast.tasks.publishing.tracking.entries import RUN_TAG
from sitecast.tasks.store import runs
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.workspace import Workspace

OURS = {"mlflow.source.name": "sitecast"}


@pytest.fixture
def farm(tmp_path, monkeypatch):
    """Two runs, a backfill, a selection and an analysis, with the model versions 1 to 3."""
    with tarfile.open(Path(__file__).parents[1] / "released/format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    shutil.rmtree("sitecast-workspace/prefect")  # so that no server is started
    return Pipeline(Workspace.open(tmp_path / "sitecast-workspace"), "farm")


@pytest.fixture
def client(farm):
    return connect(farm.workspace, None).client


def record(client, tags, status="FINISHED", experiment="farm"):
    place = client.get_experiment_by_name(experiment).experiment_id
    run_id = client.create_run(place, start_time=1, tags=tags).info.run_id
    client.log_text(run_id, "kept", "file.txt")
    client.set_terminated(run_id, status)
    return run_id


def run_ids(client):
    places = [one.experiment_id for one in client.search_experiments(ViewType.ALL)]
    return {run.info.run_id for run in client.search_runs(places, run_view_type=ViewType.ALL)}


def test_what_others_keep_in_the_database_stays(farm, client, cli, tmp_path):
    uri = f"sqlite:///{farm.workspace.root}/mlflow.db"
    theirs = client.create_experiment("theirs", (tmp_path / "theirs").as_uri())
    binned = client.create_experiment("binned", (tmp_path / "binned").as_uri())
    elsewhere = {RUN_TAG: "20000101T000000000000-other", "level": "forecast"}
    others = [
        record(client, {}, experiment="binned"),
        record(client, {}, experiment="theirs"),
        record(client, {}),
        record(client, OURS | elsewhere),
        record(client, OURS | {"level": "score"}),
    ]
    model = client.create_logged_model(theirs).model_id
    client.delete_logged_model(model)
    client.delete_experiment(binned)
    client.delete_run(others[1])
    version = client.create_model_version("farm", "/elsewhere", others[3], elsewhere).version
    before = run_ids(client)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SITECAST_MLFLOW_URI", uri)
        assert "Removed 0" not in cli("prune", "--older-than", 0).out.splitlines()[0]
    assert set(others) < run_ids(client) < before
    assert len(list(tmp_path.rglob("file.txt"))) == len(others)
    assert client.get_model_version("farm", version)
    client.restore_experiment(binned)
    with closing(sqlite3.connect(farm.workspace.root / "mlflow.db")) as db:
        assert db.execute("select model_id from logged_models").fetchall() == [(model,)]
        assert not db.execute("pragma foreign_key_check").fetchall()


@pytest.mark.parametrize("way", ["copy", "copy in place", "files", "stage"])
def test_a_promoted_model_keeps_its_files(farm, client, cli, way):
    first = client.get_model_version("farm", "1")
    name, version = "live", "1"
    if way == "stage":
        with pytest.warns(FutureWarning):
            client.transition_model_version_stage(name := "farm", "1", "Production")
    elif way == "files":
        client.create_registered_model(name)
        client.create_model_version(name, first.source)
    else:
        name = "live" if way == "copy" else "farm"
        version = client.copy_model_version("models:/farm/1", name).version
    cli("prune", "--older-than", 0)
    place = client.get_model_version_download_uri(name, version).removeprefix("file://")
    assert Path(place, "MLmodel").exists() and first.tags[RUN_TAG] in runs.run_ids(farm)


def test_old_analyses_and_leftovers_go_and_the_database_shrinks(farm, client, cli):
    latest, old = Stored.latest([farm]), Stored(farm, "20000101T000000000000-analysis")
    old.folder.write("analysis.json", latest.folder.read("analysis.json"))
    old.report.write_text("old")
    half, oldest = "20000101T000000000000-half", runs.run_ids(farm)[0]
    runs.run_folder(farm, half).write("forecast.parquet", b"")
    gone = [
        record(client, OURS | {RUN_TAG: old.id, "level": "analysis"}),
        record(
            client, OURS | {RUN_TAG: "20000101T000000000000-cut", "level": "forecast"}, "KILLED"
        ),
        record(client, OURS | {"level": "score"}),
    ]
    for number in range(20):
        client.log_param(gone[0], f"p{number}", "x" * 5000)
    database = farm.workspace.root / "mlflow.db"
    with closing(sqlite3.connect(database)) as db:
        db.execute("pragma wal_checkpoint(truncate)")
    size, current = database.stat().st_size, runs.current_run(farm)
    assert "Would remove 1 of the 2 analyses" in cli("prune", "--older-than", 0, "--dry-run").out
    assert old.exists() and set(gone) < run_ids(client)
    assert "Removed 1 of the 2 analyses of farm" in cli("prune", "--older-than", 0).out
    assert (farm.folder / "analyses").names() == [latest.id] and not old.report.exists()
    assert (farm.folder / "runs").names() == runs.run_ids(farm) and oldest not in runs.run_ids(farm)
    assert runs.current_run(farm) == current and not set(gone) & run_ids(client)
    assert database.stat().st_size < size - 100_000


def test_a_run_need_not_wait_while_things_are_removed(farm, cli, monkeypatch):
    def unlocked(work):
        def run(*given):
            with farm.workspace.lock("pipeline farm", lambda: pytest.fail("it is locked")):
                called.append(work(*given))

        return run

    called = []
    for name in ("forget", "remove", "shrink"):
        monkeypatch.setattr(pruning, name, unlocked(getattr(pruning, name)))
    cli("prune", "--older-than", 0)
    assert len(called) == 3


def test_serve_prunes_only_while_the_file_asks_for_it(farm):
    file, ids = Path("farm.yaml"), runs.run_ids(farm)
    lines = ["Serving.", "no setting", "a run is going on", "it ended", "another ended"]
    shown = retaining(lines, {"farm": load(file.resolve(), {})}, Progress())
    assert [next(shown), next(shown), next(shown)] == lines[:3]
    file.write_text(f"{file.read_text()}\nretention: 0.000001\n")
    with farm.workspace.lock("pipeline farm"):
        assert next(shown) == "it ended" and runs.run_ids(farm) == ids
    assert next(shown).startswith(f"farm: removed {len(ids) - 2} of its runs")
    assert list(shown) == ["another ended"] and len(runs.run_ids(farm)) == 2
