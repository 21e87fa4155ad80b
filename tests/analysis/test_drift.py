import numpy as np
import pytest
from scipy import stats

from sitecast.analysis.drift import error_growth


def test_separate_origins_give_students_test():
    rng = np.random.default_rng(0)
    live, backtest = 2 * rng.normal(size=(7, 3)), rng.normal(size=(9, 3))
    expected, p_value = error_growth(live, backtest, 3 * np.arange(7), 5 * np.arange(9))
    roots = [np.sqrt(np.abs(errors).mean(axis=1)) for errors in (live, backtest)]
    assert p_value == pytest.approx(stats.ttest_ind(*roots, alternative="greater").pvalue)
    assert expected == pytest.approx(np.abs(backtest).mean())


def test_only_the_live_horizons_are_compared():
    backtest = np.tile([1.0, 10.0], (4, 1))
    expected, _ = error_growth(np.array([[1, np.nan]]), backtest, np.array([0]), 2 * np.arange(4))
    assert expected == 1


@pytest.mark.parametrize(("growth", "low", "high"), [(1, 0, 0.08), (3, 0.7, 1)])
def test_rejection_rate_with_overlapping_origins(growth, low, high):
    rng = np.random.default_rng(1)
    before, after = 6 * np.arange(10), 70 + np.arange(36)

    def rejected():
        walk = rng.normal(size=120).cumsum()
        old, new = (walk[at[:, None] + np.arange(1, 7)] - walk[at, None] for at in (before, after))
        return error_growth(growth * new, old, after, before)[1] < 0.05

    assert low <= np.mean([rejected() for _ in range(600)]) <= high
