"""The step from workspace format 1, and compaction, under a kill at every write."""

import json
import os
import shutil
import signal
import subprocess
import sys
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

from sitecast.conf.errors import InputError
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.store import observations
from sitecast.tasks.store.files import Folder
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.run_index import listed_runs, update_index
from sitecast.tasks.store.spool import Delivery
from sitecast.tasks.store.workspace import Workspace

DAYS = Frequency("day")
DELIVERIES = 5
RUNS = [(f"2024010{day}T000000000000-key", "run", f"2024-01-0{day}") for day in (1, 2)]


def delivery(number):
    """Adds a day, revises the day before, and withdraws one value."""
    rows = [(s, "rain", day, number + 0.5) for s in "BA" for day in (number - 1, number)]
    rows += [("C", "rain", 0, None if number == 3 else number)]
    frame = pd.DataFrame(rows, columns=["site", "variable", "time", "value"])
    names = {"site": "category", "variable": "category"}
    return frame.astype(names).assign(time=DAYS.times(frame["time"]))


def write_format_1(root):
    pipeline = Pipeline(Workspace.open(root), "rain")
    for folder in (Folder.at(root), pipeline.workspace.store):
        folder.write_json("workspace.json", {"format": 1})
    pipeline.claim(DAYS, [])
    for number in range(1, DELIVERIES + 1):
        arrived = pd.Timestamp(year=2024, month=1, day=number, microsecond=7, tz="UTC")
        frame = delivery(number).assign(arrived_at=arrived)
        (pipeline.folder / "observations").write_table(f"{number:06}-0123abcd.parquet", frame)
    for run_id, kind, as_of in RUNS:
        (pipeline.folder / "runs" / run_id).write_json("run.json", {"kind": kind, "as_of": as_of})
    return pipeline


def upgrade(root):
    pipeline = Pipeline(Workspace.open(root), "rain")
    pipeline.workspace.create()
    pipeline.ingest(Delivery([delivery(DELIVERIES + 1)], DAYS))
    update_index(pipeline)
    return pipeline


def versions(pipeline):
    history = pipeline.history()
    rows = history.table(slice(None), DAYS).assign(delivery=history.delivery)
    return rows.to_csv(index=False)


def arrivals(pipeline):
    """The first deliveries, as any reader of Parquet sees them."""
    table = pd.read_parquet(str(pipeline.folder / "observations"))
    table = table[table["arrived_at"].dt.year == 2024].drop(columns="delivery", errors="ignore")
    return sorted(table.to_csv(index=False).splitlines())


def kill_at_each_write(source):
    """Leaves beside `source` a copy for each write of an upgrade, killed as that began."""
    observations._FAN_IN = 3  # so that merged files are merged again
    upgrade(shutil.copytree(source, source.with_name("whole")))
    for number in count():
        root = shutil.copytree(source, source.with_name(f"killed-{number}"))
        if not (child := os.fork()):
            writes = count()

            def trap(event, arguments, writes=writes, number=number):
                is_new = event == "open" and arguments[2] & os.O_CREAT
                if (is_new or event in ("os.rename", "os.remove")) and next(writes) == number:
                    os.kill(os.getpid(), signal.SIGKILL)

            sys.addaudithook(trap)
            upgrade(root)
            os._exit(0)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status != -signal.SIGKILL:
            sys.exit(status)


def test_a_kill_at_any_write_loses_nothing(tmp_path):
    old = write_format_1(tmp_path / "old")
    subprocess.run([sys.executable, __file__, tmp_path / "old"], check=True)
    new = Pipeline(Workspace.open(tmp_path / "whole"), "rain")
    before, after = versions(old), versions(new)
    assert set(before.splitlines()) < set(after.splitlines())
    killed = list(tmp_path.glob("killed-*"))
    assert len(killed) > 20
    for root in killed:
        pipeline = Pipeline(Workspace.open(root), "rain")
        assert versions(pipeline) in (before, after) and listed_runs(pipeline) == RUNS
        upgrade(root)
        assert versions(pipeline) == after and arrivals(pipeline) == arrivals(old)
        assert not list((root / "store/rain").rglob("*.draft"))
        assert {json.loads(p.read_text())["format"] for p in root.rglob("workspace.json")} == {2}


def test_format_1_is_read_by_site_and_left_as_it_is(tmp_path):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    pipeline = write_format_1(tmp_path)
    before = contents()
    assert pipeline.sizes() == {"A": 10, "B": 10, "C": 5}
    assert pipeline.history(["C"]).delivery.tolist() == [1, 2, 3, 4, 5]
    assert listed_runs(pipeline) == RUNS and contents() == before


def test_a_store_that_lets_nothing_be_deleted_goes_on(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    expected = versions(upgrade(write_format_1(tmp_path / "free").workspace.root))
    pipeline = write_format_1(tmp_path / "kept")
    monkeypatch.setattr(type(pipeline.folder.system), "rm_file", refuse)
    for _ in range(2):
        assert versions(upgrade(tmp_path / "kept")) == expected
        assert len((pipeline.folder / "observations").names()) == DELIVERIES + 2


def test_the_index_spares_the_manifests_and_hides_nothing(tmp_path, monkeypatch):
    pipeline = write_format_1(tmp_path)
    update_index(pipeline, without=[RUNS[1][0]])
    (pipeline.folder / "runs/20240103T000000000000-half").write("forecast.parquet", b"")
    read, names = Folder.read, []
    monkeypatch.setattr(Folder, "read", lambda *given: names.append(given[1]) or read(*given))
    assert listed_runs(pipeline) == RUNS and names == ["runs.json", "run.json"]
    (pipeline.folder / "runs").remove(RUNS[0][0])
    assert listed_runs(pipeline) == RUNS[1:]
    pipeline.folder.write("runs.json", b"[[")
    assert listed_runs(pipeline) == RUNS[1:]


def test_a_format_that_became_newer_is_not_lowered(tmp_path):
    workspace = write_format_1(tmp_path).workspace
    workspace.store.write_json("workspace.json", {"format": 3})
    with pytest.raises(InputError, match="format 3"):
        workspace.create()


if __name__ == "__main__":
    kill_at_each_write(Path(sys.argv[1]))
