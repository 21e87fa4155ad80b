import numpy as np
import pytest

from sitecast.models import create
from sitecast.models.kernels.structural import run_filter, system


def test_the_filter_agrees_with_statsmodels():
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    rng = np.random.default_rng(0)
    y, settings = rng.normal(size=40).cumsum(), rng.normal(size=9)
    y[[7, 20, 21]] = np.nan
    angle = np.arange(40) * np.pi / 3
    design = np.column_stack([np.tile([1.0, 1, 0, 0], (40, 1)), np.cos(angle), np.sin(angle)])
    waves, (first, shocks, mean), ahead = (
        np.tile([0.0, 6, 1], (2, 1)),
        np.empty((3, 6)),
        np.empty((2, 40)),
    )
    system(settings, waves, first, shocks)
    run_filter(y, design, settings, waves, mean, np.empty((6, 6)), ahead)

    transition = np.diag([1, *1 / (1 + np.exp(-settings[1:3])), 1, 1, 1])
    transition[0, 2:4] = 1
    peer = KalmanFilter(1, 6, transition=transition, selection=np.eye(6), state_cov=np.diag(shocks))
    peer.bind(y)
    peer["design"] = design.T[None]
    peer.initialize_known(np.eye(6)[0] * y[0], np.diag(first))
    result = peer.filter()
    assert ahead[0] == pytest.approx(result.forecasts[0], abs=1e-6)
    assert ahead[1] == pytest.approx(result.forecasts_error_cov[0, 0], rel=1e-6)


def test_it_recovers_a_trend_a_season_and_a_covariate():
    rng = np.random.default_rng(1)
    t, x = np.arange(132), rng.normal(size=132)
    truth = 0.1 * t + 3 * np.sin(t * np.pi / 6) + 2 * x
    y = truth + rng.normal(0, 0.3, 132)
    forecast = create("structural").fit(y[:120], 12, x=x[:120]).forecast(12, x=x[120:])
    assert np.abs(forecast.point - truth[120:]).max() < 0.5


def test_it_finds_that_a_season_multiplies():
    t = np.arange(132)
    truth = np.exp(0.02 * t + 0.3 * np.sin(t * np.pi / 6))
    fitted = create("structural").fit(
        truth[:120] * np.random.default_rng(2).lognormal(0, 0.02, 120), 12
    )
    assert fitted.params["power"] < 0.2
    assert fitted.forecast(12).point == pytest.approx(truth[120:], rel=0.06)


def test_intervals_hold_their_share_and_paths_agree_with_them():
    rng = np.random.default_rng(3)
    inside = []
    for _ in range(150):
        y = 50 + rng.normal(size=56).cumsum() + rng.normal(size=56)
        forecast = create("structural").fit(y[:50]).forecast(6)
        bounds = forecast.quantile([0.1, 0.9])
        inside.append((bounds[0] < y[50:]) & (y[50:] < bounds[1]))
    assert np.mean(inside) == pytest.approx(0.8, abs=0.06)
    drawn = np.quantile(forecast.sample(8000), [0.1, 0.9], axis=0)
    assert np.ptp(drawn, axis=0) == pytest.approx(np.ptp(bounds, axis=0), rel=0.08)
