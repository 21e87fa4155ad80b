"""Long gaps and outliers in a training window."""

import numpy as np
import pytest

from sitecast.tasks.panel.preparation import after_long_gap, outliers


@pytest.mark.parametrize(("max_gap", "kept"), [(3, [1, 2, 3]), (2, [2, 3]), (0, [3])])
def test_only_what_follows_the_last_long_gap_is_kept(max_gap, kept):
    y = np.full(14, np.nan)
    y[[1, 5, 7]] = 1, 2, 3
    found = after_long_gap(y, max_gap)
    assert found[~np.isnan(found)].tolist() == kept


def test_a_summer_value_in_winter_is_an_outlier():
    steps = np.arange(240)
    y = 10 * np.cos(2 * np.pi * steps / 12) + steps / 20 + np.random.default_rng(0).normal(size=240)
    y[50:55] = np.nan
    assert not outliers(y, 12).any()
    y[126] = y[120]
    assert np.flatnonzero(outliers(y, 12)).tolist() == [126]


def test_sparse_counts_have_no_outliers():
    assert not outliers(np.where(np.arange(100) % 17 == 0, 5.0, 0.0), 1).any()
