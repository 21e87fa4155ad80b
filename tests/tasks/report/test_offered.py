"""Whatever tables and components a fit offers reach `summary`, the export and the report."""

import numpy as np
import pytest
from pipeline_fixtures import monthly

from sitecast.flows.result import named_table
from sitecast.models import create
from sitecast.tasks.publishing.report import write_report

WAVELET = {"wavelet": {"deseasonalize": False}}


def test_components_line_up_with_the_data_through_wrappers():
    y = monthly("a")["value"].to_numpy().copy()
    y[:3] = y[-2:] = np.nan
    fitted = create("transform", model=WAVELET, method="log").fit(y)
    total = sum(fitted.components().values())
    np.testing.assert_allclose(total, np.log(y))
    assert "component_series" in fitted.summary() and "s3" in fitted.summary()


def test_components_are_exported_and_drawn(issue, show):
    frame = monthly("a")
    run = issue(frame, models=[WAVELET], horizon=3, windows=1)
    table = named_table(run, "component_series")
    assert table["step"].tolist() == list(range(-59, 1))
    assert table["time"].iloc[-1] == "2004-12-01"
    assert table[["d1", "d2", "d3", "s3"]].sum(axis=1).tolist() == pytest.approx(frame["value"])
    report = show(write_report, run)
    report.unfold()
    shown = report.tip("Component series: s3", 1).split()[-1]
    assert float(shown) == pytest.approx(table["s3"].iloc[-1], abs=1e-3)


def test_the_comparison_with_a_benchmark_is_shown(issue, show):
    run = issue(monthly("ab"), models="naive,mean", against="mean", horizon=2, windows=4)
    report = show(write_report, run)
    report.unfold()
    shown = report.numbers("#leaderboard details:has-text('Against the')", "Relative RMSE")
    np.testing.assert_allclose(shown, run.tables["against"]["relative_rmse"], atol=1e-3)
