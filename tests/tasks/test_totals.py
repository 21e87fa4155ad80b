"""Totals over time and over sites, and sites with no history."""

import numpy as np
import pandas as pd
import pytest
from invented import column, panel, rows

from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.spans import spans_of
from sitecast.tasks.reselection import reselect

FAST = {"models": "fast", "diagnostics": 0}


@pytest.mark.parametrize(
    ("text", "frequency", "expected"),
    [
        ("quarter", "monthly", ["2024-04-01 2024-06-01", "2024-07-01 2024-09-01"]),
        ("..year", "monthly", ["2024-06-01 2024-12-01"]),
        ("Nov-Feb", "monthly", ["2024-11-01 2025-02-01"]),
        ("june - september", "daily", ["2024-06-01 2024-09-30"]),
        ("2024-05..2024-06", "daily", ["2024-05-01 2024-06-30"]),
        ("week", "daily", ["2024-05-13 2024-05-19"]),
        ("2023", "monthly", []),
    ],
)
def test_spans_are_read_against_the_calendar(text, frequency, expected):
    grid = Frequency.parse(frequency)
    [origin] = grid.positions([np.datetime64("2024-05-15")])
    spans = spans_of(text, origin, 4, grid)
    assert [" ".join(map(grid.label, span)) for span in spans] == expected


@pytest.mark.parametrize("process", ["noise", "walk"])
def test_the_interval_of_a_sum_has_the_true_width(issue, process):
    shocks = np.random.default_rng(0).normal(size=(120, 30))
    wide = panel(length=120, sites=30) * 0 + 100
    wide += shocks if process == "noise" else shocks.cumsum(axis=0)
    run = issue(rows(wide), sums="year", means="quarter", period=1, **FAST)
    year = run.tables["spans"].query("statistic == 'sum'")
    truth = np.sqrt(12 if process == "noise" else np.sum(np.arange(1, 13) ** 2))
    assert (year["upper_80"] - year["lower_80"]).mean() / 2.563 == pytest.approx(truth, rel=0.25)
    np.testing.assert_allclose(year["point"], column(run).sum(), rtol=2e-3)
    assert len(run.tables["spans"].query("statistic == 'mean'")) == 30 * 4


def test_a_span_that_has_begun_counts_what_was_observed(issue):
    wide = panel(end="2022-08-01")
    run = issue(rows(wide), sums=["year", "..year", "2024"], **FAST)
    whole, rest = (run.tables["spans"].query(f"span == '{text}'") for text in ("year", "..year"))
    np.testing.assert_allclose(whole["observed"], wide.loc["2022"].sum())
    np.testing.assert_allclose(whole["upper_95"] - whole["observed"], rest["upper_95"])
    assert "The span '2024' has no answer: it needs a horizon of 28." in run.manifest.notes


@pytest.mark.parametrize("shared", [0, 1])
def test_a_total_is_as_uncertain_as_the_sum_of_its_sites(issue, tmp_path, shared):
    (tmp_path / "sites.csv").write_text("site,area\n" + "".join(f"s{i},A\n" for i in range(9)))
    rng, wide = np.random.default_rng(0), panel(length=150, sites=9) * 0 + 50
    wide += rng.normal(size=wide.shape) + shared * rng.normal(size=(150, 1))
    given = {"sites": tmp_path / "sites.csv", "hierarchy": "area", "sums": "quarter", "period": 1}
    run = issue(rows(wide), **given, **FAST)
    sd = (column(run, "upper_80") - column(run, "lower_80"))["Total"].mean() / 2.563
    assert sd == pytest.approx(np.sqrt(9 + 81 * shared), rel=0.25)
    spans = run.tables["spans"].astype({"site": str}).pivot(index="end", columns="site")["point"]
    np.testing.assert_allclose(spans["Total"], spans[list(wide)].sum(axis=1))


def test_a_site_that_winds_down_leaves_its_total_the_others(issue, tmp_path):
    (tmp_path / "sites.csv").write_text("site,area\ns0,A\ns1,A\ns2,A\n")
    wide = panel(sites=3, swing=0, noise=0.1)
    wide["s0"] += 300 * np.arange(85, 1, -1)
    run = issue(rows(wide), sites=tmp_path / "sites.csv", hierarchy="area", **FAST)
    last = run.tables["forecast"].query("horizon == 12").set_index("site")
    assert last.loc["Total", "point"] == pytest.approx(500, rel=0.2)
    assert last.loc["Total", "lower_95"] < 0.9 * last.loc["Total", "point"]


def test_a_site_with_no_history_is_forecast_from_its_neighbours_and_marked(issue, tmp_path):
    lines = [f"s{i},50,{i}" for i in range(6)]
    (tmp_path / "sites.csv").write_text("\n".join(["site,latitude,longitude", *lines]))
    wide = panel(sites=6)
    run = issue(rows(wide.drop(columns="s2")), sites=tmp_path / "sites.csv", new_sites="s2", **FAST)
    own = run.tables["forecast"].query("site == 's2'")
    assert set(own["model"]) == {"neighbours"}
    np.testing.assert_allclose(own["point"], wide["s2"][-12:], rtol=0.15)
    widths = (column(run, "upper_80") - column(run, "lower_80")).mean()
    assert widths.idxmax() == "s2"
    assert run.tables["series"].set_index("site").loc["s2", "status"] == "borrowed"
    again = reselect(run, {})
    for name in ("forecast", "series"):
        pd.testing.assert_frame_equal(again.tables[name], run.tables[name])
