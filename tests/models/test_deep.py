import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from sitecast.models import create
from sitecast.models.local.learning import deep

needs_torch = pytest.mark.skipif(not find_spec("torch"), reason="the deep extra is not installed")


def henon(length, start=0.1):
    """Each value is a nonlinear function of the two before it."""
    y = [start, start]
    for _ in range(length + 18):
        y.append(1 - 1.4 * y[-1] ** 2 + 0.3 * y[-2])
    return np.array(y[20:])


@needs_torch
@pytest.mark.parametrize("name", ["rnn", "lstm", "gru", "cnn", "transformer"])
def test_learns_the_henon_map(name):
    y = henon(401)
    fitted = create(name, lags=3, epochs=30).fit(y[:-1])
    assert np.nanstd(fitted.residuals) < 0.2 * y.std()
    assert fitted.forecast(1).point[0] == pytest.approx(y[-1], abs=0.25)


@needs_torch
def test_pooling_teaches_a_short_series_what_the_long_ones_know():
    y = np.column_stack([henon(303, start) for start in (0.1, 0.2, 0.3)]) * [1, 10, 100]
    y[:-23, 2] = np.nan
    model = create("cnn", lags=2, trend="none", pooled=True)
    pooled = model.fit(y[:-3]).forecast(3).point
    alone = create("cnn", lags=2, trend="none").fit(y[:-3, 2]).forecast(3).point
    assert model.joint
    assert np.abs(pooled[:, 2] - y[-3:, 2]).mean() < np.abs(alone - y[-3:, 2]).mean()
    assert (np.abs(pooled[0] - y[-3]) < [0.3, 3, 40]).all()


@needs_torch
def test_pooled_takes_ragged_series_and_covariates_and_keeps_their_dependence():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(153, 4, 1))
    y = (2 * x[..., 0] + rng.normal(size=(153, 1)) + 0.3 * rng.normal(size=(153, 4)))[:150]
    y[-2:, 1] = y[:-3, 3] = np.nan
    fitted = create("rnn", pooled=True).fit(y, x=x[:150])
    forecast = fitted.forecast(3, x=x[150:])
    np.testing.assert_allclose(forecast.point[:, :3], 2 * x[150:, :3, 0], atol=1)
    assert np.corrcoef(forecast.sample(500)[:, 0].T)[0, 1] > 0.7
    assert forecast.point[0, 3] == y[-1, 3] and "series 4 keeps its last" in fitted.notes[-1]


def test_without_torch_the_error_gives_the_install_command(monkeypatch):
    monkeypatch.setattr(deep, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match=r'pip install "\.\[deep\]"'):
        create("lstm")


@needs_torch
def test_checking_options_imports_no_heavy_library():
    code = (
        "import sys; from sitecast.models.composite.tuning import expand\n"
        "for name in 'lstm xgboost lag_regression eemd_tdnn wavelet hybrid tuned'.split():\n"
        "    expand(name)\n"
        "print({'torch', 'sklearn', 'xgboost', 'PyEMD', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@needs_torch
@pytest.mark.parametrize(
    "name, options",
    [
        ("gru", {"dropout": 0.2, "optimizer": "rmsprop", "loss": "huber", "l1": 1e-4}),
        ("cnn", {"kernel_size": 2, "pooling": "average", "activation": "relu"}),
        ("transformer", {"heads": 4, "feed_forward": 8, "optimizer": "sgd"}),
    ],
)
def test_each_option_changes_the_network_and_the_seed_still_holds(name, options):
    def point(**given):
        return create(name, lags=3, epochs=2, **given).fit(henon(60)).forecast(1).point[0]

    points = [point(), *(point(**{key: value}) for key, value in options.items())]
    assert len(set(points)) == len(points)
    assert point(**options) == point(**options)


@needs_torch
def test_the_learning_curve_shows_the_epoch_that_was_kept():
    fitted = create("rnn", lags=2, epochs=10).fit(henon(100))
    errors = [row["validation_rmse"] for row in fitted.tables()["learning_curve"]]
    assert errors[fitted.params["rounds"] - 1] == pytest.approx(min(errors), rel=1e-3)
