import numpy as np
import pandas as pd
import pytest

from sitecast.analysis import memory


def test_kpss_gives_the_published_figure(shared):
    """Raha (2025): the differences of US coal emissions, about a trend."""
    coal = pd.read_csv(shared / "data" / "us_coal_co2.csv").iloc[:, -1].to_numpy()
    found = memory.kpss(np.diff(coal), around="trend", lags=4)
    assert found.statistic == pytest.approx(0.12412, abs=5e-6)


def test_gph_agrees_with_r(shared, r_results):
    minima = pd.read_csv(shared / "data" / "nile_minima.csv").iloc[:, -1].to_numpy()
    expected = r_results["long_memory"]["gph_bandwidth_0.5"]
    assert memory.gph(minima).statistic == pytest.approx(expected, abs=1e-6)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_adf_agrees_with_statsmodels(nile):
    from statsmodels.tsa.stattools import adfuller

    result = memory.adf(nile, around="trend")
    expected = adfuller(nile, 12, "ct", "bic")
    assert (result.statistic, result.p_value) == pytest.approx((expected[0], expected[1]), abs=1e-6)


@pytest.mark.parametrize("d", [0, 0.3])
def test_hurst_recovers_fractional_noise(d):
    lags = np.arange(1, 4000)
    weights = np.cumprod([1, *((lags - 1 + d) / lags)])
    y = np.convolve(np.random.default_rng(0).normal(size=8000), weights, "valid")
    assert memory.hurst(y).statistic == pytest.approx(0.5 + d, abs=0.08)


@pytest.mark.parametrize(("around", "trend"), [("level", "c"), ("trend", "ct")])
def test_kpss_matches_arch(around, trend):
    from arch.unitroot import KPSS

    noise = np.random.default_rng(3).normal(size=(2, 150))
    for y in (noise[0], noise[0] + 0.2 * noise[1].cumsum()):
        ours, theirs = memory.kpss(y, around=around), KPSS(y, trend=trend)
        assert ours.details["lags"] == theirs.lags
        assert (ours.statistic, ours.p_value) == pytest.approx((theirs.stat, theirs.pvalue))
