"""`preview` gives what `run` does, with no service and nothing stored."""

import subprocess
import sys

import pandas as pd
import pytest
from pipeline_fixtures import assert_same_tables, monthly

from sitecast.flows import InputError, forecast, preview
from sitecast.models import registry

SETTINGS = {"models": "naive,theta,var", "horizon": 3, "windows": 2, "thresholds": {"above": 70}}


def test_it_gives_every_table_of_a_run(workspace):
    issued = forecast(monthly(), series_runs=False, **SETTINGS)
    assert_same_tables(preview(monthly(), **SETTINGS)._run, issued._run)


def test_child_processes_give_what_this_one_does():
    apart = preview(monthly(), fit_timeout=100, workers=2, **SETTINGS)
    assert_same_tables(apart._run, preview(monthly(), workers=1, **SETTINGS)._run)


def test_a_plug_in_that_crashes_does_not_take_the_caller_with_it(monkeypatch):
    monkeypatch.setitem(registry._locations(), "faulty", "faulty_models:Faulty")
    result = preview(monthly("a"), models=[{"faulty": {"fault": "crash"}}], windows=0)
    assert result.table("series")["status"].tolist() == ["fallback"]
    assert "killed its process" in result.table("problems")["reason"][0]


def test_the_command_writes_only_what_it_is_asked_to_and_loads_no_service(tmp_path):
    monthly().to_csv(tmp_path / "prices.csv", index=False)
    script = """
import sys
from sitecast.cli.main import execute
execute("preview prices.csv --models drift --output out.csv --report out.html".split())
print("loaded:", *{"prefect", "mlflow", "distributed"} & set(sys.modules))
"""
    shown = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert shown.endswith("loaded:\n") and "prices: 3 series forecast 12 periods ahead" in shown
    assert {path.name for path in tmp_path.iterdir()} == {"prices.csv", "out.csv", "out.html"}
    assert f"{pd.read_csv(tmp_path / 'out.csv')['point'][0]:.2f}" in shown


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"report": "report.pdf"}, "an HTML file"), ({"as_of": "1990"}, "no data by 1990")],
)
def test_bad_input_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        preview(monthly(), **given)
