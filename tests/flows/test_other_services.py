"""Services that the settings place elsewhere, and what is said when they will not do."""

import os
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import faulty_models
import pytest
from distributed import Client, LocalCluster
from pipeline_fixtures import monthly, wait_for

from sitecast.conf.errors import InputError
from sitecast.flows import forecast
from sitecast.flows.runtime.other_cluster import Inspector
from sitecast.flows.runtime.processes import ServiceError
from sitecast.models import registry
from sitecast.tasks.publishing.tracking.tracker import Tracker
from sitecast.tasks.store.workspace import Workspace

SETTINGS = {"models": "drift", "horizon": 3, "windows": 2, "series_runs": False}
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
IN_PROCESS = LOOPBACK | {"processes": False, "n_workers": 1, "threads_per_worker": 1}


@pytest.fixture
def closed_port():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{closed.getsockname()[1]}"


@pytest.fixture
def no_scheduler(workspace, monkeypatch):
    monkeypatch.delenv("SITECAST_DASK_SCHEDULER")


def test_a_cluster_class_is_started_scaled_and_closed(no_scheduler, issue, monkeypatch):
    """Its workers stand on another machine, where the embedded Prefect server is out of reach."""
    import httpx

    def unreachable(url, timeout):
        raise httpx.ConnectError(url)

    monkeypatch.setattr(httpx, "get", unreachable)
    before = set(LocalCluster._instances)
    options = IN_PROCESS | {"n_workers": 0}
    services = {"dask_cluster": "distributed.LocalCluster", "dask_options": options}
    with pytest.warns(UserWarning, match="cannot reach the Prefect server"):
        result = forecast(monthly(), services=services, **SETTINGS)
    expected = issue(monthly(), **SETTINGS).tables["forecast"]
    assert result.forecast["point"].tolist() == expected["point"].tolist()
    assert all(one.status.name == "closed" for one in set(LocalCluster._instances) - before)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"dask_cluster": "dask_nowhere.Cluster"}, "cannot import dask_nowhere.Cluster"),
        ({"dask_cluster": "LocalCluster"}, "cannot import LocalCluster"),
        ({"dask_cluster": "os.getcwd"}, "is not a Dask cluster class"),
        (
            {"dask_cluster": "distributed.SpecCluster", "dask_options": {"wrokers": 1}},
            "SpecCluster refuses them.*wrokers",
        ),
        ({"store_url": "s3://key:hunter2@bucket/store"}, r"key:\*\*\*@bucket.* holds a login"),
        ({"store_url": "nowhere://store"}, "Cannot use nowhere://store"),
    ],
)
def test_bad_settings_are_named(no_scheduler, given, message):
    with pytest.raises(InputError, match=message):
        forecast(monthly(), services=given, **SETTINGS)


def test_a_service_that_does_not_answer_is_named(workspace, closed_port, cli, monkeypatch):
    monthly().to_csv("data.csv", index=False)

    def error(status, **variables):
        with monkeypatch.context() as patch:
            for name, value in variables.items():
                patch.setenv(name, value)
            text = cli("run", "data.csv", "--models=drift", status=status).err
        assert "Traceback" not in text and "hunter2" not in text
        return text

    url = f"http://ann:hunter2@{closed_port}/api"
    assert f"ann:***@{closed_port}/api does not answer" in error(1, SITECAST_PREFECT_URL=url)
    url = os.environ["SITECAST_PREFECT_URL"].removesuffix("/api")
    assert "ends in /api" in error(1, SITECAST_PREFECT_URL=url)
    with dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        text = error(1, SITECAST_DASK_SCHEDULER=f"tcp://{closed_port}")
    assert f"No Dask scheduler answers at tcp://{closed_port}" in text
    url = f"ftp://ann:hunter2@{closed_port}/store"
    assert "Connection refused" in error(2, SITECAST_STORE_URL=url)


def test_an_mlflow_database_that_is_down_is_given_up_at_once(tmp_path, closed_port):
    uri = f"postgresql+psycopg2://ann:hunter2@{closed_port}/mlflow"
    with Tracker(Workspace.open(tmp_path), uri) as tracker:
        pass
    assert "OperationalError" in tracker.problem and "hunter2" not in tracker.problem


def test_a_lost_scheduler_is_a_clear_error(workspace, tmp_path, monkeypatch):
    monkeypatch.setitem(registry._locations(), "faulty", "faulty_models:Faulty")
    models = [{"faulty": {"fault": "wait", "folder": str(tmp_path)}}]
    (tmp_path / "gate").touch()

    def stop(cluster):
        wait_for((tmp_path / "fitting").exists)
        threading.Timer(1, (tmp_path / "gate").unlink).start()
        cluster.sync(cluster.scheduler.close)

    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        LocalCluster(**IN_PROCESS) as cluster,
        ThreadPoolExecutor(1) as thread,
    ):
        monkeypatch.setenv("SITECAST_DASK_SCHEDULER", cluster.scheduler_address)
        thread.submit(stop, cluster)
        with pytest.raises(ServiceError, match="The Dask scheduler was lost"):
            forecast(monthly(), **SETTINGS | {"models": models})


@pytest.fixture
def own_worker():
    """A client, and the address of a worker in a process that the test may spoil."""
    with (
        LocalCluster(**IN_PROCESS | {"processes": True}) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client, list(client.nthreads())


def test_a_worker_that_differs_is_refused(own_worker):
    client, workers = own_worker

    def examine(spoil, classes=()):
        client.run(spoil)
        inspector = Inspector(client, None)
        inspector.require(classes)
        inspector.examine(workers)

    def edit_source():
        from sitecast.tasks.planning import versions

        versions.code_version = lambda: "edited"

    def edit_dask():
        from distributed import versions

        versions._version_cached = lambda _: "2020.1"

    examine(lambda: None, [faulty_models.Faulty])
    with pytest.raises(InputError, match="faulty_models is missing there"):
        examine(lambda: sys.modules.update(faulty_models=None), [faulty_models.Faulty])
    with pytest.raises(InputError, match="the models' source is edited there"):
        examine(edit_source)
    with pytest.raises(InputError, match="does not have Sitecast"):
        examine(lambda: sys.modules.update({"sitecast.tasks.planning.versions": None}))
    with pytest.raises(InputError, match=r"distributed is 2020\.1 there"):
        examine(edit_dask)


def test_an_older_prefect_server_is_named(services, monkeypatch):
    """The server is real, and the client claims a later release."""
    import prefect

    from sitecast.flows.runtime.prefect_client import check_reachable, using

    url, notes = services["prefect_url"], []
    words = f"Prefect {prefect.__version__}, which is older than the 3.99.0"
    monkeypatch.setattr(prefect, "__version__", "3.99.0")
    with (
        pytest.raises(ServiceError, match=f"refused a request. It runs {words}"),
        using(url),
        prefect.get_client(sync_client=True) as client,
    ):
        check_reachable(url, notes.append)
        client.request("POST", "/flows/", json={"name": "a", "a_later_field": 1})
    assert words in notes[0]
