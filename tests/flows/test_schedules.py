"""Deployments and `sitecast serve`, on a real Prefect server, with a web server on loopback."""

import json
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice, pairwise
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml
from pipeline_fixtures import monthly, wait_for

from sitecast.conf.operations import Schedule
from sitecast.flows import InputError
from sitecast.flows.runtime.prefect_client import using
from sitecast.tasks.backfill import missed
from sitecast.tasks.store import runs
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.workspace import Workspace

PIPELINE = {"source": "data.csv", "models": "naive", "horizon": 2, "windows": 2}


def write(folder, name, /, **settings):
    path = folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump(PIPELINE | {"series_runs": False} | settings))
    return str(path)


def deliver(folder, until):
    data = monthly()
    data[data["time"] <= until].to_csv(folder / "draft", index=False)
    (folder / "draft").replace(folder / "data.csv")


def issued(workspace, name):
    found = runs.manifests(Pipeline(Workspace.open(workspace), name))
    return [(manifest.kind, manifest.as_of[:7]) for manifest in found]


@pytest.fixture
def web():
    """Serves `data` and collects `posts`. It first answers with each status in `refusals`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.answer(server.data)

        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if not server.refusals:
                server.posts.append(body)
            self.answer(b"")

        def answer(self, content):
            self.send_response(server.refusals.pop(0) if server.refusals else 200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.data, server.posts, server.refusals = monthly().to_csv(index=False).encode(), [], []
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def prefect(workspace, services):
    from prefect import get_client

    with using(services["prefect_url"]), get_client(sync_client=True) as client:
        yield client


def flow_runs(prefect, name):
    from prefect.client.schemas.filters import DeploymentFilter

    found = prefect.read_flow_runs(deployment_filter=DeploymentFilter(name={"any_": [name]}))
    return sorted(found, key=lambda run: run.expected_start_time)


def until(process, text):
    """What it prints, up to the line with that text."""
    lines = []
    while not lines or text not in lines[-1]:
        lines.append(process.stdout.readline())
        assert lines[-1], process.stderr.read()
    return "".join(lines)


@pytest.mark.timeout(1500)  # it starts a dozen processes that each load Prefect
def test_a_schedule_fires_on_a_growing_file(spawn, cli, prefect, workspace, web, tmp_path):
    deliver(tmp_path, "2004-06")
    growing = write(tmp_path, "growing", schedule={"interval": 8, "catch_up": True})
    manual = write(tmp_path, "manual", webhook=f"{web.url}/secret")
    command = "serve", growing, manual, "--mlflow-port", 0
    serve = spawn(*command)
    shown = until(serve, "Forecast 3 series from 2004-06-01")
    assert "MLflow" in shown and "growing: the next run" in shown and "manual: no sched" in shown
    deliver(tmp_path, "2004-08")
    assert "Caught up: issued 1 of 1" in until(serve, "Forecast 3 series from 2004-08-01")
    scheduled = prefect.read_deployment_by_name("forecast/growing").id
    prefect.pause_deployment(scheduled)  # or idle runs would take a core from here on
    expected = [("run", "2004-06"), ("backfill", "2004-07"), ("run", "2004-08")]
    assert issued(workspace, "growing") == expected
    ran = [run for run in flow_runs(prefect, "growing") if run.state.is_completed()]
    assert all(one.end_time <= two.start_time for one, two in pairwise(ran))
    assert "Another 'sitecast serve'" in cli(*command, status=2).err

    form = prefect.read_deployment_by_name("backfill/manual")
    assert set(form.parameter_openapi_schema["required"]) == {"config", "start", "end"}
    assert "secret" not in form.model_dump_json()
    span = {"start": "2004-01", "end": "2004-03", "every": 2}
    prefect.create_flow_run_from_deployment(form.id, parameters=span)
    until(serve, "backfill manual: Issued 2 of 2 origins")

    with Workspace.open(workspace).lock("pipeline manual"):
        waiting = prefect.create_flow_run_from_deployment(form.id, parameters=span)
        wait_for(lambda: prefect.read_flow_run(waiting.id).state.is_running())
        for child in psutil.Process(serve.pid).children(recursive=True):
            with suppress(psutil.Error):
                if child.environ().get("PREFECT__FLOW_RUN_ID") == str(waiting.id):
                    child.kill()
    until(serve, "backfill manual: Crashed")
    assert wait_for(lambda: web.posts)[0]["event"] == "failure"

    family = psutil.Process(serve.pid).children(recursive=True)
    serve.kill()
    prefect.resume_deployment(scheduled)
    due = next(Schedule(interval=8).times(datetime.now(UTC)))
    wait_for(lambda: not any(map(alive, family)) and datetime.now(UTC) > due, 60)
    serve = spawn(*command)
    until(serve, "was missed, and starts now")
    until(serve, "No new data. The forecast from 2004-08-01 stands.")
    assert issued(workspace, "growing") == expected
    prefect.pause_deployment(scheduled)  # so that it is known which run the stop meets

    def under_way(name):
        return any(
            run.state.is_running() or run.state.is_pending() for run in flow_runs(prefect, name)
        )

    wait_for(lambda: not under_way("growing"))
    with Workspace.open(workspace).lock("pipeline manual"):
        waiting = prefect.create_flow_run_from_deployment(form.id, parameters=span)
        wait_for(lambda: prefect.read_flow_run(waiting.id).state.is_running())
        for process in [serve, *psutil.Process(serve.pid).children(recursive=True)]:
            with suppress(psutil.Error):
                process.terminate()  # as systemd stops a service
        serve.wait(60)
    assert serve.wait(60) == 0 and len(web.posts) == 1
    assert not prefect.read_flow_run(waiting.id).state.is_running()
    prefect.delete_deployment(scheduled)


def test_a_stop_that_reaches_the_workspaces_own_server_too_leaves_no_run_open(spawn, tmp_path):
    deliver(tmp_path, "2004-06")
    workspace = Workspace.open(tmp_path / "sitecast-workspace")
    workspace.create()

    def states():
        with closing(sqlite3.connect(workspace.folder("prefect") / "prefect.db", 60)) as database:
            return {state for [state] in database.execute("select state_type from flow_run")}

    with workspace.lock("pipeline busy"):
        config = write(tmp_path, "busy", schedule={"interval": 5})
        serve = spawn("serve", config, "--mlflow-port", 0, "--prefect-port", 0)
        until(serve, "Serving")
        wait_for(lambda: "RUNNING" in states())
        family = psutil.Process(serve.pid).children(recursive=True)
        for process in [serve, *family]:
            with suppress(psutil.Error):
                process.terminate()
        assert serve.wait(120) == 0
    assert not states() & {"PENDING", "RUNNING", "CANCELLING"}
    wait_for(lambda: not any(map(alive, family)))


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_late_run_keeps_its_date_in_the_schedules_zone(prefect, workspace, tmp_path):
    from prefect.flow_engine import run_flow
    from prefect.states import Scheduled

    from sitecast.flows.deployments import forecast

    deliver(tmp_path, "2005")
    config = write(tmp_path, "late", schedule={"cron": "0 2 1 * *", "timezone": "Asia/Kolkata"})
    due = Scheduled(scheduled_time=datetime(2004, 5, 31, 20, 30, tzinfo=UTC))
    late = prefect.create_flow_run(forecast, parameters={"config": config}, state=due)
    run_flow(forecast, flow_run=late, parameters=late.parameters)
    assert issued(workspace, "late") == [("run", "2004-06")]


def test_retries_no_new_data_and_the_webhook(prefect, workspace, web, tmp_path):
    from sitecast.flows.deployments import forecast

    config = write(
        tmp_path,
        "remote",
        source=f"{web.url}/data.csv",
        webhook=f"{web.url}/secret",
        schedule={"interval": 60, "retry_delays": [0, 0.1]},
        thresholds=[{"above": 0, "probability": 0.5}],
    )
    web.refusals += [503, 503]
    assert forecast(config, return_state=True).name == "Completed"
    stale, crossed = web.posts
    assert (stale["event"], stale["count"]) == ("stale", 3)
    assert stale["text"] == "remote: Stale data. There is no data after 2004-12-01."
    assert crossed["event"] == "threshold" and crossed["crossings"][0]["time"] == "2005-01-01"

    assert forecast(config, return_state=True).name == "NoNewData"
    assert forecast(config, as_of="2004-03", return_state=True).name == "Completed"
    assert len(web.posts) == 2 and len(issued(workspace, "remote")) == 2

    assert forecast(config, return_state=True).name == "Completed"  # current again
    Path(config).write_text(Path(config).read_text().replace("above: 0", "above: 999"))
    assert forecast(config, return_state=True).name == "Completed"

    web.refusals += [503] * 4  # three tries at the source, and the first at the webhook
    with pytest.raises(InputError, match="503"):
        forecast(config)
    Path(config).write_text(Path(config).read_text() + "horizn: 3\n")
    with pytest.raises(InputError, match="horizn"):
        forecast(config)
    assert [post["event"] for post in web.posts[2:]] == ["failure"] * 2
    assert "answered 503" in web.posts[2]["text"] and "horizn" in web.posts[3]["text"]
    assert not any(b"/secret" in file.read_bytes() for file in workspace.rglob("*.json"))


def test_run_calls_the_webhook_until_it_takes_the_message(cli, workspace, web, tmp_path):
    data = monthly(["a", "<!b>"])
    data = data[(data["site"] == "a") | (data["time"] < "2003")]
    data["time"] += pd.DateOffset(years=datetime.now(UTC).year - 2004)
    data.to_csv(tmp_path / "data.csv", index=False)
    config = write(tmp_path, "closed", webhook=f"{web.url}/secret")
    web.refusals.append(404)
    said = cli("run", config).err
    assert "did not take the 'stale' message (status 404)" in said and "secret" not in said
    cli("run", config)
    [post] = web.posts
    assert [one["site"] for one in post["series"]] == ["<!b>"] and "<" not in post["text"]
    (tmp_path / "data.csv").unlink()
    cli("run", config, status=2)
    assert web.posts[-1]["event"] == "failure"


def test_doubted_data_and_surprises_reach_the_webhook(cli, workspace, web, tmp_path):
    config = write(tmp_path, "odd", webhook=web.url, models="fast", stale_after=1000)
    deliver(tmp_path, "2004-11")
    cli("run", config)
    assert not web.posts
    data = monthly()
    data.loc[(data["site"] == "b") & (data["time"] == "2004-12"), "value"] *= 10
    data.to_csv(tmp_path / "data.csv", index=False)
    assert "b (" in "".join(vars(cli("run", config))[stream] for stream in ("out", "err"))
    doubt, surprise = web.posts
    assert (doubt["event"], surprise["event"]) == ("doubt", "surprise")
    [value] = doubt["values"]
    assert (value["site"], value["time"][:7], value["set_aside"]) == ("b", "2004-12", True)
    assert surprise["values"][0]["site"] == "b" and surprise["checked"] == 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"schedule": {"cron": "daily"}}, "minute, hour"),
        ({"schedule": {"cron": "0 6 31 2 *"}}, "day-of-month"),
        ({"schedule": {"cron": "0 6 * * 5L"}}, "bad.yaml, line 4: schedule.cron: Prefect cannot"),
        ({"schedule": {"cron": "0 6 * * 5L"}}, "'0 6 * * 5L'"),
        ({"schedule": {"cron": "R 6 * * *"}}, "random field"),
        ({"schedule": {"cron": "0 6 * * *", "interval": 5}}, "either cron or interval"),
        ({"schedule": {"interval": 5, "timezone": "Europe"}}, "Unknown time zone"),
        ({"webhook": "example/secret"}, "starts with https"),
        ({"as_of": "2004"}, "as_of"),
        ({"source": "absent.csv"}, "No data file"),
        ({"models": "arma2"}, "Unknown model"),
        ({"name": "good"}, "named 'good' too"),
        ({"workspace": "elsewhere"}, "differ in their workspace"),
    ],
)
def test_serve_refuses_bad_pipelines_before_it_starts(cli, tmp_path, settings, cause):
    deliver(tmp_path, "2005")
    files = write(tmp_path, "good"), write(tmp_path, "bad", **settings)
    assert cause in cli("serve", *files, status=2).err
    assert not (tmp_path / "sitecast-workspace").exists()


@pytest.mark.parametrize("zone", ["Europe/Dublin", "America/Havana", "Asia/Beirut"])
@pytest.mark.parametrize(
    "given",
    [
        {"cron": line}
        for line in ("30 6 * * 1-5", "0 0 * * */7", "0 6 5-5 * *", "0 6 * * L5", "@daily")
    ]
    + [{"interval": seconds} for seconds in (1, 5400, 86400, 90000)],
    ids=str,
)
def test_due_times_are_prefects_across_a_change_of_clocks(given, zone):
    import asyncio

    from prefect.server.schemas.schedules import CronSchedule, IntervalSchedule

    schedule = Schedule(timezone=zone, **given)
    kind, anchor = (
        (CronSchedule, {})
        if schedule.cron
        else (IntervalSchedule, {"anchor_date": schedule.anchor})
    )
    start = datetime(2025, 3, 29, 1, 7, 0, 250_000, tzinfo=UTC)
    theirs = asyncio.run(kind(timezone=zone, **given, **anchor).get_dates(30, start))
    ours = list(islice(schedule.times(start), 30))
    assert [one.timestamp() for one in ours] == [one.timestamp() for one in theirs]
    just_after = datetime.fromtimestamp(ours[3].timestamp() + 0.7, UTC)
    assert list(islice(schedule.times(just_after, backwards=True), 4)) == ours[3::-1]


def test_a_cron_line_is_checked_without_importing_prefect():
    code = "import sys; from sitecast.conf.operations import Schedule; Schedule(cron='0 6 * * *')"
    subprocess.run(
        [sys.executable, "-c", f"{code}; assert 'prefect' not in sys.modules"], check=True
    )


def test_the_ends_of_many_pipelines_runs_are_all_seen(prefect, monkeypatch):
    import asyncio
    from uuid import uuid4

    from prefect import get_client
    from prefect.states import Completed, Running

    from sitecast.flows import runner

    monkeypatch.setattr(runner, "_PAGE", 2)
    deployment = prefect.create_deployment(prefect.create_flow_from_name("many"), "many")

    def end_one():
        run = prefect.create_flow_run_from_deployment(deployment, state=Running())
        prefect.set_flow_run_state(run.id, Completed(), force=True)
        return run.id

    async def ended(seen):
        async with get_client() as client:
            found = await runner._ended(client, [deployment, *(uuid4() for _ in range(300))], seen)
        return {run.id for run in found}

    end_one()
    seen = asyncio.run(ended(None))
    new = {end_one() for _ in range(5)}
    assert asyncio.run(ended(seen)) - seen == new


def test_catch_up_keeps_the_schedules_spacing(issue, tmp_path):
    pipeline = Pipeline(Workspace.open(tmp_path / "plain"), "p")
    run = issue(monthly(), name="p", models="naive", as_of="2003-01")
    frequency, quarterly = run.manifest.frequency, Schedule(cron="0 0 5 */3 *")
    [january] = frequency.positions(pd.to_datetime(["2003-01-01"]))
    assert missed(pipeline, quarterly, january + 9, frequency) is None
    runs.publish(pipeline, run)
    runs.publish(pipeline, issue(monthly(), name="p", models="naive", as_of="2001-01"))
    assert missed(pipeline, quarterly, january + 3, frequency) is None
    span = missed(pipeline, quarterly, january + 9, frequency)
    assert list(span.positions(frequency)) == [january + 3, january + 6]
