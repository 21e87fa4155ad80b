import numpy as np
import pytest
from pipeline_fixtures import monthly

from sitecast.conf.analysis import AnalysisSettings
from sitecast.models.sites import Sites
from sitecast.tasks.evaluation.scoring import issued_between, score
from sitecast.tasks.findings.pairs import analyze_pairs
from sitecast.tasks.findings.rows import GridSeries
from sitecast.tasks.findings.series import analyze_series
from sitecast.tasks.findings.tables import analysis_tables
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.publishing.report import write_analysis_report, write_score_report
from sitecast.tasks.store import runs
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.workspace import Workspace

HOSTILE = "<img src=x onerror=alert(1)>"


def analysed(values, frequency, periods=(1.0,), places=None, **given):
    settings = AnalysisSettings(**given)
    series = [GridSeries(site, "rain", y, 0, frequency, periods) for site, y in values.items()]
    each = [analyze_series(one, settings) for one in series]
    findings = [finding for one in each for finding in one.findings]
    findings += analyze_pairs(series, settings) if "across" in settings.tests else []
    descriptions = [description for one in each for description in one.descriptions]
    return analysis_tables(findings, descriptions, Sites(list(values), places), settings)


def test_the_analysis_report_leads_from_a_trend_to_its_series(show):
    rng, month = np.random.default_rng(0), np.arange(360)
    slopes = {"flat": 0, "wetter": 0.05, HOSTILE: -0.1}
    values = {
        site: 100 + 20 * np.sin(month * np.pi / 6) + slope * month + rng.normal(0, 3, 360)
        for site, slope in slopes.items()
    }
    values["flat"][100:103] = np.nan
    places = np.array([[10.0, 76], [20, 78], [26, 90]])
    settings = {"seasons": {"monsoon": [6, 7, 8, 9]}, "aggregate": "mean", "unit": "mm"}
    tables = analysed(values, Frequency("month"), (12.0,), places, **settings)
    report = show(write_analysis_report, "rain", tables, ["A note."])
    findings = report.page.locator("#findings li").all_inner_texts()
    assert findings == tables["headlines"]["sentence"].tolist()
    assert "A note." in report.text("#findings")

    assert report.column("#trends", "Site") == [HOSTILE, "wetter", "flat"]
    assert report.column("#trends", "Trend") == ["falling", "rising", "no clear trend"]
    shown = report.numbers("#trends", "Slope, mm a year")
    np.testing.assert_allclose(shown, [-1.2, 0.6, 0], atol=0.06)
    trends = tables["trends"].set_index(["subset", "site"])
    october = report.numbers("#trends", "Oct", 1)
    np.testing.assert_allclose(october, trends.loc["October", "slope"], atol=0.006)
    assert report.chart("Map of the trends").locator("circle").count() == 3

    report.page.locator("#trends select").select_option("Monsoon")
    report.page.locator("#trends").get_by_role("button", name="wetter").first.click()
    assert trends.loc[("monsoon", "wetter"), "sentence"] in report.text("#series .lead")
    report.settle()
    # Sen's line and the smoothed values, which follow the same trend, begin and end together.
    ends = """line => [0, line.getTotalLength()].map(at => line.getPointAtLength(at).y)"""
    lines = report.chart("Monsoon of wetter").locator(".line path")
    assert lines.last.evaluate(ends) == pytest.approx(lines.nth(1).evaluate(ends), abs=35)

    report.page.set_viewport_size({"width": 360, "height": 700})
    report.unfold()
    own = tables["findings"].query("site == 'wetter' and subset == 'monsoon'")
    text = report.text("#series")
    assert all(sentence in text for sentence in own["sentence"])
    assert len(report.rows("#between-series")) == 3 and report.page.locator("img").count() == 0


def test_an_analysis_with_little_to_say_still_has_a_report(show):
    values = {"constant": np.full(30, 2.0), "short": np.array([1.0, 3])}
    for tests in (["trend", "change"], ["randomness"], ["across"]):
        tables = analysed(values, Frequency("step"), tests=tests)
        report = show(write_analysis_report, "little", tables, [])
        for site in values:
            report.page.get_by_label("Series", exact=True).select_option(site)
            report.unfold()
            assert report.chart(f"All values of {site}").is_visible()
        assert report.numbers("#data", "Values") == [30, 2]


def test_the_score_report_names_the_series_that_drifted(issue, show, tmp_path):
    data = monthly(["a", HOSTILE], length=96)
    data.loc[(data["site"] == HOSTILE) & (data["time"] >= "2007"), "value"] += 25
    pipeline = Pipeline(Workspace.open(tmp_path / "plain"), "p")
    for origin in ("2006-12", "2007-03", "2007-06", "2007-09"):
        run = issue(data, name="p", as_of=origin, models="seasonal_naive", horizon=3)
        runs.publish(pipeline, run)
    tables = score(pipeline, issued_between(pipeline, None, None), pipeline.history()).tables
    report = show(write_score_report, "p", tables, [])
    findings = report.text("#findings")
    assert "1 of 2 series drifted" in findings and HOSTILE in findings and "too narrow" in findings
    assert report.column("#sites", "Drift") == ["drifted", "no"]
    np.testing.assert_allclose(report.numbers("#sites", "MAE"), tables["series"]["mae"], atol=0.06)
    tip = report.tip(f"Forecasts of {HOSTILE} and what happened", 1)
    assert tip.startswith("Dec 2007") and f"Actual: {data['value'].iloc[-1]:.3f}" in tip
    assert report.tip("Error by origin", 0).startswith("Dec 2006")
    report.page.set_viewport_size({"width": 360, "height": 700})
    report.unfold()

    tables = score(pipeline, issued_between(pipeline, "2007-09", None), pipeline.history()).tables
    single = show(write_score_report, "p", tables, [])
    single.unfold()
    assert "1 origin, Sep 2007" in single.text(".scope")
