from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pipeline_fixtures import monthly

from sitecast.conf.selection import SelectionSettings
from sitecast.tasks.ensemble.cohorts import learn
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.panel.limits import LOWER
from sitecast.tasks.reselection import reselect

STRATEGIES = ["weighted", "best", "overall", "horizon", "mean", "median"]
Z = np.array([0, -1.2816, 1.2816, -1.96, 1.96])


def simulated(sds, slots=7, horizon=4, step=4, claimed=None, seed=0):
    """Models whose errors are independent and normal. sds: (models, series, 1 or horizon)."""
    rng = np.random.default_rng(seed)
    sds = np.asarray(sds, float)
    models, series = sds.shape[:2]
    origins = np.tile(step * np.arange(slots)[:, None], series)
    names = [(f"s{i}", "v") for i in range(series)]
    evidence = Evidence.blank(
        [f"m{i}" for i in range(models)], names, (80.0, 95.0), origins, horizon
    )
    points = sds[:, None] * rng.standard_normal((models, slots, series, horizon))
    widths = sds if claimed is None else np.broadcast_to(claimed, sds.shape)
    evidence.forecasts[:] = points[..., None] + widths[:, None, ..., None] * Z
    evidence.actual[:-1], evidence.last[:], evidence.scale[:] = 0, 0, 1
    return evidence


def chosen(evidence, selection="weighted", signal=100, **given):
    """A signal is added, or a forecast's level would give its error away; and taken off again."""
    level = np.random.default_rng(1).uniform(0, signal, evidence.actual.shape)
    forecasts, actual = evidence.forecasts + level[..., None], evidence.actual + level
    seen = replace(evidence, forecasts=forecasts, actual=actual)
    choice = learn(seen, SelectionSettings(selection=selection, **given)).apply(seen)
    return replace(choice, forecasts=choice.forecasts - level[..., None])


def held(forecasts):
    """The shares of the 80% and 95% intervals that hold the truth, which is zero."""
    inside = (forecasts[..., 1::2] <= 0) & (forecasts[..., 2::2] >= 0)
    return inside.reshape(-1, 2).mean(axis=0)


def test_each_strategy_finds_the_model_that_it_should():
    sds = np.ones((3, 6, 4))
    sds[0, :5], sds[1, 5], sds[2, :, 0] = 0.3, 0.3, 0.01
    evidence = simulated(sds, slots=40)
    best, overall, horizon = (
        chosen(evidence, name).weights.argmax(axis=0) for name in ("best", "overall", "horizon")
    )
    assert best[:, 0].tolist() == [0, 0, 0, 0, 0, 1]
    assert (overall == 0).all()
    assert (horizon[:, 0] == 2).all() and (horizon[:, 1:] == best[:, 1:]).all()
    offered = evidence.forecasts[:, -1, ..., 0]
    for name, average in (("mean", np.mean), ("median", np.median)):
        assert chosen(evidence, name).forecasts[-1, ..., 0] == pytest.approx(average(offered, 0))


def test_weights_beat_both_the_best_of_each_series_and_the_plain_mean():
    sds = np.ones((6, 400, 1)) * np.array([1, 1, 1.05, 1.1, 3, 5])[:, None, None]
    evidence = simulated(sds, slots=4)
    errors = {
        name: np.abs(chosen(evidence, name).forecasts[-1, ..., 0]).mean()
        for name in ("weighted", "best", "mean")
    }
    assert errors["weighted"] < 0.75 * min(errors["best"], errors["mean"])


def test_a_series_departs_from_the_others_as_its_own_evidence_grows():
    sds = np.ones((2, 30, 1))
    sds[1], sds[0, 0] = 1.3, 2.6
    few, many = (chosen(simulated(sds, slots, 12, 12)).weights[1, 0, 0] for slots in (2, 60))
    assert few < many and many > 0.6


@pytest.mark.parametrize("selection", STRATEGIES)
def test_no_origin_sees_what_happened_after_it(selection):
    evidence = simulated(np.ones((3, 8, 1)), slots=9, step=2)
    before = chosen(evidence, selection).forecasts
    targets = evidence.origins[..., None] + np.arange(1, 5)
    evidence.actual[targets > evidence.origins[5, 0]] += 3
    after = chosen(evidence, selection).forecasts
    np.testing.assert_array_equal(after[:6], before[:6])
    assert not np.allclose(after[6], before[6])


def test_picking_among_equal_models_earns_no_backtest_credit():
    evidence = simulated(np.ones((20, 300, 1)), slots=4)
    picked = np.abs(chosen(evidence, "best").forecasts[:-1, ..., 0]).mean()
    assert picked == pytest.approx(np.sqrt(2 / np.pi), rel=0.04)


@pytest.mark.parametrize("claimed", [0.4, 1, 2.5])
def test_intervals_hold_their_share_whatever_the_models_claim(claimed):
    evidence = simulated(np.ones((2, 500, 1)), slots=12, claimed=claimed)
    assert held(chosen(evidence).forecasts[-1]) == pytest.approx([0.8, 0.95], abs=0.025)


def test_luck_that_the_series_of_an_origin_share_hardly_moves_the_intervals():
    evidence = simulated(np.ones((1, 500, 1)), slots=4)
    for slot, size in enumerate([0.9, 2.2, 1.0]):
        evidence.forecasts[:, slot] += (size - 1) * evidence.forecasts[:, slot, ..., :1]
    assert 1 < chosen(evidence).factors.mean() < 1.15


def test_intervals_follow_the_level_and_the_side():
    rng, evidence = np.random.default_rng(0), simulated(np.ones((1, 100, 1)), slots=60)
    level = rng.uniform(10, 30, evidence.actual.shape)
    evidence.forecasts[0] = level[..., None] + Z
    noise = rng.standard_normal(level.shape)
    actual = level + level / 20 * noise * np.where(noise > 0, 1.4, 0.7)
    evidence.actual[:-1] = actual[:-1]
    misses = chosen(evidence, signal=0).forecasts[-15:] - actual[-15:, ..., None]
    for part in (misses[level[-15:] < 17], misses[level[-15:] > 23]):
        # Uncalibrated, the four shares run from 0 to 0.24. The factors are shrunk on purpose.
        passed = [np.mean(part[:, 1] > 0), np.mean(part[:, 2] < 0)]
        assert passed == pytest.approx([0.1, 0.1], abs=0.045)


def test_intervals_hold_the_dry_days():
    rng, evidence = np.random.default_rng(0), simulated(np.ones((2, 40, 1)))
    evidence.limits[..., LOWER] = 0
    evidence.forecasts[:] = [1.5, 0.01, 8, 0, 20]
    evidence.actual[:-1] = rng.exponential(3, (6, 40, 4)) * (rng.random((6, 40, 4)) < 0.5)
    final = chosen(evidence, signal=0).forecasts[-1]
    assert not final[..., 1::2].any() and (final[..., 2] < 8).all()


def test_models_whose_errors_offset_each_other_are_mixed():
    evidence = simulated(np.ones((3, 50, 1)), slots=20)
    evidence.forecasts[1] = 2 * Z - evidence.forecasts[0][..., [0]] - Z
    choice = chosen(evidence)
    assert choice.weights[2].mean() < 0.1
    # The plain mean of the three would have 0.27.
    assert np.abs(choice.forecasts[-1, ..., 0]).mean() < 0.15


@pytest.mark.parametrize("selection", ["weighted", "overall", "best"])
@pytest.mark.parametrize("ends", [3, 40])
def test_no_series_learns_from_errors_after_its_own_origin(selection, ends):
    sds = np.ones((3, 40, 1)) * np.array([1, 1.3, 2])[:, None, None]
    evidence, cut = simulated(sds), 30
    evidence.origins += np.linspace(0, 18, ends).astype(int)[np.arange(40) % ends]
    late = evidence.origins[..., None] + np.arange(1, 5) > cut
    changed = replace(evidence, forecasts=evidence.forecasts.copy())
    changed.actual = evidence.actual + 5 * late
    changed.forecasts[0, evidence.origins > cut] += 5
    before, after = chosen(evidence, selection), chosen(changed, selection)
    early = evidence.origins[-1] <= cut
    assert early.any() and not np.allclose(before.pooled[:, ~early], after.pooled[:, ~early])
    assert np.array_equal(before.weights[:, early], after.weights[:, early])
    assert np.array_equal(before.forecasts[:, early], after.forecasts[:, early])
    assert before.weights[0, early].mean() > 0.4  # it still learns from the earlier ones


def test_more_candidates_do_not_make_it_worse():
    sds = np.ones((33, 200, 1))
    sds[3:] = np.linspace(1.5, 6, 30)[:, None, None]
    many, few = simulated(sds), simulated(sds[:3])
    error = [np.abs(chosen(one).forecasts[-1, ..., 0]).mean() for one in (many, few)]
    assert error[0] < 1.02 * error[1]


def test_a_forecast_that_strays_from_all_the_others_loses_its_weight():
    evidence = simulated(np.ones((4, 20, 1)))
    evidence.forecasts[0, -1, 3] += 100
    weights = chosen(evidence).weights[0, :, 0]
    assert weights[3] == 0 and weights[4] > 0.1


def test_calibration_follows_the_step_and_the_series():
    sds = np.ones((1, 200, 1)) * [1, 1.5, 2, 3]
    sds[:, :100] *= 2
    final = chosen(simulated(sds, slots=60, claimed=1)).forecasts[-10:]
    for part in (final[:, :100], final[:, 100:], final[:, :, 0], final[:, :, -1]):
        assert held(part)[0] == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("selection", STRATEGIES)
def test_ragged_evidence_gives_nested_intervals_from_able_models(selection):
    rng = np.random.default_rng(1)
    evidence = simulated(rng.lognormal(size=(4, 40, 4)), claimed=rng.choice([0, 1], (4, 40, 1)))
    evidence.forecasts[rng.random(evidence.forecasts.shape[:3]) < 0.5] = np.nan
    evidence.actual[rng.random(evidence.actual.shape) < 0.3] = np.nan
    choice = chosen(evidence, selection, metric="mape")
    served = evidence.fitted.any(axis=0)
    assert (np.diff(choice.forecasts[served][..., [3, 1, 0, 2, 4]]) >= 0).all()
    assert np.isnan(choice.forecasts[~served]).all()
    assert choice.weights.sum(axis=0)[:, 0] == pytest.approx(served[-1] * 1.0)
    assert not choice.weights[~evidence.fitted[:, -1]].any()


def test_the_weights_table_says_why(issue):
    weights = issue(monthly(), models="naive,ets,theta").tables["weights"]
    assert weights.groupby("site", observed=True)["weight"].sum().round(9).eq(1).all()
    assert weights.query("model != 'naive'")["prior"].eq(1).all()
    for _, rows in weights.groupby("site", observed=True):
        assert rows.loc[rows["weight"].idxmax(), "model"] != "naive"
        assert rows["pooled_score"].min() < 1 and rows["own_score"].notna().all()


def test_choosing_again_gives_what_a_run_would(issue):
    given = {"models": "naive,seasonal_naive,theta"}
    again = reselect(issue(monthly(), **given), {"selection": "best"})
    direct = issue(monthly(), selection="best", **given)
    pd.testing.assert_frame_equal(again.tables["forecast"], direct.tables["forecast"])
