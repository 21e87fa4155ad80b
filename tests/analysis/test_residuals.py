import numpy as np
import pytest

from sitecast.analysis.correlograms import acf, pacf
from sitecast.analysis.residuals import diagnose

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def noise():
    return np.random.default_rng(1).normal(size=200)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_diagnostics_agree_with_statsmodels(noise):
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
    from statsmodels.stats.stattools import durbin_watson

    padded = np.concatenate([[np.nan] * 13, noise])
    tests = {test.name: test for test in diagnose(padded, period=12, arma_terms=2).tests}
    row = acorr_ljungbox(noise, [24], boxpierce=True, model_df=2).iloc[0]
    for name, expected in {
        "ljung_box": (row.lb_stat, row.lb_pvalue),
        "box_pierce": (row.bp_stat, row.bp_pvalue),
        "arch_lm": tuple(het_arch(noise, nlags=10))[:2],
    }.items():
        assert (tests[name].statistic, tests[name].p_value) == pytest.approx(expected)
    assert tests["durbin_watson"].statistic == pytest.approx(durbin_watson(noise))


@pytest.mark.parametrize("n", [100, 20_000])
def test_correlograms_agree_with_statsmodels(n):
    from statsmodels.tsa import stattools

    y = np.random.default_rng(0).normal(size=n).cumsum()
    assert acf(y, 20) == pytest.approx(stattools.acf(y, nlags=20)[1:])
    assert pacf(y, 20) == pytest.approx(stattools.pacf(y, 20, method="ldb")[1:], abs=1e-8)


def test_plot_numbers_describe_the_residuals(noise):
    found = diagnose(50 + 3 * noise)
    assert sum(found.histogram_counts) == 200
    assert len(found.histogram_edges) == len(found.histogram_counts) + 1
    assert np.median(np.abs(np.subtract(found.qq_sample, found.qq_normal))) < 0.1
    assert np.mean(np.abs(found.acf) < found.acf_band) > 0.85


def test_smooth_residuals_have_too_few_turning_points():
    test = diagnose(np.sin(np.arange(100) / 3)).tests[-1]
    assert (test.name, test.statistic) == ("turning_points", 10)
    assert test.p_value < 1e-10


@pytest.mark.parametrize(
    "e",
    [
        [],
        [np.nan] * 30,
        [0.0] * 30,
        [1.0, 2.0],
        [1.0, -1.0] * 20,
        [1.0, np.nan, 2.0, np.nan, -4.0, np.inf] * 10,
        [0.0] * 99 + [1.0],
        [1.0] + [0.0] * 2000,
        list(range(9)),
    ],
)
def test_awkward_residuals_give_a_p_value_or_a_reason(e):
    found = diagnose(e, period=12, arma_terms=5)
    assert len(found.tests) + len(found.skipped) == 6
    assert all(0 <= test.p_value <= 1 for test in found.tests)
