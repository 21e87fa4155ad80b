"""The joint models' tables and components, against statsmodels and known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sitecast.analysis.residuals import arch_lm
from sitecast.models import create

RAW = {"seasonal": False, "transform": "none"}


def table(fitted, name):
    return pd.DataFrame(fitted.tables()[name])


@pytest.fixture(scope="module")
def danish():
    from statsmodels.datasets import danish_data

    return danish_data.load().data[["lrm", "lry", "ibo", "ide"]].to_numpy()


def test_var_reports_what_least_squares_does(danish):
    from statsmodels.api import OLS
    from statsmodels.tsa.api import VAR

    fitted = create("var", lags=2, difference=False, standardize=False, **RAW).fit(danish)
    expected = VAR(danish).fit(2)
    np.testing.assert_allclose(
        table(fitted, "coefficients")["t_value"], expected.tvalues.T.ravel(), atol=5e-3
    )
    for row, target in zip(fitted.tables()["equations"], danish[2:].T, strict=True):
        ols = OLS(target, expected.endog_lagged).fit()
        ours = [row[key] for key in ("r_squared", "adjusted_r_squared", "f", "p_value", "sigma")]
        theirs = [ols.rsquared, ols.rsquared_adj, ols.fvalue, ols.f_pvalue, np.sqrt(ols.scale)]
        np.testing.assert_allclose(ours, theirs, rtol=1e-3)
    pairs, upper = table(fitted, "residual_correlations"), np.triu_indices(4)
    np.testing.assert_allclose(pairs["correlation"], expected.resid_corr[upper], atol=1e-4)
    np.testing.assert_allclose(pairs["covariance"], expected.sigma_u[upper], rtol=1e-2)


def test_vecm_short_run_coefficients(danish):
    from statsmodels.tsa.vector_ar.vecm import VECM

    fitted = create("vecm", lags=3, rank=1, deterministic="constant", **RAW).fit(danish)
    expected = VECM(danish, k_ar_diff=2, coint_rank=1, deterministic="co").fit()
    rows = table(fitted, "short_run")
    values, errors = (rows[key].to_numpy().reshape(4, 10) for key in ("value", "stderr"))
    theirs = np.hstack([expected.alpha, expected.gamma, expected.det_coef])
    np.testing.assert_allclose(values, theirs, atol=1e-3)
    # statsmodels divides by the number of rows, and we by the degrees of freedom.
    theirs = np.hstack([expected.stderr_alpha, expected.stderr_gamma]) * np.sqrt(52 / 42)
    np.testing.assert_allclose(errors[:, :9], theirs, rtol=1e-3)
    explained = 1 - expected.resid.var(axis=0) / np.diff(danish, axis=0)[2:].var(axis=0)
    np.testing.assert_allclose(table(fitted, "equations")["r_squared"], explained, atol=1e-4)


@pytest.mark.parametrize("name", ["vecm", "bvar"])
@pytest.mark.parametrize("cointegrated", [False, True])
def test_causality_keeps_its_level_with_unit_roots(name, cointegrated):
    false, true = [], []
    for seed in range(120):
        shocks = np.random.default_rng(seed).normal(size=(2, 150))
        leader, other = shocks.cumsum(axis=1)
        if cointegrated:
            other = lfilter([1], [1, -0.6], shocks[1] + 0.4 * np.append(0, leader[:-1]))
        fitted = create(name, lags=1, **RAW).fit(np.column_stack([leader, other]))
        forward, backward = fitted.tables()["causality"]
        true.append(forward["p_value"] <= 0.05)
        false.append(backward["p_value"] <= 0.05)
    assert np.mean(false) < 0.1
    assert np.mean(true) > 0.9 if cointegrated else np.mean(true) < 0.1


def test_ssa_reconstructs_a_cycle_from_noise():
    cycle = 3 * np.sin(np.arange(200) / 2.7)
    y = 10 + cycle + np.random.default_rng(0).normal(size=200)
    parts = create("ssa", window=40, rank=2, **RAW).fit(y).components()
    assert np.std(parts.pop("reconstruction") - 10 - cycle) < 0.3
    assert list(parts) == ["centre", "component_1", "component_2", "remainder"]
    np.testing.assert_allclose(sum(parts.values()), y)


def test_bekk_components_follow_a_turbulent_spell():
    shocks = np.random.default_rng(0).normal(size=(600, 2)) @ [[1, 0.6], [0, 0.8]]
    sd = np.where(np.arange(600) // 100 % 2, 3.0, 1.0)[:, None] * [1, 10]
    y = np.column_stack([np.full(600, 5.0), shocks * sd])  # the constant series is left out
    fitted = create("var_bekk", lags=1, **RAW).fit(y)
    parts = fitted.components()
    raw, standard = (
        arch_lm(e[:, 1], lags=5) for e in (fitted.residuals, fitted.standardised_residuals())
    )
    assert raw.p_value < 0.001 and standard.p_value > 0.01
    for spell in (slice(260, 300), slice(360, 400)):
        truth = sd[spell.start]
        np.testing.assert_allclose(parts["variance"][spell, 1:].mean(axis=0), truth**2, rtol=0.5)
        shared = parts["covariance_with_3"][spell, 1].mean()
        assert shared == pytest.approx(0.6 * truth.prod(), rel=0.5)
    assert np.isnan(parts["variance"][:, 0]).all()


def test_a_mix_of_transforms_is_listed():
    shocks = np.random.default_rng(0).normal(size=(300, 2))
    y = np.column_stack([np.exp(shocks[:, 0]), shocks[:, 1]])
    assert table(create("var").fit(y), "transforms")["transform"].tolist() == ["log", "none"]


@pytest.mark.parametrize("margin, transform", [("fixed", "none"), ("proportional", "log")])
def test_vecm_takes_the_scale_on_which_two_prices_keep_their_margin(margin, transform):
    found = []
    for seed in range(30):
        shocks = np.random.default_rng(seed).normal(size=(2, 400))
        price = 100 * np.exp(np.cumsum(0.006 + 0.04 * shocks[0]))
        gap = lfilter([1], [1, -0.85], shocks[1])
        other = price + 80 + gap if margin == "fixed" else 1.5 * price * np.exp(gap / 100)
        fitted = create("vecm").fit(np.column_stack([price, other]))
        found.append((fitted.params["rank"] == 1, fitted.params["transform"] == transform))
        assert ("logarithms" in "".join(fitted.notes)) == (fitted.params["transform"] == "log")
    assert (np.mean(found, axis=0) >= 0.8).all()


def test_vecm_never_mixes_transforms():
    shocks = np.random.default_rng(0).normal(size=(300, 2)).cumsum(axis=0)
    y = np.column_stack([np.exp(shocks[:, 0] / 5), shocks[:, 1] - 5])
    assert create("var").fit(y).params["transform"] == "none, log"
    assert create("vecm").fit(y).params["transform"] == "none"
