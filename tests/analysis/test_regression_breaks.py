import numpy as np
import pandas as pd
import pytest
from statsmodels.api import OLS, add_constant

from sitecast.analysis.causality import lagged
from sitecast.analysis.regression_breaks import regression_breaks
from sitecast.analysis.result import Untestable

X, NOISE = np.random.default_rng(1).normal(size=(2, 150))


def test_dates_a_change_of_slope_and_its_statistic_is_chows():
    y = 1 + np.where(np.arange(150) < 60, 2, -1) * X + 0.3 * NOISE
    result = regression_breaks(y, X)
    [at] = result.details["positions"]
    assert abs(at - 60) <= 1 and result.p_value < 0.01
    np.testing.assert_allclose(result.details["coefficients"], [[1, 2], [1, -1]], atol=0.1)
    design = add_constant(X)
    split = np.hstack([design, design * (np.arange(150) >= at)[:, None]])
    chow = OLS(y, split).fit().compare_f_test(OLS(y, design).fit())[0]
    assert result.statistic == pytest.approx(chow)


def test_finds_the_breaks_of_the_temperature_study(shared):
    frame = pd.read_csv(shared / "data" / "global_temperature_co2.csv")
    y = np.column_stack([frame["temperature"], np.log(frame["co2_mtc"])])
    found = regression_breaks(y[:, 0], lagged(y, 2), trim=0.05, breaks=5)
    # Hassani et al. (2018) have 2004 for the fifth, on an earlier release of the data.
    assert [1880 + at for at in found.details["positions"][:4]] == [1907, 1945, 1974, 1992]


def test_declines_what_it_cannot_test():
    with pytest.raises(Untestable, match="exact combination"):
        regression_breaks(2 * X, X)
    with pytest.raises(Untestable, match="needs 242 complete rows"):
        regression_breaks(NOISE, X, breaks=10)
