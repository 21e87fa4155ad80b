"""`sitecast analyze`, on the real services."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pipeline_fixtures import monthly

from sitecast.conf.analysis import AnalysisSettings
from sitecast.flows import analyze
from sitecast.tasks.publishing.tracking.connection import connect
from sitecast.tasks.store.workspace import Workspace


def rainfall():
    """Forty years at two sites. At 'drying', each October has 6 mm less than the last."""
    table = np.random.default_rng(0).normal(400, 5, (2, 40, 12))
    table[0, :, 9] -= 6 * np.arange(40)
    times = pd.date_range("1981-01-01", periods=480, freq="MS")
    return pd.concat(
        pd.DataFrame({"site": site, "time": times, "value": values.ravel()})
        for site, values in zip(("drying", "=steady"), table, strict=True)
    )


def test_analyze_finds_reports_and_logs(cli, workspace, mlflow_client, services, tmp_path):
    from datetime import UTC, datetime

    import httpx

    data = rainfall()
    data.to_csv(tmp_path / "rainfall.csv", index=False)
    (tmp_path / "places.csv").write_text("site,latitude,longitude\ndrying,10,76\n=steady,12,77\n")
    (tmp_path / "rain.yaml").write_text(
        "source: rainfall.csv\nsites: places.csv\noutput: forecast.csv\nanalysis: {unit: mm}\n"
    )
    began = datetime.now(UTC)
    shown = cli("analyze", "rain.yaml", "--season", "late=Oct-Jan", "--output", "found.csv").out
    assert "Annual rainfall fell at 1 of 2 sites (drying, by 6" in shown
    assert "October rainfall fell at 1 of 2 sites (drying, by 6" in shown
    assert "totals of rainfall" in shown and not (tmp_path / "forecast.csv").exists()
    findings = pd.read_csv(tmp_path / "found.csv")
    assert set(findings["family"]) == {"trend", "randomness", "change", "structure", "across"}
    assert set(findings["site"]) == {"drying", "'=steady"} and findings["sentence"].notna().all()

    monthly("a").to_csv(tmp_path / "later.csv", index=False)
    cli("run", "later.csv", "--models", "naive", "--windows", "0")
    cli("export", "--table", "trends", "--output", "trends.parquet")
    trends = pd.read_parquet(tmp_path / "trends.parquet").set_index(["site", "subset"])
    late = trends.loc["drying", "late"]
    assert late["significant"] and late["lower"] < -6 < late["upper"] and late["n"] == 39
    assert trends.loc[("=steady", "late"), "mean"] == pytest.approx(1600, abs=5)
    assert "latest analysis" in cli("export", "--table", "trends", "--as-of", "1990", status=2).err

    experiment = mlflow_client.get_experiment_by_name("rain").experiment_id
    [run] = mlflow_client.search_runs([experiment], "tags.level = 'analysis'")
    assert run.info.status == "FINISHED" and run.data.metrics["falling_October"] == 1
    artifacts = {item.path for item in mlflow_client.list_artifacts(run.info.run_id)}
    assert {"report.html", "trends.csv", "tables"} <= artifacts

    def listed(what, **body):
        return httpx.post(f"{services['prefect_url']}/{what}/filter", json=body).json()

    ours = {"name": {"any_": ["analyze rain"]}, "start_time": {"after_": began.isoformat()}}
    [flow_run] = listed("flow_runs", flow_runs=ours)
    own = {"id": {"any_": [flow_run["id"]]}}
    names = {task["name"] for task in listed("task_runs", flow_runs=own)}
    assert {"plan", "test drying", "publish"} <= names
    [report] = workspace.glob("reports/rain/*.html")
    [links] = (artifact["data"] for artifact in listed("artifacts", flow_runs=own))
    assert report.name in links and f"/runs/{run.info.run_id}/artifacts/report.html?" in links


def test_an_analysis_keeps_to_its_span_and_reaches_mlflow_late(workspace, tmp_path):
    data = monthly("ab", 120)
    data = data[(data["site"] == "a") | (data["time"] < "2001")]
    settings = {"name": "span", "as_of": "2008-12", "history": 72, "analysis": {"tests": "trend"}}
    (tmp_path / "broken.db").write_text("This is no database.")
    broken = {"mlflow_uri": f"sqlite:///{tmp_path}/broken.db"}
    data.to_csv(tmp_path / "span.csv", index=False)
    lines = f"source: span.csv\nservices: {broken}\n"
    (tmp_path / "span.yaml").write_text(lines)
    with pytest.warns(UserWarning, match="MLflow"):
        first = analyze(tmp_path / "span.yaml", **settings)
    assert first.mlflow_run_id is None and first.report.exists()
    whole = first.trends.iloc[0]
    assert (whole["first"], whole["last"]) == ("2003-01-01", "2008-12-01")
    assert whole["slope"] == pytest.approx(12 * 0.2, abs=0.3)
    assert any("value at b" in note for note in first.notes)

    shutil.copy(workspace / "mlflow.db", tmp_path / "broken.db")
    second = analyze(data, services=broken, **settings)
    mlflow_client = connect(Workspace.open(workspace), broken["mlflow_uri"]).client
    pd.testing.assert_frame_equal(second.findings, first.findings)
    experiment = mlflow_client.get_run(second.mlflow_run_id).info.experiment_id
    assert len(mlflow_client.search_runs([experiment], "status = 'FINISHED'")) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("data.csv --season monsoon", "as in monsoon=6-9"),
        ("data.csv --season wet=6-13", "as in monsoon=6-9"),
        ("data.csv --season June=6", "cannot be called"),
        ("data.csv --tests trends", "Did you mean 'trend'"),
        ("data.csv --table trend", "Did you mean 'trends'"),
        ("data.csv --output found.txt", "ends in .csv"),
        ("data.csv --output data.csv", "the source itself"),
        ("units.yaml", "no variable 'rain'"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(cli, tmp_path, arguments, message):
    monthly().to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "units.yaml").write_text("source: data.csv\nanalysis: {unit: {rain: mm}}\n")
    assert message in cli("analyze", *arguments.split(), status=2).err
    assert not (tmp_path / "sitecast-workspace").exists()


def test_rainfall_is_summed_unless_told_otherwise():
    names = "rain", "Precipitation (mm)", "grain", "rain_rate", "tmax"
    assert [AnalysisSettings().aggregate_of(name) for name in names] == ["sum"] * 2 + ["mean"] * 3
    settings = AnalysisSettings(aggregate={"rain": "max"})
    assert (settings.aggregate_of("rain"), settings.aggregate_of("prcp")) == ("max", "sum")


def test_the_summary_of_many_variables_leaves_the_months_to_the_report(cli, workspace, tmp_path):
    wide = monthly("ab", 120).pivot(index="time", columns="site", values="value")
    wide.set_axis(["tmax", "rain"], axis=1).to_csv(tmp_path / "two.csv")
    shown = cli("analyze", "two.csv", "--tests", "trend").out
    assert "Annual rain rose" in shown and "Annual mean tmax rose" in shown
    rows = [line.split()[:2] for line in shown.splitlines() if line.startswith(("tmax", "rain"))]
    assert rows == [["rain", "all"], ["rain", "year"], ["tmax", "all"], ["tmax", "year"]]
