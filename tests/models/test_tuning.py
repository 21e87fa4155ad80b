import json
import pickle

import numpy as np
import pytest

from sitecast.models import create
from sitecast.models.composite import optimizers
from sitecast.models.composite.options import Range
from sitecast.models.composite.tuning import expand
from sitecast.models.registry import from_spec, to_spec

LAGS = {"min": 1, "max": 6}


@pytest.mark.parametrize(
    "spec, labels",
    [
        ("naive", ["naive"]),
        ({"arima": {"order": [3, 1, 2]}}, ["arima"]),
        ({"arima": {"order": [3, 1, 2], "label": "raha"}}, ["raha"]),
        (
            {"arima": {"order": [[3, 1, 2], [0, 1, 1]]}},
            ["arima(order=3,1,2)", "arima(order=0,1,1)"],
        ),
        ({"svr": {"lags": [1, 12]}}, ["svr"]),
        ({"svr": {"lags": [[1], [1, 12]]}}, ["svr(lags=1)", "svr(lags=1,12)"]),
        ({"svr": {"shrink": [True, False], "label": "s"}}, ["s(shrink=true)", "s(shrink=false)"]),
        (
            {"hybrid": {"learner": ["svr", {"knn": {"neighbors": [3, 5]}}]}},
            [f"hybrid(learner={x})" for x in ("svr", "knn(neighbors=3)", "knn(neighbors=5)")],
        ),
        (
            {"transform": {"model": {"svr": {"c": [1, 2]}}}},
            ["transform(model=svr(c=1))", "transform(model=svr(c=2))"],
        ),
        ({"svr": {"lags": LAGS, "c": [1, 2]}}, ["svr(c=1, tuned)", "svr(c=2, tuned)"]),
        ({"wavelet": {"model": {"svr": {"lags": LAGS}}, "tune": "smo"}}, ["wavelet(tuned)"]),
        ({"arima": {"order": {"choices": [(1, 1, 0), (0, 1, 1)]}}}, ["arima(tuned)"]),
        ({"lag_regression": {"settings": {"max_iter": LAGS}}}, ["lag_regression(tuned)"]),
    ],
)
def test_candidates_are_labelled_and_can_be_stored(spec, labels):
    candidates = expand(spec)
    assert [label for label, _ in candidates] == labels
    for _, model in candidates:
        assert from_spec(json.loads(json.dumps(to_spec(model)))) == model
        assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    "spec, cause",
    [
        (["svr"], "A model is a name"),
        ({"svr": {"lag": [1, 2]}}, "Did you mean 'lags'"),
        ({"svr": {"c": []}}, "empty"),
        ({"svr": {"c": [1, 1]}}, "listed twice"),
        ({"svr": {"c": [1, -1]}}, "option 'c'"),
        ({"svr": {"label": 3}}, "label"),
        ({"svr": {"tune": "pso"}}, "nothing to search"),
        ({"svr": {"c": {"min": 1}}}, "svr, option 'c': a range needs both a min and a max"),
        ({"svr": {"c": {"min": 2, "max": 1}}}, "below its max"),
        ({"svr": {"c": {"min": 1, "max": 2, "step": 1}}}, "not 'step'"),
        ({"svr": {"epsilon": {"min": 0, "max": 1, "log": True}}}, "above zero"),
        ({"svr": {"lags": {"min": 0, "max": 3}}}, "^The model svr, option 'lags'"),
        ({"svr": {"lags": LAGS, "tune": "bees"}}, "'pso' or 'smo'"),
        ({"svr": {"c": list(range(1, 600))}}, "limit is 500"),
        ({"arima": {"order": [1, 1]}}, "option 'order'"),
    ],
)
def test_a_bad_spec_names_its_cause(spec, cause):
    with pytest.raises(ValueError, match=cause):
        expand(spec)


def lowest_found(search, budget):
    lowest, position = np.inf, next(search)
    for _ in range(budget):
        assert ((position >= 0) & (position <= 1)).all()
        loss = float(np.sum((position - [0.2, 0.9, 0.5, 0.35]) ** 2))
        lowest, position = min(lowest, loss), search.send(loss)
    return lowest


@pytest.mark.parametrize("swarm", [optimizers.particle_swarm, optimizers.spider_monkey])
def test_a_swarm_closes_in_far_faster_than_random_search(swarm):
    ours, blind = (
        np.median([lowest_found(s(4, 600, np.random.default_rng(k)), 600) for k in range(5)])
        for s in (swarm, optimizers.random_search)
    )
    assert ours < blind / 10


def test_stalled_monkeys_split_and_scatter():
    search = optimizers.spider_monkey(2, 64, np.random.default_rng(0))
    next(search)
    assert np.ptp([search.send(1.0) for _ in range(1000)][-100:], axis=0).min() > 0.1


def test_the_grid_is_the_finest_within_the_budget():
    points = np.array(list(optimizers.grid([2, np.inf], 11)))
    assert [len(set(axis)) for axis in points.T] == [2, 5]


def test_a_range_reaches_its_ends_evenly():
    values = [Range(min=1, max=4).at(p, True) for p in np.linspace(0, 1, 400)]
    assert np.bincount(values)[1:] == pytest.approx([100] * 4, abs=1)
    assert Range(min=0.01, max=100, log=True).at(0.5, False) == 1


@pytest.mark.parametrize("search", ["grid", "random", "pso", "smo"])
def test_the_search_finds_the_lag_that_matters(search):
    y = np.random.default_rng(0).normal(size=200)
    for t in range(5, 200):
        y[t] -= 0.95 * y[t - 5]
    options = {"lags": {"min": 1, "max": 9}, "tune": {"search": search, "budget": 6}}
    [(_, model)] = expand({"lag_regression": options})
    fitted = model.fit(y)
    trials = fitted.tables()["trials"]
    best = min(trials, key=lambda trial: trial["mase"])
    assert 1 < len(trials) == len({trial["lags"] for trial in trials}) <= 6
    assert fitted.params["lags"] == best["lags"] >= 5
    expected = create("lag_regression", lags=best["lags"]).fit(y).forecast(3).point
    np.testing.assert_array_equal(fitted.forecast(3).point, expected)


def test_a_trial_is_scored_on_values_that_it_has_not_seen():
    y = np.arange(30.0) ** 2
    ranges = {"model": {"choices": ["naive", "mean"]}}
    model = create("tuned", model={"transform": {"power": 1, "shift": 1}}, ranges=ranges, horizon=1)
    naive, _ = model.fit(y).tables()["trials"]
    assert naive["mase"] == pytest.approx(np.diff(y)[-3:].mean() / np.diff(y).mean())


def test_a_trial_that_does_not_suit_is_recorded_and_passed_over():
    [(_, model)] = expand({"svr": {"lags": {"choices": [90, 2]}}})
    fitted = model.fit(np.random.default_rng(0).normal(size=40))
    assert fitted.params["lags"] == 2
    assert fitted.tables()["trials"][0]["status"].startswith("needs 96 values")


def test_a_joint_model_is_tuned_on_the_series_that_it_can_forecast():
    y = np.random.default_rng(0).normal(size=(200, 3))
    for t in range(3, 200):
        y[t] -= 0.9 * y[t - 3]
    y[:-5, 2] = np.nan
    [(_, model)] = expand({"var": {"lags": {"min": 1, "max": 3}}})
    fitted = model.fit(y)
    assert fitted.params["lags"] == 3 and list(fitted.skipped) == [2]
