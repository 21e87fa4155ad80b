"""Autoregression, long memory and volatility."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.special import gamma

from sitecast.models import create
from sitecast.models.components import noise


def coefficients(fitted):
    return [fitted.params[f"ar{lag + 1}"] for lag in range(fitted.params["order"])]


def column(shared, file):
    return pd.read_csv(shared / "data" / file, encoding="cp1252").iloc[:, 1].to_numpy()


# The first two are from BYU-Idaho's course notes, the others from Cowpertwait and Metcalfe.
@pytest.mark.parametrize(
    "file, options, expected, tolerance",
    [
        (
            "global_temperature_change.csv",
            {"method": "least_squares", "max_order": 9},
            [0.65593, -0.06617, 0.14020, 0.26537, -0.16279, 0.20569],
            1e-5,
        ),
        ("global_temperature_change.csv", {}, [0.67702, -0.03583, 0.15605, 0.19293], 1e-4),
        ("global_temperature_1856.csv", {}, [0.5876, 0.0126, 0.1112, 0.2676], 5e-4),
        ("pounds_nz.csv", {"method": "yule_walker"}, [0.890261], 1e-6),
    ],
)
def test_ar_gives_the_published_order_and_coefficients(shared, file, options, expected, tolerance):
    fitted = create("ar", **options).fit(column(shared, file))
    np.testing.assert_allclose(coefficients(fitted), expected, atol=tolerance)


def test_ar_likelihood_and_forecast_agree_with_statsmodels():
    from statsmodels.tsa.arima.model import ARIMA

    y = 5 + lfilter([1], [1, -0.5, -0.3], np.random.default_rng(0).normal(size=150))
    peer, fitted = ARIMA(y, order=(2, 0, 0)).fit(), create("ar", order=2).fit(y)
    assert fitted.params["aic"] == pytest.approx(peer.aic, abs=1e-3)
    np.testing.assert_allclose(fitted.forecast(6).point, peer.forecast(6), atol=2e-3)
    # statsmodels takes the coefficients as known.
    known = fitted.forecast(6).given
    np.testing.assert_allclose(known.sd, peer.get_forecast(6).se_mean, rtol=0.02)
    tables = fitted.tables()
    np.testing.assert_allclose(
        [r["modulus"] for r in tables["roots"]], sorted(abs(peer.arroots)), atol=2e-3
    )
    intervals = [[row["lower_95"], row["upper_95"]] for row in tables["coefficients"]]
    np.testing.assert_allclose(intervals, peer.conf_int()[1:3], atol=0.03)


def test_ar_says_when_it_is_explosive():
    y = 1.05 ** np.arange(60) + np.random.default_rng(0).normal(0, 0.01, 60)
    fitted = create("ar", order=1, method="least_squares").fit(y)
    assert "not stationary" in fitted.notes[0]
    assert fitted.forecast(1).point[0] == pytest.approx(1.05**60, rel=0.01)


@given(st.lists(st.floats(-0.9, 0.9), min_size=1, max_size=6))
def test_partial_autocorrelations_give_stationary_coefficients_and_back(partials):
    phi = noise.from_partials(np.array(partials))
    assert (np.abs(np.roots(np.append(1, -phi))) < 1).all()
    np.testing.assert_allclose(noise.to_partials(phi), partials, atol=1e-8)


def test_whitening_across_gaps_is_generalised_least_squares():
    z, known = np.random.default_rng(0).normal(size=12), ~np.isin(np.arange(12), [3, 4, 9])
    covariance = toeplitz(0.7 ** np.arange(12))[known][:, known] / (1 - 0.7**2)
    expected = np.linalg.solve(np.linalg.cholesky(covariance), z[known])
    np.testing.assert_allclose(noise.whiten(z[:, None], known, np.array([0.7]))[:, 0], expected)


def fractional_covariance(d, n):
    lags = np.arange(1, n)
    correlations = np.append(1, np.cumprod((lags - 1 + d) / (lags - d)))
    return toeplitz(correlations) * gamma(1 - 2 * d) / gamma(1 - d) ** 2


def fractional_noise(d, n):
    return np.linalg.cholesky(fractional_covariance(d, n)) @ np.random.default_rng(0).normal(size=n)


def test_arfima_agrees_with_r_on_the_nile(shared, r_results):
    y, expected = column(shared, "nile_minima.csv"), r_results["long_memory"]
    params = create("arfima").fit(y).params
    assert params["d"] == pytest.approx(expected["arfima_0_d_0"], abs=1e-3)
    assert "ar1" not in params and "ma1" not in params
    gph = create("arfima", d="gph").fit(y).params["d"]
    assert gph == pytest.approx(expected["gph_bandwidth_0.5"], abs=1e-6)


def test_arfima_forecasts_the_exact_conditional_mean():
    y, covariance = 9 + fractional_noise(0.35, 100), fractional_covariance(0.35, 110)
    fitted = create("arfima", order=(0, 0), d=0.35).fit(y)
    precision = np.linalg.inv(covariance[:100, :100])
    mean, weights = (precision @ y).sum() / precision.sum(), covariance[100:, :100] @ precision
    np.testing.assert_allclose(fitted.forecast(10).point, mean + weights @ (y - mean))
    variances = np.diag(covariance[100:, 100:] - weights @ covariance[:100, 100:])
    np.testing.assert_allclose(
        fitted.forecast(10).sd, fitted.params["sigma"] * variances**0.5, rtol=0.02
    )


def test_arfima_recovers_d_beside_short_memory_and_beyond_stationarity():
    params = create("arfima").fit(lfilter([1], [1, 0.5], fractional_noise(0.3, 1000))).params
    assert (params["d"], params["ar1"]) == pytest.approx((0.3, -0.5), abs=0.07)
    fitted = create("arfima").fit(fractional_noise(-0.2, 1000).cumsum())
    assert fitted.params["d"] == pytest.approx(0.8, abs=0.07)
    assert fitted.stderr["d"] == pytest.approx(np.sqrt(6 / 1000) / np.pi, rel=0.2)


@pytest.fixture(scope="module")
def volatile():
    errors, variance = np.random.default_rng(0).normal(size=3000), 1.0
    for t in range(3000):
        errors[t] *= np.sqrt(variance)
        variance = 0.1 + 0.2 * errors[t] ** 2 + 0.7 * variance
    return 100 * lfilter([1], [1, 0.6], errors)


def test_garch_recovers_its_coefficients(volatile):
    params = create("garch", mean={"ar": {"order": 1}}).fit(volatile).params
    assert [params[k] for k in ("ar1", "alpha1", "beta1")] == pytest.approx(
        [-0.6, 0.2, 0.7], abs=0.06
    )
    assert params["omega"] == pytest.approx(1000, rel=0.4)
    assert "beta1" not in create("garch", garch_order=0).fit(volatile).params


def test_garch_intervals_widen_after_a_shock_and_settle(volatile):
    model = create("garch", mean={"ar": {"order": 1}})
    calm, shaken = (
        model.fit(np.append(volatile, end)).forecast(60).sample(4000)
        for end in (np.zeros(20), [0, 600])
    )
    assert shaken[:, 0].std() > 3 * calm[:, 0].std()
    assert shaken[:, -1].std() == pytest.approx(volatile.std(), rel=0.15)
    assert np.corrcoef(calm[:, -1], calm[:, -2])[0, 1] == pytest.approx(-0.6, abs=0.07)


def test_garch_refuses_a_mean_that_is_not_linear():
    with pytest.raises(ValueError, match="the mean is ar"):
        create("garch", mean="ces")
