import numpy as np
import pytest

from sitecast.analysis.functional import functional_cusum
from sitecast.analysis.seasonality import as_cycles, decompose


def test_the_decomposition_is_the_classical_one():
    from statsmodels.tsa.seasonal import seasonal_decompose

    random = np.random.default_rng(0)
    y = np.tile(5 * random.normal(size=12), 30) + 0.2 * random.normal(size=360).cumsum()
    found, expected = decompose(y, [12]), seasonal_decompose(y, period=12)
    assert found.trend[6:-6] == pytest.approx(expected.trend[6:-6])
    assert found.seasonal == pytest.approx(expected.seasonal, abs=0.05)


def test_two_seasons_are_recovered_through_gaps():
    t = np.arange(2000)
    seasonal = (t % 7 - 3) + 10 * np.sin(2 * np.pi * t / 365.25)
    y = 0.01 * t + seasonal
    y[300:420] = np.nan
    found = decompose(y, [7, 365.25])
    assert np.nanmax(np.abs(found.seasonal - seasonal)) < 0.5
    np.testing.assert_allclose(found.trend + found.seasonal + found.remainder, y, atol=1e-9)


def test_cycles_line_up_with_the_grid():
    table, firsts = as_cycles(np.arange(6.0), 4, start=-5)
    np.testing.assert_array_equal(table, [[np.nan] * 3 + [0], [1, 2, 3, 4], [5] + [np.nan] * 3])
    assert firsts.tolist() == [-3, 1, 5]


def test_functional_cusum_dates_a_change_of_shape_that_leaves_the_mean_alone():
    curves = np.random.default_rng(0).normal(size=(40, 12))
    curves[25:] += 2 * np.sin(2 * np.pi * np.arange(12) / 12)
    curves[3] = np.nan
    result = functional_cusum(curves)
    assert result.details == {"position": 25, "cycles": 39}
    assert result.p_value < 0.01
