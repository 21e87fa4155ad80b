"""ARIMA against R, statsmodels and simulated series."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sitecast.analysis.kpss import kpss_statistic
from sitecast.models import Unsuitable, create
from sitecast.models.local.arima import differencing


def simulate(n, ar=(), ma=(), seed=0):
    noise = np.random.default_rng(seed).standard_normal(n + 500)
    return lfilter([1, *ma], [1, *(-np.array(ar))], noise)[500:]


def statsmodels_fit(y, **options):
    with warnings.catch_warnings(action="ignore"):
        return SARIMAX(y, **options).fit(disp=False, maxiter=200)


@pytest.fixture(scope="module")
def coal(shared):
    return pd.read_csv(shared / "data" / "us_coal_co2.csv").iloc[:, -1].to_numpy()


@pytest.fixture(scope="module")
def passengers():
    from pmdarima.datasets import load_airpassengers

    return load_airpassengers()


def assert_matches_r(fitted, expected):
    forecast = fitted.forecast(len(expected["mean"]))
    assert fitted.params["loglik"] == pytest.approx(expected["loglik"], abs=0.01)
    assert fitted.params["aic"] == pytest.approx(expected["aic"], abs=0.02)
    assert {k: fitted.params[k] for k in expected["coef"]} == pytest.approx(
        expected["coef"], abs=0.005
    )
    np.testing.assert_allclose(forecast.point, expected["mean"], rtol=0.005)
    np.testing.assert_allclose(forecast.quantile(0.975), expected["upper_95"], rtol=0.005)


@pytest.mark.parametrize("q", [2, 3])
def test_coal_matches_r(coal, r_results, q):
    fitted = create("arima", order=(3, 1, q)).fit(coal)
    assert_matches_r(fitted, r_results["arima"][f"us_coal_3_1_{q}"])


def test_airline_model_matches_r(passengers, r_results):
    model = create("arima", order=(0, 1, 1), seasonal_order=(0, 1, 1))
    expected = r_results["arima"]["log_air_passengers_0_1_1_x_0_1_1_12"]
    assert_matches_r(model.fit(np.log(passengers), 12), expected)


def test_search_finds_the_airline_model_on_the_log_scale(passengers):
    fitted = create("arima", box_cox=0).fit(passengers, 12)
    on_logs = create("arima").fit(np.log(passengers), 12)
    assert fitted.params["order"] == "(0,1,1)(0,1,1)[12]"
    np.testing.assert_allclose(
        fitted.forecast(6).quantile(0.9), np.exp(on_logs.forecast(6).quantile(0.9))
    )
    assert create("arima", box_cox="auto").fit(passengers, 12).params["box_cox"] < 0.2


@pytest.mark.parametrize(
    ("ar", "ma"),
    [
        ([0.6], [0.3]),
        ([0.995], []),
        ([-0.99], [0.4]),
        ([], [-0.99]),
        ([1.7, -0.98], []),
        ([0.97], [-0.8]),
        ([0.5, 0.45], [0.2, -0.6]),
    ],
)
@pytest.mark.parametrize("gaps", [0, 25])
def test_likelihood_and_forecasts_match_statsmodels(ar, ma, gaps):
    y = simulate(200, ar, ma)
    y[np.random.default_rng(1).choice(np.arange(1, 199), gaps, replace=False)] = np.nan
    order = (len(ar), 0, len(ma))
    fitted = create("arima", order=order, constant=False).fit(y)
    theirs = statsmodels_fit(y, order=order)
    assert fitted.params["loglik"] > theirs.llf - 0.01

    estimates = [fitted.params[term] for term in fitted.params if term[:2] in ("ar", "ma")]
    same = SARIMAX(y, order=order, concentrate_scale=True).filter(estimates)
    assert fitted.params["loglik"] == pytest.approx(same.llf, abs=1e-4)
    np.testing.assert_allclose(fitted.forecast(8).point, same.forecast(8), atol=1e-5)


def test_seasonal_model_with_gaps_matches_statsmodels(passengers):
    y = np.log(passengers)
    y[[20, 21, 22, 60, 135, 141]] = np.nan
    fitted = create("arima", order=(1, 1, 1), seasonal_order=(0, 1, 1)).fit(y, 12)
    estimates = [fitted.params[term] for term in ("ar1", "ma1", "sma1")]
    peer = SARIMAX(y, order=(1, 1, 1), seasonal_order=(0, 1, 1, 12))
    same = peer.filter([*estimates, fitted.params["sigma"] ** 2])
    forecast, theirs = fitted.forecast(14), same.get_forecast(14)
    np.testing.assert_allclose(forecast.point, theirs.predicted_mean, atol=1e-5)
    np.testing.assert_allclose(forecast.quantile(0.975), theirs.conf_int()[:, 1], atol=1e-4)
    assert fitted.params["loglik"] == pytest.approx(same.llf, abs=0.05)


def test_covariates_drift_and_standard_errors_match_statsmodels():
    x = np.random.default_rng(2).normal(size=(305, 2)).cumsum(axis=0)
    y = x[:300] @ [2, -1] + np.cumsum(0.3 + simulate(300, [0.6]))
    fitted = create("arima", order=(1, 1, 0), constant=True).fit(y, x=x[:300])
    steps = np.column_stack([np.diff(x, axis=0), np.ones(304)])
    with warnings.catch_warnings(action="ignore"):
        theirs = SARIMAX(np.diff(y), steps[:299], (1, 0, 0)).fit(disp=False, cov_type="approx")
    terms = ["x1", "x2", "drift", "ar1"]
    np.testing.assert_allclose([fitted.params[t] for t in terms], theirs.params[:4], atol=2e-3)
    np.testing.assert_allclose([fitted.stderr[t] for t in terms], theirs.bse[:4], rtol=0.03)
    expected = y[-1] + theirs.forecast(5, exog=steps[299:]).cumsum()
    np.testing.assert_allclose(fitted.forecast(5, x=x[300:]).point, expected, atol=0.02)


def test_redundant_covariates_are_left_out_with_a_note():
    x = np.random.default_rng(3).normal(size=80)
    columns = np.column_stack([x, 2 * x, np.ones(80)])
    fitted = create("arima").fit(3 * x + 0.1 * simulate(80), x=columns)
    assert fitted.params["x1"] == pytest.approx(3, abs=0.05)
    assert [note[:2] for note in fitted.notes] == ["x2", "x3"]
    with pytest.raises(ValueError, match="has 3 covariates, not 1"):
        fitted.forecast(2, x=[1, 2])


@pytest.mark.parametrize("search", ["stepwise", "full"])
def test_search_recovers_the_order(search):
    y = np.cumsum(simulate(600, [0.5, -0.4], seed=4))
    assert create("arima", search=search, criterion="bic").fit(y).params["order"] == "(2,1,0)"


def test_given_terms_and_limits_bind_the_search():
    y = np.cumsum(simulate(200, [0.5, -0.4]))
    params = create("arima", order=(None, 2, 1), max_order=(1, 2, 5)).fit(y).params
    assert (params["d"], params["q"]) == (2, 1) and params["p"] <= 1


def test_long_and_secondary_periods_use_fourier_terms_on_the_calendar():
    t = np.arange(1000, 2530)
    truth = 10 * np.sin(2 * np.pi * t / 365.25) + 3 * (t % 7 == 5)
    y = truth[:1500] + simulate(1500, [0.5])
    fitted = create("arima").fit(y, (7, 365.25), start=1000)
    assert fitted.params["sin1_365.25"] == pytest.approx(10, abs=0.3)
    assert np.abs(fitted.forecast(30).point - truth[1500:])[5:].max() < 0.8


def test_slow_noise_is_not_taken_for_a_long_season():
    fits = [create("arima").fit(simulate(400, seed=s).cumsum(), 52.18) for s in range(10)]
    assert sum("harmonics_52.18" in fitted.params for fitted in fits) <= 4


def test_a_fixed_short_season_is_found_under_heavy_noise():
    season = np.cos(2 * np.pi * np.arange(492) / 12)
    point = create("arima").fit(season[:480] + 2 * simulate(480), 12).forecast(12).point
    assert np.abs(point - season[480:]).max() < 0.6


def test_a_slowly_bending_trend_keeps_narrow_intervals():
    rng = np.random.default_rng(0)
    y = (np.arange(2100) / 100) ** 2 + rng.normal(0, 0.3, 2100)
    fitted = create("arima").fit(y[:2000])
    lower, upper = fitted.forecast(100).quantile([0.025, 0.975])
    assert fitted.params["d"] == 2 and upper[-1] - lower[-1] < 20
    assert np.mean((lower < y[2000:]) & (y[2000:] < upper)) > 0.9


def test_very_long_series():
    fitted = create("arima", order=(1, 0, 1)).fit(simulate(100_000, [0.8], [0.3]))
    assert (fitted.params["ar1"], fitted.params["ma1"]) == pytest.approx((0.8, 0.3), abs=0.01)


def test_exact_ramp_continues():
    np.testing.assert_allclose(create("arima").fit(np.arange(50.0)).forecast(2).point, [50, 51])


@given(st.integers(0, 1000), st.sampled_from([1e-9, 1e12]))
def test_units_do_not_matter(seed, unit):
    y = 10 + simulate(60, [0.7], seed=seed)
    model = create("arima", order=(1, 0, 0))
    np.testing.assert_allclose(
        model.fit(y * unit).forecast(3).quantile(0.9) / unit,
        model.fit(y).forecast(3).quantile(0.9),
        rtol=1e-4,
    )


def test_paths_agree_with_the_quantiles():
    forecast = create("arima", order=(1, 1, 1)).fit(simulate(99, [0.5]).cumsum()).forecast(6)
    simulated = np.quantile(forecast.sample(20_000), 0.9, axis=0)
    np.testing.assert_allclose(simulated, forecast.quantile(0.9), atol=0.15)


@pytest.mark.parametrize("options", [{"order": (1, 1, 1)}, {"max_order": (2, 1, 0)}])
def test_the_engines_agree(options):
    x = np.random.default_rng(5).normal(size=153)
    y = 500 + 2 * x[:150] + simulate(150, [0.7]).cumsum()
    native, other = (
        create("arima", engine=engine, constant=False, **options).fit(y, x=x[:150])
        for engine in ("native", "pmdarima")
    )
    assert other.params["order"] == native.params["order"]
    for term in ("ar1", "x1", "loglik"):
        assert other.params[term] == pytest.approx(native.params[term], abs=0.02)
    np.testing.assert_allclose(
        other.forecast(3, x=x[150:]).quantile(0.9),
        native.forecast(3, x=x[150:]).quantile(0.9),
        atol=0.1,
    )


def test_unsuitable_data_gets_a_reason():
    with pytest.raises(Unsuitable, match="needs 9 values, has 6"):
        create("arima", order=(3, 1, 2)).fit(simulate(6))
    with pytest.raises(Unsuitable, match="above zero"):
        create("arima", box_cox=0).fit(simulate(50))
    with pytest.raises(Unsuitable, match="seasonal period"):
        create("arima", seasonal_order=(0, 1, 1)).fit(simulate(50))


def test_kpss_and_stl_match_statsmodels(passengers):
    from statsmodels.tsa.seasonal import STL
    from statsmodels.tsa.stattools import kpss

    with warnings.catch_warnings(action="ignore"):
        assert kpss_statistic(passengers - passengers.mean()) == pytest.approx(
            kpss(passengers, nlags=2)[0]
        )
    y = passengers + 60 * simulate(144)
    parts = STL(y, 12, seasonal=11, seasonal_deg=0).fit(inner_iter=2)
    strength = 1 - parts.resid.var() / (parts.resid + parts.seasonal).var()
    assert differencing.seasonal_strength(y, 12) == pytest.approx(strength, abs=0.003)


@pytest.mark.parametrize(("period", "closed"), [(7, 2), (52.18, 20)])
def test_a_season_that_is_never_observed_gets_a_tame_forecast(period, closed):
    t = np.arange(600)
    y = 100 + 10 * np.abs(np.sin(np.pi * t / period + 1)) + simulate(600)
    y[t % period < closed] = np.nan
    point = create("arima").fit(y, period).forecast(60).point
    assert point.min() > 90 and point.max() < 120
