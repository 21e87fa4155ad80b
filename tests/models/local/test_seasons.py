"""STL, TBATS and functional principal components."""

import numpy as np
import pytest

from sitecast.models import Unsuitable, create
from sitecast.models.components.seasons.loess import split
from sitecast.models.local.regression.cycles import Basis, principal_components, smooth
from sitecast.models.local.smoothing.tbats_form import Form, evaluate


def wave(t, period):
    return np.sin(2 * np.pi * t / period)


def noisy(values, sd):
    return values + np.random.default_rng(0).normal(0, sd, np.shape(values))


def test_stl_seasons_agree_with_statsmodels():
    from statsmodels.tsa.seasonal import STL

    t = np.arange(200)
    y = noisy(0.1 * t + (2 + t / 100) * wave(t, 12), 0.3)
    expected = STL(y, period=12, seasonal=11, seasonal_deg=0).fit(inner_iter=2).seasonal
    np.testing.assert_allclose(split(y, [12.0]).paths[0], expected, atol=0.02)


@pytest.mark.parametrize("name", ["stl", "tbats"])
def test_two_periods_of_which_one_is_not_whole(name):
    t = np.arange(660)
    truth = 20 + 2 * wave(t, 7) + 4 * wave(t, 30.44)
    point = create(name).fit(noisy(truth[:600], 0.1), (7, 30.44)).forecast(60).point
    np.testing.assert_allclose(point, truth[600:], atol=0.3)


@pytest.mark.parametrize("name, options", [("stl", {"base": "drift"}), ("tbats", {})])
def test_a_season_that_grows_with_the_level(name, options):
    t = np.arange(132)
    truth = (50 + 2 * t) * (1 + 0.3 * wave(t, 12))
    fitted = create(name, **options).fit(truth[:120] * noisy(np.ones(120), 0.005), 12)
    assert fitted.params.get("decomposition") == "multiplicative" or fitted.params["lambda"] < 0.2
    np.testing.assert_allclose(fitted.forecast(12).point, truth[120:], rtol=0.04)


def test_stl_passes_covariates_on_and_notes_a_period_left_out():
    t, x = np.arange(103), noisy(np.zeros(103), 1)
    y = 3 * x + 5 * wave(t, 4)
    fitted = create("stl", base="trend_season").fit(y[:100], (4, 80), x=x[:100])
    assert fitted.params["x1"] == pytest.approx(3, abs=0.7)
    assert fitted.notes == ["too few cycles for the period 80"]


def test_bats_errors_are_those_of_holt_winters():
    y = noisy(10 + 3 * wave(np.arange(40), 4), 0.5)
    fit = evaluate(y, Form(False, "linear", (), (4,)), {"alpha": 0.3, "beta": 0.1, "gamma_4": 0.2})
    level, slope, *seasons = fit.seed
    for t, value in enumerate(y):
        error = value - level - slope - seasons[t % 4]
        assert fit.errors[t] == pytest.approx(error, abs=1e-8)
        level, slope = level + slope + 0.3 * error, slope + 0.1 * error
        seasons[t % 4] += 0.2 * error


def test_bats_recovers_its_weights():
    level, seasons, y = 0.0, [3.0, -1.0, -4.0, 2.0], []
    for t, error in enumerate(noisy(np.zeros(1500), 1)):
        y.append(level + seasons[t % 4] + error)
        level += 0.4 * error
        seasons[t % 4] += 0.2 * error
    fitted = create("tbats", season="indices", trend="none", box_cox=False, arma=False).fit(y, 4)
    assert fitted.params["alpha"] == pytest.approx(0.4, abs=0.05)
    assert fitted.params["gamma_4"] == pytest.approx(0.2, abs=0.04)
    expected = np.sqrt(1 + np.cumsum([0, 0.4**2, 0.4**2, 0.4**2, 0.6**2]))
    np.testing.assert_allclose(
        np.ptp(fitted.forecast(5).quantile([0.1587, 0.8413]), 0) / 2, expected, rtol=0.06
    )


def test_tbats_forecasts_with_its_arma_errors():
    y = noisy(np.zeros(600), 1)
    for t in range(1, 600):
        y[t] -= 0.8 * y[t - 1]
    y[-1] = 4
    point = create("tbats").fit(y).forecast(3).point
    np.testing.assert_allclose(point, 4 * (-0.8) ** np.arange(1, 4), atol=0.5)


@pytest.mark.parametrize("kind", ["bspline", "fourier"])
def test_the_roughness_penalty_recovers_smooth_curves(kind):
    phase, basis = (np.arange(50) + 0.5) / 50, Basis(kind, 31)
    truth = np.outer(np.linspace(-2, 2, 20), np.sqrt(2) * wave(phase, 1))
    cycles = [(phase, y) for y in noisy(truth, 0.5)]
    chosen, rough = (smooth(cycles, basis, penalty)[0] for penalty in (None, 0.0))
    assert np.std(chosen @ basis(phase).T - truth) < 0.6 * np.std(rough @ basis(phase).T - truth)
    scores, components, shares = principal_components(chosen, basis)
    assert shares[0] > 0.95
    np.testing.assert_allclose(np.abs(scores[:, 0]), np.abs(np.linspace(-2, 2, 20)), atol=0.3)
    np.testing.assert_allclose(components[0] @ basis.products(0) @ components[0], 1)


@pytest.mark.parametrize("period, start", [(12, 0), (12, 5), (52.18, 2000)])
def test_fpca_continues_the_trend_of_a_score(period, start):
    t = start + np.arange(round(16 * period))
    truth = 10 + (1 + 0.3 * ((t + 0.5) // period - t[0] // period)) * wave(t, period)
    n = round(14.5 * period)
    fitted = create("fpca").fit(noisy(truth[:n], 0.05), period, start=start)
    assert fitted.params["components"] == 1
    np.testing.assert_allclose(fitted.forecast(len(t) - n).point, truth[n:], atol=0.2)


def test_fpca_learns_from_a_part_observed_cycle():
    heights = np.append(noisy(np.zeros(30), 1), 2.5)
    truth = np.outer(heights, 1 + np.arange(12) / 12).ravel()
    y = noisy(truth, 0.05)
    begun, blind = (create("fpca").fit(y[:n], 12).forecast(372 - n) for n in (364, 360))
    np.testing.assert_allclose(begun.point, truth[364:], atol=0.25)
    assert np.abs(blind.point).max() < 1.5
    assert begun.sample(300)[:, -1].std() < 0.2 * blind.sample(300)[:, -1].std()


def test_fpca_needs_whole_cycles():
    with pytest.raises(Unsuitable, match="4 whole cycles"):
        create("fpca").fit(noisy(np.zeros(50), 1), 12, start=6)
