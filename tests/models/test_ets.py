"""Exponential smoothing against statsmodels and simulated series."""

import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from sitecast.models import Unsuitable, create

SEASON = np.array([1.3, 0.8, 1.1, 0.8])


def quarterly(n=120, seed=0):
    """A multiplicative season on a drifting level, with errors in proportion."""
    rng = np.random.default_rng(seed)
    level = 100 * np.exp(np.cumsum(rng.normal(0.01, 0.02, n)))
    return level * np.resize(SEASON, n) * rng.normal(1, 0.02, n)


@pytest.mark.parametrize(
    ("error", "trend", "damped", "season"),
    [
        ("additive", None, False, None),
        ("additive", "additive", True, "additive"),
        ("multiplicative", "additive", False, "additive"),
        ("multiplicative", "additive", False, "multiplicative"),
        ("multiplicative", "multiplicative", True, None),
    ],
)
def test_likelihood_and_forecasts_match_statsmodels(error, trend, damped, season):
    y = quarterly()
    options = {"error": error, "trend": trend or "none", "season": season or "none"}
    fitted = create("ets", damped=damped, **options).fit(y, 4)
    with warnings.catch_warnings(action="ignore"):
        theirs = ETSModel(pd.Series(y), error, trend, damped, season, 4).fit(disp=False)
    assert theirs.llf - 0.05 < fitted.params["loglik"] < theirs.llf + 1.5
    np.testing.assert_allclose(fitted.forecast(8).point, theirs.forecast(8), rtol=0.02)


def test_given_rates_are_kept_and_give_the_textbook_variance():
    model = create("ets", error="additive", season="none", damped=False, alpha=0.4, beta=0.1)
    fitted = model.fit(quarterly())
    params, h = fitted.params, np.arange(1, 7)
    assert (params["form"], params["alpha"], params["beta"]) == ("(A,A,N)", 0.4, 0.1)
    # Hyndman et al. (2008), table 6.2
    variance = 1 + (h - 1) * (0.4**2 + 0.4 * 0.1 * h + 0.1**2 * h * (2 * h - 1) / 6)
    forecast = fitted.forecast(6)
    np.testing.assert_allclose(forecast.point, params["level"] + h * params["slope"])
    np.testing.assert_allclose(forecast.sd, params["sigma"] * np.sqrt(variance))


@pytest.mark.parametrize("season", ["additive", "multiplicative"])
@pytest.mark.parametrize("error", ["additive", "multiplicative"])
def test_variance_agrees_with_simulation(error, season):
    model = create("ets", error=error, trend="additive", season=season, gamma=0.3)
    forecast = model.fit(quarterly(), 4).forecast(10)
    np.testing.assert_allclose(forecast.sample(8000).std(axis=0), forecast.sd, rtol=0.04)


def test_choice_finds_the_form():
    form = create("ets").fit(quarterly(200), 4).params["form"]
    assert form.startswith("(M,") and form.endswith(",M)")
    noise = np.random.default_rng(1).normal(size=200)
    assert create("ets").fit(noise, 4).params["form"] == "(A,N,N)"


def test_alpha_is_recovered_across_gaps():
    errors = np.random.default_rng(2).normal(size=5000)
    y = errors + 0.3 * np.concatenate([[0], errors.cumsum()[:-1]])
    y[10::17] = np.nan
    params = create("ets", trend="none").fit(y).params
    assert (params["alpha"], params["sigma"]) == pytest.approx((0.3, 1), abs=0.03)


@pytest.mark.parametrize("length", [118, 119, 120])
def test_the_season_keeps_its_phase(length):
    point = create("ets").fit(quarterly(length), 4).forecast(4).point
    np.testing.assert_allclose(point / point.mean(), np.roll(SEASON, -length), rtol=0.06)


@pytest.mark.parametrize("name", ["ets", "theta", "nnar"])
def test_a_long_season_becomes_a_recorded_curve(name):
    truth = 50 + 10 * np.sin(2 * np.pi * np.arange(7, 337) / 52.18)
    y = truth[:300] + np.random.default_rng(3).normal(size=300)
    fitted = create(name).fit(y, 52.18, start=7)
    assert np.abs(fitted.forecast(30).point - truth[300:]).max() < 2
    assert "Fourier" in fitted.notes[0]


def test_a_given_season_may_be_long():
    pattern = np.random.default_rng(4).normal(size=52)
    fitted = create("ets", season="additive").fit(np.tile(pattern, 3), 52)
    np.testing.assert_allclose(fitted.forecast(52).point, pattern, atol=1e-3)


def test_refusals_name_their_cause():
    with pytest.raises(Unsuitable, match="above zero"):
        create("ets", season="multiplicative").fit(quarterly() - 200, 4)
    with pytest.raises(ValueError, match="need a trend"):
        create("ets", trend="none", damped=True)


@pytest.mark.parametrize("form", [(1, 0, 0), (1, 1, 1), (2, 1, 1), (2, 1, 2)])
@pytest.mark.parametrize("period", [4, 40])
def test_parameters_moved_together_give_what_each_gives_alone(form, period):
    from sitecast.models.kernels.smoothing import _moved_residuals, _residuals

    rng = np.random.default_rng(0)
    y = np.where(rng.random(150) < 0.1, np.nan, rng.uniform(0.9, 1.1, 150))
    initial = np.r_[1, 0.001, np.full(period, form[2] // 2)]
    x, problem = np.r_[0.3, 0.1, 0.1, 0.9, initial[:-1]], (y, form, np.full(2, np.nan), initial)
    steps = np.where(np.arange(len(x)) == 1, 0, 1e-3)
    found, sums, alone = np.zeros((len(x), 150)), np.zeros(len(x)), np.empty(150)
    assert _moved_residuals(x, steps, (*problem, initial.copy()), found, sums)
    for i in np.flatnonzero(steps):
        total = _residuals(x + steps * np.eye(len(x))[i], (*problem, initial.copy()), alone)
        assert sums[i] == pytest.approx(total) and found[i] == pytest.approx(alone)
