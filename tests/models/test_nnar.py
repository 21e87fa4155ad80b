"""Neural network autoregression on series whose law is known."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.signal import lfilter
from scipy.special import expit
from statsmodels.tsa.ar_model import ar_select_order

from sitecast.models import create
from sitecast.models.kernels import network


def test_loss_and_gradient_are_those_of_a_logistic_network():
    rng = np.random.default_rng(0)
    inputs, targets, weights = rng.normal(size=(3, 20)), rng.normal(size=20), rng.normal(size=11)

    def expected(w):
        nodes = w[:-1].reshape(2, 5)
        out = w[-1] + nodes[:, 4] @ expit(nodes[:, :1] + nodes[:, 1:4] @ inputs)
        return (np.sum((out - targets) ** 2) + 0.1 * w @ w) / 2

    slope = np.empty(11)
    value = network.loss(weights, (inputs, targets, 0.1), np.empty((2, 20)), np.empty(20), slope)
    assert value == pytest.approx(expected(weights))
    np.testing.assert_allclose(slope, approx_fprime(weights, expected), atol=1e-4)


def test_learns_a_chaotic_map():
    y = [0.3]
    for _ in range(202):
        y.append(3.9 * y[-1] * (1 - y[-1]))
    point = create("nnar", lags=1, hidden=3).fit(y[:200]).forecast(2).point
    np.testing.assert_allclose(point, y[200:202], atol=0.03)


def test_design_follows_nnetar():
    y = lfilter([1], [1, -0.3, -0.2, -0.4], np.random.default_rng(1).normal(size=500))
    p = len(ar_select_order(y, 26, ic="aic").ar_lags)
    params = create("nnar").fit(y).params
    assert (params["lags"], params["seasonal_lags"], params["hidden"]) == (p, 0, round((p + 1) / 2))
    params = create("nnar", lags=4).fit(y, 12).params
    assert (params["seasonal_lags"], params["hidden"]) == (1, 3)


def test_covariates_act_nonlinearly():
    rng = np.random.default_rng(2)
    x = rng.uniform(-2, 2, 300)
    fitted = create("nnar", hidden=4).fit(x**2 + rng.normal(0, 0.1, 300), x=x)
    np.testing.assert_allclose(fitted.forecast(3, x=[-1.5, 0, 1]).point, [2.25, 0, 1], atol=0.15)


def test_intervals_widen_as_the_process_does():
    y = lfilter([1], [1, -0.8], np.random.default_rng(3).normal(size=1000))
    lower, upper = create("nnar", lags=1).fit(y).forecast(12).quantile([0.1, 0.9])
    expected = 2 * 1.2816 * np.sqrt(np.cumsum(0.64 ** np.arange(12)))
    np.testing.assert_allclose(upper - lower, expected, rtol=0.15)


def test_intervals_keep_the_noise_that_a_large_network_memorises():
    fitted = create("nnar", lags=14, networks=8).fit(np.random.default_rng(0).normal(size=200))
    assert np.nanstd(fitted.residuals) < 0.5 and 0.85 < fitted.params["sigma"] < 1.4


def test_the_seed_matters():
    y = np.random.default_rng(4).normal(size=60)
    first, second = (create("nnar", lags=3).fit(y, seed=seed).forecast(1).point for seed in (0, 1))
    assert first != second


@pytest.mark.parametrize("drift", [0, 0.3])
def test_intervals_hold_on_a_series_that_does_not_revert(drift):
    inside = []
    for seed in range(100, 160):
        y = np.random.default_rng(seed).normal(drift, 1, 110).cumsum()
        low, high = create("nnar", networks=4).fit(y[:100]).forecast(10).quantile([0.1, 0.9])
        inside.append((low < y[100:]) & (y[100:] < high))
    assert 0.7 < np.mean(inside) < 0.9
