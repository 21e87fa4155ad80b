"""Hybrids, decompositions and transforms."""

import numpy as np
import pytest

from sitecast.models import Unsuitable, create

T = np.arange(266.0)
NOISE = np.random.default_rng(0).normal(size=len(T))
FAST, SLOW = np.sin(2 * np.pi * T / 5.3), 2 * np.sin(2 * np.pi * T / 31)


def chaotic_walk():
    """A random walk to a linear model, but each step is a function of the one before."""
    steps = [0.3]
    for _ in range(300):
        steps.append(3.99 * steps[-1] * (1 - steps[-1]))
    return np.cumsum(steps)


@pytest.mark.parametrize("name", ["hybrid", "arima_nnar", "arima_tdnn", "arima_svr"])
def test_the_learner_finds_what_the_linear_model_leaves(name):
    y, linear = chaotic_walk(), {"arima": {"order": [0, 1, 0], "constant": True}}
    alone = create("arima", **linear["arima"]).fit(y[:-1])
    fitted = create(name, linear=linear, bds=0.05).fit(y[:-1])
    assert fitted.params["bds_p_value"] < 0.05
    assert np.nanstd(fitted.residuals) < 0.7 * np.nanstd(alone.residuals)
    errors = [abs(fit.forecast(1).point[0] - y[-1]) for fit in (fitted, alone)]
    assert errors[0] < errors[1]


def test_a_linear_series_keeps_the_linear_forecast_and_says_so():
    y = NOISE.cumsum()
    fitted = create("hybrid", linear="drift", bds=0.05).fit(y)
    expected = create("drift").fit(y).forecast(3).point
    np.testing.assert_array_equal(fitted.forecast(3).point, expected)
    assert "no nonlinearity" in fitted.notes[0]


@pytest.mark.parametrize("name", ["wavelet", "emd", "eemd"])
def test_components_add_up_at_the_edge(name):
    y = (FAST + SLOW + NOISE)[:100]
    point = create(name, model="naive").fit(y).forecast(2).point
    np.testing.assert_allclose(point, y[-1])


@pytest.mark.parametrize("name", ["emd", "eemd"])
def test_modes_separate_two_tones_and_a_trend(name):
    parts = list(create(name)._split(FAST + SLOW + 0.5 * T, len(T), 0).values())
    for truth in (FAST, SLOW, T):
        assert max(np.corrcoef(part[30:-30], truth[30:-30])[0, 1] for part in parts) > 0.95


@pytest.mark.parametrize("name", ["wavelet", "wavelet_ann", "emd_tdnn", "eemd_tdnn"])
def test_continues_cycles_on_a_trend(name):
    y = FAST + SLOW + 0.05 * T + 0.05 * NOISE
    ours, naive = (
        np.mean([abs(create(m).fit(y[:t]).forecast(6).point - y[t : t + 6]) for t in (240, 260)])
        for m in (name, "naive")
    )
    assert ours < 0.5 * naive


@pytest.mark.parametrize("wavelet", ["haar", "d4", "la8"])
def test_the_pilot_keeps_a_trend_from_bending_at_the_edge(wavelet):
    y = T + 0.3 * NOISE
    errors = {
        edge: create("wavelet_arima", wavelet=wavelet, edge=edge).fit(y[:200]).forecast(8).point
        - y[200:208]
        for edge in ("forecast", "reflection")
    }
    assert np.abs(errors["forecast"]).mean() < min(1, np.abs(errors["reflection"]).mean())


def test_intervals_do_not_trust_components_that_have_seen_their_future():
    forecast = create("wavelet_arima").fit(NOISE.cumsum()).forecast(1)
    assert 1.7 < forecast.quantile(0.975)[0] - forecast.point[0] < 2.6


def test_log_turns_drift_into_growth():
    y = 5 * np.exp(0.02 * T + 0.01 * NOISE)
    fitted = create("transform", model="drift", method="log").fit(y)
    logged = create("drift").fit(np.log(y))
    expected = np.exp(logged.forecast(9).quantile([0.1, 0.5]))
    np.testing.assert_allclose(fitted.forecast(9).quantile([0.1, 0.5]), expected)
    np.testing.assert_allclose(
        fitted.residuals[1:], y[1:] - y[:-1] * np.exp(logged.params["slope"])
    )


@pytest.mark.parametrize(
    "power, y", [(0, np.exp(T / 50 + NOISE / 9)), (0.5, (20 + T + NOISE) ** 2)]
)
def test_box_cox_finds_the_power_that_evens_the_spread(power, y):
    fitted = create("transform", model="drift").fit(y, period=4)
    assert fitted.params["power"] == pytest.approx(power, abs=0.12)


def test_zeros_need_a_root_or_a_shift():
    y = np.random.default_rng(0).poisson(1, 50)
    with pytest.raises(Unsuitable, match="above zero"):
        create("transform", method="log").fit(y)
    assert create("transform", method="sqrt").fit(y).forecast(3).quantile(0.001).min() == 0
    assert create("transform", method="log", shift=1).fit(y).forecast(3).point.min() > 0
    with pytest.raises(Unsuitable, match="at least 0"):
        create("transform", method="sqrt").fit(y - 1)


def test_a_transform_of_a_joint_model_is_joint_and_a_hybrid_refuses_one():
    y = np.exp(0.1 * NOISE.reshape(-1, 2) + [1, 5])
    model = create("transform", model="var")
    assert model.joint
    np.testing.assert_allclose(model.fit(y).forecast(2).point[-1], np.exp([1, 5]), rtol=0.1)
    with pytest.raises(ValueError, match="joint model"):
        create("hybrid", linear="var")


@pytest.mark.parametrize("name", ["wavelet", "wavelet_arima", "emd", "eemd"])
def test_residuals_have_not_seen_the_future(name):
    fitted = create(name).fit(NOISE)
    assert np.sqrt(np.nanmean(fitted.residuals**2)) == pytest.approx(1, abs=0.1)
    assert "pilot" in fitted.notes[-1]


@pytest.mark.parametrize("name, table", [("wavelet", "scales"), ("emd", "modes")])
def test_components_add_up_and_their_table_finds_the_cycle(name, table):
    y = 2 * FAST + 0.1 * NOISE + 3 * (T % 12 == 3)
    fitted = create(name, model="naive").fit(y, 12)
    np.testing.assert_allclose(sum(fitted.components().values()), y)
    top = max(fitted.tables()[table], key=lambda row: row["share"])
    if name == "wavelet":
        assert top["shortest_period"] == 4
    else:
        assert top["mean_period"] == pytest.approx(5.3, abs=0.3)


def test_a_hybrid_is_about_as_good_as_its_learner_on_the_logistic_map():
    errors = []
    for first in (0.2, 0.35, 0.6):
        y = [first]
        for _ in range(200):
            y.append(3.9 * y[-1] * (1 - y[-1]))
        fits = [create(name).fit(y[:-1]) for name in ("arima_nnar", "nnar", "arima")]
        errors.append([fit.forecast(1).point[0] - y[-1] for fit in fits])
    hybrid, learner, linear = np.abs(errors).mean(axis=0)
    assert hybrid < 1.25 * learner < linear / 2
    assert "nnar alone" in fits[0].notes[-1]
    assert "learner_lags" in create("arima_nnar", fallback=False).fit(y).params
