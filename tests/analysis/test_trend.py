import tracemalloc

import numpy as np
import pytest
from scipy import stats

from sitecast.analysis import kendall, trend
from sitecast.analysis.discovery import adjust
from sitecast.analysis.wavelet_trend import wavelet_test, wavelet_trend


def test_mann_kendall_and_sens_slope_agree_with_r(nile, r_results):
    expected = r_results["trend"]
    result = trend.mann_kendall(nile)
    assert result.statistic == pytest.approx(expected["mann_kendall"]["statistic"])
    assert result.p_value == pytest.approx(expected["mann_kendall"]["p"], abs=1e-7)
    assert trend.sens_slope(nile).details["slope"] == pytest.approx(expected["sens_slope"])


@pytest.mark.parametrize(("n", "tolerance"), [(60, 1e-9), (2500, 1e-4)])
def test_sens_slope_keeps_gaps_in_place(n, tolerance):
    y = 0.01 * np.arange(n) + np.random.default_rng(0).normal(size=n)
    y[n // 3 : n // 2] = np.nan
    known = np.flatnonzero(~np.isnan(y))
    slope, _, lower, upper = stats.theilslopes(y[known], known)
    found = trend.sens_slope(y).details
    assert [found["slope"], found["lower"], found["upper"]] == pytest.approx(
        [slope, lower, upper], rel=tolerance
    )


def test_every_way_of_counting_pairs_agrees():
    y = np.random.default_rng(0).poisson(3, 900) + np.arange(900) // 300.0
    for part in (y[::3], y):
        direct = np.triu(np.sign(part - part[:, None])).sum()
        assert kendall.score(part) == direct
        assert kendall.batch_scores(kendall.ranks(part)[None])[0] == pytest.approx(direct, rel=0.05)


def test_a_long_series_takes_little_memory():
    y = 1e-4 * np.arange(100_000) + np.random.default_rng(0).normal(size=100_000)
    tracemalloc.start()
    found = trend.sens_slope(y, serial=True).details
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found["lower"] < 1e-4 < found["upper"] < 1.005e-4
    assert peak < 100e6


def test_a_smooth_rise_survives_the_correction_for_persistence():
    result = trend.sens_slope((np.arange(60) + 30.0) ** 2, serial=True)
    assert result.details["inflation"] > 20
    assert result.p_value < 0.01
    assert result.details["lower"] > 0


@pytest.mark.parametrize("test", [trend.hamed_rao, trend.yue_wang])
def test_the_corrections_recover_an_autoregression_s_variance_ratio(test):
    from scipy.signal import lfilter

    y = lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=5000))
    assert test(y).details["inflation"] == pytest.approx((1 + 0.5) / (1 - 0.5), rel=0.15)


def test_identical_seasons_add_no_evidence(nile):
    found = trend.seasonal_mann_kendall(np.column_stack([nile, nile + 500, nile * 2]))
    assert found.statistic == pytest.approx(trend.mann_kendall(nile).statistic, rel=1e-3)


def test_innovative_trend_finds_a_change_in_the_extremes():
    low = np.arange(30.0)
    found = trend.innovative_trend(np.concatenate([low, low + 9 * (low >= 20)])).details
    assert found == pytest.approx({"low": 0, "middle": 0, "high": 9, "slope": 0.1})


def test_the_wavelet_test_is_the_energy_ratio_of_the_haar_transform(nile):
    import pywt

    y = nile[:64]
    result = wavelet_test(y)
    coarse, *fine = pywt.wavedec(y - y.mean(), "haar", level=result.details["level"])
    ratio = np.sum(coarse**2) / np.sum(np.concatenate(fine) ** 2)
    assert result.statistic == pytest.approx(ratio * (64 - 4) / (4 - 1))
    for wavelet in ("haar", "d4"):
        assert wavelet_trend(nile, wavelet)[[5, 90]] == pytest.approx([1090, 880], abs=40)


def test_adjusted_p_values_agree_with_scipy():
    p = np.random.default_rng(0).random(50) ** 3
    adjusted = adjust([np.nan, *p])
    assert np.isnan(adjusted[0])
    assert adjusted[1:] == pytest.approx(stats.false_discovery_control(p))
