import numpy as np
import pandas as pd
import pytest

from sitecast.tasks.frequency import Frequency, infer

NAMES = {
    "15min": "15 minutes",
    "h": "hourly",
    "3h": "3 hours",
    "D": "daily",
    "B": "business",
    "W-WED": "weekly",
    "2W": "2 weeks",
    "MS": "monthly",
    "ME": "monthly",
    "BME": "monthly",
    "QS": "quarterly",
    "QE": "quarterly",
    "6MS": "6 months",
    "YS-APR": "annual",
    "YE": "annual",
    "5YS": "5 years",
}


@pytest.mark.parametrize("step", NAMES)
@pytest.mark.parametrize("seed", range(5))
def test_inference_survives_gaps_and_shuffling(step, seed):
    rng = np.random.default_rng(seed)
    times = pd.date_range("1901-03-07", periods=60, freq=step).to_numpy().astype("M8[s]")
    rows = rng.permutation(120)[:80]
    grid = infer(times[rows % 60], rows // 60)
    assert grid.name == NAMES[step]
    assert (np.diff(grid.positions(times)) == 1).all()
    assert Frequency.parse(grid.name).size == grid.size


def test_irregular_times_have_no_frequency():
    seconds = np.random.default_rng(0).integers(0, 10**6, 200)
    assert infer(seconds.astype("M8[s]")) is None
