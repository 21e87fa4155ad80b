import subprocess
import sys

import pytest
from pipeline_fixtures import monthly

HEAVY = {"numpy", "pandas", "prefect", "distributed", "mlflow", "numba", "pydantic"}


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"]])
def test_help_imports_no_heavy_library(arguments):
    code = f"import sys; from sitecast.cli.main import execute; execute({arguments}); "
    code += "print(*sys.modules)"
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "Usage" in shown.stdout
    assert not HEAVY & set(shown.stdout.splitlines()[-1].split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run prices.csv --models naive,arma", "Did you mean 'arima'?"),
        ("run prices.csv --value valeu", "Did you mean 'value'?"),
        ("run prices.csv --metric rsme", "Did you mean 'rmse'?"),
        ("run prices.csv --horizn 3", "--horizon"),
        ("run prices.csv --horizon 0", "horizon"),
        ("run prices.csv --as-of 1990-01-01", "2000-01"),
        ("run prices.csv --output out.doc", "xlsx"),
        ("run price.csv", "price.csv"),
        ("run setting.yaml", "setting.yaml, line 2: Unknown setting 'horizn'. Did you mean"),
        ("run option.yaml", "Did you mean 'order'?"),
        ("backfill prices.csv --start 2004-06 --end 2004-01", "2004"),
        ("select", "sitecast-workspace"),
        ("export", "sitecast-workspace"),
        ("models etz", "Did you mean 'ets'?"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(arguments, words, cli, tmp_path):
    monthly().to_csv(tmp_path / "prices.csv", index=False)
    (tmp_path / "setting.yaml").write_text("source: prices.csv\nhorizn: 3\n")
    (tmp_path / "option.yaml").write_text("source: prices.csv\nmodels:\n- arima: {ordr: [1,0,0]}")
    error = cli(*arguments.split(), status=2).err
    assert words in error and "Traceback" not in error
    assert not (tmp_path / "sitecast-workspace").exists()


def test_models_lists_the_catalogue_and_a_models_options(cli):
    assert {"arima", "starma", "eemd_tdnn"} <= set(cli("models").out.split())
    assert "engine" in cli("models", "arima").out


@pytest.mark.parametrize(
    ("module", "statement"),
    [
        ("cyclopts", "interrupt()"),
        ("numpy", "interrupt()"),
        ("numpy", "try: interrupt()\nfinally: raise ImportError from None"),
        ("numpy", "type('Finalizer', (), {'__del__': lambda _: interrupt()})(); time.sleep(9)"),
    ],
    ids=["starting", "importing", "disguised", "swallowed"],
)
def test_an_early_ctrl_c_prints_no_traceback(module, statement, tmp_path):
    code = f"""
import signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)
interrupt = lambda: signal.raise_signal(signal.SIGINT)
wanted = ("import", {module!r})
sys.addaudithook(lambda name, args: (name, *args[:1]) == wanted and exec({statement!r}))
from sitecast.cli.main import main
main()
"""
    command = [sys.executable, "-c", code, "demo"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 130 and ended.stderr.startswith("Interrupted.")
    assert "Traceback" not in ended.stderr
