import runpy
from pathlib import Path

import pytest

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "rejection_rates.py"))
CASES, rejection_rate = BENCHMARK["CASES"], BENCHMARK["rejection_rate"]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("name", CASES)
def test_a_test_keeps_its_level_and_has_power(name):
    case = CASES[name]
    # 11% is four standard errors above 5% in 200 trials.
    assert 0 < rejection_rate(case, case.null, 200) <= 0.11
    assert rejection_rate(case, case.alternative, 30) >= 0.5


@pytest.mark.parametrize(
    "name", ["sens_slope", "correlation", "wavelet_trend", "innovative_trend", "toda_yamamoto"]
)
def test_the_corrected_tests_keep_their_level_on_rain_and_persistent_data(name):
    for simulate in (CASES[name].skewed, CASES[name].dependent):
        assert 0.01 <= rejection_rate(CASES[name], simulate, 300) <= 0.09
