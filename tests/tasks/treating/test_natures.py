"""What a variable is: bounded, a running total, a direction, or tied to a clock or a calendar."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from invented import column, found, off_by, panel

from sitecast.tasks.refitting import refit
from sitecast.tasks.reselection import reselect

VALUES = ["point", "lower_80", "upper_80", "lower_95", "upper_95"]


def assert_repeats(run):
    """A new selection and the registered model give the run's forecast."""
    expected = run.tables["forecast"][VALUES]
    np.testing.assert_allclose(reselect(run, {}).tables["forecast"][VALUES], expected, rtol=1e-9)
    again = refit(run, pd.DataFrame(), run.manifest.horizon)
    np.testing.assert_allclose(again[VALUES], expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("top", [1, 100, 730])
def test_a_ceiling_is_found_under_any_name(fast, top):
    shares = panel("D", 150, swing=0.05, noise=0.06) / np.arange(100, 600, 100) * 0.93
    run = fast(top * shares.clip(upper=1))
    assert column(run, "upper_95").max().eq(top).all() and len(found(run)["ceiling"]) == 5
    assert column(fast(top * shares.clip(upper=1), upper="none"), "upper_95").max().max() > top
    assert_repeats(run)


def test_a_name_alone_sets_no_ceiling(fast):
    rising = panel(swing=0, noise=0.005).iloc[:, :1].mul(np.linspace(0.3, 0.97, 84), axis=0)
    run = fast(rising, name="share_pct")
    assert not found(run) and column(run).max().item() > 100


def test_bounds_go_by_variable_site_or_a_column(fast, tmp_path):
    (tmp_path / "sites.csv").write_text("site,capacity\ns0,101\ns1,202\ns2,\n")
    given = {"sites": tmp_path / "sites.csv", "upper": ["capacity", "s1=190"], "lower": {"v": 95}}
    run = fast(panel(sites=3), thresholds={"above": 101.5, "site": "s0"}, **given)
    assert column(run, "upper_95").max().tolist()[:2] == [101, 190]
    assert column(run, "upper_95")["s2"].max() > 330 and column(run, "lower_95").min().min() == 95
    assert run.tables["crossings"]["chance"].item() == 0


@pytest.mark.parametrize(("freq", "length"), [("h", 300), ("MS", 72), ("D", 70)])
def test_what_is_always_zero_is_forecast_as_zero(fast, freq, length):
    wide = panel(freq, length + 12, swing=1, noise=0) - np.arange(110, 560, 110)
    wide = wide.clip(lower=0) * np.random.default_rng(0).lognormal(0, 0.2, wide.shape)
    run = fast(wide[:length], horizon=12)
    pd.testing.assert_frame_equal(
        column(run, "upper_95") == 0, wide[length:] == 0, check_names=False, check_freq=False,
        check_index_type=False, check_column_type=False,
    )  # fmt: skip
    assert_repeats(run)


@pytest.mark.parametrize(("freq", "restart"), [("W-MON", None), ("MS", "YS-APR"), ("D", "MS")])
def test_a_running_total_rises_until_it_starts_again(fast, freq, restart):
    amounts = panel(freq, 130, end="2022-11-08") * 0
    amounts += np.random.default_rng(0).gamma(1, 10, amounts.shape)
    wide = amounts.groupby(pd.Grouper(freq=restart)).cumsum() if restart else amounts.cumsum()
    run, future = fast(wide[:-10], horizon=10), wide[-10:]
    assert list(found(run)) == ["restarting" if restart else "running"]
    fresh = (wide.diff()[-10:] < 0).any(axis=1).to_numpy()
    assert fresh.any() == bool(restart)
    steps = np.diff(column(run), axis=0, prepend=wide[-11:-10])
    assert (steps[~fresh] >= 0).all() and 6 < steps[~fresh].mean() < 14
    assert (column(run, "lower_95")[fresh.cumsum() == 0] >= wide.iloc[-11]).all().all()
    lower, upper = (column(run, name).to_numpy() for name in ("lower_95", "upper_95"))
    assert np.mean((lower <= future.to_numpy()) & (future.to_numpy() <= upper)) > 0.8
    assert_repeats(run)


def test_steady_growth_is_no_running_total_unless_it_is_said_to_be(fast):
    index = panel(swing=0, noise=0.1).cumsum() + 50_000
    assert not found(fast(index)) and "running" in found(fast(index, running_total="v"))


@pytest.mark.parametrize(("low", "turn"), [(0, 360), (-180, 360), (0, 2 * np.pi)])
def test_a_direction_is_forecast_on_the_circle(fast, low, turn):
    wide = panel("D", 120) * 0
    wide += low + turn * (np.random.default_rng(0).normal(0.01, 0.07, wide.shape) % 1)
    run = fast(wide)
    shares = (column(run) - low) / turn
    assert shares.stack().between(0, 1).all() and np.minimum(shares, 1 - shares).max().max() < 0.06
    assert (column(run, "upper_80") - column(run, "lower_80")).max().max() < 0.3 * turn
    assert run.tables["leaderboard"]["mae"].max() < 0.12 * turn
    assert_repeats(run)


def test_a_quantity_that_fills_the_same_range_is_no_direction(fast):
    wide = panel("D", 200) * 0 + np.random.default_rng(0).uniform(0, 360, (200, 5))
    assert "angle" not in found(fast(wide))


@pytest.mark.parametrize("end", ["2022-03-27 23:00", "2022-03-26 20:00", "2022-10-31 05:00"])
@pytest.mark.parametrize("follows", ["clock", "sun"])
def test_seasons_follow_the_clock_unless_they_are_seen_to_follow_the_sun(fast, end, follows):
    times = pd.date_range(end=end, periods=600, freq="h", tz="Europe/Paris", name="time")
    times = times.union(times.shift(24))
    hours = (times if follows == "clock" else times.tz_convert("UTC")).hour
    wide = panel("h", 624, 2, swing=0).set_axis(times).mul(1 + (hours == 12), axis=0)
    # Before any change the data cannot tell, and its offsets do not name the zone.
    unseen = end.startswith("2022-03-26")
    given = {"infer": "no_clock"} if follows == "sun" else {"clock": "Europe/Paris"}
    run = fast(wide[:-24], **(given if unseen else {}))
    assert (column(run).to_numpy().argmax(axis=0) == np.argmax(hours[-24:] == 12)).all()
    assert ("clock" in found(run)) == (follows == "clock")
    assert_repeats(run)


@pytest.mark.parametrize(("freq", "length"), [("D", 1200), ("W-MON", 260), ("MS", 200)])
def test_a_moving_feast_reaches_the_forecast(fast, freq, length):
    wide = panel(freq, length, 4, end="2022-05-01")
    fridays = pd.DatetimeIndex([easter(year) for year in range(2000, 2023)]) - pd.Timedelta(days=2)
    hit = np.isin(np.arange(length), wide.index.searchsorted(fridays, "right") - 1)
    wide[hit] *= 0.5
    horizon = length - np.flatnonzero(hit)[-1] + 1
    run = fast(wide[:-horizon], horizon=horizon, holidays="de-by", windows=1)
    assert ((column(run) / wide[-horizon:] - 1).abs() < 0.15).all().all()
    assert_repeats(run)


def test_sites_have_their_own_calendars_and_share_what_they_learn(fast, tmp_path):
    (tmp_path / "sites.csv").write_text("site,land\ns0,BY\ns1,BE\ns2,BY\n")
    wide = panel("D", 800, 3, end="2023-01-10")
    wide.loc[wide.index.strftime("%m-%d") == "01-06", ["s0", "s2"]] = 0  # Epiphany
    wide.loc[wide.index.strftime("%m-%d") == "01-09"] *= 2
    future = wide[-8:].copy()
    wide.iloc[:-200, 2] = np.nan  # so this site has seen neither
    given = {"sites": tmp_path / "sites.csv", "holidays": "DE-land", "holiday_dates": "Fair=01-09"}
    assert off_by(fast(wide[:-8], horizon=8, windows=1, **given), future).max() < 0.07


def test_holidays_that_do_nothing_change_nothing(fast):
    wide = panel("D", 800)
    plain, told = (column(fast(wide, windows=1, **given)) for given in ({}, {"holidays": "US"}))
    np.testing.assert_allclose(told, plain, rtol=0.02)
