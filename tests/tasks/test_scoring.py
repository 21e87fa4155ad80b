import numpy as np
import pandas as pd
import pytest
from pipeline_fixtures import monthly

from sitecast.conf.errors import InputError
from sitecast.tasks.evaluation.scoring import issued_between, score
from sitecast.tasks.store import runs
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.workspace import Workspace

SETTINGS = {"name": "p", "models": "seasonal_naive", "horizon": 3}


@pytest.fixture
def pipeline(tmp_path):
    return Pipeline(Workspace.open(tmp_path / "plain"), "p")


def scored(pipeline, start=None, end=None):
    return score(pipeline, issued_between(pipeline, start, end), pipeline.history()).tables


def test_scores_equal_a_plain_join_and_flag_the_series_that_broke(issue, pipeline):
    data = monthly(length=96)
    broke = (data["site"] == "b") & (data["time"] >= "2007")
    data.loc[broke, "value"] += 25
    data = data.drop(data.index[(data["site"] == "c") & (data["time"] == "2007-05-01")])
    issued = [issue(data, as_of=f"{at}", **SETTINGS) for at in ("2006-12", "2007-03", "2007-06")]
    issued.append(issue(data, as_of="2007-10", **SETTINGS))
    for run in issued:
        runs.publish(pipeline, run)
    tables = scored(pipeline)

    joined = pd.concat(run.tables["forecast"] for run in issued).astype({"site": str}).merge(data)
    joined["error"] = (joined["point"] - joined["value"]).abs()
    joined["inside"] = joined["value"].between(joined["lower_80"], joined["upper_80"])
    [overall] = tables["overall"].to_dict("records")
    assert (overall["forecasts"], overall["pending"], overall["origins"]) == (32, 4, 4)
    series = tables["series"].set_index("site").sort_index()
    np.testing.assert_allclose(series["mae"], joined.groupby("site")["error"].mean())
    np.testing.assert_allclose(series["coverage_80"], joined.groupby("site")["inside"].mean())
    assert overall["mae"] == pytest.approx(series["mae"].mean())
    for table, key in (("horizons", "horizon"), ("origins", "as_of")):
        expected = joined.groupby([key, "site"])["error"].mean().groupby(key).mean()
        assert tables[table][key].tolist() == expected.index.tolist()
        np.testing.assert_allclose(tables[table]["mae"], expected)
    assert series["drifted"].tolist() == [False, True, False]
    assert series.loc["b", "bias"] < -20 and tables["series"]["site"][0] == "b"
    assert len(scored(pipeline, "2007-01", "2007-06")["origins"]) == 2


def test_runs_with_other_levels_and_no_backtest_are_scored(issue, pipeline):
    runs.publish(pipeline, issue(monthly(), as_of="2004-01", levels=[50], windows=0, **SETTINGS))
    runs.publish(pipeline, issue(monthly(), as_of="2004-06", **SETTINGS))
    tables = scored(pipeline)
    assert tables["origins"]["coverage_50"].isna().tolist() == [False, True]
    assert tables["series"]["p_value"].isna().all() and not tables["series"]["drifted"].any()


def test_nothing_to_score_says_why(issue, pipeline):
    runs.publish(pipeline, issue(monthly(), **SETTINGS))
    with pytest.raises(InputError, match="cannot be scored yet"):
        scored(pipeline)
    with pytest.raises(InputError, match="origins run from 2004-12-01"):
        scored(pipeline, end="2003")


@pytest.mark.parametrize("origins", [["2006-12"], ["2006-12", "2007-06"]])
def test_a_shift_of_six_degrees_at_one_station_shows_from_few_origins(issue, pipeline, origins):
    rng, times = np.random.default_rng(0), pd.date_range("1990-01", "2007-12", freq="MS")
    season = 14 - 7 * np.cos(np.arange(len(times)) * np.pi / 6)
    weather = rng.normal(0, 1.3, (len(times), 1)) + rng.normal(0, 0.5, (len(times), 20))
    wide = pd.DataFrame(season[:, None] + weather, times).add_prefix("s").rename_axis("time")
    wide.loc["2007":, "s7"] += 6
    data = wide.melt(var_name="site", ignore_index=False).reset_index()
    for origin in origins:
        runs.publish(pipeline, issue(data, as_of=origin, name="p", models="fast", horizon=6))
    assert scored(pipeline)["series"].query("drifted")["site"].tolist() == ["s7"]
