import re
from html import escape

import numpy as np
import pandas as pd
import pytest
from pipeline_fixtures import monthly

from sitecast.tasks.publishing.report import write_report
from sitecast.tasks.store.runs import Run

QUICK = {"models": "naive,seasonal_naive", "horizon": 3, "windows": 2}


def test_the_wind_report_shows_what_the_tables_hold(issue, show, examples):
    wind = pd.read_csv(examples / "irish_wind.csv").tail(300)
    sites = examples / "irish_wind_sites.csv"
    models = ["naive", "mean", {"starma": {"neighbours": 3, "label": "starma"}}, "var", "vecm"]
    run = issue(wind, sites=sites, models=models, horizon=3, windows=3, period=1)
    tables, report = run.tables, show(write_report, run)
    page = report.page
    assert page.locator("h2").first.inner_text() == "Findings"

    board = tables["leaderboard"].set_index("model")
    assert report.column("#leaderboard", "Model") == board.index.tolist()
    np.testing.assert_allclose(report.numbers("#leaderboard", "MAE"), board["mae"], atol=0.006)
    saved = 1 - board.loc["selected", "mase"] / board.loc["naive", "mase"]
    stated = re.search(r"([\d.]+)% (less|more) error than a simple", report.text("#findings"))
    assert float(stated[1]) * (1 if stated[2] == "less" else -1) == pytest.approx(
        100 * saved, abs=0.5
    )

    mase = tables["metrics"].pivot(index="site", columns="model", values="mase")
    gain = 1 - mase[["starma", "var", "vecm"]].min(axis=1) / mase[["naive", "mean"]].min(axis=1)
    np.testing.assert_allclose(report.numbers("#sites", "Joint gain"), 100 * gain, atol=0.06)
    assert f"won for {(gain > 0).sum()} of 12 series" in report.text("#findings")

    dots = report.chart("Map of the joint gain").locator("circle")
    places = dots.evaluate_all("all => all.map(c => [c.cx.baseVal.value, c.cy.baseVal.value])")
    x, y = np.transpose(places)
    assert np.corrcoef(x, tables["series"]["longitude"])[0, 1] > 0.999
    assert np.corrcoef(y, tables["series"]["latitude"])[0, 1] < -0.999
    assert page.locator("#sites .links").get_attribute("d").count("M") == 12 * 3
    on_land = """(land, [x, y]) => land.isPointInFill(new DOMPoint(x, y))"""
    land = page.locator("#sites path[fill-rule]")
    birr = places[tables["series"]["site"].tolist().index("BIR")]
    assert land.evaluate(on_land, birr) and not land.evaluate(on_land, [x.min() - 100, y.mean()])

    dots.last.click()
    assert report.text("#series .subject") == "VAL"
    last = tables["forecast"].query("site == 'VAL'").iloc[-1]
    tip = report.tip("Forecast of VAL", 1)
    assert tip.startswith("3 Jan 1979")
    told = [float(n) for n in re.findall(r"(?:: | to )([\d.]+)", tip)]
    columns = ["point", "lower_80", "upper_80", "lower_95", "upper_95"]
    np.testing.assert_allclose(told, last[columns].astype(float), atol=1e-3)
    weights = tables["weights"].query("site == 'VAL'").set_index("model")["weight"]
    shown = {row["Model"]: row["Weight"] for row in report.rows("#series") if row["Weight"]}
    assert shown == {model: f"{weight:.0%}" for model, weight in weights.items()}

    report.unfold()
    for name in ("Error by horizon", "STACF, own site", "STPACF, neighbours of order 1"):
        assert report.chart(name).is_visible()
    for name in ("Observed and fitted", "Residuals", "Residual ACF", "Histogram", "Q–Q plot"):
        assert report.chart(name).is_visible()
    assert "Ljung–Box" in report.text("#series") and "Cointegration" in report.text("#joint-models")
    assert len(report.rows("#joint-models")) == 12  # the causality matrix

    page.set_viewport_size({"width": 360, "height": 700})
    report.unfold()


def test_sites_sort_search_turn_pages_and_all_print(issue, show):
    names = [f"Site {n}" for n in range(1, 30)] + ["Málaga"]
    run = issue(monthly(names, length=40), **QUICK)
    report = show(write_report, run)
    sites = report.page.locator("#sites")
    sites.get_by_role("button", name="Mean forecast").click()
    sites.get_by_role("button", name="Mean forecast").click()
    means = run.tables["forecast"].groupby("site", observed=True)["point"].mean()
    ranked = means.sort_values(ascending=False).index.tolist()
    assert report.column("#sites", "Site") == ranked[:15]
    sites.get_by_label("Next page").click()
    assert report.column("#sites", "Site") == ranked[15:]

    sites.get_by_label("Search").fill("malaga")
    assert report.column("#sites", "Site") == ["Málaga"]
    sites.get_by_role("button", name="Málaga").click()
    assert report.text("#series .subject") == "Málaga"
    sites.get_by_label("Search").fill("")

    count = "document.querySelectorAll('#sites tbody tr, #outlook .chart svg').length"
    report.page.evaluate(f"addEventListener('beforeprint', () => window.printed = {count})")
    assert report.page.pdf().startswith(b"%PDF")
    assert report.page.evaluate("printed") == 2 * 30
    report.settle()
    assert report.page.evaluate(count) == 15 + 12


def test_names_stay_text_and_credentials_stay_out(issue, show):
    names = ["</script><script>alert(1)</script>", "<img src=x onerror=alert(2)>", "<!--$data&amp;"]
    asked = {"thresholds": [{"above": 60, "name": "<u>high</u>"}], "name": "<u>$name</u>"}
    run = issue(monthly(names, length=40), **QUICK, **asked)
    address = "https://ann:hunter2@example.org/data.csv?token=hunter2"
    run.manifest.notes.append(f"<u>Slow</u>: {address}")
    run.tables["series"].loc[0, ["status", "reason"]] = "fallback", f"cannot read {address}"
    report = show(write_report, run, width=360)
    report.unfold()
    assert report.column("#sites", "Site") == run.tables["series"]["site"].tolist()
    assert set(report.column("#sites", "Site")) == set(names)
    assert report.text("h1") == "<u>$name</u>" and "<u>Slow</u>" in report.text("#findings")
    assert report.page.locator("img, u").count() == 0
    assert "hunter2" not in report.path.read_text() + report.text("main")

    # As MLflow shows it.
    framed = report.page.context.browser.new_page()
    source = escape(report.path.read_text())
    framed.set_content(f'<iframe sandbox="allow-scripts" srcdoc="{source}"></iframe>')
    framed.frame_locator("iframe").locator("#leaderboard").wait_for()


def test_thresholds_and_scenarios_are_answered_and_drawn(issue, show):
    blight = {"name": "Blight", "events": [{"maximum": -10}]}
    levels = [{"above": 60, "probability": 0.9}, {"below": 0}]
    settings = QUICK | {"horizon": 12, "thresholds": levels, "scenarios": [blight]}
    run = issue(monthly("a"), **settings)
    report = show(write_report, run)
    first = run.tables["crossings"].query("scenario == 'baseline'")["first_by"].min()
    findings = report.text("#findings")
    assert f"Above 60: 90% likely by {first:%b %Y}" in findings
    assert "Below 0: not 50% likely" in findings and "is 10 below the baseline" in findings
    assert report.rows("#thresholds")[0]["Reached by"] == f"{first:%b %Y}"
    assert report.numbers("#scenarios", "Difference") == [-10]
    lines = dict(re.findall(r"(Blight|Baseline): ([\d.]+)", report.tip("Blight: value", 1)))
    assert float(lines["Baseline"]) - float(lines["Blight"]) == pytest.approx(10, abs=0.01)
    report.unfold()


def test_totals_lead_the_charts_but_are_not_counted_as_sites(issue, show, tmp_path):
    (tmp_path / "sites.csv").write_text("site,state\na,North\nb,North\nc,South\n")
    run = issue(monthly(), sites=tmp_path / "sites.csv", hierarchy="state", **QUICK)
    report = show(write_report, run)
    means = run.tables["forecast"].groupby("site", observed=True)["point"].mean()
    outlook = report.text("#findings li")
    assert f"to {means['c']:.3g} at c" in outlook
    assert f"total of all sites averages {means[['a', 'b', 'c']].sum():.4g}" in outlook
    assert report.text(".scope").startswith("3 sites") and report.text("#outlook .link") == "Total"
    report.unfold()


def test_awkward_series_are_drawn_or_listed_with_their_reason(issue, show):
    noise = np.random.default_rng(0).normal(10, 1, 40)
    values = {
        "constant": np.full(40, 7.0),
        "zeros": np.zeros(40),
        "one": np.append(np.full(39, np.nan), 3),
        "missing": np.full(40, np.nan),
        "closed": np.append(noise[:10], np.full(30, np.nan)),
        "tiny": noise * 1e-10,
        "huge": noise + 1e12,
    }
    frame = pd.DataFrame(values).assign(time=pd.date_range("2010", periods=40, freq="MS"))
    run = issue(frame.melt("time", var_name="site"), **QUICK)
    report = show(write_report, run)
    listed = {row["Site"]: row["Status"] for row in report.rows("#skipped-and-failed")}
    assert listed == {"closed": "stale", "missing": "empty"}
    assert "5 of 7 series forecast" in report.text("#findings")
    assert "skipped" in report.column("#skipped-and-failed", "Status", 1)
    for name in values:
        report.page.get_by_label("Series", exact=True).select_option(name)
        report.unfold()
        assert report.chart(f"Forecast of {name}").count() == (name != "missing")
    assert "1,000,000,000,0" in report.text("#series")


def test_other_clocks_and_runs_without_a_backtest(issue, show):
    clocks = {
        "step 31": np.arange(1, 31),
        "2 Mar 2020 06:00": pd.date_range("2020-03-01", periods=30, freq="h"),
        "1630": [str(year) for year in range(1600, 1630)],
    }
    for first, times in clocks.items():
        frame = pd.DataFrame({"time": times, "level": np.sin(np.arange(30))})
        run = issue(frame, name=first, time="time", models="mean", horizon=1, windows=0)
        report = show(write_report, run)
        report.unfold()
        findings = report.text("#findings")
        assert f"for {first}" in findings and "Accuracy is unknown" in findings
        assert report.tip("Forecast of level", 1).startswith(first.removeprefix("step "))


def test_ten_thousand_series_stay_usable(issue, show):
    small = issue(monthly("ab"), **QUICK)
    copies = 5000

    def repeated(table):
        if "site" not in table:
            return table
        site = pd.Categorical(table["site"], ["a", "b"]).codes
        names = [f"{name}{n}" for n in range(copies) for name in "ab"]
        codes = np.tile(site, copies) + 2 * np.arange(copies).repeat(len(table))
        many = table.take(np.tile(np.arange(len(table)), copies)).reset_index(drop=True)
        return many.assign(site=pd.Categorical.from_codes(codes, names))

    run = Run(small.manifest, {name: repeated(table) for name, table in small.tables.items()})
    report = show(write_report, run)
    assert report.path.stat().st_size < 20e6
    assert report.page.evaluate("document.querySelectorAll('*').length") < 3000
    report.page.locator("#sites").get_by_label("Search").fill("b4999")
    report.page.locator("#sites").get_by_role("button", name="b4999").click()
    point = small.tables["forecast"]["point"].iloc[-1]
    assert f"Forecast: {point:.3f}" in report.tip("Forecast of b4999", 1)
    assert "only the first series have their" in report.text("#series")
