"""The tables and components of the statistical models, against publications and libraries."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import chi2

from sitecast.models import Unsuitable, create

T = np.arange(120)


def noise(n=120, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def test_arima_prints_the_tables_of_the_coal_study(shared, r_results):
    """Raha (2025), section 6.6 and tables 6.1 and 6.2."""
    coal = pd.read_csv(shared / "data" / "us_coal_co2.csv").iloc[:, -1].to_numpy(float)
    fitted = create("arima", order=(3, 1, 2)).fit(coal)
    tables = {name: pd.DataFrame(rows) for name, rows in fitted.tables().items()}
    kpss = tables["kpss"].set_index(["series", "around"]).loc["differenced at lag 1", "trend"]
    assert (kpss.kpss, kpss.p_value) == pytest.approx((0.12412, 0.09052), abs=1e-5)
    ratios = tables["likelihood_ratio"].set_index(["smaller", "larger"]).statistic
    small, large = (r_results["arima"][f"us_coal_3_1_{q}"]["loglik"] for q in (2, 3))
    assert ratios["(3,1,2)", "(3,1,3)"] == pytest.approx(2 * (large - small), abs=0.03)
    assert ratios["(3,1,1)", "(3,1,2)"] == pytest.approx(1924.07 - 1922.96 + 2, abs=0.03)
    ma2 = tables["coefficients"].set_index("term").loc["ma2"]
    assert (ma2.t_value, ma2.p_value) == pytest.approx((-0.4094 / 0.1701, 0.0161), rel=0.05)
    [accuracy] = fitted.in_sample_accuracy()
    # R counts the first value too, with an error of nearly zero.
    measured = [accuracy[key] for key in ("rmse", "mae", "mape")]
    assert measured == pytest.approx([94.44, 62.86, 6.63], rel=0.01)
    assert "in-sample" in fitted.summary()


def test_the_correlogram_is_that_of_the_differences():
    from statsmodels.tsa.stattools import acf, pacf

    y = (noise() + np.cos(T * np.pi / 2)).cumsum()
    fitted = create("arima", order=(0, 1, 1), seasonal_order=(0, 1, 0)).fit(y, 4)
    table = pd.DataFrame(fitted.tables()["correlogram"])
    rows, w = table[table.series == "differenced at lag 4, 1"], np.diff(y[4:] - y[:-4])
    np.testing.assert_allclose(rows.acf, acf(w, nlags=len(rows))[1:])
    np.testing.assert_allclose(rows.pacf, pacf(w, nlags=len(rows), method="ldb")[1:])


def test_the_general_transfer_function_is_that_of_nonlinear_least_squares():
    from scipy.optimize import curve_fit

    def response(_, mean, first, second, decay, decay2):
        return mean + lfilter([0, 0, first, second], [1, -decay, -decay2], 1.0 * (T >= 50))

    truth = (10, 6, -3, 1.1, -0.5)
    y = response(T, *truth) + 0.3 * noise()
    event = {"at": 50, "delay": 2, "numerator": 1, "denominator": 2, "name": "e"}
    fitted = create("arima", order=(0, 0, 0), events=[event]).fit(y)
    expected, covariance = curve_fit(response, T, y, truth)
    terms = ["mean", "effect_e", "effect_e_lag1", "decay_e", "decay2_e"]
    errors = np.sqrt(np.diag(covariance))
    assert np.all(np.abs([fitted.params[term] for term in terms] - expected) < 0.3 * errors)
    np.testing.assert_allclose([fitted.stderr[term] for term in terms], errors, rtol=0.05)
    [row] = fitted.tables()["events"]
    assert row["long_run_lower_95"] < 3 / 0.4 < row["long_run_upper_95"]
    assert fitted.components()["effect_e"][-1] == pytest.approx(row["long_run"])


def test_intervals_with_a_covariate_are_those_of_ordinary_regression():
    from statsmodels.regression.linear_model import OLS

    design = np.column_stack([np.ones(22), np.append(noise(20, 1), [0, 8])])
    y = design[:20] @ [1, 2] + noise(20)
    fitted = create("arima", order=(0, 0, 0)).fit(y, x=design[:20, 1])
    expected = OLS(y, design[:20]).fit().get_prediction(design[20:]).se_obs
    np.testing.assert_allclose(fitted.forecast(2, x=design[20:, 1]).sd, expected, rtol=1e-4)


def test_the_next_interval_of_an_autoregression_is_that_of_ordinary_regression():
    from statsmodels.regression.linear_model import OLS

    y = 50 + 3 * lfilter([1], [1, -0.6], noise(200))
    y[-1] += 40  # far from the mean, the coefficient's error counts
    design = np.column_stack([np.ones(200), y])
    expected = OLS(y[1:], design[:-1]).fit().get_prediction(design[-1:]).se_obs
    forecast = create("ar", order=1, method="least_squares").fit(y).forecast(1)
    assert (
        forecast.sd == pytest.approx(expected, rel=0.01) and forecast.sd > 1.2 * forecast.given.sd
    )


@pytest.mark.parametrize(
    "name", ["arima", "ar", "arfima", "garch", "theta", "stl", "poisson", "ingarch", "trend_season"]
)
def test_awkward_series_have_a_summary(name):
    holed = np.where(T[:48] % 5 == 2, np.nan, T[:48] % 4 + T[:48] // 7)
    for y in (np.full(40, 7.0), T[:40], 1.0 * (T[:40] == 20), [1, 3, 2, 5, 4], holed):
        with suppress(Unsuitable):
            assert "in_sample_accuracy" in create(name).fit(y, 4).summary()


def test_joint_garch_is_that_of_arch():
    from arch import arch_model

    errors = noise(600) * np.exp(0.4 * np.sin(np.arange(600) / 15))
    y = 3 + 2 * lfilter([1], [1, -0.5, 0.2], errors)
    fitted = create("garch", mean={"ar": {"order": 2}}, estimation="joint").fit(y)
    peer = arch_model(y, mean="AR", lags=2, rescale=False).fit(disp="off")
    table = pd.DataFrame(fitted.tables()["coefficients"])
    assert list(table.term) == ["constant", "ar1", "ar2", "omega", "alpha1", "beta1"]
    np.testing.assert_allclose(table.estimate, peer.params, rtol=0.01)
    np.testing.assert_allclose(table.t_value, peer.tvalues, rtol=0.03)
    variances = fitted.components()["conditional_variance"]
    np.testing.assert_allclose(variances, peer.conditional_volatility**2, rtol=0.01)
    expected = peer.forecast(horizon=3).mean.iloc[-1]
    np.testing.assert_allclose(fitted.forecast(3).point, expected, rtol=0.01)
    with pytest.raises(ValueError, match="joint estimation needs mean: ar"):
        create("garch", estimation="joint")


@pytest.mark.parametrize("name", ["poisson", "negative_binomial"])
def test_poisson_against_negative_binomial(name):
    from statsmodels.discrete.discrete_model import NegativeBinomial, Poisson

    y = np.random.default_rng(0).negative_binomial(12, 0.7, 120)
    small, large = (
        peer(y, np.ones(120)).fit(disp=False).llf for peer in (Poisson, NegativeBinomial)
    )
    [row] = create(name, trend="none").fit(y).tables()["likelihood_ratio"]
    assert row["statistic"] == pytest.approx(2 * (large - small), abs=1e-3)
    assert row["p_value"] == pytest.approx(chi2.sf(row["statistic"], 1) / 2)


def test_the_multiplicative_decompositions_are_those_of_statsmodels():
    from statsmodels.tsa.seasonal import STL, seasonal_decompose

    y = (50 + T) * (1 + 0.2 * np.cos(T * np.pi / 6)) + noise()
    parts = create("theta", season="multiplicative").fit(y, 12).components()
    peer = seasonal_decompose(y, "multiplicative", period=12)
    np.testing.assert_allclose(list(parts.values()), [peer.trend, peer.seasonal, peer.resid])
    parts = create("stl", season="multiplicative").fit(y, 12).components()
    peer = STL(np.log(y), period=12, seasonal=11, seasonal_deg=0).fit(inner_iter=2)
    expected = np.exp([peer.trend, peer.seasonal, peer.resid])
    np.testing.assert_allclose(list(parts.values()), expected, rtol=0.005)


def test_functional_components_are_those_of_the_cycles():
    shape = np.sin(np.linspace(0, np.pi, 12))
    cycles = 10 + np.outer(3 * noise(10), shape) + 0.01 * noise(seed=1).reshape(10, 12)
    fitted = create("fpca").fit(cycles.ravel(), 12)
    found = pd.DataFrame(fitted.tables()["component_curves"]).component_1
    assert abs(np.corrcoef(found, np.linalg.svd(cycles - cycles.mean(axis=0))[2][0])[0, 1]) > 0.999
    np.testing.assert_allclose(sum(fitted.components().values()), cycles.ravel())


def test_a_curve_is_split_into_its_terms():
    trend, season, x = 5 + 0.1 * T, 2 * np.cos(T * np.pi / 6 + 1), noise(seed=1)
    y = trend + season + 3 * x + 0.01 * noise()
    parts = create("trend_season", season="cosine").fit(y, 12, x=x).components()
    np.testing.assert_allclose(list(parts.values()), [trend, season, 3 * x, 0 * x], atol=0.04)


def test_ruggedness_finds_noise_that_is_smoother_than_the_model_says():
    y = lfilter([1], [1, -1.2, 0.4], noise(300))
    wrong, right = (
        create("bayesian_trend", trend="none", ar_order=order, draws=100).fit(y).tables()
        for order in (0, 2)
    )
    assert wrong["ruggedness"][0]["replicated_mean"] == pytest.approx(2 / 3 * 298, rel=0.01)
    assert wrong["ruggedness"][0]["p_value"] == 1
    assert 0.025 < right["ruggedness"][0]["p_value"] < 0.975
