import numpy as np
import pytest

from sitecast.analysis.result import Untestable
from sitecast.analysis.structure import bds


@pytest.mark.parametrize(("n", "dimension"), [(60, 2), (255, 2), (256, 3), (400, 4)])
def test_bds_agrees_with_statsmodels(n, dimension):
    from statsmodels.tsa.stattools import bds as reference

    y = np.random.default_rng(n).standard_t(5, n).round(1)
    statistic = np.atleast_1d(reference(y, dimension)[0])[-1]
    assert bds(y, dimension=dimension).statistic == pytest.approx(statistic)


def test_bds_finds_a_chaotic_map_at_the_end_of_a_long_series():
    y = [0.3]
    for _ in range(100_000):
        y.append(3.9 * y[-1] * (1 - y[-1]))
    result = bds(y, distance=0.5)
    assert result.p_value < 1e-6
    assert result.details["n"] == 2000


@pytest.mark.parametrize(("y", "reason"), [([1, 2, 3], "needs 20"), ([4] * 50, "all the same")])
def test_bds_says_why_it_cannot_run(y, reason):
    with pytest.raises(Untestable, match=reason):
        bds(y)
