import pandas as pd
import pytest

from sitecast.tasks.publishing.report import wording


@pytest.mark.parametrize(
    ("narrow", "wide", "verdict"),
    [
        (0.77, 0.92, "about right"),
        (0.85, 1.0, "about right"),
        (0.78, 0.88, "too narrow"),
        (0.65, 0.95, "too narrow"),
        (0.95, 1.0, "too wide"),
    ],
)
def test_intervals_are_judged_at_each_level(narrow, wide, verdict):
    [point] = wording.coverage(pd.Series({"coverage_80": narrow, "coverage_95": wide}), "them")
    assert point.title.endswith(verdict) and point.caution == (verdict != "about right")


def test_amounts_keep_their_whole_digits():
    values = [0.012345, -7.26, 99.99, 371.26, 999.7, 1234567.8, -0.0]
    shown = ["0.0123", "−7.26", "100", "371.3", "1,000", "1,234,568", "0"]
    assert [wording.amount(value) for value in values] == shown
