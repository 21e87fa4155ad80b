"""Changing the data after an origin changes nothing that is issued at that origin."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from small_checkpoints import checkpoint

from sitecast.models import names
from sitecast.models.registry import model_class

ORIGIN = pd.Timestamp("2011-10-01")
VALUES = ["site", "time", "point", "lower_80", "upper_80", "lower_95", "upper_95"]
SETTINGS = {
    "value": "cases",
    "covariates": {"past": "rain"},
    "outliers": "remove",
    "horizon": 3,
    "name": "p",
    "pretrained": "auto",
    "checkpoint": checkpoint(),
}
# The same steps as by default, repeated fewer times.
BRIEF = {"tuned": {"budget": 3}, "eemd": {"pairs": 2}, "eemd_tdnn": {"pairs": 2}}
BRIEF["chronos"] = {"checkpoint": checkpoint()}


def quarterly(*, altered):
    """Counts, so that every model runs. One site has a gap that the origin falls in."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2000-01-01", periods=51, freq="QS")
    mean = 60 + 0.3 * np.arange(51) + 15 * np.sin(np.arange(51) * np.pi / 2)
    data = pd.DataFrame(
        {
            "site": np.repeat(["a", "b"], 51),
            "time": np.tile(times, 2),
            "cases": rng.poisson(np.tile(mean, 2)),
            "rain": rng.gamma(4, 10, 102).round(1),
        }
    )
    if altered:
        later = data["time"] > ORIGIN
        data.loc[later, ["cases", "rain"]] = -3 * data.loc[later, ["cases", "rain"]]
    return data[(data["site"] != "a") | (data["time"] != ORIGIN)]


def values(table):
    return table[VALUES].astype({"site": str}).reset_index(drop=True)


@pytest.mark.parametrize("name", names())
def test_every_models_backtest_ignores_what_follows(name, issue, tmp_path):
    if "deep" in model_class(name).__module__ and not find_spec("torch"):
        pytest.skip("the deep extra is not installed")
    # Two workspaces, so that no cached fit can hide a difference.
    settings = SETTINGS | {"models": [{name: BRIEF.get(name, {}) | {"label": name}}]}
    original = quarterly(altered=False)
    then = issue(original, as_of=ORIGIN, windows=0, workspace=tmp_path / "then", **settings)
    later = issue(quarterly(altered=True), windows=1, workspace=tmp_path / "later", **settings)
    backtests = later.tables["backtests"]
    backtests = backtests[backtests["model"] == name]
    assert len(backtests) == 6 and set(backtests["as_of"]) == {ORIGIN}
    issued = values(then.tables["candidates"])
    pd.testing.assert_frame_equal(values(backtests), issued, check_exact=True)


@pytest.mark.parametrize("selection", ["weighted", "best", "horizon"])
def test_presets_weights_and_calibration_ignore_what_follows(selection, issue, tmp_path):
    settings = SETTINGS | {"as_of": ORIGIN, "selection": selection}
    plain, altered = (
        issue(quarterly(altered=change), workspace=tmp_path / str(change), **settings).tables
        for change in (False, True)
    )
    for table in ("forecast", "weights", "backtests", "metrics"):
        pd.testing.assert_frame_equal(plain[table], altered[table], check_exact=True)


def test_the_score_of_selected_uses_no_weight_from_later_errors(issue, tmp_path):
    settings = SETTINGS | {"models": "naive,seasonal_naive,drift,mean", "step": 1, "windows": 8}
    selected = []
    for change in (False, True):
        run = issue(quarterly(altered=change), workspace=tmp_path / str(change), **settings)
        backtests = run.tables["backtests"]
        selected.append(values(backtests[backtests["model"] == "selected"]))
    assert len(selected[0]) == 8 * 2 * 3
    pd.testing.assert_frame_equal(*selected, check_exact=True)
