import pandas as pd
import pytest
from pipeline_fixtures import monthly

from sitecast.flows import backfill, forecast

SETTINGS = {"name": "p", "models": "naive,drift,var", "horizon": 3, "series_runs": False}


def test_backfill_issues_what_run_would_and_only_once(cli, workspace, tmp_path):
    monthly().to_csv(tmp_path / "prices.csv", index=False)
    options = ["prices.csv", "--models", "naive,drift", "--horizon", 3]
    span = ["--start", "2004-01", "--end", "2004-06-30", "--every", 2]
    assert "Would issue 3 of 3" in cli("backfill", *options, *span, "--dry-run").out
    assert not (workspace / "store").exists()

    shown = cli("backfill", *options, *span, "--output", "all.csv").out
    assert "Issued 3 of 3" in shown and "no record of what was known" in shown
    issued = pd.read_csv(tmp_path / "all.csv")
    assert issued["as_of"].unique().tolist() == ["2004-01-01", "2004-03-01", "2004-05-01"]
    cli("run", *options, "--as-of", "2004-03-15", "--name", "alone", "--output", "one.csv")
    march = issued[issued["as_of"] == "2004-03-01"].reset_index(drop=True)
    pd.testing.assert_frame_equal(march, pd.read_csv(tmp_path / "one.csv"))

    runs = workspace / "store/prices/runs"
    assert "Issued 0 of 3" in cli("backfill", *options, *span).out
    assert len(list(runs.iterdir())) == 3
    (tmp_path / "prices.yaml").write_text("source: prices.csv\nthresholds: {above: 70}\n")
    asking = ["prices.yaml", *options[1:], "--name", "prices", *span, "--dry-run"]
    assert "Would issue 3 of 3" in cli("backfill", *asking).out
    cli("backfill", *options, "--start", "2004-01", "--end", "2004-01", "--force")
    assert len(list(runs.iterdir())) == 4
    cli("export", "prices.csv", "--all", "--output", "exported.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "exported.csv"), issued)


def test_backfill_uses_the_values_known_at_the_origin(workspace):
    data = monthly()
    then = forecast(data[data["time"] <= "2004-06"], **SETTINGS).forecast
    revised = data.assign(value=data["value"] + 100 * (data["time"] == "2004-06-01"))
    replayed = backfill(revised, start="2004-06", end="2004-06", force=True, **SETTINGS)
    pd.testing.assert_frame_equal(replayed, then)
    with pytest.warns(UserWarning, match="no record of what was known"):
        backfill(revised, start="2004-05", end="2004-05", **SETTINGS)
