"""The compose file's topology, as real processes: PostgreSQL, both servers, Dask and S3.

One test, since the services take a minute to start and the suite's processes share no fixture.
"""

import base64
import io
import json
import threading
import urllib.error
import urllib.request
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
import s3fs
from compose import PASSWORDS, POSTGRES, Compose
from pipeline_fixtures import monthly, wait_for

OPTIONS = {"models": "drift,seasonal_naive", "horizon": 3, "windows": 2}
FLAGS = [f"--{name}={value}" for name, value in OPTIONS.items()]
# On a worker: notes any use of the command's own folder.
WATCH = """
import sys
def watch(event, arguments):
    if event in ("open", "os.mkdir", "os.listdir") and str(arguments[0]).startswith({folder!r}):
        print("SHARED DISK", event, arguments[0], file=sys.stderr, flush=True)
sys.addaudithook(watch)
print("WATCHING", file=sys.stderr, flush=True)
"""


@pytest.fixture
def compose(tmp_path):
    if POSTGRES is None:
        pytest.skip("no PostgreSQL in /usr/lib/postgresql")
    (tmp_path / "watch.py").write_text(WATCH.format(folder=str(tmp_path / "sitecast")))
    with Compose(tmp_path) as running:
        running.up({"DASK_DISTRIBUTED__WORKER__PRELOAD": str([str(tmp_path / "watch.py")])})
        yield running


@pytest.fixture
def source():
    """The URL of data that is served only for its password and token."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            login = self.headers["Authorization"] == _basic("ann:source-hunter2")
            self.send_response(200 if login and self.path.endswith("=token-hunter2") else 401)
            self.end_headers()
            self.wfile.write(monthly().to_csv(index=False).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        place = f"127.0.0.1:{server.server_port}"
        yield f"http://ann:source-hunter2@{place}/prices.csv?api_key=token-hunter2"
        server.shutdown()


@pytest.mark.timeout(1200)
def test_a_forecast_on_separate_services(compose, source, issue):
    command = compose.run("run", source, *FLAGS, "--output=out.csv")
    assert command.returncode == 0 and "Note:" not in command.stderr, command.stderr
    bucket = s3fs.S3FileSystem(endpoint_url=compose.url("7070"), use_listings_cache=False)
    [stored] = bucket.glob("sitecast/store/prices/runs/*/forecast.parquet")
    expected = issue(monthly(), **OPTIONS).tables["forecast"]
    found = pd.read_parquet(io.BytesIO(bucket.cat_file(stored)))
    pd.testing.assert_frame_equal(found[["point", "upper_95"]], expected[["point", "upper_95"]])

    # Nothing fell back to an embedded service, and the workers had no use for the command's disk.
    home = compose.folder / "sitecast"
    assert not [*home.rglob("prefect.db"), *home.rglob("mlflow.db"), *home.rglob("*.parquet")]
    for worker in ("worker0", "worker1"):
        assert "WATCHING" in compose.log(worker) and "SHARED DISK" not in compose.log(worker)

    _check_prefect(compose)
    _check_mlflow(compose, bucket)

    # This time the logins are in the services' URLs.
    login = f"//sitecast:{PASSWORDS['PREFECT_PASSWORD']}@"
    logins = {
        "SITECAST_MLFLOW_URI": compose.url("5000").replace("//", "//ann:mlflow-hunter2@"),
        "SITECAST_PREFECT_URL": compose.url("4200").replace("//", login) + "/api",
        "PREFECT_API_AUTH_STRING": "",
    }
    refused = _with_a_worker_of_another_version(compose, source, logins)
    assert refused.returncode == 2 and "Traceback" not in refused.stderr
    assert "numpy is 1.0 there" in refused.stderr and "The Dask worker tcp://" in refused.stderr
    assert len(bucket.glob("sitecast/store/prices/runs/*/run.json")) == 1

    files = [*(p for p in home.rglob("*") if p.is_file()), *compose.folder.glob("*.log")]
    everything = {str(path): path.read_bytes() for path in files}
    everything |= bucket.cat(bucket.find("sitecast"))
    everything |= {name: compose.sql(name).encode() for name in ("prefect", "mlflow")}
    everything["terminal"] = "".join(c.stdout + c.stderr for c in (command, refused)).encode()
    assert all(b"ann:***@127.0.0.1" in everything[name] for name in ("prefect", "mlflow"))
    assert [name for name, content in everything.items() if b"hunter2" in content] == []


def _check_prefect(compose):
    url = f"{compose.url('4200')}/api/task_runs/filter"
    assert _ask(url, {}) == 401
    login = {"Authorization": _basic(f"sitecast:{PASSWORDS['PREFECT_PASSWORD']}")}

    def finished_fits():
        tasks = _ask(url, {}, login)
        return [t for t in tasks if " on a, b, c (" in t["name"] and t["state_type"] == "COMPLETED"]

    wait_for(finished_fits, 60)


def _check_mlflow(compose, bucket):
    url = f"{compose.url('5000')}/api/2.0/mlflow/runs/search"
    body = {"experiment_ids": ["1"]}
    assert _ask(url, body, {"Host": "elsewhere:80"}) == 403
    found = _ask(url, body, {"Host": f"mlflow:{compose.ports['5000']}"})["runs"]
    assert [run["info"]["status"] for run in found] == ["FINISHED"] * (1 + 2 + 2 * 3)
    assert len(bucket.glob("sitecast/mlflow/1/*/artifacts/report.html")) == 1


def _with_a_worker_of_another_version(compose, source, environment):
    info = compose.folder / "other" / "numpy-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: numpy\nVersion: 1.0\n")
    preload = compose.folder / "other" / "older.py"
    preload.write_text(f"import sys; sys.path.insert(0, {str(info.parent)!r})")
    compose.start_worker("older", {"DASK_DISTRIBUTED__WORKER__PRELOAD": str([str(preload)])})
    wait_for(lambda: "Registered to" in compose.log("older"))
    return compose.run("run", source, "--models=mean", environment=environment)


def _basic(login):
    return f"Basic {base64.b64encode(login.encode()).decode()}"


def _ask(url, body, headers=None):
    """The answer, or the status of a refusal."""
    headers = {"Content-Type": "application/json"} | (headers or {})
    try:
        with urllib.request.urlopen(
            urllib.request.Request(url, json.dumps(body).encode(), headers)
        ) as response:
            return json.load(response)
    except urllib.error.HTTPError as error:
        return error.code
