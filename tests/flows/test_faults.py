"""Things die, and nothing is lost. Every fault is real: a signal, a limit, a closed port."""

import json
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import urllib.request
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from unittest import mock

import faulty_models
import httpx
import pandas as pd
import psutil
import pytest
import yaml
from pipeline_fixtures import monthly, wait_for

from sitecast.conf.loading import load
from sitecast.flows import forecast
from sitecast.flows.job import Job
from sitecast.flows.progress import Progress
from sitecast.flows.runtime.prefect_server import prefect_server
from sitecast.models import registry
from sitecast.tasks.store import runs
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.workspace import Workspace

SETTINGS = {"horizon": 3, "windows": 2, "series_runs": False, "workers": 1}
EMBEDDED = {"SITECAST_PREFECT_URL": "", "SITECAST_DASK_SCHEDULER": ""}
# The command, in which a statement runs just before a file is first opened or renamed.
TRAPPED = """
import fnmatch, os, resource, signal, sys
event, pattern, statement = sys.argv[1:4]
del sys.argv[1:4]
def trap(name, arguments):
    if name == event and fnmatch.fnmatch(str(arguments[event == "os.rename"]), pattern):
        exec(statement)
sys.addaudithook(trap)
from sitecast.cli.main import main
main()
"""
KILL = "os.kill(os.getpid(), signal.SIGKILL)"
FILL = "resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))"


class Case:
    """One pipeline in one workspace, and what must hold of it after any fault."""

    def __init__(self, folder, root, prefect_url, issue):
        self.folder, self.root, self.prefect_url = folder, root, prefect_url
        self.name = folder.name
        self.file = folder / "pipeline.yaml"
        self.environment = faulty_models.install(folder)
        self.pipeline = Pipeline(Workspace.open(root), self.name)
        self.data = monthly()
        self.data.loc[self.data["site"] == "c", "value"] += 1000
        self.data.to_csv(folder / "data.csv", index=False)
        self._issue = issue
        self.configure()

    def configure(self, fault="none", **options):
        self.models = ["drift", {"faulty": {"fault": fault, "folder": str(self.folder), **options}}]
        settings = {"name": self.name, "source": "data.csv", "models": self.models} | SETTINGS
        self.file.write_text(yaml.safe_dump(settings))

    def trapped(self, *trap):
        command = [sys.executable, "-c", TRAPPED, *trap, "run", self.file]
        environment = os.environ | self.environment
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    def mlflow_statuses(self):
        """Of the forecasts and of their models, oldest first."""
        with closing(sqlite3.connect(self.root / "mlflow.db")) as db:
            query = "select status from runs where lifecycle_stage = 'active' order by start_time"
            return [status for (status,) in db.execute(query)]

    def prefect_states(self, url=None):
        def ask(what, body):
            return httpx.post(f"{url or self.prefect_url}/{what}/filter", json=body).json()

        names = {"flow_runs": {"name": {"any_": [f"forecast {self.name}", f"ingest {self.name}"]}}}
        return {
            run["state_type"] for what in ("flow_runs", "task_runs") for run in ask(what, names)
        }

    def assert_nothing_is_published(self):
        assert runs.run_ids(self.pipeline) == []
        visible = [p for p in (self.root / "store").rglob("*.parquet") if "/." not in str(p)]
        assert all(path.parent.name == "observations" for path in visible)
        assert all(len(pd.read_parquet(path)) == len(self.data) for path in visible)

    def assert_forecast_is_right(self, result):
        """It equals that of an undisturbed run in another workspace."""
        models = ["drift", "faulty"]
        expected = self._issue(self.data, models=models, **SETTINGS).tables["forecast"]
        numbers = ["point", "lower_80", "upper_95"]
        pd.testing.assert_frame_equal(result.forecast[numbers], expected[numbers], check_exact=True)

    def assert_recovers(self):
        self.assert_forecast_is_right(forecast(self.file))
        self.assert_is_tidy()

    def assert_is_tidy(self):
        assert "RUNNING" not in self.mlflow_statuses()
        assert self.mlflow_statuses()[-1] == "FINISHED"
        wait_for(lambda: self.prefect_states() <= {"COMPLETED", "CRASHED", "FAILED"}, 30)
        assert len(pd.read_parquet(f"{self.pipeline.folder}/observations")) == len(self.data)
        reports = sorted(path.stem for path in self.root.glob("reports/*/*.html"))
        assert reports == runs.run_ids(self.pipeline)
        assert not [*self.root.glob("outbox/*.json"), *self.root.glob("store/**/*.draft")]


@pytest.fixture
def case(workspace, services, tmp_path, issue, monkeypatch):
    monkeypatch.setitem(registry._locations(), "faulty", "faulty_models:Faulty")
    return Case(tmp_path, workspace, services["prefect_url"], issue)


@pytest.fixture
def fitting(case, services, spawn):
    """The command on services of its own, once a fit is waiting at the gate."""
    (case.root / "prefect").mkdir()
    with (  # a new Prefect database would cost ten seconds
        closing(sqlite3.connect(services["home"] / "prefect/prefect.db")) as made,
        closing(sqlite3.connect(case.root / "prefect/prefect.db")) as copy,
    ):
        made.backup(copy)
    shutil.copy(services["home"] / "prefect/memo_store.toml", case.root / "prefect")
    case.configure("wait")
    (case.folder / "gate").touch()
    command = spawn("run", case.file, env=case.environment | EMBEDDED)

    def is_fitting():
        assert command.poll() is None, command.communicate()
        return (case.folder / "fitting").exists() and len(case.mlflow_statuses()) == 3

    wait_for(is_fitting, 500)
    yield command
    (case.folder / "gate").unlink(missing_ok=True)


def family(command):
    return psutil.Process(command.pid).children(recursive=True)


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


@pytest.mark.parametrize(
    "place", ["*/observations/*.parquet", "*/run.json"], ids=["ingest", "publishing"]
)
def test_sigkill_while_writing(case, place):
    assert case.trapped("os.rename", place, KILL).returncode == -signal.SIGKILL
    assert "RUNNING" in case.prefect_states()
    case.assert_nothing_is_published()
    case.assert_recovers()
    assert "CRASHED" in case.prefect_states()


def test_sigkill_while_fitting_then_the_uis_on_busy_ports(case, fitting, spawn):
    command = fitting
    processes = family(command)
    assert len(processes) == 5  # Prefect; Dask's keeper, scheduler and worker; the fit
    command.kill()
    wait_for(lambda: not alive(processes), 30)
    assert case.mlflow_statuses() == ["RUNNING"] * 3
    case.assert_nothing_is_published()

    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        ports = ["--mlflow-port", port, "--prefect-port", port]
        ui = spawn("ui", *ports, env=EMBEDDED | {"PYTHONUNBUFFERED": "1"})
        mlflow, prefect = (ui.stdout.readline().split()[-1] for _ in range(2))
    assert f":{port}/" not in mlflow + prefect
    urllib.request.urlopen(mlflow).close()
    assert case.mlflow_statuses() == ["KILLED"] * 3
    place, secret = prefect.removeprefix("http://").split("/runs?token=")
    assert case.prefect_states(f"http://sitecast:{secret}@{place}/api") == {"COMPLETED", "CRASHED"}
    processes = family(ui)
    ui.kill()
    wait_for(lambda: not alive(processes), 30)

    (case.folder / "gate").unlink()
    case.assert_recovers()


def test_ctrl_c_leaves_no_process(case, fitting):
    command = fitting
    processes = family(command)
    command.send_signal(signal.SIGINT)
    _, errors = command.communicate()
    assert command.returncode == 130 and "Traceback" not in errors
    assert errors.endswith("Interrupted. Finished fits are kept for the next run.\n")
    wait_for(lambda: not alive(processes), 5)
    assert case.mlflow_statuses() == ["KILLED"] * 3
    case.assert_nothing_is_published()
    (case.folder / "gate").unlink()
    case.assert_recovers()


def test_two_commands_at_once(case, fitting, monkeypatch):
    """Another pipeline runs beside the first command, on its server. The same one waits for it."""
    first = fitting
    processes = family(first)
    monkeypatch.delenv("SITECAST_PREFECT_URL")
    with (
        prefect_server(case.pipeline.workspace, prepare=lambda _: False) as server,
        ThreadPoolExecutor(1) as thread,
    ):
        other = forecast(monthly(), name="other", models="naive", **SETTINGS)
        assert other.mlflow_run_id and first.poll() is None
        assert case.mlflow_statuses()[:3] == ["RUNNING"] * 3
        assert case.prefect_states(server.url) == {"COMPLETED", "RUNNING"}
        second = thread.submit(forecast, case.file)
        waited = not wait([second], 1).done
        (case.folder / "gate").unlink()
        assert waited and first.wait() == 0
        case.assert_forecast_is_right(second.result())
        assert server.process is None and server.running()
    wait_for(lambda: not alive(processes), 30)
    assert second.result().table("fits")["cached"].all()
    assert len(runs.run_ids(case.pipeline)) == 2 and set(case.mlflow_statuses()) == {"FINISHED"}


def test_two_new_sources_of_one_name_at_once_do_not_mix(tmp_path):
    jobs = []
    for seed, folder in enumerate(["north", "south"]):
        (tmp_path / folder).mkdir()
        monthly(seed=seed).to_csv(tmp_path / folder / "rain.csv", index=False)
        settings = load(tmp_path / folder / "rain.csv", {"workspace": tmp_path / "workspace"})
        jobs.append(Job(settings, Progress()))
    for job in jobs:
        with job.locked():
            assert job.store().new == 180
    assert [job.pipeline.name for job in jobs] == ["rain", "rain-2"]


def test_a_killed_worker_is_replaced(case):
    case.configure("kill_worker_once")
    result = forecast(case.file)
    assert (case.folder / "killed").exists()
    assert set(result.table("fits")["status"]) == {"ok"}
    case.assert_forecast_is_right(result)
    case.assert_is_tidy()


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("hang", "stopped after 1 s (the setting fit_timeout)"),
        ("crash", "it killed its process twice (SIGKILL)"),
        ("kill_worker", "its worker died each time"),
    ],
    ids=["hang", "crash", "kill_worker"],
)
def test_a_fit_that_never_returns_fails_alone(case, fault, reason):
    case.configure(fault, above=500)
    results = [forecast(case.file, windows=0, fit_timeout=1)]
    if fault == "hang":  # such a failure is not cached
        results.append(forecast(case.file, windows=0, fit_timeout=1))
        assert results[1].table("fits")["cached"].tolist() == [True] * 5 + [False]
        pd.testing.assert_frame_equal(results[0].forecast, results[1].forecast)
    failed = results[0].table("fits").query("status != 'ok'")
    assert failed[["model", "site", "reason"]].to_numpy().tolist() == [["faulty", "c", reason]]
    served = results[0].forecast
    assert served["point"].notna().sum() == 9
    assert set(served.loc[served["site"] == "c", "model"]) == {"drift"}
    case.assert_is_tidy()


def test_mlflow_unreachable(case, cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        uri = f"http://ann:hunter2@127.0.0.1:{closed.getsockname()[1]}"
        with (
            mock.patch.dict(os.environ, SITECAST_MLFLOW_URI=uri),
            pytest.warns(UserWarning, match="the next command will send them") as notes,
        ):
            result = forecast(case.file)
    assert "hunter2" not in str([str(note.message) for note in notes])
    case.assert_forecast_is_right(result)
    assert result.mlflow_run_id is None and result.report.exists() and not case.mlflow_statuses()
    said = cli("export", "--output", "out.csv").err
    assert f"uses the MLflow {uri.replace('ann:hunter2@', '')};" in said
    [note] = case.root.glob("outbox/*.json")
    assert not case.mlflow_statuses() and "hunter2" not in note.read_text()
    lines = note.read_text().splitlines()
    note.write_text("".join(line for line in lines if '"mlflow"' not in line))
    cli("export", "--output", "out.csv")
    assert case.mlflow_statuses() == ["FINISHED"] * 3
    assert len(list(case.root.glob("mlflow/*/*/artifacts/report.html"))) == 1
    case.assert_is_tidy()


def test_a_run_that_cannot_be_sent_does_not_hold_up_later_ones(case):
    first = forecast(case.file)
    note = case.root / "outbox" / f"{first.report.stem}.json"
    note.write_text(json.dumps({"pipeline": case.name, "series_runs": False}))
    os.remove(f"{first.location}/fits.parquet")
    with pytest.warns(UserWarning, match=f"{first.report.stem} could not be sent"):
        assert forecast(case.file).mlflow_run_id


def test_full_disk(case):
    """From the moment that it publishes, no file of the command can grow."""
    command = case.trapped("open", "*/runs/*.draft", FILL)
    assert command.returncode == 1 and "Traceback" not in command.stderr
    assert "The disk is full" in command.stderr
    case.assert_nothing_is_published()
    case.assert_recovers()


@pytest.mark.parametrize("marker", ["workspace.json", "store/workspace.json"])
def test_a_newer_workspace_is_refused_untouched(cli, tmp_path, marker):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in root.rglob("*")}

    root = tmp_path / "sitecast-workspace"
    Workspace.open(root).create()
    (root / marker).write_text('{"format": 99}')
    monthly().to_csv(tmp_path / "data.csv", index=False)
    before = contents()
    commands = ["run data.csv", "backfill data.csv --start 2004-01 --end 2004-02", "ui", "select"]
    for command in [*commands, "export --output out.csv"]:
        assert "format 99" in cli(*command.split(), status=2).err
    assert contents() == before
