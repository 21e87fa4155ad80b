"""One set of real services for the whole suite, and ways to run a pipeline on it."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from unittest import mock

import numpy as np
import pandas as pd
import psutil
import pytest

COMMAND = [sys.executable, "-c", "from sitecast.cli.main import main; main()"]


def monthly(sites="abc", length=60, seed=0):
    """Seasonal series in long form, from January 2000."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2000-01-01", periods=length, freq="MS")
    shape = 50 + 0.2 * np.arange(length) + 8 * np.sin(np.arange(length) * np.pi / 6)
    return pd.concat(
        [
            pd.DataFrame({"site": s, "time": times, "value": shape + rng.normal(5 * i, 2, length)})
            for i, s in enumerate(sites)
        ],
        ignore_index=True,
    ).round({"value": 3})


def assert_same_tables(run, other):
    """Every table, in any order of rows, but for the time that the fits took."""

    def plain(table):
        table = table.drop(columns=["seconds", "cached"], errors="ignore")
        text = table.select_dtypes(["category", "object"]).columns
        table = table.astype(dict.fromkeys(text, object)).fillna(dict.fromkeys(text, ""))
        keys = [*text, *table.select_dtypes(["datetime", "integer"]).columns]
        return table.sort_values(keys, kind="stable", ignore_index=True)

    assert set(run.tables) == set(other.tables)
    for name, table in run.tables.items():
        pd.testing.assert_frame_equal(plain(table), plain(other.tables[name]), rtol=1e-9, obj=name)


def wait_for(condition, seconds=240):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


@pytest.fixture(scope="session")
def services(tmp_path_factory):
    """A Prefect server and a Dask cluster of two workers, and an empty MLflow database to copy."""
    import dask

    from sitecast.flows.runtime.local_cluster import local_cluster
    from sitecast.flows.runtime.prefect_client import QUIET
    from sitecast.flows.runtime.prefect_server import prefect_server
    from sitecast.tasks.publishing.tracking.connection import connect
    from sitecast.tasks.store.workspace import Workspace

    home = Workspace.open(tmp_path_factory.mktemp("services"))
    home.create()
    with (
        prefect_server(home, prepare=lambda environment: environment.update(QUIET)) as server,
        local_cluster(home, 2, QUIET, fork=False) as cluster,
    ):
        connect(home, None)
        server.wait()
        scheduler = cluster.address()
        # The certificate is configured as a user would for a scheduler of their own.
        files = dict.fromkeys(["ca_file", "client__cert", "client__key"], str(cluster.certificate))
        tls = {f"distributed__comm__tls__{name}": file for name, file in files.items()}
        variables = {f"DASK_{name.upper()}": file for name, file in tls.items()}
        with dask.config.set(**tls), mock.patch.dict(os.environ, variables):
            yield {"prefect_url": server.url, "dask_scheduler": scheduler, "home": home.root}


@pytest.fixture
def workspace(services, tmp_path, monkeypatch):
    """An empty workspace that commands and the Python API use, with the shared services."""
    root = tmp_path / "workspace"
    root.mkdir()
    shutil.copy(services["home"] / "mlflow.db", root)
    variables = {
        "SITECAST_WORKSPACE": str(root),
        "SITECAST_PREFECT_URL": services["prefect_url"],
        "SITECAST_DASK_SCHEDULER": services["dask_scheduler"],
    }
    with mock.patch.dict(os.environ):
        # Or a test's own monkeypatch of one of these would be undone last, and put it back.
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        yield root


@pytest.fixture
def mlflow_client(workspace):
    from sitecast.tasks.publishing.tracking.connection import connect
    from sitecast.tasks.store.workspace import Workspace

    return connect(Workspace.open(workspace), None).client


@dataclass
class Output:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in the test's folder. A flow needs `workspace` too."""
    from sitecast.cli.main import execute

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        capsys.readouterr()
        with mock.patch.dict(os.environ):
            output = Output(execute([str(one) for one in arguments]), *capsys.readouterr())
        assert output.status == status, output.err
        return output

    return run


@pytest.fixture
def spawn(tmp_path):
    """Starts the real command as a process, and ends it and its children after the test."""
    started = []

    def start(*arguments, env=None):
        process = subprocess.Popen(
            [*COMMAND, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | (env or {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A suite that runs in a shell's background would hand down an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        return process

    yield start
    for process in started:
        if process.poll() is None:
            for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                with suppress(psutil.Error):
                    member.kill()
        process.communicate()


@pytest.fixture
def issue(tmp_path):
    """A DataFrame's `Run`: the engine in this process, on a workspace's store and cache."""
    from sitecast.conf.loading import load
    from sitecast.flows.job import Job
    from sitecast.flows.progress import Progress
    from sitecast.tasks.engine import Order, forecasts
    from sitecast.tasks.fitting.cache import Cache
    from sitecast.tasks.fitting.executor import Executor
    from sitecast.tasks.publishing.publish import Destination

    def run(frame, **given):
        settings = load(None, {"workspace": tmp_path / "plain"} | given)
        job = Job(settings, Progress(), frame)
        job.workspace.create()
        job.store()
        order = Order(settings, job.contents, [job.as_of])
        destination = Destination(job.pipeline.name, job.pipeline, [])
        with closing(Cache(job.workspace)) as cache:
            [issued] = forecasts(order, Executor(cache), destination)
        return issued

    return run


@pytest.fixture
def browser():
    """Not shared: Playwright keeps an event loop running, which Prefect must not find."""
    from playwright.sync_api import sync_playwright

    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (path := next(found, None)):
        pytest.skip("no Chromium on PATH")
    # Pages get loopback alone, whatever they ask for.
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-quic"]
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=path, args=flags)) as chromium,
    ):
        yield chromium
