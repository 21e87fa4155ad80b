"""Reading the store by site, and compacting it."""

import pickle
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sitecast.conf.errors import InputError
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.store import observations, sorted_files
from sitecast.tasks.store.pipeline import Changes, Pipeline
from sitecast.tasks.store.sorted_files import SortedFile
from sitecast.tasks.store.spool import Delivery
from sitecast.tasks.store.workspace import Workspace

DAYS = Frequency("day")
SITES = ["10", "9", "B", "a", "é", "𝒵", "ﬁ"]
KEYS = st.tuples(st.sampled_from(SITES), st.sampled_from("xy"), st.integers(-2, 2))
VALUES = st.dictionaries(KEYS, st.sampled_from([1.0, 2.0]), min_size=1)


def new_pipeline(folder):
    pipeline = Pipeline(Workspace.open(Path(folder)), "rain")
    pipeline.claim(DAYS, [])
    return pipeline


def frame_of(values):
    rows = [(*key, value) for key, value in values.items()]
    frame = pd.DataFrame(rows, columns=["site", "variable", "time", "value"])
    return frame.assign(time=DAYS.times(frame["time"]))


def rows_of(history):
    values = np.nan_to_num(history.value, nan=-1)
    rows = zip(history.series, history.position, history.delivery, values, strict=True)
    return [(*history.names[series], *rest) for series, *rest in rows]


def many_sites(count, days):
    return {(f"s{site:05}", "x", day): site + day / 7 for site in range(count) for day in days}


@settings(max_examples=12, deadline=None)
@given(st.lists(st.tuples(VALUES, st.booleans()), max_size=7), st.sets(st.sampled_from(SITES)))
def test_the_store_is_a_log_of_changes_however_it_is_cut_and_merged(deliveries, sites):
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sorted_files, "BATCH_ROWS", 12)
        patch.setattr(sorted_files, "GROUP_ROWS", 4)
        patch.setattr(sorted_files, "_TAIL_BYTES", 64)
        patch.setattr(observations, "MOST_FILES", 2)
        pipeline, held, log, number = new_pipeline(folder), {}, [], 0
        for values, replace in deliveries:
            variables = {key[1] for key in values}
            absent = [key for key in held if key not in values and key[1] in variables]
            changed = {key: value for key, value in values.items() if held.get(key) != value}
            new = len(changed.keys() - held.keys())
            expected = Changes(new, len(changed) - new, *[len(absent), 0][:: 1 if replace else -1])
            changed |= dict.fromkeys(absent if replace else [], -1)
            number += bool(changed)
            log += [(*key, number, value) for key, value in changed.items()]
            held = {key: value for key, value in (held | changed).items() if value > 0}
            assert pipeline.ingest(Delivery([frame_of(values)], DAYS), replace=replace) == expected
        pipeline = pickle.loads(pickle.dumps(pipeline))
        assert len((pipeline.folder / "observations").names()) <= 3
        assert rows_of(pipeline.history()) == sorted(log)
        assert rows_of(pipeline.history(sites)) == sorted(row for row in log if row[0] in sites)
        named = sorted(row[0] for row in log)
        assert list(pipeline.sizes().items()) == [(s, named.count(s)) for s in dict.fromkeys(named)]


def test_a_few_sites_cost_a_few_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(sorted_files, "GROUP_ROWS", 1000)
    monkeypatch.setattr(sorted_files, "_TAIL_BYTES", 64)
    pipeline = new_pipeline(tmp_path)
    pipeline.ingest(Delivery([frame_of(many_sites(1000, range(50)))], DAYS))
    assert set(pipeline.sizes().values()) == {50}
    fetched, fetch = [], SortedFile.fetch
    monkeypatch.setattr(SortedFile, "fetch", lambda *a: fetched.append(a[2] - a[1]) or fetch(*a))
    assert len(pipeline.history(["s00500", "s00003", "nowhere"]).value) == 100
    (file,) = tmp_path.rglob("*.parquet")
    assert len(fetched) == 2 and sum(fetched) < file.stat().st_size / 20
    assert pipeline.history(["nowhere"]).names == pipeline.history([]).names == []


def test_a_large_delivery_is_spooled_for_as_long_as_it_is_held(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    frame = frame_of(many_sites(40, range(3, 8))).sample(frac=1, random_state=0)
    small = Delivery([frame], DAYS)
    monkeypatch.setattr(sorted_files, "BATCH_ROWS", 50)
    large = Delivery([frame], DAYS)
    copy = pickle.loads(pickle.dumps(large))
    assert len(pickle.dumps(large)) < 1000 and copy.first == small.first == 3
    assert list(copy.sizes().items()) == list(small.sizes().items())
    assert rows_of(copy.history(["s00007"])) == rows_of(small.history(["s00007"])) != []
    del copy
    assert list(tmp_path.rglob("*.parquet"))
    killed = shutil.copytree(next(tmp_path.iterdir()), tmp_path / "sitecast-spool-killed")
    Delivery([frame], DAYS)
    assert not killed.exists() and len(large.table()) == len(frame)
    del large
    assert not list(tmp_path.rglob("*.parquet"))


def test_a_damaged_file_is_named(tmp_path):
    pipeline = new_pipeline(tmp_path)
    pipeline.ingest(Delivery([frame_of(many_sites(2, range(5)))], DAYS))
    (file,) = tmp_path.rglob("*.parquet")
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(InputError, match=f"{file.name} is damaged"):
        pipeline.history()
