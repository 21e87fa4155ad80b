import atexit
import json
import os
import runpy
import shutil
import tempfile
from pathlib import Path

# Before NumPy loads: the suite shares two cores with the services that it starts.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    MLFLOW_DISABLE_TELEMETRY="true",
    DO_NOT_TRACK="1",
    SITECAST_PRETRAINED="off",  # a test that is about those models turns them on
    PREFECT_HOME=tempfile.mkdtemp(prefix="sitecast-tests-"),
    PREFECT_SERVER_EPHEMERAL_ENABLED="false",
)
atexit.register(shutil.rmtree, os.environ["PREFECT_HOME"], ignore_errors=True)
STARTUP = str(Path(__file__).with_name("startup"))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [STARTUP, os.environ.get("PYTHONPATH")]))
runpy.run_path(f"{STARTUP}/sitecustomize.py")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25)
settings.load_profile("seeded")

pytest_plugins = ["pipeline_fixtures", "skip_summary"]

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results."""
    folder = Path(os.environ.get("SITECAST_REFERENCE_DATA", ROOT.parent / "shared"))
    if not (folder / "reference").is_dir():
        pytest.skip("no reference data: set SITECAST_REFERENCE_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def r_results(shared):
    return json.loads((shared / "reference" / "r_results.json").read_text())


@pytest.fixture(scope="session")
def examples():
    """The folder of bundled data."""
    return ROOT / "data"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under xdist, one process runs all the tests that need the services, and starts them once."""
    for item in items:
        if "services" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("services"))
