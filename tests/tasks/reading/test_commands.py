import io
import subprocess
import sys
from dataclasses import fields

import pandas as pd
import pytest
from cyclopts import App, CycloptsError

from sitecast.cli.reading import ReadFlags, init, inspect
from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings

TEXT = "Prices\nNO;Date;Kind;x\n007;13/01/2020;a;1,5\n007;14/01/2020;a;-999\n008;14/01/2020;b;2\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my prices.csv").write_text(TEXT)
    app = App(result_action="return_value")
    app.command(inspect)
    app.command(init)
    return lambda *words: app(words, exit_on_error=False)


def test_every_setting_has_a_flag():
    assert {field.name for field in fields(ReadFlags)} == set(ReadSettings.model_fields)


def test_inspect(run, capsys):
    run("inspect", "my prices.csv", "--site", "NO", "--where", "Kind=a", "--output", "out.csv")
    printed = capsys.readouterr().out
    assert all(text in printed for text in ["1 value, daily", "day first", "-999 is read as"])
    assert pd.read_csv("out.csv", dtype=str).to_dict("records") == [
        {"site": "007", "variable": "x", "time": "2020-01-13", "value": "1.5"}
    ]
    with pytest.raises(InputError, match="source itself"):
        run("inspect", "my prices.csv", "--output", "my prices.csv")


def test_a_hyphen_is_standard_input(run, capsys, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode())))
    run("inspect", "--site", "NO", "-")
    assert "2 values, daily" in capsys.readouterr().out
    with pytest.raises(InputError, match="Save the data"):
        run("init", "-")
    with pytest.raises(CycloptsError, match="--sight"):
        run("inspect", "--sight", "NO", "my prices.csv")


def test_init_pins_the_reading_and_does_not_overwrite(run, tmp_path):
    flags = ["--site", "NO", "--missing", "-999"]
    run("inspect", "my prices.csv", *flags, "--output", "a.csv")
    run("init", "my prices.csv", *flags, "--output", "conf/prices.yaml")
    run("inspect", "conf/prices.yaml", "--output", "b.csv")
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert 'time_format: "dmy"' in (tmp_path / "conf/prices.yaml").read_text()
    (tmp_path / "my_prices.yaml").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        run("init", "my prices.csv", *flags)
    assert (tmp_path / "my_prices.yaml").read_text() == "mine"


def test_inspect_imports_no_service(examples):
    code = (
        "import sys; from sitecast.cli.reading import inspect; assert 'pandas' not in sys.modules;"
        "inspect(sys.argv[1]);"
        "heavy = {'prefect', 'mlflow', 'dask', 'distributed', 'scipy', 'numba'};"
        "assert not heavy & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, examples / "us_macro.csv"], check=True)
