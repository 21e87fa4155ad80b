from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pipeline_fixtures import monthly

from sitecast.conf.loading import load
from sitecast.tasks.engine import read
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.fitting.executor import Executor
from sitecast.tasks.panel.partitions import partitions_of
from sitecast.tasks.planning.survey import survey

RNG = np.random.default_rng(0)


def surveyed(values, freq="MS", **given):
    times = pd.date_range("2000-01-01", periods=values.shape[1], freq=freq, name="time")
    wide = pd.DataFrame(values.T, times).add_prefix("s")
    frame = wide.melt(var_name="site", ignore_index=False).reset_index()
    settings = load(None, given)
    delivery, contents = read(settings, None, frame)
    partitions = partitions_of(delivery, settings, 1)
    return survey(partitions, contents, settings, None, Executor(Cache(None)).ask)


def planned(values, freq="MS", **given):
    """The candidates' labels, and the notes."""
    outline, _ = surveyed(values, freq, **given)
    return SimpleNamespace(fits=[one.label for one in outline.candidates], notes=outline.notes)


@pytest.mark.parametrize(
    ("values", "freq", "present", "absent"),
    [
        (RNG.normal(size=(1, 60)), "MS", "structural stl seasonal_naive", "drift bvar croston"),
        (RNG.normal(size=(1, 20)), "MS", "structural", "stl"),
        (RNG.normal(size=(3, 40)), "YS", "drift bvar starma vecm", "stl seasonal_naive"),
        (RNG.normal(size=(12, 900)), "D", "bvar starma var", "structural vecm"),
        (RNG.normal(size=(201, 30)), "YS", "arima", "bvar starma"),
        (RNG.poisson(8, (1, 60)), "MS", "negative_binomial", "croston"),
        (RNG.poisson(0.4, (1, 60)), "MS", "negative_binomial croston", "bvar"),
    ],
)
def test_auto_suits_its_candidates_to_the_data(values, freq, present, absent):
    labels = set(planned(values, freq).fits)
    assert labels >= set(present.split()) and labels.isdisjoint(absent.split())


def test_a_time_budget_cuts_presets_but_not_named_models():
    values = RNG.normal(size=(20, 100))
    tight, loose, free = (planned(values, time_budget=seconds) for seconds in (1, 5, None))
    assert {"naive", "theta"} <= set(tight.fits) < set(loose.fits) < set(free.fits)
    assert "leaves out boosted, structural" in " ".join(tight.notes) and not free.notes
    named = planned(values, models="auto,ets", time_budget=0.001)
    assert list(named.fits) == ["naive", "ets"] and "cannot leave out" in named.notes[0]


def test_all_starts_with_auto():
    values = RNG.normal(size=(2, 60))
    auto, every = (planned(values, models=name, pretrained="off").fits for name in ("auto", "all"))
    assert every[: len(auto)] == auto and len(every) > 50
    assert not [label for label in every if "#" in label]


def test_daily_origins_go_round_the_year_and_the_week_and_are_shared():
    values = RNG.normal(size=(1, 1500))
    given = {"freq": "D", "horizon": 3, "history": 1095, "models": "naive"}
    surveys = [surveyed(values[:, : 1200 + 7 * week], **given) for week in range(41)]
    plans = [outline.plan(partition) for outline, [partition] in surveys]
    origins = plans[0].origins[:-1, 0]
    assert np.ptp(origins) > 340 and len(set(origins % 7)) == 7
    assert len({window.digest for plan in plans for window in plan.single}) < 4 * len(origins)


def test_one_more_observation_needs_two_more_origins_at_most(issue):
    frame = monthly("a", 121)
    issue(frame[:-1], models="naive")
    fits = issue(frame, models="naive").tables["fits"]
    assert len(fits) == 7 and (~fits["cached"]).sum() <= 2
