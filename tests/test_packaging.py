"""The wheel holds the whole product, and runs outside the checkout."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FOLDERS = ["analysis", "cli", "conf", "data", "flows", "models", "tasks"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    copy = tmp_path_factory.mktemp("wheel")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, copy)
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(command, cwd=copy, check=True, capture_output=True)
    with zipfile.ZipFile(next(copy.glob("dist/*.whl"))) as archive:
        yield archive


def test_the_wheel_holds_every_source_file_under_one_name(wheel):
    source = {
        f"sitecast/{path.relative_to(ROOT)}"
        for folder in FOLDERS
        for path in (ROOT / folder).rglob("*.*")
        if "__pycache__" not in path.parts
    }
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == source


def test_the_wheels_demo_runs_outside_the_checkout(wheel, workspace, spawn, tmp_path):
    wheel.extractall(tmp_path / "site")
    options = ["--models", "naive,drift", "--windows", 1, "--output", "wind.csv"]
    demo = spawn("demo", *options, env={"PYTHONPATH": str(tmp_path / "site")})
    assert demo.wait() == 0, demo.stderr.read()
    assert len((tmp_path / "wind.csv").read_text().splitlines()) == 1 + 12 * 7
    [manifest] = workspace.glob("store/irish_wind/runs/*/run.json")
    assert f"{tmp_path}/site/sitecast/data/irish_wind.csv" in manifest.read_text()
