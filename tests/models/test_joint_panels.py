"""What the joint models do with ragged, seasonal and wide panels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitecast.models import Sites, Unsuitable, create
from sitecast.models.joint.filling import fill_panel

JOINT = ["starma", "var", "vecm", "bvar", "mssa", "var_bekk", "xgboost_global"]


def weather(seed=0, length=240, width=5):
    """A seasonal pattern, and anomalies that the sites largely share."""
    rng = np.random.default_rng(seed)
    pattern = 8 * np.sin(np.arange(length) * np.pi / 6)[:, None] + np.arange(width)
    return pattern, rng.normal(size=(length, 1)) + 0.4 * rng.normal(size=(length, width))


@pytest.mark.parametrize("name", JOINT)
def test_ragged_members_are_forecast_and_hopeless_ones_skipped(name):
    pattern, noise = weather(width=7)
    y = (pattern + noise)[:-12]
    y[:150, 0] = y[170:, 1] = y[50:70, 2] = y[:-5, 5] = np.nan
    y[:, 3] = 4
    fitted = create(name).fit(y, 12)
    assert set(fitted.skipped) == {3, 5} and "constant" in fitted.skipped[3]
    forecast, kept = fitted.forecast(12), [0, 1, 2, 4, 6]
    assert np.isnan(forecast.quantile(0.9)[:, [3, 5]]).all()
    assert np.abs(forecast.point - pattern[-12:])[:, kept].mean() < 0.45
    np.testing.assert_array_equal(
        forecast.point[:, kept], create(name).fit(y[:, kept], 12).forecast(12).point
    )
    assert np.corrcoef(forecast.sample(500)[:, 0, [4, 6]].T)[0, 1] > 0.6
    assert fitted.tables()


@pytest.mark.parametrize("name", ["var", "var_bekk"])
def test_paths_stay_dependent_across_neighbourhoods(name):
    y = weather(width=6)[1]
    fitted = create(name, max_series=3).fit(y)
    assert fitted.params["neighbourhoods"] == 2
    paths = fitted.forecast(1).sample(2000)[:, 0]
    np.testing.assert_allclose(np.corrcoef(paths.T), np.corrcoef(y.T), atol=0.08)


def test_only_real_periods_are_kept():
    year = np.cos(np.arange(1095) * 2 * np.pi / 365.25)[:, None]
    fits = [create("var").fit(year + weather(seed, 1095)[1], (7, 365.25)) for seed in range(20)]
    found = [fitted.params["seasonal_periods"] for fitted in fits]
    assert all("365.25" in periods for periods in found) and found.count("365.25") >= 16


def test_an_unlike_series_keeps_its_own_pattern():
    pattern, noise = weather()
    pattern[:, 0] = 0
    point = create("starma").fit((pattern + noise)[:-12], 12).forecast(12).point
    assert np.abs(point - pattern[-12:]).max() < 0.7


@pytest.mark.parametrize(
    ("transform", "inverse"), [("none", np.abs), ("sqrt", np.square), ("log", np.exp)]
)
def test_the_transform_is_chosen(transform, inverse):
    pattern, noise = weather()
    fitted = create("var").fit(inverse(5 + pattern / 5 + 0.7 * noise), 12)
    assert fitted.params["transform"] == transform
    with pytest.raises(Unsuitable, match="above zero"):
        create("var", transform="log").fit(noise)


def test_intervals_widen_in_the_noisy_season():
    size = 1 + 0.6 * np.cos(np.arange(480) * np.pi / 6)[:, None]
    low, high = create("var").fit(size * weather(0, 480)[1], 12).forecast(12).quantile([0.1, 0.9])
    np.testing.assert_allclose((high - low) / 2.563 / 1.077 / size[:12], 1, atol=0.3)


def test_gaps_are_filled_from_the_other_sites():
    values = weather()[1]
    holed = values.copy()
    holed[140:, 0] = np.nan
    filled, doubt = fill_panel(holed)
    error = np.sqrt(np.mean((filled - values)[140:, 0] ** 2))
    assert error < 0.5 and doubt[0] == pytest.approx(error, rel=0.25) and not doubt[1:].any()


def test_a_late_series_has_a_wider_interval():
    y = np.random.default_rng(0).normal(size=(300, 3)).cumsum(axis=0)
    y[-8:, 0] = np.nan
    low, high = create("var", difference=True).fit(y).forecast(1).quantile([0.1587, 0.8413])[:, 0]
    np.testing.assert_allclose((high - low) / 2, [3, 1, 1], rtol=0.25)


@given(st.sampled_from([*JOINT, "boosted"]), st.integers(0, 10_000))
def test_any_ragged_panel_gets_finite_forecasts_or_reasons(name, seed):
    rng = np.random.default_rng(seed)
    length, width = rng.integers(16, 90), rng.integers(2, 7)
    y = rng.normal(size=(length, width)) * 10.0 ** rng.integers(-4, 5, width)
    y = np.where(rng.random(width) < 0.4, y.cumsum(axis=0), y)
    y = np.where(rng.random(width) < 0.3, np.maximum(y, 0), y)
    y[:, -1] = y[:, rng.integers(width)]
    y[rng.random(y.shape) < rng.choice([0, 0.1, 0.4])] = np.nan
    y[: rng.integers(length), 0] = y[rng.integers(2 * length) :, 1] = np.nan
    try:
        fitted = create(name).fit(y, rng.choice([1, 4, 12, 52.18]))
    except Unsuitable as reason:
        assert "needs" in str(reason) or "stable" in str(reason)
        return
    finite = np.isfinite(fitted.forecast(6).quantile([0.1, 0.9])).all(axis=(0, 1))
    assert set(np.flatnonzero(~finite)) == set(fitted.skipped)
    assert fitted.tables()


@pytest.mark.parametrize("name", ["starma", "bvar", "mssa"])
def test_rainfall_without_coordinates_beats_the_monthly_means(shared, name):
    frame = pd.read_csv(shared / "data" / "india_rainfall.csv", index_col=[0, 1]).iloc[:, :12]
    wide = frame.set_axis(range(12), axis=1).stack().unstack(0)
    y, actual = wide.loc[1951:1990].to_numpy(), wide.loc[1991:1995].to_numpy()
    forecast = create(name).fit(y, 12, sites=Sites(list(wide))).forecast(60)
    means = np.tile(np.nanmean(y.reshape(40, 12, -1), axis=0), (5, 1))
    assert np.nanmean(np.abs(forecast.point - actual)) < np.nanmean(np.abs(means - actual))
    assert forecast.quantile(0.025).min() >= 0
