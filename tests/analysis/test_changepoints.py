import numpy as np
import pytest

from sitecast.analysis import changepoints


@pytest.mark.parametrize("name", ["wallis_moore", "wald_wolfowitz", "pettitt"])
def test_statistics_and_p_values_agree_with_r(name, nile, r_results):
    result, expected = getattr(changepoints, name)(nile), r_results["trend"][name]
    assert result.statistic == pytest.approx(expected["statistic"])
    assert result.p_value == pytest.approx(expected["p"], rel=1e-5)
    assert result.details.get("position") == expected.get("position")


@pytest.mark.parametrize("name", ["buishand_range", "buishand_u", "snht"])
def test_homogeneity_statistics_agree_with_r(name, nile, r_results):
    result = getattr(changepoints, name)(nile)
    assert result.statistic == pytest.approx(r_results["trend"][name])
    assert result.details["position"] == 28
    assert result.p_value < 0.001


def test_gaps_do_not_move_a_shift(nile):
    y = np.concatenate([[np.nan] * 5, nile])
    y[10:13] = np.nan
    assert changepoints.pettitt(y).details["position"] == 33
    assert changepoints.bai_perron(y).details["positions"] == [33]


@pytest.mark.parametrize("scale", [1, 53])
def test_bai_perron_recovers_several_breaks(scale):
    levels = np.repeat([0, 8, -3, 5], np.array([25, 41, 30, 24]) * scale)
    found = changepoints.bai_perron(levels + np.random.default_rng(0).normal(size=len(levels)))
    assert found.details["positions"] == [25 * scale, 66 * scale, 96 * scale]
    assert found.details["means"] == pytest.approx([0, 8, -3, 5], abs=0.5)
