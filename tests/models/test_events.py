"""Interventions: simulated effects are recovered."""

import numpy as np
import pytest
from scipy.signal import lfilter

from sitecast.models import create

T = np.arange(1000, 1210)
INPUTS = {"step": T >= 1123, "pulse": T == 1123, "ramp": np.maximum(T - 1122, 0)}


def noise(seed=0):
    return lfilter([1], [1, -0.5], np.random.default_rng(seed).normal(size=200))


def fit(name, y, event, **options):
    return create(name, events=[{"name": "law", **event}], **options).fit(y, start=1000)


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize("decay", [0, 0.7])
def test_arima_recovers_the_effect_and_carries_it_forward(kind, decay):
    truth = 50 + lfilter([12], [1, -decay], INPUTS[kind].astype(float))
    event = {"at": 1120, "delay": 3, "kind": kind, "gradual": decay > 0}
    fitted = fit("arima", truth[:200] + noise(), event)
    [row] = fitted.tables()["events"]
    assert row["effect"] == pytest.approx(12, abs=3 * row["stderr"]) and row["stderr"] < 1.5
    assert row["decay"] == pytest.approx(decay, abs=0.1)
    assert fitted.params["effect_law_lower_95"] == row["lower_95"] < row["effect"]
    np.testing.assert_allclose(fitted.forecast(10).point[5:], truth[205:], atol=1.5)


def test_the_interval_of_an_effect_has_its_coverage():
    covered = []
    for seed in range(200):
        y = 2 * INPUTS["step"][:200] + noise(seed)
        params = fit("arima", y, {"at": 1123}, order=(1, 0, 0)).params
        covered.append(params["effect_law_lower_95"] < 2 < params["effect_law_upper_95"])
    assert np.mean(covered) == pytest.approx(0.95, abs=0.04)


def test_nnar_explains_a_pulse():
    y = noise()
    y[-1] += 15
    event = {"at": 1199, "kind": "pulse"}
    assert abs(fit("nnar", y, event).residuals[-1]) < 1
    assert abs(create("nnar").fit(y).residuals[-1]) > 10


def test_nnar_holds_the_level_after_a_step():
    y = np.random.default_rng(1).normal(size=200) + 3 * INPUTS["step"][:200]
    assert fit("nnar", y, {"at": 1123}).forecast(30).point[-1] == pytest.approx(3, abs=0.5)


@pytest.mark.parametrize("name", ["arima", "nnar"])
@pytest.mark.parametrize(("at", "reason"), [(1200, "after the training"), (900, "precedes")])
def test_an_event_outside_the_data_is_noted_and_changes_nothing(name, at, reason):
    fitted = fit(name, noise(), {"at": at})
    assert reason in fitted.notes[0]
    without = create(name).fit(noise(), start=1000)
    np.testing.assert_array_equal(fitted.forecast(4).point, without.forecast(4).point)


def test_bad_events_are_refused():
    with pytest.raises(ValueError, match="two events are called 'step_5'"):
        create("arima", events=[{"at": 5}, {"at": 5}])
    with pytest.raises(ValueError, match="'step', 'pulse' or 'ramp'"):
        create("arima", events=[{"at": 5, "kind": "jump"}])
