"""What the learners say of themselves."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sitecast.models import create
from sitecast.models.local.learning.explanation import permutation_importance

NOISE = np.random.default_rng(0).normal(size=(400, 3))
PLAIN = {"trend": "none", "shrink": False}


def table(fitted, name):
    return pd.DataFrame(fitted.tables()[name])


@pytest.mark.parametrize("strategy", ["recursive", "direct"])
@pytest.mark.parametrize("name", ["cart", "wavelet"])
def test_quantiles_are_those_of_the_paths(name, strategy):
    y = [0.3]
    for _ in range(300):
        y.append(3.99 * y[-1] * (1 - y[-1]))
    cart = {"cart": {"lags": 1, "strategy": strategy}}
    model = create("cart", **cart["cart"]) if name == "cart" else create(name, pilot=cart)
    forecast, levels = model.fit(y).forecast(6), np.array([0.025, 0.1, 0.5, 0.9, 0.975])
    below = (forecast.sample(4000)[:, None] <= forecast.quantile(levels)).mean(axis=0)
    assert np.abs(below - levels[:, None]).max() < 0.05


def test_permutation_importance_agrees_with_scikit_learn():
    from sklearn import inspection
    from sklearn.linear_model import LinearRegression

    x, y = NOISE[:200, :2], NOISE[:200] @ [2, 1, 1]
    fit = LinearRegression().fit(x, y)
    ours = permutation_importance(fit.predict, x, y, {"a": [0], "b": [1]}, 0)
    theirs = inspection.permutation_importance(
        fit, x, y, scoring="neg_mean_squared_error", n_repeats=30, random_state=0
    )
    expected = 100 * theirs.importances_mean / np.mean((fit.predict(x) - y) ** 2)
    np.testing.assert_allclose([row["mse_increase"] for row in ours], expected, rtol=0.1)


def test_partial_dependence_has_the_true_slopes_in_the_units_of_the_data():
    x = 50 + 10 * NOISE[:, :2]
    y = lfilter([1], [1, -0.6], 0.3 * (x[:, 0] - 50) + NOISE[:, 2]) + 100
    fitted = create("lag_regression", lags=1, **PLAIN).fit(y, x=x)
    curves = table(fitted, "partial_dependence").groupby("feature")
    for name, slope, middle in (("lag_1", 0.6, y.mean()), ("x1", 0.3, 50), ("x2", 0, 50)):
        own = curves.get_group(name)
        line = np.polyfit(own["value"] - middle, own["prediction"], 1)
        assert line[0] == pytest.approx(slope, abs=0.03)
        assert line[1] == pytest.approx(y.mean(), abs=1)
    importance = table(fitted, "permutation_importance").set_index("feature")["mse_increase"]
    assert importance["x1"] > importance["lag_1"] > 100 and abs(importance["x2"]) < 5


def test_the_tree_shows_the_true_threshold():
    x = 20 + 5 * NOISE[:, 0]
    y = np.where(x > 22, 8.0, 3.0) + 0.1 * NOISE[:, 1]
    root, low, high = create("cart", lags=1, depth=1, **PLAIN).fit(y, x=x).tables()["tree"]
    assert (root["parent"], low["parent"], low["rows"] + high["rows"]) == (None, 0, 399)
    assert (low["prediction"], high["prediction"]) == pytest.approx((3, 8), abs=0.05)
    name, side, threshold = low["rule"].split()
    cut = 22 if name == "x1" else 22 - x[0]
    assert side == "≤" and float(threshold) == pytest.approx(cut, abs=0.1)


def test_xgboost_stops_early_on_noise_and_its_penalties_shrink_it():
    fitted = create("xgboost", trees=500, patience=5).fit(NOISE[:200, 0])
    curve = table(fitted, "learning_curve")
    assert fitted.params["rounds"] == curve["validation_rmse"].idxmin() + 1 == len(curve) - 5
    assert fitted.params["rounds"] < 30

    def spread(**options):
        fitted = create("xgboost", lags=1, trees=10, **PLAIN, **options).fit(NOISE[:200, 0])
        return table(fitted, "partial_dependence")["prediction"].std()

    assert max(spread(l1=30), spread(l2=500)) < spread() / 2
