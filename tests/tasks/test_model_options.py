"""What a pipeline's YAML can say about models reaches them, and comes back in the results."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

from sitecast.conf.errors import InputError
from sitecast.flows.result import named_table

MONTHS = pd.date_range("2000-01-01", periods=126, freq="MS")
SITES = "site,latitude,longitude,coast\na,50,0,west\nb,50,1,west\nc,50,3,east\nd,50,7,east\n"


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def long_form(**series):
    parts = [{"site": name, "time": MONTHS[: len(y)], "value": y} for name, y in series.items()]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


@pytest.fixture
def run(issue, tmp_path, monkeypatch):
    """The run of a frame under settings written in YAML. Further files are given as text."""
    monkeypatch.chdir(tmp_path)

    def run(frame, settings, **files):
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_text(text)
        defaults = {"horizon": 6, "windows": 2, "period": 1, "selection": "best"}
        issued = issue(frame, **defaults | yaml.safe_load(settings))
        assert not (issued.tables["fits"]["status"] == "failed").any()
        return issued

    return run


@pytest.fixture
def four():
    return long_form(**dict(zip("abcd", 20 + noise(4, 120), strict=True)))


@pytest.fixture
def rainfed():
    """A crop that follows this month's rain. The rain is known for six more months."""
    rain = 50 + 10 * noise(126)
    crop = np.where(np.arange(126) < 120, 2 * rain + noise(126, seed=1), np.nan)
    return pd.DataFrame({"time": MONTHS, "crop": crop, "rain": rain})


def final_params(issued, model):
    fits = issued.tables["fits"]
    return json.loads(fits[(fits["model"] == model) & ~fits["backtest"]]["params"].iloc[0])


def first_neighbours(issued):
    links = named_table(issued, "neighbours").query("order == 1")
    return {(row.site, row.neighbour): round(row.weight, 3) for row in links.itertuples()}


@pytest.mark.parametrize(
    "settings, files, expected",
    [
        (
            "{sites: sites.csv, models: [starma: {neighbours: 1}]}",
            {"sites_csv": SITES},
            {("a", "b"): 1, ("b", "a"): 1, ("c", "b"): 1, ("d", "c"): 1},
        ),
        (
            "{sites: sites.csv, models: [starma: {weights: inverse_distance, radius: 160}]}",
            {"sites_csv": SITES},
            {("a", "b"): 1, ("b", "a"): 0.667, ("b", "c"): 0.333, ("c", "b"): 1},
        ),
        (
            "{neighbours: links.csv, models: starma}",
            {"links_csv": "site,neighbour\nd,a\nb,c\n"},
            {("a", "d"): 1, ("d", "a"): 1, ("b", "c"): 1, ("c", "b"): 1},
        ),
        (
            "{neighbours: links.gal, models: starma}",
            {"links_gal": "4\nd 2\na b\na 1\nd\nb 1\nd\nc 0\n"},
            {("d", "a"): 0.5, ("d", "b"): 0.5, ("a", "d"): 1, ("b", "d"): 1},
        ),
        (
            "{weights: w.csv, models: [starma: {normalize: column}]}",
            {"w_csv": ",d,a,b\nd,0,3,0\na,2,0,0\nb,0,1,0\n"},
            {("d", "a"): 0.75, ("b", "a"): 0.25, ("a", "d"): 1},
        ),
    ],
)
def test_spatial_weights(run, four, settings, files, expected):
    assert first_neighbours(run(four, settings, **files)) == expected


def test_without_any_file_neighbours_are_the_best_correlated(run):
    a, b, own_c, own_d = noise(4, 120)
    frame = long_form(a=a, b=b, c=a + 0.3 * own_c, d=b + 0.3 * own_d)
    issued = run(frame, "models: [starma: {neighbours: 1}]")
    assert set(first_neighbours(issued)) == {("a", "c"), ("c", "a"), ("b", "d"), ("d", "b")}


def test_groups_by_a_column_of_the_sites_file(run, four):
    issued = run(four, "{sites: sites.csv, groups: coast, models: var}", sites_csv=SITES)
    pairs = named_table(issued, "causality")
    assert sorted(pairs["cause"] + pairs["effect"]) == ["ab", "ba", "cd", "dc"]


def test_groups_across_variables_compete_with_groups_across_sites(run):
    lead = noise(2, 121)
    frame = long_form(a=lead[0, 1:], b=lead[1, 1:]).rename(columns={"value": "lead"})
    frame["follow"] = lead[:, :-1].ravel() + 0.05 * noise(240, seed=1)
    issued = run(frame, "{groups: [sites, variables], models: var, horizon: 1, windows: 8}")
    errors = issued.tables["metrics"].query("variable == 'follow'").set_index("model")["mae"]
    assert errors["var by variables"].max() < 0.2 < errors["var by sites"].min()


@pytest.mark.parametrize("model", ["arima", "lag_regression", "trend_season", "bar"])
def test_a_known_covariate_drives_the_forecast(run, rainfed, model):
    issued = run(rainfed, f"{{covariates: {{known: rain}}, models: {model}}}")
    np.testing.assert_allclose(issued.tables["forecast"]["point"], 2 * rainfed["rain"][120:], 0.08)
    assert final_params(issued, model)["covariates"] == "x1 = rain"


def test_a_known_covariate_that_ends_too_soon_is_refused(run, rainfed):
    with pytest.raises(InputError, match="'rain' is set as known ahead"):
        run(rainfed, "{covariates: {known: rain}, models: arima, horizon: 7}")


def test_a_past_covariate_leads_by_the_horizon_and_its_future_is_never_read(run, rainfed):
    rainfed["early"] = rainfed["rain"].shift(-6)
    settings = "{value: crop, covariates: {past: %s}, models: [arima, naive], name: %s}"
    leading, current = (run(rainfed, settings % (name, name)) for name in ("early", "rain"))
    errors = [one.tables["leaderboard"].set_index("model")["mae"] for one in (leading, current)]
    assert errors[0]["arima"] < 2 and errors[1]["arima"] > 8
    assert final_params(leading, "arima")["covariates"] == "x1 = early, 6 periods earlier"
    assert "covariates" not in final_params(leading, "naive")


def test_a_joint_model_takes_each_site_s_own_covariate(run):
    rain = 50 + 10 * noise(2, 126)
    crop = np.where(np.arange(126) < 120, 2 * rain + noise(2, 126, seed=1), np.nan)
    frame = long_form(a=crop[0], b=crop[1]).assign(rain=rain.ravel())
    issued = run(frame, "{covariates: {known: rain}, models: var}")
    np.testing.assert_allclose(issued.tables["forecast"]["point"], 2 * rain[:, 120:].ravel(), 0.05)


def test_a_dated_event_gets_its_effect_and_is_hidden_from_earlier_origins(run):
    frame = long_form(a=20 + noise(120) + 10 * (MONTHS[:120] >= "2009-03"))
    issued = run(frame, "models: [arima: {order: [0, 0, 0], events: [at: 2009-02-01]}]")
    assert named_table(issued, "events")["event"].tolist() == ["step_2009-02-01"]

    settings = "models: [arima: {order: [0, 0, 0], events: [{at: 2009-02, delay: 1, name: ban}]}]"
    issued = run(frame, settings)
    params = final_params(issued, "arima")
    assert 9 < params["effect_ban_lower_95"] < 10 < params["effect_ban_upper_95"] < 11
    first = issued.tables["fits"].sort_values("as_of").iloc[0]
    assert "ban is left out: it lies after the training data" in first["notes"]


def test_lists_of_values_compete(run):
    frame = long_form(a=np.arange(120) + 0.1 * noise(120).cumsum())
    issued = run(frame, "models: [arima: {order: [[0, 0, 0], [0, 1, 0]], constant: [true, false]}]")
    assert len(issued.tables["leaderboard"]) == 5
    assert set(issued.tables["forecast"]["model"]) == {"arima(order=0,1,0, constant=true)"}


def test_a_tuned_model_s_trials_are_in_mlflow(cli, workspace, mlflow_client, tmp_path):
    long_form(a=noise(120).cumsum()).to_csv(tmp_path / "walk.csv", index=False)
    (tmp_path / "walk.yaml").write_text(
        "source: walk.csv\nwindows: 1\nmodels:\n"
        "  - ses:\n      alpha: {min: 0.01, max: 0.99}\n      tune: {search: pso, budget: 12}\n"
    )
    cli("run", "walk.yaml")
    experiment = mlflow_client.get_experiment_by_name("walk").experiment_id
    model, series = (
        mlflow_client.search_runs([experiment], f"tags.level = '{level}'")[0]
        for level in ("model", "series")
    )
    trials = pd.read_csv(mlflow_client.download_artifacts(model.info.run_id, "trials.csv"))
    assert trials["trial"].tolist() == list(range(1, 13)) and trials["alpha"].is_unique
    best = trials.loc[trials["mase"].idxmin()]
    assert float(series.data.params["alpha"]) == pytest.approx(best["alpha"])
    assert float(series.data.params["inner_mase"]) == pytest.approx(best["mase"])
