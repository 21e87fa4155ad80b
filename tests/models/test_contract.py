"""What every registered model promises."""

import pickle
from functools import cache
from importlib.util import find_spec

import numpy as np
import pytest
from small_checkpoints import checkpoint

from sitecast.models import Sites, Unsuitable, create, names
from sitecast.models.registry import from_spec, model_class, to_spec

LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]
SITES = Sites(list("abc"), np.array([[52.0, -8.0], [53.0, -7.0], [54.0, -9.0]]))
SMALL = {"checkpoint": checkpoint(), "residuals": 2}
OPTIONS = {"chronos": SMALL, "boosted": {"residuals": True}}
RAMP = np.arange(1.0, 101)
NOISE = np.random.default_rng(1).normal(10, 1, 60)
AWKWARD = {
    "constant": np.full(60, 7.0),
    "ramp": RAMP,
    "spike": np.where(RAMP == 40, 500.0, 0),
    "one point": RAMP[:1],
    "two points": RAMP[:2],
    "five points": NOISE[:5],
    "all missing": np.full(30, np.nan),
    "tiny": NOISE * 1e-10,
    "huge": NOISE * 1e11,
}


@pytest.fixture(params=names())
def name(request):
    if "deep" in model_class(request.param).__module__ and not find_spec("torch"):
        pytest.skip("the deep extra is not installed")
    return request.param


def counts():
    """Three seasonal, positive count series with a late start, a gap and a late last value."""
    rng = np.random.default_rng(0)
    mean = 60 + 0.2 * np.arange(72) + 15 * np.sin(np.arange(72) * np.pi / 2)
    y = rng.poisson(mean[:, None] * [1, 1.2, 0.8]).astype(float)
    y[:2, 0] = y[30:32, 0] = y[-1, 0] = np.nan
    return y


def fit(name, y):
    model = create(name, **OPTIONS.get(name, {}))
    if model.joint:
        return model.fit(y, period=4, sites=SITES)
    return model.fit(y[:, 0], period=4)


@cache
def fitted(name):
    return fit(name, counts())


def test_forecast_is_finite_ordered_and_near_the_data(name):
    forecast = fitted(name).forecast(5)
    shape = (5, 3) if create(name).joint else (5,)
    quantiles, paths = forecast.quantile(LEVELS), forecast.sample(7)
    assert (forecast.point.shape, quantiles.shape) == (shape, (5, *shape))
    assert paths.shape == (7, *shape)
    assert np.isfinite(quantiles).all() and np.isfinite(paths).all()
    assert (np.diff(quantiles, axis=0) >= 0).all() and (quantiles[-1] > quantiles[0]).all()
    assert ((forecast.point > 20) & (forecast.point < 150)).all()


def test_fit_describes_itself(name):
    result = fitted(name)
    y = counts() if create(name).joint else counts()[:, 0]
    assert result.residuals.shape == y.shape
    assert np.isnan(result.residuals[np.isnan(y)]).all() and np.isfinite(result.residuals).any()
    assert all(isinstance(value, int | float | str) for value in result.params.values())
    assert result.summary().startswith(name)
    assert all(isinstance(row, dict) for rows in result.tables().values() for row in rows)
    assert from_spec(to_spec(create(name))) == create(name)


def test_repeatable_and_survives_pickling(name):
    def values(result):
        forecast = result.forecast(3)
        return np.array([forecast.point, *forecast.quantile(LEVELS), *forecast.sample(4, seed=3)])

    first, again = values(fitted(name)), fit(name, counts())
    np.testing.assert_array_equal(values(again), first)
    # Pickling packs strided arrays, which changes the order of a sum and so its last digit.
    np.testing.assert_allclose(values(pickle.loads(pickle.dumps(again))), first, rtol=1e-12)


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_series_gets_a_sensible_forecast_or_a_reason(name, case):
    y = AWKWARD[case]
    try:
        forecast = fit(name, np.column_stack([y, np.roll(y, 1), y[::-1]])).forecast(3)
    except Unsuitable as reason:
        assert str(reason)
        assert case not in ("tiny", "huge") or "counts" in str(reason)
        return
    assert np.isfinite(forecast.quantile(LEVELS)).all()
    slack = 2 * np.ptp(y) + 0.01 * y.max() + (3 if len(y) == 2 else 0)
    assert ((forecast.point >= y.min() - slack) & (forecast.point <= y.max() + slack)).all()
