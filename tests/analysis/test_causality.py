from typing import get_args

import numpy as np
import pytest

from sitecast.analysis.causality import Deterministic, engle_granger, granger, johansen
from sitecast.analysis.result import Untestable


def walks(seed, length=200, width=3):
    return np.random.default_rng(seed).normal(size=(length, width)).cumsum(axis=0)


def test_granger_agrees_with_statsmodels():
    from statsmodels.tsa.api import VAR
    from statsmodels.tsa.stattools import grangercausalitytests

    y = np.diff(walks(0), axis=0)
    y[1:, 1] += 0.2 * y[:-1, 0]
    system = VAR(y).fit(2).test_causality([1, 2], 0)
    result = granger(y, 0, lags=2)
    assert (result.statistic, result.p_value) == pytest.approx(
        (system.test_statistic, system.pvalue)
    )
    pair = grangercausalitytests(y[:, [1, 0]], [2])[2][0]["ssr_ftest"]
    result = granger(y[:, :2], 0, 1, lags=2)
    assert (result.statistic, result.p_value) == pytest.approx(pair[:2])


def test_engle_granger_agrees_with_statsmodels():
    from statsmodels.tsa.stattools import coint

    y = walks(1)
    result, expected = engle_granger(y, lags=2), coint(y[:, 0], y[:, 1:], maxlag=2, autolag=None)
    assert (result.statistic, result.p_value) == pytest.approx(expected[:2])


@pytest.mark.parametrize(("case", "order"), [("none", -1), ("constant", 0)])
def test_johansen_agrees_with_statsmodels(case, order):
    from statsmodels.tsa.vector_ar.vecm import coint_johansen

    result, expected = (
        johansen(walks(2), lags=2, deterministic=case),
        coint_johansen(walks(2), order, 2),
    )
    np.testing.assert_allclose(result.trace, expected.lr1)
    np.testing.assert_allclose(result.max_eigenvalue, expected.lr2)


@pytest.mark.parametrize(("number", "case"), list(enumerate(get_args(Deterministic))))
def test_johansen_p_values_are_uniform_without_cointegration(number, case):
    steps = np.arange(300.0)[:, None]
    drift = [0, 0, steps, steps, steps**2 / 50][number]
    tests = [johansen(walks(seed, 300) + drift, lags=0, deterministic=case) for seed in range(400)]
    p = np.array([(test.trace_p[0], test.max_eigenvalue_p[0]) for test in tests])
    np.testing.assert_allclose(np.mean(p < 0.05, axis=0), 0.05, atol=0.03)
    np.testing.assert_allclose(np.mean(p < 0.5, axis=0), 0.5, atol=0.08)


@pytest.mark.parametrize("test", [johansen, engle_granger, lambda y: granger(y, 0)])
def test_gaps_are_left_out_and_hopeless_data_is_declined(test):
    y = walks(3)
    late = np.vstack([np.full((5, 3), np.nan), y])
    np.testing.assert_allclose(
        *(
            getattr(r, "trace", None) if test is johansen else r.statistic
            for r in (test(late), test(y))
        )
    )
    for bad in (y[:4], y[:, :1], y * [1, 0, 1], y[:, [0, 0]]):
        with pytest.raises(Untestable):
            test(bad)
