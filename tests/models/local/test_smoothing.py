"""Moving averages, the named forms of smoothing, CES and Croston's method."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitecast.models import Unsuitable, create

SEASON = np.array([3.0, -1.0, -4.0, 2.0])


def test_moving_average_is_the_mean_of_its_window():
    fitted = create("moving_average", window=3).fit([1.0, 9.0, 2.0, 4.0, 9.0])
    np.testing.assert_allclose(fitted.forecast(2).point, [5, 5])
    np.testing.assert_allclose(fitted.residuals, [np.nan, np.nan, np.nan, 0, 4])


@given(st.integers(2, 9), st.floats(-5, 5))
def test_double_moving_average_continues_a_line(window, slope):
    y = 7 + slope * np.arange(33)
    point = create("moving_average", window=window, double=True).fit(y[:30]).forecast(3).point
    np.testing.assert_allclose(point, y[30:], atol=1e-9)


def test_moving_average_chooses_its_window_and_spread_from_past_errors():
    shocks = np.random.default_rng(0).normal(size=2000)
    walk, level = (create("moving_average").fit(y) for y in (shocks.cumsum(), shocks))
    assert walk.params["window"] == 2 and level.params["window"] > 15
    assert walk.forecast(9).sd[-1] == pytest.approx(np.sqrt(9.25), rel=0.1)
    assert level.forecast(9).sd[-1] == pytest.approx(1, rel=0.1)
    assert create("moving_average").fit(shocks, 12).params["window"] % 12 == 0


def test_ses_with_a_given_weight_is_the_weighted_mean():
    y = np.random.default_rng(0).normal(10, 1, 100)
    expected = 0.3 * 0.7 ** np.arange(100) @ y[::-1]
    np.testing.assert_allclose(create("ses", alpha=0.3).fit(y, 4).forecast(2).point, expected)


def test_holt_continues_a_slope_unless_damped():
    y = 5 + 2 * np.arange(60) + np.random.default_rng(0).normal(0, 0.1, 60)
    np.testing.assert_allclose(np.diff(create("holt").fit(y).forecast(5).point), 2, atol=0.02)
    assert (np.diff(create("holt", damped=True).fit(y).forecast(5).point, 2) < 0).all()


@pytest.mark.parametrize("multiplies", [False, True])
def test_holt_winters_finds_how_the_season_enters(multiplies):
    level, season = 20 + np.arange(84.0), np.tile(SEASON, 21)
    truth = level * (1 + season / 10) if multiplies else level + 3 * season
    y = truth[:80] + np.random.default_rng(0).normal(0, 0.2, 80)
    fitted = create("holt_winters").fit(y, 4)
    assert ("M" in fitted.params["form"]) == multiplies
    np.testing.assert_allclose(fitted.forecast(4).point, truth[80:], atol=1)


def complex_smoothing(a0, a1, shocks):
    """Series (..., time) from the model's equations, in matrix form."""
    transition, gain = np.array([[1, a1 - 1], [1, 1 - a0]]), np.array([a0 - a1, a0 + a1])
    state, values = np.array([100.0, 100 / a0]), []
    for shock in shocks.T:
        values.append(state[..., 0] + shock)
        state = state @ transition.T + np.multiply.outer(shock, gain)
    return np.array(values).T


def test_ces_recovers_its_weights():
    y = complex_smoothing(1.4, 1.002, np.random.default_rng(0).normal(size=1500))
    params = create("ces").fit(y).params
    assert params["alpha_0"] == pytest.approx(1.4, abs=0.05)
    assert params["alpha_1"] == pytest.approx(1.002, abs=0.0005)
    assert params["sigma"] == pytest.approx(1, abs=0.06)


def test_ces_intervals_cover():
    covered = []
    for y in complex_smoothing(1.4, 1.0, np.random.default_rng(1).normal(size=(300, 70))):
        lower, upper = create("ces").fit(y[:60]).forecast(10).quantile([0.1, 0.9])
        covered.append((lower < y[60:]) & (y[60:] < upper))
    np.testing.assert_allclose(np.mean(covered, axis=0)[[0, 9]], 0.8, atol=0.07)


@pytest.mark.parametrize("season", ["auto", "simple", "partial", "full"])
def test_ces_keeps_the_season_in_phase_across_gaps(season):
    truth = 50 + np.tile(SEASON, 22)
    y = truth[:83] + np.random.default_rng(0).normal(0, 0.1, 83)
    y[[20, 21, 80]] = np.nan
    point = create("ces", season=season).fit(y, 4).forecast(5).point
    np.testing.assert_allclose(point, truth[83:], atol=0.4)


@pytest.mark.parametrize("method", ["classic", "sba", "tsb"])
def test_croston_agrees_with_statsforecast(method):
    from statsforecast.models import TSB, CrostonClassic, CrostonSBA

    rng = np.random.default_rng(0)
    y = (rng.random(90) < 0.25) * rng.integers(1, 9, 90).astype(float)
    peer = {"classic": CrostonClassic(), "sba": CrostonSBA(), "tsb": TSB(0.1, 0.1)}[method]
    forecast = create("croston", method=method).fit(y).forecast(3)
    np.testing.assert_allclose(forecast.point, peer.forecast(y, 3)["mean"], rtol=1e-5)
    assert (forecast.quantile(0.3) == 0).all()
    assert forecast.sample(5000).mean() == pytest.approx(forecast.point[0], rel=0.12)


def test_croston_refuses_negative_values():
    with pytest.raises(Unsuitable, match="from zero up"):
        create("croston").fit([0, 1, -1, 0])
