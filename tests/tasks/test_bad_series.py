"""One bad series never stops a run: each gets a sensible forecast, or a listed reason."""

import numpy as np
import pandas as pd
import pytest

from sitecast.models.local.baselines import Drift

TIMES = pd.date_range("2010-01-01", periods=100, freq="MS")
NOISE = np.random.default_rng(0).normal(10, 1, 100)
RAMP = np.arange(1.0, 101)
SERIES = {
    "ordinary": NOISE,
    "constant": np.full(100, 7.0),
    "ramp": RAMP,
    "spike": np.where(RAMP == 40, 500.0, 0),
    "one": NOISE[:1],
    "two": NOISE[:2],
    "five": NOISE[:5],
    "missing": np.full(100, np.nan),
    "closed": np.where(RAMP <= 40, NOISE, np.nan),
    "tiny": NOISE[::-1] * 1e-10,
    "huge": np.roll(NOISE, 30) * 1e11,
}


def frame(names):
    parts = [{"site": n, "time": TIMES[-len(SERIES[n]) :], "value": SERIES[n]} for n in names]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def test_awkward_series_get_a_sensible_forecast_or_a_reason(issue):
    tables = issue(frame(SERIES), horizon=6).tables
    series = tables["series"].set_index("site")
    assert series.loc[["closed", "missing"], "status"].tolist() == ["stale", "empty"]
    assert "2013-04" in series.loc["closed", "reason"]
    assert not (tables["fits"]["status"] == "failed").any()

    forecast = tables["forecast"].set_index("site")
    assert set(forecast.index) == set(SERIES) - {"closed", "missing"}
    ordered = forecast[["lower_95", "lower_80", "point", "upper_80", "upper_95"]].to_numpy()
    assert np.isfinite(ordered).all() and (np.diff(ordered) >= 0).all() and (ordered >= 0).all()
    point = forecast["point"]
    np.testing.assert_allclose(point["constant"], 7)
    np.testing.assert_allclose(point["ramp"], np.arange(101, 107), atol=0.5)
    assert point["spike"].max() < 10
    for name, unit in {"one": 1, "two": 1, "five": 1, "tiny": 1e-10, "huge": 1e11}.items():
        np.testing.assert_allclose(point[name] / unit, 10, atol=2, err_msg=name)
    for name in ("metrics", "leaderboard", "horizons", "fits"):
        assert not np.isinf(tables[name].select_dtypes("number")).any(axis=None), name


@pytest.mark.parametrize("name", ["constant", "ramp", "spike", "two", "five", "tiny"])
def test_an_awkward_series_can_be_the_only_one(name, issue):
    forecast = issue(frame([name]), horizon=3, frequency="monthly").tables["forecast"]
    assert len(forecast) == 3 and np.isfinite(forecast.select_dtypes("number")).all(axis=None)


def raising(self, data):
    raise ArithmeticError("no convergence")


def not_finite(self, data, fit=Drift._fit):
    fitted = fit(self, data)
    forecast = fitted._forecast
    fitted._forecast = lambda horizon, x: forecast(horizon, x).map(lambda values: values * np.nan)
    return fitted


@pytest.mark.parametrize(
    ("fault", "reason"),
    [(raising, "ArithmeticError: no convergence"), (not_finite, "the forecast is not finite")],
)
def test_a_failed_fit_is_recorded_and_the_next_best_serves(fault, reason, issue, monkeypatch):
    fit = Drift._fit
    # Only the final fit breaks, after drift has won every backtest.
    monkeypatch.setattr(Drift, "_fit", lambda s, d: (fault if len(d.y) == 100 else fit)(s, d))
    tables = issue(frame(["ramp"]), models="mean,drift,naive", selection="best").tables
    failed = tables["fits"].query("status == 'failed'")
    assert failed[["model", "backtest", "reason"]].values.tolist() == [["drift", False, reason]]
    assert set(tables["forecast"]["model"]) == {"naive"}


def test_naive_serves_where_no_candidate_can_and_says_so(issue):
    tables = issue(frame(["ordinary", "two"]), models="seasonal_naive", horizon=3).tables
    series = tables["series"].set_index("site")
    assert series["status"].to_dict() == {"ordinary": "forecast", "two": "fallback"}
    assert series.loc["two", "reason"].startswith("seasonal_naive: needs")
    assert set(tables["forecast"].query("site == 'two'")["point"]) == {NOISE[1]}


def test_the_leaderboard_compares_models_on_the_same_series(issue):
    """The short series is by far the hardest, and only `naive` can serve it."""
    data = frame(["ordinary", "tiny", "huge"]).assign(value=np.resize(NOISE, 300))
    hard = pd.DataFrame({"site": "hard", "time": TIMES[-11:], "value": 1000 * NOISE[:11]})
    given = {"horizon": 2, "windows": 2, "models": "naive,seasonal_naive", "metric": "mae"}
    boards = [
        issue(one, name=name, **given).tables["leaderboard"].set_index("model")
        for name, one in (("easy", data), ("all", pd.concat([data, hard])))
    ]
    easy, mixed = (board.loc[["naive", "seasonal_naive"], ["series", "mae"]] for board in boards)
    pd.testing.assert_frame_equal(mixed, easy)


def test_a_forecast_that_explodes_is_not_published(issue):
    rising = {"arima": {"order": [0, 2, 0], "label": "arima"}}
    zigzag = pd.DataFrame({"time": TIMES, "value": NOISE * (-1) ** RAMP})
    tables = issue(zigzag, models=[rising], horizon=24, windows=0).tables
    assert "runs far beyond" in tables["fits"].query("model == 'arima'")["reason"].iloc[0]
    assert tables["series"]["status"].tolist() == ["fallback"]
    assert tables["forecast"]["point"].abs().max() < 15
