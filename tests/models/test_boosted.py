"""The global quantile model, on processes whose true quantiles are known."""

import numpy as np
import pytest
from scipy.stats import norm

from sitecast.models import Sites, create


def autoregression(shocks, slope=0.7):
    y = shocks.copy()
    for t in range(1, len(y)):
        y[t] += slope * y[t - 1]
    return y


def test_quantiles_of_an_autoregression_in_unlike_units():
    units = np.geomspace(1e-3, 1e4, 20)
    y = autoregression(np.random.default_rng(0).normal(size=(400, 20)))
    levels, steps = np.array([0.1, 0.5, 0.9]), np.arange(1, 5)[:, None]
    sd = np.sqrt((1 - 0.49**steps) / 0.51)
    true = 0.7**steps * y[-1] + norm.ppf(levels)[:, None, None] * sd
    found = create("boosted").fit(y * units).forecast(4).quantile(levels) / units
    assert np.abs(found - true).mean() < 0.15


def test_a_curved_response_to_covariates():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(612, 4, 2))
    power = np.tanh(np.hypot(x[..., 0], x[..., 1]) ** 2 / 2)  # no line in x explains any of it
    y = power + rng.normal(0, 0.05, power.shape)
    point = create("boosted").fit(y[:600], x=x[:600]).forecast(12, x=x[600:]).point
    assert np.abs(point - power[600:]).mean() < 0.2 * np.abs(power - power.mean()).mean()


def test_trees_find_what_no_line_can():
    rng = np.random.default_rng(0)
    y = rng.normal(0, 0.3, (300, 30))
    for t in range(1, 300):
        y[t] += 1 - 1.3 * np.abs(y[t - 1])
    fitted = create("boosted", transform="none").fit(y)
    line = create("boosted", transform="none", trees=0).fit(y)
    misses = [np.abs(f.forecast(1).point - 1 + 1.3 * np.abs(y[-1])).mean() for f in (fitted, line)]
    assert misses[0] < 0.4 * misses[1]
    assert (
        max(fitted.tables()["importances"], key=lambda row: row["importance"])["importance"] > 0.1
    )


def test_intervals_follow_volatility_and_skew():
    rng = np.random.default_rng(0)
    volatility = np.exp(autoregression(rng.normal(0, 0.15, (400, 30)), 0.98))
    y = (volatility * (rng.exponential(size=(400, 30)) - np.log(2))).cumsum(axis=0)
    forecast = create("boosted", transform="none").fit(y).forecast(1)
    low, median, high = forecast.quantile([0.1, 0.5, 0.9])[:, 0]
    assert np.corrcoef(np.log(high - low), np.log(volatility[-1]))[0, 1] > 0.75
    assert np.median((high - median) / (median - low)) > 1.5


def test_a_neighbours_lead_is_used():
    rng = np.random.default_rng(0)
    y = np.repeat(rng.normal(size=(301, 6)), 2, axis=1)
    y[1:, 1::2] = y[:-1, 0::2] + rng.normal(0, 0.1, (300, 6))
    places = np.column_stack([np.arange(12) // 2 * 5.0, np.arange(12) % 2 * 0.1])
    roles = {"role": np.array(["ahead", "behind"] * 6)}
    sites = Sites(list("abcdefghijkl"), places, attributes=roles)
    point = create("boosted", neighbours=1).fit(y[:-1], sites=sites).forecast(1).point[0]
    assert np.abs(point - y[-1])[1::2].mean() < 0.5 * np.abs(y[-1, 1::2]).mean()


def test_one_series_a_late_series_and_a_horizon_longer_than_the_history():
    y = np.random.default_rng(0).normal(size=(60, 12)).cumsum(axis=0)
    assert create("boosted").fit(y[:, 0]).forecast(3).point.shape == (3,)
    y[:, 0] = y[:, 1]
    y[-8:, 0] = np.nan
    low, high = create("boosted").fit(y).forecast(100).quantile([0.1, 0.9])
    width = high - low
    assert width[0, 0] > 2 * width[0, 1]
    assert np.median(width[-1] / width[24]) == pytest.approx(2, rel=0.2)


def test_adjusted_gives_a_short_sighted_model_the_seasons_of_all_the_years():
    rng = np.random.default_rng(0)
    mean = 3 + 1.5 * np.sin(np.arange(430) * 2 * np.pi / 52.18)
    y = np.exp(mean + rng.normal(0, 0.3, 430))
    fitted = create("adjusted", model="mean").fit(y[:400], 52.18)
    assert fitted.params["transform"] == "log"
    true = mean[400:] + 0.3 * norm.ppf([[0.1], [0.9]])
    np.testing.assert_allclose(np.log(fitted.forecast(30).quantile([0.1, 0.9])), true, atol=0.12)
