"""How the sites are divided changes nothing but what a joint model sees."""

import numpy as np
import pandas as pd
import pytest
from pipeline_fixtures import assert_same_tables, monthly

from sitecast.conf.loading import load
from sitecast.tasks.engine import read
from sitecast.tasks.panel import partitions
from sitecast.tasks.planning import survey
from sitecast.tasks.refitting import refit
from sitecast.tasks.reselection import reselect

SITES = [f"s{number:02}" for number in range(12)]


@pytest.fixture
def both(issue, tmp_path, monkeypatch):
    """The run of one partition, and that of several, after the same deliveries."""

    def run(*frames, **given):
        found = []
        for size in (1000, 3):
            monkeypatch.setattr(partitions, "SERIES", size)
            place = {"name": "p", "workspace": tmp_path / str(size)}
            for frame in frames[:-1]:
                issue(frame, models="naive", windows=0, **place)
            found.append(issue(frames[-1], **place | given))
        assert found[0].manifest.partitions == 1 < found[1].manifest.partitions
        return found

    return run


def ragged():
    """The first three sites have closed, the next three are short, and one has no value."""
    frame = monthly(SITES)
    closed = frame["site"].isin(SITES[:3]) & (frame["time"] > "2002")
    young = frame["site"].isin(SITES[3:6]) & (frame["time"] < "2004-08")
    frame.loc[frame["site"] == SITES[7], "value"] = np.nan
    return frame[~closed & ~young]


def grid(tmp_path, side):
    """Sites whose names say nothing of their places."""
    names = np.random.default_rng(0).permutation([f"s{n:03}" for n in range(side * side)])
    row, column = np.divmod(np.arange(side * side), side)
    table = pd.DataFrame({"site": names, "latitude": row / 10, "longitude": column / 10})
    table.to_csv(tmp_path / "sites.csv", index=False)
    return table.set_index("site")


@pytest.mark.parametrize("selection", ["weighted", "overall", "horizon"])
def test_every_table_is_the_same(both, selection):
    whole, divided = both(
        ragged(),
        models="naive,drift,seasonal_naive",
        selection=selection,
        diagnostics=4,
        outliers="flag",
        thresholds={"above": 90},
        scenarios={"name": "boom", "events": {"maximum": "10%"}},
    )
    assert_same_tables(divided, whole)
    assert divided.manifest.notes == whole.manifest.notes


def test_the_naive_fallback_serves_in_the_partitions_that_need_it(both):
    whole, divided = both(ragged(), models="seasonal_naive")
    assert_same_tables(divided, whole)
    assert (divided.tables["series"]["status"] == "fallback").sum() == 3
    assert divided.manifest.labels == ["seasonal_naive", "naive"]


def test_a_past_origin_is_cut_at_the_same_delivery_everywhere(both):
    """The last site's next value arrives before the first site's revision does."""
    frame = monthly(SITES)
    first = frame[frame["time"] < "2004-07"]
    second = frame[(frame["time"] < "2004-07") | (frame["site"] == SITES[-1])]
    third = frame.assign(value=frame["value"] + 100 * (frame["site"] == SITES[0]))
    whole, divided = both(first, second, third, as_of="2004-06", models="naive")
    assert_same_tables(divided, whole)
    assert divided.tables["forecast"]["point"].iloc[0] == first["value"].iloc[53]


def test_a_covariate_of_one_site_reaches_every_partition(both, tmp_path):
    frame = monthly(SITES)
    index = monthly(["world"], 72, seed=1).drop(columns="site")
    index.to_csv(tmp_path / "index.csv", index=False)
    sources = [{"source": str(tmp_path / "index.csv"), "role": "known"}]
    whole, divided = both(frame, sources=sources, models="lag_regression", horizon=2, windows=2)
    assert_same_tables(divided, whole)
    assert divided.tables["fits"]["params"].str.contains("x1 = index").all()


def test_partitions_are_compact_and_bring_their_neighbours(tmp_path, monkeypatch):
    monkeypatch.setattr(partitions, "SERIES", 36)
    places = grid(tmp_path, 12)
    settings = load(None, {"sites": tmp_path / "sites.csv"})
    found = partitions.partitions_of(read(settings, None, monthly(places.index, 6))[0], settings, 1)
    assert sorted(site for one in found for site in one.own) == sorted(places.index)
    assert [len(one.own) for one in found] == [36] * 4
    for one in found:
        own, around = places.loc[one.own], places.loc[one.sites.names[36:]]
        assert np.ptp(own, axis=0).tolist() == pytest.approx([0.5, 0.5])
        steps = np.abs(around.to_numpy()[:, None] - own.to_numpy()).sum(axis=2).min(axis=1)
        assert np.isclose(steps, 0.1).sum() == 12 and steps.max() < 0.21


def test_a_joint_model_forecasts_each_series_once_and_its_registered_model_agrees(both, tmp_path):
    frame = monthly(grid(tmp_path, 4).index)
    _, run = both(frame, sites=tmp_path / "sites.csv", models="var", horizon=2, windows=1)
    forecast = run.tables["forecast"]
    assert len(forecast) == 16 * 2 and set(forecast["model"]) == {"var"}
    assert "The joint models see the sites in" in run.manifest.notes[0]
    again = refit(run, pd.DataFrame(), 2)
    np.testing.assert_allclose(again.loc[:, "point":], forecast.loc[:, "point":])


def test_a_sample_teaches_nearly_what_all_the_series_do(both, monkeypatch):
    monkeypatch.setattr(survey, "SERIES", 10)
    sites = [f"s{number}" for number in range(45)]
    whole, divided = both(monthly(sites), models="naive,seasonal_naive,drift", diagnostics=0)
    assert divided.manifest.sampled == 20 / 45 and "about 20 series" in divided.manifest.notes[0]
    weights = (run.tables["leaderboard"].set_index("model")["weight"] for run in (whole, divided))
    pd.testing.assert_series_equal(*weights, atol=0.05, check_like=True)
    keys = ["site", "horizon"]
    again = reselect(divided, {}).tables["forecast"].set_index(keys)["upper_95"]
    np.testing.assert_allclose(again, divided.tables["forecast"].set_index(keys)["upper_95"])
