"""Our forward passes against the makers' library."""

from pathlib import Path

import numpy as np
import pytest
from small_checkpoints import LEVELS, checkpoint

from sitecast.models import Training, create
from sitecast.models.pretrained import weights
from sitecast.models.pretrained.accelerated import Accelerated
from sitecast.models.pretrained.chronos import load

# The sum, and the sum of squares, of the sorted deciles by chronos-forecasting 3.0.0.
RECORDED = {"2": (525.352, 37849.23), "bolt": (439.948, 36658.0)}


def ragged(length=150):
    """Three series with a late start, a long gap and a late last value, and their covariates."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(length + 40, 3, 2))
    y = rng.normal(size=(length, 3)).cumsum(axis=0) + 2 * x[:length, :, 0]
    y[:37, 0] = y[50:90, 1] = y[-2:, 2] = np.nan
    return y, x


def ours(source, y, horizon, x=None):
    """With x, the second covariate is past only, and comes delayed as in a pipeline."""
    model = create("chronos", checkpoint=source)
    if x is None:
        return model.fit(y).forecast(horizon).quantile(LEVELS)
    x = np.stack([x[..., 0], np.roll(x[..., 1], horizon, axis=0)], axis=2)[: len(y) + horizon]
    fitted = model.train(Training(y, x=x[: len(y)], lags=(0, horizon)))
    return fitted.forecast(horizon, x=x[len(y) :]).quantile(LEVELS)


def theirs(source, y, horizon, x=None):
    import chronos
    import torch

    pipeline = chronos.BaseChronosPipeline.from_pretrained(str(weights.locate(source)))
    options = {"prediction_length": horizon, "quantile_levels": LEVELS}
    if not load(weights.locate(source)).related:
        quantiles = pipeline.predict_quantiles(torch.tensor(y.T), **options)[0]
        return np.sort(quantiles.numpy().T, axis=0)
    inputs = [{"target": column} for column in y.T]
    for i, one in enumerate(inputs if x is not None else []):
        one["past_covariates"] = {"known": x[: len(y), i, 0], "past": x[: len(y), i, 1]}
        one["future_covariates"] = {"known": x[len(y) : len(y) + horizon, i, 0]}
    quantiles = pipeline.predict_quantiles(inputs, cross_learning=True, **options)[0]
    return np.sort(torch.cat(quantiles).numpy().T, axis=0)


def source_of(name):
    if "/" not in name:
        return checkpoint(name)
    if reason := weights.secure(name):
        pytest.skip(reason)
    return name


@pytest.mark.parametrize("kind", RECORDED)
def test_equal_to_the_makers_recorded_forecast(kind):
    y, x = ragged()
    quantiles = ours(checkpoint(kind), y, 10, x if kind == "2" else None)
    assert (quantiles.sum(), (quantiles**2).sum()) == pytest.approx(RECORDED[kind], rel=1e-5)


@pytest.mark.filterwarnings("ignore:We recommend")
@pytest.mark.parametrize(
    ("name", "length", "horizon", "covariates"),
    [
        ("2", 150, 10, True),
        ("2", 301, 1, False),  # longer than its context
        ("bolt", 301, 30, False),  # three passes
        ("amazon/chronos-2", 95, 18, True),
        ("amazon/chronos-bolt-tiny", 301, 24, False),
    ],
)
def test_equal_to_the_makers_library(name, length, horizon, covariates):
    pytest.importorskip("chronos", reason="the gpu extra is not installed")
    y, x = ragged(length)
    arguments = source_of(name), y, horizon, x if covariates else None
    np.testing.assert_allclose(ours(*arguments), theirs(*arguments), atol=1e-3)


@pytest.mark.parametrize("kind", ["2", "bolt"])
def test_the_gpus_route_gives_the_same_on_the_processor(kind):
    pytest.importorskip("chronos", reason="the gpu extra is not installed")
    folder = Path(checkpoint(kind))
    past, future = ragged()[0].T, np.full((3, 14), np.nan)
    future[2] = 1
    accelerated = Accelerated(load(folder), folder, "cpu").predict(past, future)
    np.testing.assert_allclose(accelerated, load(folder).predict(past, future), atol=1e-3)


def test_the_real_weights_follow_a_known_covariate():
    rng = np.random.default_rng(0)
    x = rng.normal(size=136)
    y = 10 + 3 * x + rng.normal(0, 0.1, 136)
    fitted = create("chronos", checkpoint=source_of("amazon/chronos-2")).fit(y[:128], x=x[:128])
    assert np.abs(fitted.forecast(8, x=x[128:]).point - y[128:]).mean() < 0.5
    assert fitted.params["revision"]
