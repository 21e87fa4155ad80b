"""Simulations with a known truth, each of a result that is easily got wrong."""

import numpy as np
import pytest
from scipy.signal import lfilter

from sitecast.analysis.residuals import arch_lm
from sitecast.models import create


def noise(n, seed=0, phi=0.0):
    return lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=n + 50))[50:]


def volatile(n, seed):
    errors, variance = noise(n, seed), 1.0
    for t in range(n):
        errors[t] *= np.sqrt(variance)
        variance = 0.1 + 0.25 * errors[t] ** 2 + 0.65 * variance
    return 20 + lfilter([1], [1, -0.5], errors)


def test_arfima_does_not_take_short_memory_for_long():
    fits = [create("arfima").fit(noise(500, seed, 0.8)).params for seed in range(4)]
    assert sum(abs(fit["d"]) < 0.15 and abs(fit["ar1"] - 0.8) < 0.12 for fit in fits) >= 3


def test_the_point_of_a_log_linear_ingarch_is_the_mean_of_its_paths():
    rng, y = np.random.default_rng(0), np.ones(400)
    for t in range(1, 400):
        y[t] = rng.poisson(rng.gamma(1.5, np.exp(0.6 + 0.75 * np.log1p(y[t - 1])) / 1.5))
    forecast = create("ingarch", link="log", past_means=()).fit(y).forecast(20)
    np.testing.assert_allclose(forecast.point, forecast.sample(20000).mean(axis=0), rtol=0.06)


@pytest.mark.parametrize("method", ["classic", "sba", "tsb"])
def test_the_point_of_croston_is_the_mean_of_its_paths(method):
    y = np.random.default_rng(0).poisson(0.6, 80)
    forecast = create("croston", method=method, alpha=0.3).fit(y).forecast(4)
    assert forecast.sample(20000).mean() == pytest.approx(forecast.point.mean(), rel=0.03)


def test_a_correct_garch_passes_its_diagnostics():
    model = create("garch", mean={"ar": {"order": 1}})
    fits = [model.fit(volatile(800, seed)) for seed in range(6)]
    assert all(arch_lm(fit.residuals, lags=10).p_value < 0.05 for fit in fits)
    assert sum(arch_lm(fit.standardised_residuals(), lags=10).p_value < 0.05 for fit in fits) <= 1
    rows = [row for fit in fits for row in fit.tables()["standardised_residual_tests"]]
    assert len(rows) == 18 and sum(row["p_value"] < 0.05 for row in rows) <= 3


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ets", {"error": "multiplicative"}),
        ("arima", {"box_cox": 0}),
        ("transform", {"power": 0}),
        ("negative_binomial", {"trend": "linear"}),
    ],
)
def test_a_spread_that_grows_by_design_is_standardised(name, options):
    y = np.round(np.exp(6 + 0.015 * np.arange(300) + 0.1 * noise(300)))
    fitted = create(name, **options).fit([np.nan, *y, np.nan])
    raw, standard = fitted.residuals, fitted.standardised_residuals()
    assert np.nanstd(raw[-100:]) > 5 * np.nanstd(raw[:100])
    assert np.nanstd(standard[-100:]) == pytest.approx(np.nanstd(standard[:100]), rel=0.4)
    np.testing.assert_array_equal(np.isnan(standard), np.isnan(raw))


def gradual(effect, decay, at, seeds):
    """Fits to 120 values with a gradual step, each with the six values that follow."""
    model = create("arima", order=(1, 0, 0), events=[{"at": at, "gradual": True}])
    response = lfilter([effect], [1, -decay], 1.0 * (np.arange(126) >= at))
    for seed in range(seeds):
        y = response + noise(126, seed, 0.5)
        yield model.fit(y[:120]), y[120:]


def test_a_gradual_effect_has_an_interval_that_allows_for_its_rate():
    rows = [fitted.tables()["events"][0] for fitted, _ in gradual(1, 0.7, 60, 60)]
    assert np.mean([row["lower_95"] < 1 < row["upper_95"] for row in rows]) > 0.88
    assert np.mean([r["long_run_lower_95"] < 1 / 0.3 < r["long_run_upper_95"] for r in rows]) > 0.88


def test_a_forecast_allows_for_what_is_unknown_of_a_recent_event():
    held = []
    for fitted, future in gradual(3, 0.8, 116, 40):
        lower, upper = fitted.forecast(6).quantile([0.025, 0.975])
        held.append((lower < future) & (future < upper))
    assert np.mean(held) > 0.85


def test_bayesian_trend_converges_on_a_triangle_that_is_not_the_true_shape():
    angle = 2 * np.pi * np.arange(700) / 52.18
    y = 3 * np.cos(angle + 0.5 * np.sin(angle)) + 0.15 * noise(700, phi=0.8)
    fitted = create("bayesian_trend", trend="none", season="triangular", ar_order=2, draws=200)
    fitted = fitted.fit(y, 52.18)
    assert fitted.params["max_r_hat"] < 1.05 and not fitted.notes


def test_bayesian_trend_says_when_it_has_not_converged(monkeypatch):
    from sitecast.models.local.regression.curve_steps import BentStep

    def crawl(step, shifts):
        step.root *= 0.1

    monkeypatch.setattr(BentStep, "adapt", crawl)
    y = np.cos(np.arange(60) * np.pi / 6) + noise(60)
    fitted = create("bayesian_trend", season="cosine", ar_order=0, draws=100).fit(y, 12)
    assert "did not converge" in fitted.notes[0]


@pytest.mark.parametrize(("n", "period"), [(5, 1), (8, 1), (14, 1), (9, 4), (24, 12)])
def test_ces_does_not_explode_on_short_noise(n, period):
    for seed in range(40):
        y = noise(n, seed) + 3 * (seed % 2)
        point = create("ces").fit(y, period).forecast(24).point
        assert np.abs(point - y.mean()).max() < 5 * np.ptp(y)


def test_ces_still_follows_fast_growth():
    y = 1.2 ** np.arange(18) * np.exp(0.02 * noise(18))
    np.testing.assert_allclose(create("ces").fit(y[:15]).forecast(3).point, y[15:], rtol=0.15)
