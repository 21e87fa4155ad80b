"""Count regression and INGARCH."""

import numpy as np
import pandas as pd
import pytest

from sitecast.models import Unsuitable, create
from sitecast.models.components.curves import Curve
from sitecast.models.local.regression.counts import log_likelihood
from sitecast.models.local.regression.ingarch import _pearson_size, _Recursion

CASES = ["poisson_identity", "nbinom_identity", "poisson_log"]


@pytest.fixture(scope="module")
def campylobacter(shared):
    return pd.read_csv(shared / "data" / "campylobacter.csv").cases.to_numpy(float)


@pytest.mark.parametrize("case", CASES)
def test_ingarch_at_the_coefficients_of_r_gives_its_results(campylobacter, r_results, case):
    expected, y = r_results["ingarch"][case], campylobacter
    found = np.array([expected["coef"][name] for name in ("beta_1", "alpha_1", "(Intercept)")])
    model = _Recursion((1,), (1,), case.endswith("log"), Curve())
    means = model.means(found, np.append(y, [np.nan] * 3), np.ones((len(y) + 3, 1)))
    size = _pearson_size(y, means[:-3], len(y) - 3) if expected["dispersion"] else np.inf
    assert size == pytest.approx(dict(expected["dispersion"]).get("size", np.inf), rel=1e-5)
    assert log_likelihood(y, means[:-3], size) == pytest.approx(expected["loglik"], abs=1e-4)
    np.testing.assert_allclose(means[-3:], expected["mean"], rtol=1e-5)


@pytest.mark.parametrize("link", ["identity", "log"])
def test_ingarch_estimates_lie_near_those_of_r_and_are_likelier(campylobacter, r_results, link):
    expected = r_results["ingarch"][f"poisson_{link}"]
    fitted = create("ingarch", distribution="poisson", link=link).fit(campylobacter)
    assert 0 <= fitted.params["log_likelihood"] - expected["loglik"] < 0.2
    for ours, theirs in zip(
        ("intercept", "count1", "mean1"), expected["coef"].values(), strict=True
    ):
        assert fitted.params[ours] == pytest.approx(theirs, abs=0.04)
    np.testing.assert_allclose(fitted.forecast(3).point, expected["mean"], rtol=0.03)


def test_ingarch_recovers_lags_a_covariate_and_the_dispersion():
    rng = np.random.default_rng(0)
    x, y, linked = rng.normal(size=3000), np.zeros(3000), 2.0
    for t in range(3000):
        linked = 0.6 + 0.4 * np.log1p(y[t - 3]) + 0.3 * linked + 0.25 * x[t]
        y[t] = rng.poisson(rng.gamma(8, np.exp(linked) / 8))
    y[500:505] = np.nan
    fitted = create("ingarch", past_counts=3).fit(y, x=x)
    for name, truth in {"intercept": 0.6, "count3": 0.4, "mean1": 0.3, "x1": 0.25}.items():
        assert abs(fitted.params[name] - truth) < 3 * fitted.stderr[name] < 0.2
    assert fitted.params["size"] == pytest.approx(8, rel=0.15)
    forecast = fitted.forecast(3, x=[2, 0, -2])
    np.testing.assert_allclose(forecast.sample(20000).mean(axis=0), forecast.point, rtol=0.02)


@pytest.fixture(scope="module")
def pests():
    rng = np.random.default_rng(0)
    t, x = np.arange(300), rng.normal(size=300)
    design = np.column_stack([np.ones(300), t, x, np.cos(t * np.pi / 6), np.sin(t * np.pi / 6)])
    return rng.poisson(rng.gamma(6, np.exp(design @ [1, 0.005, 0.3, 0.8, 0]) / 6)), x, design


@pytest.mark.parametrize("name", ["poisson", "negative_binomial"])
def test_regression_finds_its_terms_and_agrees_with_statsmodels(pests, name):
    from statsmodels.discrete.discrete_model import NegativeBinomial, Poisson

    y, x, design = pests
    peer = (Poisson if name == "poisson" else NegativeBinomial)(y, design)
    peer = peer.fit(method="newton", disp=False)
    fitted = create(name).fit(y, 12, x=x)
    assert list(fitted.stderr) == ["intercept", "slope", "x1", "cos1_12", "sin1_12"]
    np.testing.assert_allclose(
        [fitted.params[k] for k in fitted.stderr], peer.params[:5], atol=1e-5
    )
    np.testing.assert_allclose(list(fitted.stderr.values()), peer.bse[:5], rtol=0.05)
    assert fitted.params["log_likelihood"] == pytest.approx(peer.llf, abs=1e-4)


@pytest.mark.parametrize("name", ["poisson", "negative_binomial", "ingarch"])
def test_quantiles_are_whole_and_only_counts_are_taken(pests, name):
    quantiles = create(name).fit(pests[0], 12).forecast(6).quantile([0.025, 0.33, 0.975])
    assert (quantiles % 1 == 0).all() and (quantiles >= 0).all()
    with pytest.raises(Unsuitable, match="counts"):
        create(name).fit(pests[0] + 0.5)


@pytest.mark.parametrize("name", ["negative_binomial", "ingarch"])
def test_falling_back_to_poisson_is_noted(name):
    fitted = create(name).fit(np.random.default_rng(0).binomial(10, 0.7, 100))
    assert "size" not in fitted.params and "Poisson" in fitted.notes[0]


def test_a_shift_in_level_is_not_extrapolated_as_growth():
    assert "slope" not in create("poisson").fit(np.repeat([1, 50], 30)).params


def test_the_identity_link_refuses_what_could_make_the_mean_negative(pests):
    with pytest.raises(Unsuitable, match="covariates from zero up"):
        create("ingarch", link="identity").fit(pests[0], x=pests[1])
    with pytest.raises(ValueError, match="log link"):
        create("ingarch", link="identity", harmonics=1)
