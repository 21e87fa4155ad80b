"""The example pipelines of the source studies give the published figures."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture(scope="module")
def studies(shared):
    file = Path(__file__).parents[2] / "benchmarks" / "studies.py"
    return SimpleNamespace(**runpy.run_path(str(file)))


def test_the_coal_grid_reaches_the_published_aic(studies):
    study = studies.Study.read("coal")
    assert len(study.models) == 1 + 8 + 24
    for order, (aic, *_) in studies.RAHA.items():
        model = study.models[f"arima(order={','.join(map(str, order))})"]
        assert aic - 0.1 < model.fit(study.y[:, 0]).params["aic"] < aic + 0.01


def test_the_temperature_models_come_near_the_published_errors(studies):
    study, column = studies.read_temperature()
    assert list(study.models) == list(studies.HASSANI)
    for label in ("RW", "ETS", "BAR1", "VAR"):
        ours = studies.temperature_rmse(study, column, label)
        np.testing.assert_allclose(ours[[0, 4, 9]], studies.HASSANI[label][:3], rtol=0.015)


def test_the_autoregressions_give_the_published_coefficients(studies):
    for (name, label), published in studies.AUTOREGRESSIONS.items():
        study = studies.Study.read(name)
        fitted = study.models[label].fit(study.y[:, 0])
        np.testing.assert_allclose(studies.coefficients(fitted), published, atol=5e-4)
