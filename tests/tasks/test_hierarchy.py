import numpy as np
import pandas as pd
import pytest
from pipeline_fixtures import monthly

from sitecast.conf.errors import InputError
from sitecast.tasks.ensemble.reconciliation import reconcile
from sitecast.tasks.panel.limits import LOWER, unlimited
from sitecast.tasks.reselection import reselect

MEMBERS = {
    "Total": "abcd",
    "Total: North": "abc",
    "Total: North / 1": "ab",
    "Total: North / 2": "c",
    "Total: South": "d",
    "Total: South / 1": "d",
}


@pytest.fixture
def given(tmp_path):
    sites = tmp_path / "sites.csv"
    sites.write_text("site,state,district\na,North,1\nb,North,1\nc,North,2\nd,South,1\n")
    return {"sites": sites, "hierarchy": ["state", "district"], "models": "naive,theta,var"}


def test_mint_is_generalised_least_squares():
    rng = np.random.default_rng(0)
    summing = np.vstack([np.eye(4), [[1, 1, 0, 0], [1, 1, 1, 1]]])
    points, sds = rng.uniform(0, 0.5, size=(6, 3)), rng.uniform(1, 3, 6)
    forecasts = points[..., None] + sds[:, None, None] * [0, -1, 1]
    found = reconcile(forecasts, {4: [0, 1], 5: [0, 1, 2, 3]}, unlimited(6, 3), "mint")
    expected = summing @ np.linalg.lstsq(summing / sds[:, None], points / sds[:, None])[0]
    assert found[..., 0] == pytest.approx(expected)
    assert np.diff(found) == pytest.approx(np.diff(forecasts))


def test_totals_stay_coherent_at_the_floor_and_without_spread():
    forecasts = np.array([0.1, 9, 1])[:, None, None] + np.array([0, -1, 1])
    limits = unlimited(3, 1)
    limits[..., LOWER] = 0
    for values in (forecasts, forecasts[..., [0, 0, 0]]):
        points = reconcile(values, {2: [0, 1]}, limits, "mint")[:, 0, 0]
        assert points.min() >= 0 and points[2] == points[:2].sum()


@pytest.mark.parametrize("method", ["mint", "bottom_up"])
def test_totals_are_forecast_and_add_up(issue, given, method):
    frame = monthly("abcd").drop(index=30)
    run = issue(frame, reconcile=method, **given)
    backtests = run.tables["backtests"].query("model == 'selected'")
    for table, column in (
        (run.tables["forecast"], "point"),
        (backtests, "point"),
        (backtests, "actual"),
    ):
        wide = table.pivot(index=["as_of", "time"], columns="site", values=column)
        assert set(wide) == {*"abcd", *MEMBERS}
        for total, members in MEMBERS.items():
            np.testing.assert_allclose(wide[total], wide[list(members)].sum(axis=1, skipna=False))
    again = reselect(run, {"metric": "mase"}).tables["forecast"]
    pd.testing.assert_frame_equal(again, run.tables["forecast"])


def test_a_closed_site_is_left_out_of_the_totals_with_a_note(issue, given):
    frame = monthly("abcd").query("site != 'b' or time < '2003'")
    run = issue(frame, **given)
    assert set(run.tables["hierarchy"]["member"]) == set("acd")
    assert "The totals leave out 1 stale series." in run.manifest.notes


@pytest.mark.parametrize(
    ("sites", "change", "message"),
    [
        ("abcd", {"hierarchy": "stat"}, "Did you mean 'state'"),
        ("abcd", {"sites": None}, "give one with --sites"),
        ("abcd", {"origin": "own"}, "one origin"),
        (["a", "Total: North"], {}, "count twice"),
    ],
)
def test_an_impossible_hierarchy_is_refused(issue, given, sites, change, message):
    with pytest.raises(InputError, match=message):
        issue(monthly(sites), **given | change)
