"""What the base class does for any pretrained model."""

import numpy as np
import pytest
from scipy.stats import norm
from small_checkpoints import checkpoint

from sitecast.models import Pretrained, Training, create
from sitecast.models.distributions import QuantileForecast
from sitecast.models.pretrained.base import checkpoints

SMALL = {"chronos": {"checkpoint": checkpoint()}}
SEEN = []


class Walk(Pretrained):
    """A random walk with steps of variance 1."""

    name = "walk"
    takes_covariates = True
    rows = 6

    def predict(self, batch):
        SEEN.append(batch)
        spread = np.outer(norm.ppf([0.2, 0.5, 0.9]), np.sqrt(1 + np.arange(batch.horizon)))
        return [0.2, 0.5, 0.9], batch.y[-1] + spread[..., None]


def walks(length, width):
    return np.random.default_rng(0).normal(size=(length, width)).cumsum(axis=0)


def test_a_wide_group_goes_in_batches_and_a_series_without_values_is_named():
    y = walks(40, 8)
    y[10:, 3] = np.nan
    SEEN.clear()
    fitted = Walk(context=20).fit(y, x=np.ones((40, 8)))
    point = fitted.forecast(2, x=np.ones((2, 8))).point
    assert [batch.y.shape for batch in SEEN] == [(20, 3), (20, 2), (20, 2)]
    np.testing.assert_allclose(point, y[[-1, -1]])
    assert fitted.skipped == {3: "needs a value in the last 20 periods"}


def test_a_past_covariate_is_shown_at_its_own_time_and_never_ahead():
    times = np.arange(23.0)
    x = np.column_stack([times, times - 3])
    Walk().train(Training(walks(20, 1)[:, 0], x=x[:20], lags=(0, 3))).forecast(3, x=x[20:])
    assert SEEN[-1].x[:, 0].T.tolist() == [times[:20].tolist()] * 2
    assert SEEN[-1].future[:, 0, 0].tolist() == [20, 21, 22]
    assert np.isnan(SEEN[-1].future[..., 1]).all()


def test_any_quantile_of_a_normal_distribution_is_exact():
    levels = [0.001, 0.2, 0.33, 0.999]
    quantiles = Walk().fit([0.0, 5.0]).forecast(4).quantile(levels)
    np.testing.assert_allclose(quantiles[:, 3], norm.ppf(levels, 5, 2))


def test_crossed_quantiles_are_mended_and_bad_levels_refused():
    forecast = QuantileForecast([0.1, 0.5, 0.9], np.array([[2.0], [1.0], [3.0]]), None)
    assert forecast.quantile([0.1, 0.5, 0.9]).ravel().tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="must rise between 0 and 1"):
        QuantileForecast([10, 50], np.zeros((2, 1)), None)


def test_paths_give_the_spread_of_a_total_over_time_and_series():
    covariance = np.array([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]])
    steps = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 1000)
    totals = Walk().fit(steps.cumsum(axis=0)).forecast(6).sample(4000).sum(axis=(1, 2))
    expected = np.sqrt(covariance.sum() * np.sum(np.arange(1, 7) ** 2))
    assert totals.std() == pytest.approx(expected, rel=0.05)


def test_residuals_are_one_step_errors():
    y = walks(30, 2)
    residuals = Walk(residuals=4).fit(y).residuals
    np.testing.assert_allclose(residuals[-4:], np.diff(y, axis=0)[-4:])
    assert np.isnan(residuals[:-4]).all()


@pytest.mark.parametrize(
    ("name", "option"),
    [("transform", "model"), ("stl", "base"), ("hybrid", "linear"), ("wavelet", "model")],
)
def test_wrappers_take_it(name, option):
    y = 50 + walks(80, 1)[:, 0] + 5 * np.sin(np.arange(80) * np.pi / 2)
    model = create(name, **{option: SMALL}, **({"learner": "ar"} if name == "hybrid" else {}))
    fitted = model.fit(y, period=4)
    assert np.abs(fitted.forecast(4).quantile([0.1, 0.9]) - 50).max() < 30
    assert not any("alone" in note for note in fitted.notes)
    assert checkpoints(model) == [checkpoint()]


def test_units_do_not_matter_and_a_long_horizon_keeps_its_start():
    model, y = create("chronos", **SMALL["chronos"]), walks(60, 2)
    plain = model.fit(y).forecast(12).point
    moved = model.fit(y * 1e-3 + 1e6).forecast(30).point
    np.testing.assert_allclose((moved[:12] - 1e6) * 1e3, plain, atol=1e-4)
    assert np.isfinite(moved).all()


def test_bolt_says_that_it_leaves_covariates_out():
    fitted = create("chronos", checkpoint=checkpoint("bolt")).fit(walks(30, 1), x=walks(30, 1))
    assert "takes no covariates" in fitted.notes[0]
