"""The machine learning models, and the lag regressor under them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitecast.models import Unsuitable, create
from sitecast.models.components.seasons.validated import estimate_seasons
from sitecast.models.local.learning.level import estimate_level

NONLINEAR = ["xgboost", "random_forest", "cart", "knn", "svr", "tdnn", "elm"]


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(size=length)


def autoregression(length, phi, seed=0):
    y = noise(length, seed)
    for t in range(1, length):
        y[t] += phi * y[t - 1]
    return y


@pytest.mark.parametrize("name", NONLINEAR)
def test_learns_the_logistic_map_which_has_no_linear_structure(name):
    y = [0.3]
    for _ in range(400):
        y.append(3.99 * y[-1] * (1 - y[-1]))
    fitted = create(name, lags=1).fit(y[:-1])
    assert np.nanstd(fitted.residuals) < 0.25 * np.std(y)
    assert fitted.forecast(1).point[0] == pytest.approx(y[-1], abs=0.15)


@pytest.mark.parametrize("strategy", ["recursive", "direct"])
@pytest.mark.parametrize("name", ["xgboost", "knn", "svr"])
def test_follows_a_trend_and_a_growing_season_beyond_the_data(name, strategy):
    t = np.arange(132)
    truth = (100 + 2 * t) * (1 + 0.2 * np.sin(2 * np.pi * t / 12))
    fitted = create(name, strategy=strategy).fit((truth + noise(132))[:120], 12)
    np.testing.assert_allclose(fitted.forecast(12).point, truth[120:], rtol=0.015)


@pytest.mark.parametrize("strategy", ["recursive", "direct"])
def test_a_linear_estimator_gives_the_forecast_and_interval_of_an_ar1(strategy):
    y = autoregression(4000, 0.7)
    y[-1] = 4
    model = create(
        "lag_regression",
        estimator="sklearn.linear_model.LinearRegression",
        lags=1,
        strategy=strategy,
    )
    forecast, steps = model.fit(y).forecast(5), np.arange(1, 6)
    np.testing.assert_allclose(forecast.point, 4 * 0.7**steps, atol=0.25)
    sd = np.sqrt((1 - 0.49**steps) / 0.51)
    np.testing.assert_allclose(forecast.quantile(0.975) - forecast.point, 1.96 * sd, rtol=0.07)
    np.testing.assert_allclose(forecast.sample(2000).std(axis=0), sd, rtol=0.1)


@pytest.mark.parametrize("phi", [0.0, 0.6, 1.0])
def test_intervals_cover_though_the_learner_reproduces_its_training_rows(phi):
    inside = []
    for seed in range(50):
        y = autoregression(106, phi, seed)
        low, high = create("knn").fit(y[:100]).forecast(6).quantile([0.1, 0.9])
        inside.append((low <= y[100:]) & (y[100:] <= high))
    assert 0.72 < np.mean(inside) < 0.92


def test_a_covariate_drives_the_forecast_and_tops_the_importances():
    x = np.column_stack([noise(305, 1), noise(305, 2)])
    y = 10 + 3 * np.abs(x[:, 1]) + 0.2 * noise(305)
    fitted = create("xgboost").fit(y[:300], x=x[:300])
    np.testing.assert_allclose(fitted.forecast(5, x=x[300:]).point, y[300:], atol=1)
    assert fitted.tables()["importances"][0]["feature"].startswith("x2")


def test_filled_gaps_do_not_narrow_the_interval():
    y = noise(400)
    y[200:390] = np.nan
    assert create("svr").fit(y).params["sigma"] == pytest.approx(1, abs=0.2)


def test_direct_says_when_it_runs_out_of_rows():
    fitted = create("svr", strategy="direct").fit(noise(12))
    assert np.isfinite(fitted.forecast(10).point).all()
    assert "recursive" in fitted.notes[-1]


def test_lags_longer_than_the_series_are_unsuitable():
    with pytest.raises(Unsuitable, match="needs 56 values, has 30"):
        create("svr", lags=[1, 50]).fit(noise(30))


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"estimator": "Ridge"}, "not a scikit-learn regressor"),
        ({"estimator": "sklearn.svm.SVC"}, "not a scikit-learn regressor"),
        ({"settings": {"alfa": 1}}, "alfa"),
    ],
)
def test_a_bad_estimator_is_refused_before_any_fit(options, cause):
    with pytest.raises(ValueError, match=cause):
        create("lag_regression", **options)


@given(st.floats(1e-6, 1e6))
def test_the_unit_of_the_data_does_not_matter(unit):
    y = 50 + autoregression(60, 0.9) + 3 * np.sin(np.arange(60) * np.pi / 2)
    plain, scaled = (create("elm").fit(y * k, 4).forecast(4).quantile(0.9) for k in (1, unit))
    np.testing.assert_allclose(scaled / unit, plain, rtol=1e-6)


def test_seasons_of_daily_data_continue_past_its_end():
    t = np.arange(1600.0)
    truth = 2 * (t % 7 == 5) + 5 * np.cos(2 * np.pi * t / 365.25)
    seasons = estimate_seasons((truth + 0.5 * noise(1600))[:1500], (365.25, 7))
    np.testing.assert_allclose(seasons.at(t[1500:])[1], truth[1500:] - 2 / 7, atol=0.2)


def test_noise_has_no_season():
    found = [bool(estimate_seasons(noise(96, seed), (12,)).cycles) for seed in range(40)]
    assert np.mean(found) < 0.1


def test_the_level_recovers_smoothing_and_slope():
    e = noise(2000)
    level = estimate_level(np.cumsum(0.5 + 0.3 * e) + 0.7 * e, "auto")
    assert (level.alpha, level.slope) == pytest.approx((0.3, 0.5), abs=0.03)
    assert estimate_level(autoregression(300, 0.6), "auto").kind == "none"
    t = np.arange(240)
    assert estimate_level(2 * np.sin(t / 5) + 0.05 * t, "auto").kind == "difference"
