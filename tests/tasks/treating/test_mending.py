"""Wrong, late and short data, shocks and shifts; and what must be left alone."""

import numpy as np
import pandas as pd
import pytest
from invented import column, found, off_by, panel, rows

from sitecast.conf.errors import InputError

SHAPES = [("MS", 84), ("W-MON", 170), ("D", 120), ("QS", 40)]


def split(wide, horizon):
    return wide[:-horizon].copy(), wide[-horizon:]


def width(run):
    return (column(run, "upper_95") - column(run, "lower_95")).mean()


@pytest.mark.parametrize(("freq", "length"), SHAPES)
@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_typo_in_the_last_value_is_set_aside_and_named(fast, freq, length, factor):
    past, future = split(panel(freq, length), 4)
    past.iloc[-1, 2] *= factor
    run = fast(past, horizon=4)
    assert found(run, "doubted", "incomplete") == {"doubted": ["s2"]}
    assert off_by(run, future).max() < 0.08
    assert "s2 (" in next(note for note in run.manifest.notes if "Set aside" in note)
    assert run.tables["history"]["value"].isin([past.iloc[-1, 2]]).any()


@pytest.mark.parametrize(("freq", "length"), SHAPES)
def test_a_partly_reported_period_is_set_aside_and_named(fast, freq, length):
    past, future = split(panel(freq, length), 4)
    past.iloc[-1] *= 0.5
    run = fast(past, horizon=4)
    assert found(run) == {"incomplete": list(past)} and off_by(run, future).max() < 0.08
    assert f"{past.index[-1]:%Y-%m-%d}" in " ".join(run.manifest.notes)


def test_named_models_get_the_values_as_they_are_with_a_warning(fast):
    past = panel()
    past.iloc[-1, 0] *= 10
    warned, silent, mended = (fast(past, models="naive", infer=x) for x in ("auto", "off", "all"))
    assert column(warned).iloc[0, 0] == column(silent).iloc[0, 0] == past.iloc[-1, 0]
    assert "but is used: s0" in warned.manifest.notes[0] and not silent.manifest.notes
    assert column(mended).iloc[0, 0] < 200
    assert not found(fast(past, infer="no_doubts"), "doubted")


def test_a_rise_that_the_sites_share_is_believed_at_once(fast):
    past = panel()
    past.iloc[-1] *= 3.5
    assert not found(fast(past))


@pytest.mark.parametrize("seed", range(4))
def test_heavy_tails_and_ordinary_noise_raise_no_alarm(fast, seed):
    rng, wide = np.random.default_rng(seed), panel("D", 250, 12, seed=seed)
    rain = rng.lognormal(1, 1.2, wide.shape) * (rng.random(wide.shape) < 0.35)
    prices = 50 * np.exp(0.01 * rng.standard_t(4, wide.shape).cumsum(axis=0))
    for values in (wide.to_numpy(), rain, prices):
        run = fast(pd.DataFrame(values, wide.index, wide.columns), models="naive", infer="all")
        assert not found(run)


@pytest.mark.parametrize(("freq", "length"), SHAPES)
def test_late_sites_follow_those_that_have_reported(fast, freq, length):
    wide = panel(freq, length, 6, swing=0, noise=0.005)
    moves = np.random.default_rng(1).normal(0, 0.02, length)
    moves[-3] = -0.2
    past, future = split(wide.mul(np.exp(moves.cumsum()), axis=0), 2)
    past.iloc[-2:, :2] = np.nan
    filled, plain = (fast(past, horizon=2, infer=x) for x in ("auto", "no_late_sites"))
    assert found(filled, "late") == {"late": ["s0", "s1"]}
    errors = off_by(filled, future)
    assert errors[:2].max() < 1.5 * errors[2:].max() < off_by(plain, future)[:2].min()


def test_a_late_site_that_goes_its_own_way_is_not_filled(fast):
    walks = 100 + np.random.default_rng(0).normal(size=(84, 5)).cumsum(axis=0)
    past = panel() * 0 + walks
    past.iloc[-2:, 0] = np.nan
    assert not found(fast(past))


@pytest.mark.parametrize(("freq", "length"), SHAPES)
def test_a_new_site_borrows_the_season_of_those_like_it(fast, freq, length):
    wide = panel(freq, length, 7, swing=0.3)
    wide.iloc[:, 4:] = panel(freq, length, 7, swing=-0.3).iloc[:, 4:]
    past, future = split(wide, 8)
    past.iloc[: -(4 if freq != "W-MON" else 20), [0, 6]] = np.nan
    run = fast(past, horizon=8)
    assert found(run) == {"short": ["s0", "s6"]} and off_by(run, future).max() < 0.08
    assert (width(run) / future.mean()).between(0.06, 0.4).all()


@pytest.mark.parametrize(("freq", "length"), SHAPES)
@pytest.mark.parametrize("kind", ["shock", "shift"])
def test_a_shock_or_a_shift_stays_out_of_the_intervals(fast, freq, length, kind):
    clean, start = panel(freq, length, noise=0.02), int(0.7 * length)
    past = clean.copy()
    if kind == "shock":
        past.iloc[start : start + 6, :2] *= np.linspace(0.1, 0.9, 6)[:, None]
    else:
        past.iloc[:start, :2] *= 3
    run = fast(past)
    assert found(run) == {kind: ["s0", "s1"]}
    assert (width(run) / width(fast(clean))).between(0.6, 1.7).all()
    assert run.tables["treatments"]["start"].eq(past.index[start]).all()


def test_a_peak_that_comes_every_year_is_no_shock(fast):
    past = panel("W-MON", 130, swing=0)
    past[past.index.isocalendar().week == 51] *= 3
    assert not found(fast(past))


def test_what_is_inferred_at_an_origin_ignores_what_follows(fast):
    wide = panel(length=90)
    wide.iloc[40:44, 1] *= 0.1
    wide.iloc[83, 0] *= 10
    wide.iloc[:80, 4] = np.nan
    then = fast(wide[:84], horizon=6, windows=0)
    later = fast(pd.concat([wide[:84], wide[84:] * 7]), horizon=6, windows=1)
    assert set(found(then)) == {"shock", "doubted", "short"}
    values = ["point", "lower_80", "upper_95"]
    backtests = later.tables["backtests"].query("model != 'selected'")
    np.testing.assert_array_equal(backtests[values], then.tables["candidates"][values])


def test_periods_are_left_out_for_all_sites_or_some(fast):
    past = panel(swing=0, noise=0.01)
    past.loc["2022-03":"2022-08"] *= 1.2
    run = fast(
        past, models="mean", exclude=["s0=2022-03..2022-08", {"site": "s1", "start": "2022"}]
    )
    expected = past.mean()
    expected["s0"] = past["s0"].drop(past.loc["2022-03":"2022-08"].index).mean()
    expected["s1"] = past.loc[:"2021", "s1"].mean()
    np.testing.assert_allclose(column(run).iloc[0], expected, rtol=2e-3)
    actual = (
        run.tables["backtests"].query("model == 'selected'").set_index("time").loc["2022-05-01"]
    )
    assert set(actual.dropna(subset="actual")["site"]) == {"s2", "s3", "s4"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"exclude": "s9=2020"}, "no site 's9'"),
        ({"exclude": "2021..2020"}, "before the start"),
        ({"exclude": "spring"}, "such as 2020-12-31"),
        ({"infer": "no_doubt"}, "Did you mean 'no_doubts'"),
        ({"lower": 5, "upper": {"s1": 4}}, "lower is above upper for v at s1"),
        ({"upper": "capacity"}, "neither a number nor a column"),
        ({"upper": {"w": 1}}, "no variable or site 'w'"),
        ({"angle": "w"}, "no variable 'w'"),
        ({"clock": "Berlin"}, "no time zone"),
        ({"holidays": "XX"}, "neither a country's code"),
        ({"holidays": "DE-XX"}, "DE has no part 'XX'. It has: BB"),
        ({"holiday_dates": "30-12"}, "'30-12' is not a date"),
        ({"sums": "monsoon"}, "'monsoon' is no span"),
        ({"sums": "week"}, "shorter than a period"),
        ({"new_sites": "s9"}, "'s9' has no neighbours"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(fast, given, message):
    with pytest.raises(InputError, match=message):
        fast(panel(), **given)


def test_inspect_says_what_a_run_would_infer(cli, tmp_path):
    past = panel()
    past.iloc[-1, 3] *= 10
    rows(past).to_csv(tmp_path / "typo.csv", index=False)
    shown = cli("inspect", "typo.csv").out.partition("What a forecast would infer:")[2]
    assert "Set aside a last value" in shown and "s3 (" in shown
