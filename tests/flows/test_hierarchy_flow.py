import pandas as pd
import pytest
from pipeline_fixtures import monthly

from sitecast.flows import forecast
from sitecast.tasks.refitting import refit


def test_totals_are_reported_served_and_scored(workspace, cli, tmp_path):
    frame = monthly()
    frame.to_csv(tmp_path / "sales.csv", index=False)
    (tmp_path / "sites.csv").write_text("site,lat,lon,state\na,53,-8,N\nb,53,-7,N\nc,51,-9,S\n")
    result = forecast(
        tmp_path / "sales.csv",
        sites=tmp_path / "sites.csv",
        hierarchy="state",
        models="theta,starma",
        horizon=2,
        windows=2,
        as_of="2004-06",
        series_runs=False,
    )
    assert "Total: N" in result.report.read_text()
    issued = result.forecast.query("site == 'Total: N'")
    served = refit(result._run, pd.DataFrame({"site": ["Total: N"]}), 2)
    assert served.loc[:, "point":].to_numpy() == pytest.approx(issued.loc[:, "point":].to_numpy())
    cli("score", "sales.csv", "--table", "errors", "--output", "errors.csv")
    scored = pd.read_csv(tmp_path / "errors.csv").query("site == 'Total'")
    sums = frame.groupby("time")["value"].sum()["2004-07":"2004-08"]
    assert scored["actual"].to_numpy() == pytest.approx(sums.to_numpy())
