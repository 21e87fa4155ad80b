import pytest
from pydantic import ValidationError

from sitecast.conf.analysis import AnalysisSettings


@pytest.mark.parametrize(
    ("given", "months"),
    [([1, 2, 12], [12, 1, 2]), ([10, 11, 12, *range(1, 10)], [10, 11, 12, *range(1, 10)])],
)
def test_a_season_s_months_are_put_in_order(given, months):
    assert AnalysisSettings(seasons={"wet": given}).seasons["wet"].months == months


def test_each_variable_may_have_its_unit():
    settings = AnalysisSettings(unit={"rain": "mm"})
    assert (settings.unit_of("rain"), settings.unit_of("sun")) == ("mm", "")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"seasons": {"wet": [6, 9]}}, "none skipped"),
        ({"seasons": {"wet": [6, 6, 7]}}, "once"),
        ({"seasons": {"wet": [13]}}, "12"),
        ({"seasons": {"October": [10]}}, "cannot be called"),
        ({"seasons": {"wet": {"months": [6], "total": True}}}, "Extra"),
        ({"significance": 5}, "0.2"),
        ({"tests": "trends"}, "randomness"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        AnalysisSettings(**settings)
