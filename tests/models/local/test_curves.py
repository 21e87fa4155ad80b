"""Trend and seasonal curves, by least squares and by sampling."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from sitecast.models import Unsuitable, create
from sitecast.models.local.regression.curve_posterior import convergence

YEAR = 365.25 / 7
LUONG = {"trend": "quadratic", "season": "cosine", "ar_order": 0, "time_unit": 4 * YEAR}
T = np.arange(420.0)
W = 2 * np.pi * T / 30.4


def shocks(n, sd=1.0, seed=0):
    return np.random.default_rng(seed).normal(0, sd, n)


@pytest.fixture(scope="module")
def mauna_loa(shared):
    file = shared / "data" / "weekly_in_situ_co2_mlo.csv"
    table = pd.read_csv(file, skiprows=44, header=None, index_col=0, parse_dates=True)
    return table[1][:3139].asfreq("7D").to_numpy()


@pytest.mark.parametrize("name", ["trend_season", "bayesian_trend"])
def test_the_mauna_loa_coefficients(mauna_loa, name):
    params = create(name, **LUONG).fit(mauna_loa, YEAR).params
    # Luong (2019), refitted with NumPy to the recalibrated data.
    names = ["intercept", "slope", "quadratic", "amplitude", "phase", "sigma"]
    expected = [314.63, 3.05, 0.21, 2.86, -0.42, 0.97]
    assert [params[key] for key in names] == pytest.approx(expected, abs=0.008)


def test_drifting_coefficients_make_450_ppm_likely_in_the_published_year(mauna_loa):
    fitted = create("bayesian_trend", **LUONG, drift=1).fit(mauna_loa, YEAR)
    chance = (fitted.forecast(1500).sample(2000) > 450).mean(axis=0)
    year = 1958.24 + (len(mauna_loa) + np.argmax(chance > 0.9)) / YEAR
    assert year == pytest.approx(2042.5, abs=1.5)


def test_mauna_loa_is_found_to_bend(examples):
    table = pd.read_csv(examples / "mauna_loa.csv", index_col=0, parse_dates=True)
    assert create("trend_season").fit(table.co2.asfreq("7D"), YEAR).params["trend"] == "quadratic"


@pytest.mark.parametrize(
    "trend, season, truth",
    [
        ("none", "none", 5 + 0 * T),
        ("linear", "harmonic", 0.02 * T + np.cos(W) + 0.5 * np.sin(2 * W)),
        ("quadratic", "none", (T - 100) ** 2 / 1e4),
        ("exponential", "none", np.exp(T / 100)),
        ("cubic", "none", (T - 150) ** 3 / 1e6),
        ("linear", "tilted_cosine", 0.01 * T + 3 * np.cos(W - 0.8 * np.cos(W) + 1)),
        ("linear", "triangular", 0.01 * T + 3 * np.arcsin(np.sin(W + 1))),
    ],
)
def test_each_form_is_chosen_and_continued(trend, season, truth):
    y = truth[:400] + shocks(400, 0.03, seed=4)
    y[100:130] = np.nan
    fitted = create("trend_season").fit(y, 30.4)
    assert (fitted.params["trend"], fitted.params["season"]) == (trend, season)
    np.testing.assert_allclose(fitted.forecast(20).point, truth[400:], atol=0.06)


def test_random_walks_seldom_get_a_bent_trend():
    fits = [create("trend_season").fit(shocks(120, seed=seed).cumsum()) for seed in range(60)]
    assert sum(fit.params["trend"] not in ("none", "linear") for fit in fits) <= 4


@given(st.integers(-3000, 30000))
def test_phases_are_those_of_the_calendar(start):
    t = start + np.arange(800)
    y = 2 * np.cos(2 * np.pi * t / 365.25) + np.sin(2 * np.pi * t / 7) + shocks(800, 0.05)
    params = create("trend_season").fit(y, (7, 365.25), start=start).params
    assert (params["cos1_365.25"], params["sin1_7"]) == pytest.approx((2, 1), abs=0.02)


def test_white_noise_gives_the_intervals_of_ordinary_regression():
    from statsmodels.regression.linear_model import OLS

    x = shocks(33, seed=1)
    design = np.column_stack([np.ones(33), T[:33], x])
    y = (design @ [1, 0.3, 2] + shocks(33))[:30]
    peer = OLS(y, design[:30]).fit()
    fitted = create("trend_season", trend="linear", ar_order=0).fit(y, x=x[:30])
    forecast, expected = fitted.forecast(3, x=x[30:]), peer.get_prediction(design[30:])
    np.testing.assert_allclose(forecast.point, expected.predicted_mean)
    np.testing.assert_allclose(forecast.sd, expected.se_obs)
    np.testing.assert_allclose(list(fitted.stderr.values()), peer.bse)
    np.testing.assert_allclose(forecast.sample(20000).std(axis=0), forecast.sd, rtol=0.02)


@pytest.mark.parametrize("name", ["trend_season", "bayesian_trend"])
def test_autocorrelated_noise_agrees_with_statsmodels(name):
    from statsmodels.tsa.arima.model import ARIMA

    y = 0.05 * T + lfilter([1], [1, -0.8], shocks(420))
    y[[50, 51, 300]] = np.nan
    peer = ARIMA(y, order=(1, 0, 0), trend="ct").fit()
    fitted = create(name, trend="linear", ar_order=1).fit(y)
    assert fitted.params["ar1"] == pytest.approx(peer.params[2], abs=0.02)
    assert fitted.stderr["slope"] == pytest.approx(peer.bse[1], rel=0.2)
    forecast, expected = fitted.forecast(10), peer.get_forecast(10)
    np.testing.assert_allclose(forecast.point, expected.predicted_mean, atol=0.15)
    np.testing.assert_allclose(forecast.sample(4000).std(axis=0), expected.se_mean, rtol=0.1)


def test_the_posterior_matches_integration_on_a_grid():
    t = T[:24]
    y = np.cos(np.pi * t / 6 + 0.5) + shocks(24)
    priors = {"intercept": (0, 1e-4), "amplitude": (2, 0.4), "phase": (0, 0.5), "sigma": (1.5, 0.3)}
    options = {"trend": "none", "season": "cosine", "ar_order": 0, "draws": 2500}
    fitted = create("bayesian_trend", **options, priors=priors).fit(y, 12)
    grid = np.meshgrid(np.linspace(0, 4, 50), np.linspace(-2, 2, 50), np.linspace(0.3, 3, 50))
    amplitude, phase, sigma = grid
    curve = amplitude[..., None] * np.cos(np.pi * t / 6 + phase[..., None])
    log = -np.sum((y - curve) ** 2, axis=-1) / (2 * sigma**2) - 24 * np.log(sigma)
    log += -((amplitude - 2) ** 2) / 0.32 - phase**2 / 0.5 + 24 * np.log(sigma) - sigma * 50 / 3
    weights = np.exp(log - log.max())
    rows = {row["term"]: row for row in fitted.tables()["posterior"]}
    for name, values in zip(("amplitude", "phase", "sigma"), grid, strict=True):
        mean = np.average(values, weights=weights)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        assert rows[name]["mean"] == pytest.approx(mean, abs=0.1 * sd)
        assert rows[name]["sd"] == pytest.approx(sd, rel=0.1)
        assert rows[name]["r_hat"] < 1.02


def test_r_hat_and_effective_size():
    chains = lfilter([1], [1, -0.6], shocks((4, 5000, 1)), axis=1)
    r_hat, effective = convergence(chains)
    assert r_hat[0] < 1.01 and effective[0] == pytest.approx(20000 * 0.4 / 1.6, rel=0.15)
    chains[0] += 3
    assert convergence(chains)[0][0] > 1.3


def test_a_prior_for_an_absent_term_is_refused():
    with pytest.raises(Unsuitable, match=r"prior for 'slop'.*intercept, slope"):
        create("bayesian_trend", trend="linear", priors={"slop": (0, 1)}).fit(T + shocks(420))
