"""Each joint model finds the parameters of data simulated from it, and its intervals cover."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

from sitecast.models import Sites, create
from sitecast.models.joint.bekk_estimation import Likelihood
from sitecast.models.joint.linear import largest_root

RAW = {"seasonal": False, "transform": "none", "standardize": False}
RING = (np.roll(np.eye(8), 1, axis=1) + np.roll(np.eye(8), -1, axis=1)) / 2
SITES = Sites(list("abcdefgh"), links=[csr_array(RING)])
EYE = np.eye(8)
A1 = np.array([[0.5, 0.0, 0.0], [0.3, 0.4, 0.0], [0.0, -0.3, 0.2]])
A2 = np.diag([-0.3, 0.2, 0.3])
CORRECTING = np.eye(3) + np.outer([-0.3, 0.1, 0], [1, -2, 0.5])


def simulate(ar, ma=None, *, length=600, seed=0, drive=0):
    rng, width = np.random.default_rng(seed), len(next(iter(ar.values())))
    shocks = rng.normal(size=(length, width)) + 0.7 * rng.normal(size=(length, 1))
    y = shocks + drive
    for t in range(length):
        y[t] += sum(m @ y[t - lag] for lag, m in ar.items() if lag <= t)
        y[t] += sum(m @ shocks[t - lag] for lag, m in (ma or {}).items() if lag <= t)
    return y


def table(fitted, name):
    return pd.DataFrame(fitted.tables()[name])


def slopes(fitted):
    return table(fitted, "coefficients").query("time_lag > 0")["value"].to_numpy().reshape(3, -1)


def test_starma_estimates_and_standard_errors():
    truth = {"phi_1_0": 0.5, "phi_1_1": 0.25, "theta_1_0": 0.3, "theta_1_1": -0.2}
    scores = []
    for seed in range(60):
        y = simulate(
            {1: 0.5 * EYE + 0.25 * RING}, {1: 0.3 * EYE - 0.2 * RING}, length=400, seed=seed
        )
        fitted = create("starma", order=(1, 0, 1), **RAW).fit(y, sites=SITES)
        scores.append([(fitted.params[k] - v) / fitted.stderr[k] for k, v in truth.items()])
    np.testing.assert_allclose(np.mean(scores, axis=0), 0, atol=0.5)
    np.testing.assert_allclose(np.std(scores, axis=0), 1, atol=0.25)


@pytest.mark.parametrize(
    ("ar", "ma", "order"),
    [
        ({1: 0.4 * EYE + 0.3 * RING}, None, (1, 0, 0)),
        ({1: 0.4 * EYE, 2: -0.4 * RING}, None, (2, 0, 0)),
        ({1: 0.6 * EYE}, {1: 0.4 * EYE + 0.3 * RING}, (1, 0, 1)),
        ({1: EYE + 0.4 * RING, 2: -0.4 * RING}, None, (1, 1, 0)),
    ],
)
def test_starma_identifies_and_diagnoses(ar, ma, order):
    y = simulate(ar, ma)
    fitted = create("starma").fit(y, sites=SITES)
    assert tuple(fitted.params[key] for key in "pdq") == order
    assert fitted.tables()["portmanteau"][0]["p_value"] > 0.01
    wrong = create("starma", order=(0, 0, 0)).fit(y, sites=SITES)
    assert wrong.tables()["portmanteau"][0]["p_value"] < 0.001


def test_starma_with_seasonal_and_chosen_terms():
    y = simulate({1: 0.3 * RING, 4: 0.5 * EYE}, {2: 0.3 * EYE})
    fitted = create("starma", ar=[(1, 1)], ma=[(2, 0)], seasonal_order=(1, 0, 0), **RAW).fit(
        y, 4, sites=SITES
    )
    np.testing.assert_allclose(
        table(fitted, "coefficients")["value"], [0.3, 0.5, 0, 0.3], atol=0.06
    )
    walk = simulate({4: EYE})
    repeat = create("starma", order=(0, 0, 0), seasonal_order=(0, 1, 0), **RAW).fit(walk, 4)
    np.testing.assert_allclose(repeat.forecast(4).point, walk[-4:], atol=0.15)


def test_starma_on_one_lag_is_an_arma():
    from statsmodels.tsa.arima.model import ARIMA

    y = simulate({1: 0.6 * EYE}, {1: 0.3 * EYE, 2: 0.3 * EYE}, length=200)
    fitted = create("starma", order=(1, 0, 2), spatial_order=0, **RAW).fit(y, sites=SITES)
    values = [y[:, 0].mean(), *table(fitted, "coefficients")["value"], 1]
    expected = ARIMA(y[:, 0], order=(1, 0, 2)).filter(values).get_forecast(5)
    forecast = fitted.forecast(5)
    np.testing.assert_allclose(forecast.point[:, 0], expected.predicted_mean, atol=1e-6)
    spread = (forecast.quantile(0.9) - forecast.point)[:, 0]
    np.testing.assert_allclose(spread / spread[0], expected.se_mean, atol=1e-6)


def test_starma_by_site():
    own = np.linspace(-0.3, 0.7, 8)
    y = simulate({1: np.diag(own) + 0.2 * RING}, length=1500)
    fitted = create("starma", order=(1, 0, 0), site_specific=True, **RAW).fit(y, sites=SITES)
    np.testing.assert_allclose(
        table(fitted, "coefficients")["value"], [*own, *[0.2] * 8], atol=0.07
    )


def test_largest_root_of_a_wide_system():
    wide = csr_array(np.kron(np.eye(30), 0.5 * EYE + 0.3 * RING))
    assert largest_root({1: wide}) == pytest.approx(0.8, abs=1e-3)


@pytest.mark.parametrize("criterion", ["aic", "bic", "hq"])
def test_var_agrees_with_statsmodels(criterion):
    from statsmodels.tsa.api import VAR

    y = simulate({1: A1, 2: A2}) * [1, 10, 100]
    fitted = create("var", criterion=criterion, **RAW).fit(y)
    assert (
        fitted.params["lags"]
        == getattr(VAR(y).select_order(6), "hqic" if criterion == "hq" else criterion)
        == 2
    )
    expected = VAR(y).fit(2)
    np.testing.assert_allclose(
        table(fitted, "coefficients")["stderr"], expected.stderr.T.ravel(), 1e-5
    )
    responses = table(fitted, "impulse_responses")["value"].to_numpy().reshape(-1, 3, 3)
    np.testing.assert_allclose(responses, expected.irf(12).orth_irfs, rtol=0.01, atol=1e-9)
    assert fitted.params["largest_root"] == pytest.approx(1 / np.abs(expected.roots).min())
    causes = table(fitted, "causality").query("p_value < 0.001")
    assert causes[["cause", "effect"]].to_numpy().tolist() == [["1", "2"], ["2", "3"]]


def test_var_differences_only_what_wanders_and_never_explodes():
    y = simulate({1: A1})
    y[:, 0] = y[:, 0].cumsum()
    fitted = create("var").fit(y)
    assert "only the series with a unit root" in fitted.notes[0]
    np.testing.assert_allclose(np.diag(slopes(fitted)), np.diag(A1), atol=0.1)
    explosive = create("var", difference=False, **RAW).fit(
        simulate({1: 1.05 * np.eye(2)}, length=100)
    )
    assert explosive.params["largest_root"] > 1 and "damped" in explosive.notes[0]


@pytest.mark.parametrize("name", ["var", "bvar", "var_bekk", "xgboost_global"])
def test_covariates(name):
    x = np.random.default_rng(5).normal(50, 1, (600, 3))
    y = simulate({1: 0.3 * np.eye(3)}, drive=10 * (x - 50))
    point = create(name).fit(y[:-5], x=x[:-5]).forecast(5, x=x[-5:]).point
    assert np.abs(point - y[-5:]).mean() < 1.8


@pytest.mark.parametrize(
    ("ar", "rank", "note"),
    [(np.eye(3), 0, "VAR in differences"), (CORRECTING, 1, ""), (A1, 3, "VAR in levels")],
)
def test_vecm_rank(ar, rank, note):
    y = simulate({1: ar}, seed=1)
    fitted = create("vecm", lags=2, **RAW).fit(y)
    assert fitted.params["rank"] == rank and note in "".join(fitted.notes)
    if rank == 1:
        relation = table(fitted, "relations")[:3]
        np.testing.assert_allclose(
            relation[["alpha", "beta"]].T, [[-0.3, 0.1, 0], [1, -2, 0.5]], atol=0.07
        )
    else:
        same = create("var", lags=2 if rank else 1, difference=not rank, **RAW).fit(y)
        np.testing.assert_allclose(
            fitted.forecast(2).point, same.forecast(2).point, atol=1e-6 if rank else 0.2
        )


@pytest.mark.parametrize(
    ("case", "code"),
    [
        ("none", "n"),
        ("restricted_constant", "ci"),
        ("constant", "co"),
        ("restricted_trend", "coli"),
        ("trend", "colo"),
    ],
)
def test_vecm_cases_agree_with_statsmodels(case, code):
    from statsmodels.tsa.vector_ar.vecm import VECM

    y = simulate({1: CORRECTING}, length=200, drive=0.2)
    fitted = create("vecm", lags=3, rank=1, deterministic=case, transform="none").fit(y)
    expected = VECM(y, k_ar_diff=2, coint_rank=1, deterministic=code).fit()
    np.testing.assert_allclose(fitted.forecast(4).point, expected.predict(4), rtol=1e-5)
    np.testing.assert_allclose(
        table(fitted, "relations")["alpha"][:3], expected.alpha[:, 0], rtol=1e-5
    )


@pytest.mark.parametrize("prior", ["minnesota", "conjugate", "independent"])
def test_bvar_runs_from_its_prior_to_least_squares(prior):
    y = simulate({1: A1, 2: A2})

    def fit(**options):
        return create("bvar", lags=2, prior=prior, **options, **RAW).fit(y)

    np.testing.assert_allclose(slopes(fit()), np.hstack([A1, A2]), atol=0.1)
    np.testing.assert_allclose(
        slopes(fit(tightness=1e-5, persistence=0.9)), 0.9 * np.eye(3, 6), atol=1e-4
    )
    loose, squares = fit(tightness=1e3, draws=400), create("var", lags=2, **RAW).fit(y)
    np.testing.assert_allclose(slopes(loose), slopes(squares), atol=1e-5)
    errors = [table(fitted, "coefficients")["stderr"] for fitted in (loose, squares)]
    np.testing.assert_allclose(*errors, rtol=0.15)


def test_bvar_learns_whether_other_series_matter():
    apart, linked = (
        create("bvar").fit(simulate({1: a})).params for a in (0.5 * EYE, 0.3 * EYE + 0.6 * RING)
    )
    assert apart["cross_weight"] <= 0.1 and linked["cross_weight"] >= 0.5


def test_bar():
    params = create("bar").fit(simulate({1: A1, 2: A2}, length=2000)[:, 0]).params
    np.testing.assert_allclose(
        [params[f"ar_{lag}"] for lag in (1, 2, 3, 4)], [0.5, -0.3, 0, 0], atol=0.05
    )


@pytest.mark.parametrize("method", ["recurrent", "vector"])
def test_mssa_finds_a_cycle_of_unknown_period(method):
    signal = np.sin(np.arange(320)[:, None] / 2.7 + [0, 1, 2])
    y = signal[:300] + np.random.default_rng(0).normal(0, 0.3, (300, 3))
    fitted = create("mssa", method=method).fit(y)
    assert fitted.params["rank"] in (2, 3)
    assert np.abs(fitted.forecast(20).point - signal[300:]).mean() < 0.1


def bekk(a, b, length, seed=0):
    rng, h, shocks = np.random.default_rng(seed), np.eye(2), []
    for noise in rng.normal(size=(length, 2)):
        shocks.append(np.linalg.cholesky(h) @ noise)
        h = [[0.1, 0.04], [0.04, 0.1]] + np.outer(shocks[-1] @ a, shocks[-1] @ a) + b.T @ h @ b
    return np.array(shocks), h


def test_bekk_gradient():
    from scipy.optimize import approx_fprime

    rng = np.random.default_rng(0)
    likelihood, vector = Likelihood(rng.normal(size=(80, 3)), full=True), rng.uniform(0.1, 0.25, 24)
    numeric = approx_fprime(vector, lambda v: likelihood.loss(v)[0], 1e-8)
    np.testing.assert_allclose(likelihood.loss(vector)[1], numeric, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("form", "method"),
    [("diagonal", "likelihood"), ("full", "likelihood"), ("diagonal", "metropolis")],
)
def test_bekk_recovery(form, method):
    a, b = np.array([[0.35, 0.15 * (form == "full")], [0, 0.3]]), np.diag([0.88, 0.9])
    y, h = bekk(a, b, 3000)
    fitted = create("var_bekk", form=form, method=method, draws=600, lags=1).fit(y)
    entries = table(fitted, "bekk").query("matrix != 'C'")
    truth = np.ravel([a, b]) if form == "full" else np.ravel([a.diagonal(), b.diagonal()])
    assert (np.abs(entries["value"] - truth) < 3 * entries["stderr"]).all()
    assert entries["stderr"].max() < 0.05
    ahead = table(fitted, "covariances").query("step == 1")["value"]
    np.testing.assert_allclose(ahead, h[np.triu_indices(2)], atol=0.15 * h.max())
    np.testing.assert_allclose(
        np.cov(fitted.forecast(1).sample(4000)[:, 0].T), h, atol=0.2 * h.max()
    )


def test_xgboost_learns_what_a_linear_model_cannot():
    y = np.random.default_rng(0).normal(0, 0.5, (400, 8))
    for t in range(1, len(y)):
        y[t] += 1.5 * np.cos(2 * RING @ y[t - 1])
    trees, linear = (create(name).fit(y, sites=SITES) for name in ("xgboost_global", "starma"))
    assert np.nanstd(trees.residuals) < 0.6 < 0.8 < np.nanstd(linear.residuals)
    ranked = table(trees, "importances").nlargest(1, "importance")
    assert ranked["feature"].item() == "neighbours_lag_1"


@pytest.mark.parametrize(
    "name", ["starma", "var", "vecm", "bvar", "bar", "ssa", "mssa", "var_bekk", "xgboost_global"]
)
def test_intervals_cover(name):
    model, inside = create(name), []
    for seed in range(50 if model.joint else 200):
        y = simulate({1: CORRECTING if name == "vecm" else A1}, length=156, seed=seed)
        y += 3 * np.sin(np.arange(156) * np.pi / 6)[:, None]
        y = y if model.joint else y[:, 0]
        bounds = model.fit(y[:-6], 12).forecast(6).quantile([0.1, 0.025, 0.9, 0.975])
        inside.append(((bounds[:2] < y[-6:]) & (y[-6:] < bounds[2:])).reshape(2, -1).mean(axis=1))
    eighty, ninety_five = np.mean(inside, axis=0)
    assert 0.75 < eighty < 0.85 and 0.92 < ninety_five < 0.98
