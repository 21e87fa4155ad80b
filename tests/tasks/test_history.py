"""Ingesting a source again: what is added, what is revised, and what was known when."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sitecast.conf.errors import InputError
from sitecast.conf.settings import Settings
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.store.delivery import read_sources
from sitecast.tasks.store.history import History, cutoff_of
from sitecast.tasks.store.naming import identities, pipeline_of
from sitecast.tasks.store.pipeline import Changes, Pipeline
from sitecast.tasks.store.workspace import Workspace

STEPS = Frequency("step")


@pytest.fixture
def pipeline(tmp_path):
    return Pipeline(Workspace.open(tmp_path / "workspace"), "rain")


@pytest.fixture
def ingest(pipeline, tmp_path):
    def run(*rows, replace=False):
        (path := tmp_path / "rain.csv").write_text("\n".join(["site,month,rain", *rows]))
        delivery, contents = read_sources(Settings(source=str(path)), pipeline.frequency())
        pipeline.claim(contents.frequency, [])
        return pipeline.ingest(delivery, replace=replace)

    return run


def stored(pipeline):
    history = pipeline.history()
    return history.value[history.latest()].tolist()


def files(pipeline):
    return {p: p.read_bytes() for p in pipeline.workspace.root.rglob("*") if p.is_file()}


def test_the_same_values_in_another_spelling_write_nothing(ingest, pipeline):
    assert ingest("A,2020-01,1", "A,2020-02,2") == Changes(new=2)
    before = files(pipeline)
    assert not ingest("A,29 Feb 2020,2.00", "A,31 Jan 2020,1.0")
    assert files(pipeline) == before


def test_a_revision_is_added_and_the_old_value_kept(ingest, pipeline):
    ingest("A,2020-01,1", "A,2020-02,2")
    before = files(pipeline)
    assert ingest("A,2020-01,1", "A,2020-02,5", "A,2020-03,3") == Changes(new=1, revised=1)
    assert stored(pipeline) == [1, 5, 3]
    assert before.items() < files(pipeline).items()
    assert sorted(pd.read_parquet(str(pipeline.folder / "observations"))["value"]) == [1, 2, 3, 5]
    assert ingest("A,2020-02,2") == Changes(revised=1, absent=2)
    assert stored(pipeline) == [1, 2, 3]


def test_absent_values_stay_unless_they_are_withdrawn(ingest, pipeline):
    ingest("A,2020-01,1", "A,2020-02,2", "B,2020-01,7")
    assert ingest("A,2020-01,1", "A,2020-02,NA") == Changes(absent=2)
    assert stored(pipeline) == [1, 2, 7]
    assert ingest("A,2020-01,1", replace=True) == Changes(withdrawn=2)
    assert stored(pipeline) == [1]
    assert not ingest("A,2020-01,1", replace=True)
    assert ingest("A,2020-01,1", "A,2020-02,2") == Changes(new=1)


@pytest.mark.parametrize("row", ["A,2020-03,oops", "A,2020-01,9", "A,2020-13,3", "A,2020-02-15,3"])
def test_a_refused_file_changes_nothing(ingest, pipeline, row):
    ingest("A,2020-01,1", "A,2020-02,2")
    before = files(pipeline)
    with pytest.raises(InputError, match="line"):
        ingest("A,2020-01,1", "A,2020-02,4", row)
    assert files(pipeline) == before


def test_a_past_origin_sees_the_values_of_its_day(ingest, pipeline):
    ingest("A,2020-01,1", "A,2020-02,2")
    ingest("A,2020-02,20", "A,2020-03,3", "A,2020-04,4")
    ingest("A,2020-03,30", "A,2020-05,5")
    history = pipeline.history()

    def seen(month):
        origin = pipeline.frequency().positions(np.array([month], "M8[s]"))[0]
        cutoff = cutoff_of([history.arrivals(origin, ["rain"])], origin)
        rows, vintage = history.known_at(origin, ["rain"], cutoff)
        return history.value[rows][history.position[rows] <= origin].tolist(), vintage

    assert seen("2020-01") == ([1], "latest")
    assert seen("2020-02") == ([1, 2], "known")
    assert seen("2020-03") == ([1, 2, 3], "partly")
    assert seen("2020-04") == ([1, 20, 3, 4], "known")
    assert seen("2020-05") == ([1, 20, 30, 4, 5], "known")


KEYS = st.tuples(st.sampled_from("ABC"), st.sampled_from("xy"), st.integers(-3, 3))
DELIVERY = st.dictionaries(KEYS, st.sampled_from([1.0, 2.0, np.nan]), min_size=1)


@settings(max_examples=40)
@given(st.lists(DELIVERY, min_size=1, max_size=4))
def test_the_latest_values_are_those_of_a_dictionary_updated_in_turn(deliveries):
    columns = ["site", "variable", "time", "value"]
    frames = [pd.DataFrame([(*k, v) for k, v in d.items()], columns=columns) for d in deliveries]
    history = History.of(frames, STEPS)
    expected = {key: value for delivery in deliveries for key, value in delivery.items()}
    assert list(history.table(history.latest(), STEPS).itertuples(index=False, name=None)) == [
        (*key, value) for key, value in sorted(expected.items()) if not np.isnan(value)
    ]


def test_sources_of_one_name_do_not_share_a_pipeline(tmp_path):
    workspace = Workspace.open(tmp_path / "workspace")

    def name(folder, **reading):
        given = Settings(source=str(tmp_path / folder / "rain.csv.gz"), **reading)
        pipeline = pipeline_of(workspace, given)
        pipeline.claim(STEPS, identities(workspace, given))
        return pipeline.name

    assert [name("a"), name("b"), name("a"), name("b")] == ["rain", "rain-2"] * 2
    assert name("a", where={"crop": "rye"}) == "rain-3"


def test_data_from_no_place_is_named_for_its_content(tmp_path, monkeypatch):
    def name(frame=None, piped=b"", **given):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
        return pipeline_of(Workspace.open(tmp_path), Settings(**given), frame).name

    first, same, other = (name(piped=text, source="-") for text in (b"1", b"1", b"2"))
    assert first == same != other and first.startswith("stdin-")
    frame = pd.DataFrame({"value": [1.0, 2.0]})
    assert (
        name(frame) == "dataframe-bdf58253" != name(frame, year_start=4)
    )  # as in the first release
