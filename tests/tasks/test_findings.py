import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sitecast.conf.analysis import AnalysisSettings
from sitecast.tasks.findings.pairs import analyze_pairs, comparable
from sitecast.tasks.findings.rows import COLUMNS, GridSeries
from sitecast.tasks.findings.series import analyze_series
from sitecast.tasks.findings.subsets import yearly
from sitecast.tasks.findings.summary import control_false_discoveries, headlines
from sitecast.tasks.frequency import Frequency

pytestmark = pytest.mark.filterwarnings("error")

SEASONS = {"monsoon": [6, 7, 8, 9], "winter": [12, 1, 2]}
RAIN = AnalysisSettings(seasons=SEASONS, aggregate="sum", unit="mm")
TREND = RAIN.model_copy(update={"tests": ["trend"]})


def make(values, frequency="monthly", start="1981-01-01", site="Here", variable="rainfall"):
    grid = Frequency.parse(frequency)
    first = 0 if grid.unit == "step" else int(grid.positions([np.datetime64(start)])[0])
    return GridSeries(site, variable, np.array(values, dtype=float), first, grid, grid.periods)


def find(findings, subset, test):
    [finding] = [f for f in findings if (f.subset, f.test) == (subset, test)]
    return finding


def cut(series, settings=RAIN):
    return {subset.name: subset for subset in yearly(series, settings)}


def test_a_drying_october_is_found_and_put_in_words():
    table = np.random.default_rng(0).normal(400, 5, (40, 12))
    table[:, 9] -= 6 * np.arange(40)
    table[10:15] = np.nan
    findings = analyze_series(make(table.ravel()), TREND).findings
    october = find(findings, "October", "sens_slope")
    assert october.sentence == "October rainfall fell by 6 mm a year between 1981 and 2020."
    assert october.row()["lower"] < -6 < october.row()["upper"]
    assert find(findings, "all", "mann_kendall").note.startswith("Seasonally adjusted")
    assert {f.family for f in findings} == {"trend"}


def test_a_slope_is_per_year_whatever_the_frequency():
    days = np.arange(1500)
    y = 2 * days / 365.25 + 10 * np.sin(2 * np.pi * days / 365.25)
    y += np.random.default_rng(0).normal(size=1500)
    row = find(analyze_series(make(y, "daily"), TREND).findings, "all", "sens_slope").row()
    assert (row["estimate"], row["measure"]) == (pytest.approx(2, abs=0.1), "mm a year")


def test_the_nile_s_shift_is_dated():
    from statsmodels.datasets import nile

    flow = make(nile.load_pandas().data["volume"], "annual", "1871-01-01", "Aswan", "Flow")
    findings = control_false_discoveries(analyze_series(flow, AnalysisSettings()).findings)
    assert find(findings, "all", "bai_perron").row()["change_time"] == "1899-01-01"
    assert [h.sentence for h in headlines(findings, AnalysisSettings())] == [
        "Aswan: Flow fell by 2.6 a year between 1871 and 1970.",
        "Aswan: Flow shifted around 1899, from an average of 1,098 to 850.",
    ]


def test_monsoon_totals_are_the_publisher_s(shared):
    table = pd.read_csv(shared / "data" / "india_rainfall.csv").query("SUBDIVISION == 'KERALA'")
    kerala = make(table.iloc[:, 2:14].to_numpy().ravel(), start="1901-01-01")
    assert cut(kerala)["monsoon"].values == pytest.approx(table["Jun-Sep"], abs=0.3)
    settings = TREND.model_copy(update={"each_month": False})
    row = find(analyze_series(kerala, settings).findings, "monsoon", "sens_slope").row()
    assert row["estimate"] == pytest.approx(stats.theilslopes(table["Jun-Sep"])[0], abs=0.01)


def test_a_winter_spans_the_new_year_and_incomplete_ones_are_left_out():
    y = np.arange(60.0)
    y[24] = np.nan
    winter = cut(make(y))["winter"]
    np.testing.assert_array_equal(winter.values, [36, np.nan, 108, 144])
    assert (winter.time(0), winter.when(0)) == ("1981-12-01", "1981/82")
    assert "incomplete: 3" in winter.note


def test_one_missing_day_spoils_a_total_but_not_a_mean():
    y = np.ones(1200)
    y[365 + 180] = np.nan
    series = make(y, "daily", "1961-01-02")
    np.testing.assert_array_equal(cut(series)["monsoon"].values, [122, np.nan, 122])
    assert cut(series)["January"].time(0) == "1962-01-01"
    assert cut(series, AnalysisSettings(seasons=SEASONS, aggregate="mean"))[
        "monsoon"
    ].values.tolist() == [1, 1, 1]


def test_a_weekly_total_does_not_depend_on_how_many_weeks_start_in_the_month():
    assert cut(make(np.full(600, 7), "weekly"))["March"].values == pytest.approx(31)


def test_quarters_make_only_seasons_that_fit_them():
    settings = AnalysisSettings(
        aggregate="mean", seasons={**SEASONS, "dark": [10, 11, 12, 1, 2, 3]}
    )
    subsets = cut(make(np.arange(12), "quarterly"), settings)
    assert subsets["dark"].values.tolist() == [3.5, 7.5]
    assert subsets["April–June"].values.tolist() == [1, 5, 9]
    assert "not whole periods" in subsets["monsoon"].reason


def test_the_description_counts_gaps():
    y = [np.nan, 1, 2, np.nan, np.nan, 3, np.nan, 10, np.nan]
    [found] = analyze_series(make(y, "annual"), AnalysisSettings()).descriptions
    assert found.gaps == [
        {"first": "1984-01-01", "last": "1985-01-01", "length": 2},
        {"first": "1987-01-01", "last": "1987-01-01", "length": 1},
    ]
    expected = {"n": 4, "missing": 3, "longest_gap": 2, "mean": 4, "median": 2.5}
    assert expected.items() <= found.summary.items()
    assert found.summary["skewness"] == pytest.approx(stats.skew([1, 2, 3, 10]))


def check_rows(findings):
    for finding in findings:
        row = finding.row()
        assert tuple(row) == COLUMNS
        assert (row["reason"] is None) == (row["p_value"] is not None)
        assert row["reason"] or 0 <= row["p_value"] <= 1
        assert "NaN" not in json.dumps(row)
        assert " nan " not in row["sentence"]


AWKWARD = {
    "empty": [],
    "missing": [np.nan] * 30,
    "single": [3],
    "constant": [0.1] * 120,
    "line": np.arange(120) * 0.1,
    "step": [0] * 60 + [1] * 60,
    "spike": [0] * 119 + [5],
    "zigzag": [1, 2] * 60,
    "cycle": list(range(12)) * 10,
    "sparse": [value for i in range(60) for value in (i % 7, np.nan)],
    "two ends": [1, 3, 2, 5] * 3 + [np.nan] * 300 + [4, 7, 5] * 3,
}


@pytest.mark.parametrize("frequency", ["monthly", "annual", "hourly", "business", "integer"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_series_give_a_result_or_a_reason(name, frequency):
    settings = RAIN.model_copy(update={"each_month": False})
    series = make(AWKWARD[name], frequency)
    analysis = pickle.loads(pickle.dumps(analyze_series(series, settings)))
    pairs = analyze_pairs([series, replace(series, site="There")], settings)
    findings = control_false_discoveries(analysis.findings + pairs)
    check_rows(findings)
    assert {"all", "monsoon", "winter"} <= {f.subset for f in findings}
    assert all(headline.sentence.endswith(".") for headline in headlines(findings, settings))


@given(st.lists(st.sampled_from([0, 0, 0, 1, 2.5, -40, np.nan]), min_size=8, max_size=90))
def test_any_short_series_gives_a_result_or_a_reason(values):
    check_rows(analyze_series(make(values, "annual"), RAIN).findings)


@pytest.fixture(scope="module")
def sites():
    """Forty sites, of which the first three rise."""
    y = np.random.default_rng(3).normal(size=(40, 40))
    y[:3] += np.outer([0.1, 0.3, 0.1], np.arange(40))
    series = [make(row, "annual", site=f"S{i}") for i, row in enumerate(y)]
    return [f for one in series for f in analyze_series(one, TREND).findings]


def test_sentences_follow_the_adjusted_p_values(sites):
    slopes = [f for f in control_false_discoveries(sites) if f.test == "mann_kendall" and f.n]
    expected = stats.false_discovery_control([f.p_value for f in slopes])
    assert [f.p_adjusted for f in slopes] == pytest.approx(expected)
    assert ["tended to" in f.sentence for f in slopes] == list(expected <= 0.05)
    demoted = [f for f in slopes if f.p_value <= 0.05 < f.p_adjusted]
    assert demoted
    assert all("among 40 sites" in f.sentence for f in demoted)


def test_a_headline_sums_up_the_sites(sites):
    [headline] = headlines(control_false_discoveries(sites), TREND)
    assert headline.sentence.startswith("Rainfall rose at 3 of 40 sites (fastest at S1, by 0.29 mm")
    assert {f.site for f in headline.findings[:3]} == {"S0", "S1", "S2"}


def test_a_market_that_leads_another_is_found_though_their_records_differ():
    random = np.random.default_rng(0)
    leader = random.normal(size=300).cumsum()
    follower = leader[49:-1] + 0.3 * random.normal(size=250)
    series = [
        make(leader, "annual", "1700-01-01", "A", "price"),
        make(follower, "annual", "1750-01-01", "B", "price"),
    ]
    found = {(f.test, f.site): f for f in analyze_pairs(series, RAIN)}
    assert found["granger", "A"].sentence == "Past price at A helps to predict price at B."
    assert not found["granger", "B"].significant
    assert found["engle_granger", "A"].significant
    assert found["johansen", "A"].significant


def test_sharing_a_wet_season_and_a_trend_is_not_a_link():
    random = np.random.default_rng(0)
    wet = np.tile([1, 1, 1, 1, 2, 20, 40, 20, 2, 1, 1, 1], 30)
    series = [
        make(wet * random.gamma(4, size=360) + np.arange(360) / 50, site=f"S{i}") for i in range(25)
    ]
    rows = pd.DataFrame([f.row() for f in analyze_pairs(series, RAIN)])
    assert rows.groupby("test")["significant"].mean().max() < 0.09


def test_thousands_of_series_are_cut_to_the_longest_and_it_is_said():
    random = np.random.default_rng(0)
    series = [make(random.normal(size=30 + (i > 2994)), site=f"S{i}") for i in range(3000)]
    kept, [note] = comparable(series, 12)
    assert {one.site for one in kept} == {f"S{i}" for i in range(2995, 3000)}
    assert "5 longest of 3,000 series" in note
    assert "10 of 4,498,500 pairs" in note


def test_a_month_makes_a_headline_only_if_it_differs_from_the_year():
    table = np.random.default_rng(0).normal(400, 5, (40, 12)) + 2 * np.arange(40)[:, None]
    table[:, 9] -= 8 * np.arange(40)
    settings = AnalysisSettings(tests="trend")
    findings = control_false_discoveries(analyze_series(make(table.ravel()), settings).findings)
    assert [h.findings[0].subset for h in headlines(findings, settings)] == ["year", "October"]


def test_a_plain_rise_that_persistence_could_explain_is_not_called_no_trend(examples):
    investment = pd.read_csv(examples / "us_macro.csv")["realinv"]
    series = make(investment, "quarterly", "1959-01-01", variable="investment")
    year = find(analyze_series(series, TREND).findings, "year", "sens_slope")
    assert not year.significant
    assert "rose by" in year.sentence and year.sentence.endswith("this may be chance.")
