"""Theta against StatsForecast and its definition."""

import numpy as np
import pytest

from sitecast.models import create


def seasonal(n=96):
    rng = np.random.default_rng(0)
    level = 100 + np.cumsum(rng.normal(0.6, 1.5, n)) + rng.normal(0, 1.5, n)
    return level * (1 + 0.2 * np.sin(np.arange(n) * np.pi / 6))


@pytest.mark.parametrize(
    ("variant", "peer"),
    [("standard", "Theta"), ("optimised", "OptimizedTheta"), ("dynamic", "DynamicOptimizedTheta")],
)
def test_forecasts_match_statsforecast(variant, peer):
    from statsforecast import models

    y = seasonal()
    expected = getattr(models, peer)(season_length=12).forecast(y, 12)["mean"]
    fitted = create("theta", variant=variant).fit(y, 12)
    assert fitted.params["season"] == "multiplicative"
    np.testing.assert_allclose(fitted.forecast(12).point, expected, rtol=0.01)


def test_standard_theta_follows_half_the_trend():
    y = seasonal()
    point = create("theta", variant="standard").fit(y).forecast(5).point
    np.testing.assert_allclose(np.diff(point), np.polyfit(np.arange(96), y, 1)[0] / 2)


def test_season_is_tested_and_additive_below_zero():
    noise = np.random.default_rng(1).normal(size=96)
    assert create("theta").fit(noise, 12).params["season"] == "none"
    wave = 8 * np.sin(np.arange(101) * np.pi / 6)
    fitted = create("theta").fit(wave[:95] + 0.3 * noise[:95], 12)
    assert fitted.params["season"] == "additive"
    np.testing.assert_allclose(fitted.forecast(6).point, wave[95:], atol=0.5)


def test_intervals_cover_a_random_walk_with_drift():
    walks = np.random.default_rng(2).normal(0.2, 1, (400, 66)).cumsum(axis=1)
    model, inside = create("theta"), []
    for walk in walks:
        lower, upper = model.fit(walk[:60]).forecast(6).quantile([0.1, 0.9])
        inside.append((lower < walk[60:]) & (walk[60:] < upper))
    assert np.mean(inside) == pytest.approx(0.8, abs=0.05)


def test_a_smooth_season_is_found_in_three_cycles():
    wave = 100 + 10 * np.sin(np.arange(48) * np.pi / 6)
    y = wave[:36] + np.random.default_rng(0).normal(0, 1, 36)
    np.testing.assert_allclose(create("theta").fit(y, 12).forecast(12).point, wave[36:], atol=2.5)


def test_a_random_walk_is_seldom_called_seasonal():
    walks = np.random.default_rng(3).normal(size=(200, 48)).cumsum(axis=1)
    found = [create("theta").fit(walk, 12).params["season"] != "none" for walk in walks]
    assert np.mean(found) < 0.1
