"""Thresholds and scenarios, through the pipeline's plain steps."""

import json
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from pipeline_fixtures import monthly

from sitecast.conf.errors import InputError
from sitecast.tasks.explaining.outdated import drop_outdated
from sitecast.tasks.explaining.thresholds import alerts
from sitecast.tasks.reselection import reselect

ALONE = {"models": "naive", "windows": 0, "horizon": 10}


def annual(values, site="field", **more):
    times = pd.date_range("1900-01-01", periods=len(values), freq="YS")
    return pd.DataFrame({"site": site, "time": times, "crop": values, **more})


def walk(seed=0, site="field"):
    """From 1900 to 1999, ending at 1,000."""
    values = np.random.default_rng(seed).normal(size=100).cumsum()
    return annual(1000 + values - values[-1], site)


def spread(run):
    first = run.tables["forecast"].iloc[0]
    return (first["upper_95"] - first["point"]) / NormalDist().inv_cdf(0.975)


@pytest.mark.parametrize(("direction", "sign"), [("above", 1), ("below", -1)])
def test_a_random_walk_s_chances_are_those_of_theory(issue, direction, sign):
    run = issue(walk(), **ALONE, thresholds={direction: 1000 + 2 * sign, "probability": "30%"})
    table = run.tables["thresholds"]
    sd = spread(run) * np.sqrt(np.arange(1, 11))
    beyond = np.vectorize(NormalDist().cdf)
    np.testing.assert_allclose(table["chance_at"], beyond(-2 / sd), atol=0.02)
    # The reflection principle, with Siegmund's correction for discrete steps.
    passed = 2 * beyond(-(2 + 0.5826 * sd[0]) / sd)
    np.testing.assert_allclose(table["chance_by"][2:], passed[2:], atol=0.025)
    [crossing] = run.tables["crossings"].itertuples()
    assert crossing.first_by == table["time"][table["chance_by"] >= 0.3].min()
    assert pd.isna(crossing.first_at)
    assert crossing.sentence.startswith(f"The chance that crop at field goes {direction}")


def test_an_ensemble_s_chances_agree_with_its_published_intervals(issue):
    settings = {"models": "naive,seasonal_naive,drift", "horizon": 6, "selection": "mean"}
    last = issue(monthly("a"), **settings).tables["forecast"].iloc[-1]
    levels = [{"above": last["upper_80"]}, {"below": last["lower_95"]}, {"above": last["point"]}]
    table = issue(monthly("a"), **settings, thresholds=levels).tables["thresholds"]
    chances = table[table["horizon"] == 6]["chance_at"]
    np.testing.assert_allclose(chances, [0.1, 0.025, 0.5], atol=0.02)


def test_only_the_baseline_s_reached_thresholds_are_alerts(issue):
    run = issue(
        pd.concat([walk(), walk(1, "other")]),
        **ALONE,
        thresholds=[
            {"name": "soon", "above": 1000.5, "site": "other"},
            {"name": "quiet", "above": 1000.5, "alert": False},
            {"name": "never", "above": 1100},
        ],
        scenarios={"name": "boom", "events": {"maximum": 500}},
    )
    [alert] = json.loads(json.dumps(alerts(run)))
    assert (alert["site"], alert["threshold"], alert["level"]) == ("other", "soon", 1000.5)
    assert alert["time"].endswith("-01-01") and alert["chance"] > 0.5
    never = run.tables["crossings"].query("threshold == 'never' and site == 'field'")
    assert never["chance"].tolist() == [0, 1]
    assert "is under 1%, short of 50%" in never["sentence"].iloc[0]


def test_an_event_adds_its_impact_times_its_probability(issue):
    event = {"probability": 0.6, "start": 2002, "initial": "10%", "maximum": "25%", "steady": "20%"}
    event |= {"time_to_maximum": 3, "time_to_steady": 5}
    run = issue(walk(), **ALONE, scenarios={"name": "new variety", "events": event})
    table, forecast = run.tables["scenarios"], run.tables["forecast"]
    impact = np.array([0, 0, 100, 150, 200, 250, 225, 200, 200, 200])
    np.testing.assert_allclose(table["baseline"], forecast["point"])
    np.testing.assert_allclose(table["point"] - table["baseline"], 0.6 * impact, atol=1e-6)
    # It may not happen, so the interval spans both outcomes.
    assert table["lower_80"].iloc[-1] < 1000 < 1200 < table["upper_80"].iloc[-1]
    np.testing.assert_allclose(table["upper_95"][:2], forecast["upper_95"][:2])


def test_an_event_whose_time_has_passed_is_left_out_and_noted(issue):
    run = issue(walk(), **ALONE, scenarios={"name": "old", "events": {"start": 1990, "maximum": 9}})
    np.testing.assert_allclose(run.tables["scenarios"]["point"], 1000)
    assert any("time has passed" in note for note in run.manifest.notes)


@pytest.fixture
def rainfed():
    """Each unit of rain adds 3 to the crop. The rain of the last 4 years, 10, is known ahead."""
    random = np.random.default_rng(0)
    rain = np.r_[random.normal(10, 2, 100), [10] * 4]
    crop = np.r_[50 + 3 * rain[:100] + random.normal(0, 0.5, 100), [np.nan] * 4]
    return annual(crop, rain=rain)


COVARIATES = {"value": "crop", "covariates": {"known": "rain"}, "horizon": 4, "windows": 0}
DRY = {"name": "dry", "covariates": {"rain": {"multiply": 0.5}}}


def test_other_covariates_move_the_forecast_by_their_true_effect(issue, rainfed):
    wet = {"name": "wet", "covariates": {"rain": [11, 12]}}
    run = issue(
        rainfed, **COVARIATES, models="arima,naive", scenarios=[DRY, wet], thresholds={"below": 72}
    )
    table = run.tables["scenarios"]
    effect = [-15] * 4 + [3, 6, 6, 6]
    np.testing.assert_allclose(table["point"] - table["baseline"], effect, rtol=0.03)
    chances = run.tables["crossings"].set_index("scenario")["chance"]
    assert chances["dry"] > chances["baseline"] >= chances["wet"]


def test_a_scenario_that_no_model_can_answer_says_so(issue, rainfed):
    run = issue(rainfed, **COVARIATES, models="naive", scenarios=DRY)
    assert run.tables["scenarios"].empty
    assert any("no selected model uses its covariates" in note for note in run.manifest.notes)


def test_a_joint_model_answers_for_each_of_its_series(issue):
    data = monthly("ab")
    data.loc[data["site"] == "b", "value"] += 1000
    run = issue(data, models="var", windows=0, horizon=3, thresholds={"above": 500})
    assert run.tables["crossings"].set_index("site")["chance"].to_dict() == {"a": 0, "b": 1}


def test_steps_without_dates_have_answers(issue):
    data = pd.DataFrame({"step": range(1, 41), "value": np.arange(40) + np.tile([0, 0.1], 20)})
    run = issue(
        data, time="step", models="drift", horizon=8, thresholds=[{"above": 43.5}, {"below": 0}]
    )
    assert run.tables["crossings"]["first_by"].tolist() == [45, pd.NA]
    assert [alert["time"] for alert in alerts(run)] == ["45"]


def test_choosing_again_drops_the_answers_of_the_old_choice(issue):
    old = issue(
        monthly("a"), models="naive,seasonal_naive", selection="best", thresholds={"above": 60}
    )
    same, other = (reselect(old, {"selection": how}) for how in ("best", "mean"))
    for run in (same, other):
        drop_outdated(run, old)
    assert len(same.tables["crossings"]) == 1 and other.tables["crossings"].empty
    assert "thresholds are left out" in other.manifest.notes[-1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"thresholds": {"above": 1, "below": 2}}, "either 'above' or 'below'"),
        ({"thresholds": {"above": 1, "probability": 90}}, "less than or equal to 1"),
        ({"thresholds": {"above": 1, "site": "feild"}}, "Did you mean 'field'"),
        ({"thresholds": {"above": 1, "variable": "rain"}}, "no variable 'rain'"),
        ({"scenarios": {"name": "x"}}, "needs 'covariates' or 'events'"),
        ({"scenarios": {"name": "baseline", "events": {"maximum": 1}}}, "is taken"),
        ({"scenarios": DRY}, "not a covariate that is known ahead"),
        ({"scenarios": {"name": "x", "events": {"maximum": "much"}}}, "an impact is an amount"),
        ({"scenarios": {"name": "x", "events": {"maximum": 1, "start": "soon"}}}, "must be a time"),
        (
            {"scenarios": {"name": "x", "events": {"maximum": 1, "start": 2005, "latest": 2003}}},
            "before its 'start'",
        ),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused_before_anything_is_stored(
    issue, tmp_path, settings, message
):
    with pytest.raises(InputError, match=message):
        issue(walk(), **ALONE, **settings)
    assert not (tmp_path / "plain").exists()
