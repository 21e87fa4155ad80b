import numpy as np
import pytest
from scipy.stats import norm

from sitecast.analysis.futures import Contingency, crossing, first_step, with_events

# The Bt maize scenario of the ICAR time series manual.
MAIZE = {"initial": 0.1, "maximum": 0.25, "steady": 0.2, "time_to_maximum": 7, "time_to_steady": 15}


def test_a_random_walk_crosses_as_theory_says():
    paths = np.random.default_rng(0).normal(size=(20_000, 100)).cumsum(axis=1)
    above = crossing(paths, 10)
    assert above.at_step[-1] == pytest.approx(norm.sf(1), abs=0.01)
    # The reflection principle, with Siegmund's correction for whole steps.
    assert above.by_step[-1] == pytest.approx(2 * norm.sf(1.0583), abs=0.01)
    np.testing.assert_array_equal(crossing(-paths, -10, direction="below").by_step, above.by_step)


def test_a_path_that_returns_has_still_crossed():
    chances = crossing([[0, 2, 0], [0, 1, 2]], 1)
    assert chances.at_step.tolist() == [0, 0.5, 0.5]
    assert chances.by_step.tolist() == [0, 0.5, 1]
    assert first_step(chances.by_step, 0.5) == 2
    assert first_step(chances.at_step, 0.9) is None


def test_an_impact_passes_through_its_three_points():
    paths = with_events(np.full((4, 25), 100.0), Contingency(probability=1, start=3, **MAIZE))
    assert paths[0, [1, 2, 9, 13, 17, 24]] == pytest.approx([100, 110, 125, 122.5, 120, 120])


def test_an_event_strikes_its_share_of_paths_within_its_window():
    event = Contingency(probability=0.4, start=2, latest=5, relative=False, **MAIZE)
    struck = with_events(np.zeros((1000, 6)), event) > 0
    assert struck.mean(axis=0) == pytest.approx([0, 0.1, 0.2, 0.3, 0.4, 0.4])


def test_an_impact_may_peak_at_once_and_vanish():
    event = Contingency(
        probability=1, initial=-0.3, maximum=-0.3, steady=0, time_to_maximum=0, time_to_steady=0
    )
    assert event.impact([-1, 0, 1]).tolist() == [0, -0.3, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: crossing([1, 2], 1), "shaped"),
        (lambda: crossing([[1, np.nan]], 1), "missing"),
        (lambda: crossing([[1]], 1, direction="up"), "direction"),
        (lambda: first_step([0.5], 90), "at most 1"),
        (lambda: Contingency(probability=2, **MAIZE), "probability"),
        (lambda: Contingency(probability=1, **MAIZE | {"time_to_steady": 5}), "steady state"),
        (lambda: Contingency(probability=1, start=4, latest=2, **MAIZE), "start"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
