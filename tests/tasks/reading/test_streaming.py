"""A source that is read in blocks gives what it gives when it is read whole."""

import gzip
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.conf.settings import Settings
from sitecast.tasks.reading import limits, read
from sitecast.tasks.reading.streaming import ReadWhole, blocks, read_in_batches, settling, sorting
from sitecast.tasks.reading.streaming.doubts import summed
from sitecast.tasks.store import sorted_files
from sitecast.tasks.store.delivery import read_sources


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2500)
    monkeypatch.setattr(blocks, "LEAST_ROWS", 8)
    monkeypatch.setattr(blocks, "_CONTEXT_ROWS", 4)
    monkeypatch.setattr(settling, "_LEAST_SAMPLED", 30)
    monkeypatch.setattr(sorting, "BATCH_ROWS", 150)
    monkeypatch.setattr(sorted_files, "BATCH_ROWS", 150)


@pytest.fixture
def no_memory(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=0))


def panel(sites=16, periods=30, freq="MS", seed=0):
    rng = np.random.default_rng(seed)
    names = [f"farm {number}" for number in rng.permutation(sites)]
    times = pd.date_range("2001-01-01", periods=periods, freq=freq)
    frame = pd.MultiIndex.from_product([names, times], names=["site", "date"]).to_frame(index=False)
    return frame.assign(rain=rng.uniform(10, 60, len(frame)).round(2))


def outcome(readings):
    """The observations, grid, empty series and warnings; or the error."""
    try:
        readings = list(readings())
    except InputError as error:
        return str(error)
    frames = [one.observations.astype({"site": str, "variable": str}) for one in readings]
    rows = sorted(pd.concat(frames).itertuples(index=False, name=None))
    last = readings[-1]
    return rows, last.frequency, sorted(last.empty), sorted(last.warnings)


def both(source, **given):
    """Whole and streamed. The second is None if it gives way to the first."""
    settings = ReadSettings(**given)
    whole = outcome(lambda: [read(str(source), settings)])
    try:
        return whole, outcome(lambda: read_in_batches(str(source), settings))
    except ReadWhole:
        return whole, None


def text(frame, **options):
    return frame.to_csv(index=False, **options).encode()


def changed(frame, rows, column, value):
    frame = frame.astype({column: object})
    frame.loc[rows, column] = value
    return frame


def melted(frame):
    return frame.assign(sun=frame["rain"] + 1).melt(["site", "date"])


def wide(frame):
    return frame.pivot(index="date", columns="site", values="rain").reset_index()


def across(frame):
    months = frame.assign(date=frame["date"].dt.strftime("%Y-%m"))
    return months.pivot(index="site", columns="date", values="rain").reset_index()


BASE, DAILY = panel(), panel(6, 90, "D")
LAYOUTS = {
    "by site": (text(BASE), {}),
    "by time": (text(BASE.sort_values("date")), {}),
    "shuffled": (text(BASE.sample(frac=1, random_state=0)), {}),
    "gzip": (gzip.compress(text(panel(40))), {}),
    "parquet": (BASE.to_parquet(), {}),
    "indexed parquet": (BASE.set_index(["site", "date"]).to_parquet(), {}),
    "european": (
        text(DAILY, sep=";", decimal=",", date_format="%d/%m/%Y", lineterminator="\r\n"),
        {},
    ),
    "titled": (b"Rain by farm\n\n" + text(BASE) + b"\nSource: the survey\n", {}),
    "quoted lines": (text(BASE.assign(comment="checked,\nby two")), {}),
    "code page": (text(BASE).replace(b"farm", "café".encode("cp1252")), {}),
    "wide": (text(wide(panel(4, 300))), {}),
    "periods": (text(across(panel(150, 8))), {}),
    "variables": (text(melted(BASE)), {}),
    "one variable": (text(melted(BASE)), {"value": "sun"}),
    "two variables": (text(melted(BASE)), {"value": ["sun", "rain"]}),
    "where": (text(BASE), {"where": {"site": ["farm 3", "farm 11"]}}),
    "resampled": (text(DAILY), {"frequency": "monthly", "resample": "sum"}),
    "duplicates": (text(pd.concat([BASE, panel().assign(rain=1.5)])), {"duplicates": "last"}),
    "codes": (text(changed(BASE, slice(None, None, 7), "rain", -9999)), {}),
    "empty sites": (text(changed(BASE, BASE["site"] < "farm 15", "rain", "NA")), {}),
    "totals": (text(changed(BASE, slice(40, None, 37), "site", "Total")), {}),
    "spellings": (text(changed(BASE, [200, 201], "site", BASE["site"][200].upper())), {}),
    "far time": (text(changed(BASE, 333, "date", pd.Timestamp("1990-01-01"))), {}),
    "zones": (text(panel(4, 120, "h"), date_format="%Y-%m-%dT%H:%M+01:00"), {}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_streams_and_gives_the_same(tmp_path, layout):
    content, given = LAYOUTS[layout]
    (tmp_path / "data").write_bytes(content)
    whole, streamed = both(tmp_path / "data", **given)
    assert not isinstance(whole, str) and streamed == whole


@pytest.mark.parametrize("split", ["years", "sites", "named"])
def test_a_folder_streams_and_gives_the_same(tmp_path, split):
    frame = panel(24, 36) if split == "years" else panel(3, 600)
    for key, part in frame.groupby(frame["date"].dt.year if split == "years" else "site"):
        part = part.drop(columns="site") if split == "named" else part
        part = part.rename(columns={"rain": "Rain"}) if key in (2002, "farm 1") else part
        part.to_csv(tmp_path / f"{key}.csv", index=False)
    (tmp_path / "readme.txt").write_text("No numbers here.")
    (tmp_path / "stations.csv").write_text(
        "name,opened,height\nBirr,1950-03-02,7\nCork,1962-08-09,9"
    )
    whole, streamed = both(tmp_path)
    assert not isinstance(whole, str) and streamed == whole


CELLS = [
    "",
    "NA",
    "oops",
    "1,5",
    "1,234",
    "999",
    "-9",
    "-9999",
    "inf",
    "<5",
    "0",
    "Total",
    '"',
    "#",
]
CELLS += ["13/01/2002", "2001-01-01", "2002-03-15", "2091-01-01", "2001", "FARM 1", "farm 2", "é"]


@pytest.mark.parametrize("seed", range(20))
def test_a_damaged_file_gives_the_same_or_gives_way(tmp_path, seed):
    rng = np.random.default_rng(seed)
    frame = panel(12, 30, rng.choice(["MS", "D", "W"]), seed)
    frame = frame.sort_values("date") if rng.random() < 0.4 else frame
    mark, order = ",;\t"[rng.integers(3)], ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y"][rng.integers(3)]
    lines = [
        line.split(mark) for line in text(frame, sep=mark, date_format=order).decode().split("\n")
    ]
    for _ in range(rng.integers(1, 3)):
        column, cell = rng.choice(3, p=[0.2, 0.2, 0.6]), rng.choice(CELLS)
        for row in rng.integers(1, len(frame), rng.choice([1, 3])):
            lines[row][column] = cell
    (tmp_path / "data.csv").write_text("\n".join(map(mark.join, lines)))
    whole, streamed = both(tmp_path / "data.csv")
    assert streamed in (whole, None)


def test_rows_that_lean_on_those_above_are_not_cut_apart(tmp_path):
    merged = changed(BASE, BASE["site"].duplicated(), "site", "")
    for content in (text(merged), text(panel(1, 1500)[["rain"]])):
        (tmp_path / "data.csv").write_bytes(content)
        whole, streamed = both(tmp_path / "data.csv")
        assert not isinstance(whole, str) and streamed == whole


@pytest.mark.parametrize(
    "damage", [("rain", "oops"), ("date", "2001-13-01"), ("date", BASE["date"][0]), ("site", "")]
)
def test_without_the_memory_an_error_still_names_its_line(tmp_path, no_memory, damage):
    (tmp_path / "data.csv").write_bytes(text(changed(BASE, 400, *damage)))
    whole, streamed = both(tmp_path / "data.csv")
    assert "line 402" in whole and streamed == whole


def test_without_the_memory_sites_of_two_frequencies_are_refused(tmp_path, no_memory):
    weekly = panel(12, 30, "W").assign(site=lambda frame: "x " + frame["site"])
    (tmp_path / "data.csv").write_bytes(text(pd.concat([panel(12, 30, "D"), weekly])))
    assert "too large to read at once" in both(tmp_path / "data.csv")[1]


def test_sources_past_the_limit_of_a_whole_reading_are_renamed_and_joined(tmp_path, monkeypatch):
    (tmp_path / "rain.csv").write_bytes(text(BASE))
    (tmp_path / "price.csv").write_bytes(text(panel(20, seed=1).rename(columns={"rain": "value"})))
    covariate = {"source": str(tmp_path / "price.csv"), "role": "past"}
    monkeypatch.setattr(limits, "BYTES", 5000)
    settings = Settings(source=str(tmp_path / "rain.csv"), sources=[covariate])
    delivery, contents = read_sources(settings, None)
    assert contents.roles == {"rain": "target", "price": "past"}
    assert sorted(delivery.sizes().values()) == [30] * 4 + [60] * 16
    rain = delivery.table(["farm 3"]).query("variable == 'rain'")
    assert rain["value"].tolist() == BASE.query("site == 'farm 3'")["rain"].tolist()


def test_counts_are_summed_and_the_first_example_kept():
    said = [
        "Left out: 1 row of 9, first on line 7.",
        "Left out: 1,200 rows of 9, first on line 80.",
    ]
    assert summed([*said, "Odd.", "Odd."]) == [
        "Left out: 1,201 rows of 9, first on line 7.",
        "Odd.",
    ]
