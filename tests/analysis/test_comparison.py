import numpy as np
import pytest
from scipy import stats

from sitecast.analysis.comparison import by_horizon, diebold_mariano, direction_of_change, kspa
from sitecast.analysis.result import Untestable


@pytest.fixture
def errors():
    return np.random.default_rng(2).normal(size=(2, 80)) * [[1], [1.5]]


def test_one_step_diebold_mariano_is_the_paired_t_test(errors):
    expected = stats.ttest_rel(*errors**2)
    result = diebold_mariano(*errors)
    assert (result.statistic, result.p_value) == pytest.approx(tuple(expected))


def test_diebold_mariano_has_the_harvey_leybourne_newbold_correction(errors):
    from statsmodels.tsa.stattools import acovf

    d, n, h = np.abs(errors[0]) - np.abs(errors[1]), 80, 3
    gamma = acovf(d, nlag=h - 1)
    plain = d.mean() / np.sqrt((gamma[0] + 2 * gamma[1:].sum()) / n)
    expected = plain * np.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n)
    assert diebold_mariano(*errors, power=1, horizon=h).statistic == pytest.approx(expected)


def test_copies_of_a_series_add_no_evidence(errors):
    panel = np.tile(errors[:, None, :, None], (1, 50, 1, 1))
    panel[0, 3, :10] = np.nan
    assert diebold_mariano(*panel).p_value == pytest.approx(diebold_mariano(*errors).p_value)
    assert kspa(*panel).details["n"] < 120


def test_equal_errors_do_not_differ(errors):
    assert diebold_mariano(errors[0], errors[0] * (1 + 1e-14)).p_value == 1
    assert kspa(errors[0], errors[0]).p_value == 1


def test_kspa_agrees_with_scipy(errors):
    result = kspa(*errors)
    assert (result.statistic, result.p_value) == pytest.approx(stats.ks_2samp(*np.abs(errors))[:2])
    one_sided = stats.ks_2samp(*np.abs(errors), alternative="greater")
    assert result.details["p_first_smaller"] == pytest.approx(one_sided.pvalue)


def test_direction_of_change_counts_right_calls(errors):
    actual = errors[0]
    called = actual * np.where(np.arange(80) % 4, 1, -1)
    result = direction_of_change(actual, called)
    assert result.details["share"] == 0.75
    assert result.p_value < 0.001 < 0.999 < direction_of_change(actual, -called).p_value
    with pytest.raises(Untestable, match="no change"):
        direction_of_change(actual, 0 * actual)


def test_one_origin_is_not_enough():
    with pytest.raises(Untestable, match="needs 2 backtest origins, has 1"):
        diebold_mariano(np.ones((5, 1, 12)), np.zeros((5, 1, 12)))
    with pytest.raises(ValueError, match="same shape"):
        diebold_mariano([1, 2], [1, 2, 3])


def test_by_horizon_agrees_with_statsmodels_and_scipy():
    from scipy import stats
    from statsmodels.api import OLS

    errors, benchmark = np.random.default_rng(0).normal(size=(2, 100, 3))
    benchmark *= [1, 1, 2]
    first, _, third, pooled = by_horizon(errors, benchmark)
    loss = errors**2 - benchmark**2
    assert first["dm_p"] == pytest.approx(stats.ttest_1samp(loss[:, 0], 0).pvalue)
    assert first["kspa_p"] == pytest.approx(
        stats.ks_2samp(abs(errors[:, 0]), abs(benchmark[:, 0])).pvalue
    )
    overlap = {"maxlags": 2, "kernel": "uniform", "use_correction": False}
    plain = OLS(loss[:, 2], np.ones(100)).fit(cov_type="HAC", cov_kwds=overlap).tvalues[0]
    assert third["dm_statistic"] == pytest.approx(plain * np.sqrt((100 + 1 - 6 + 6 / 100) / 100))
    assert third["relative_rmse"] == pytest.approx(0.5, abs=0.1) and third["kspa_smaller_p"] < 0.05
    assert (pooled["horizon"], pooled["n"]) == (None, 300)
    assert "2 backtest origins" in by_horizon(errors[:1], benchmark[:1])[0]["reason"]
