"""Loads a registered model, also where Sitecast is not installed.

Each model holds a copy of this file. Sitecast's code is too large to copy for every run, so MLflow
keeps one archive of each version, and the model names it by its digest. Only the standard library
and MLflow may be imported at the top.
"""

import atexit
import hashlib
import importlib
import json
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

ARCHIVE = "sitecast-code.zip"
POINTER = "code.json"
_MODULE = "sitecast.tasks.tracking.pyfunc"


def digest(files: Mapping[str, bytes]) -> str:
    """Of files by their names."""
    listing = [(name, hashlib.sha256(files[name]).hexdigest()) for name in sorted(files)]
    return hashlib.sha256(json.dumps(listing).encode()).hexdigest()


def _load_pyfunc(path: str) -> Any:
    try:
        module = importlib.import_module(_MODULE)
    except ModuleNotFoundError as error:
        if error.name != "sitecast":
            raise
        sys.path.insert(0, _unpacked(Path(path).parent / "code"))
        module = importlib.import_module(_MODULE)
    return module._load_pyfunc(path)


def _unpacked(code: Path) -> str:
    """A private folder with the code that made the model."""
    from mlflow.artifacts import download_artifacts

    pointer = json.loads((code / POINTER).read_text())
    folder = tempfile.mkdtemp(prefix="sitecast-code-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    cause = ""
    try:
        for place in _places(code, pointer):
            try:
                with zipfile.ZipFile(download_artifacts(place, dst_path=folder)) as archive:
                    files = {name: archive.read(name) for name in archive.namelist()}
                    if digest(files) == pointer["digest"]:
                        archive.extractall(folder)
                        return folder
                cause = "It has been altered."
            except Exception as error:  # each kind of store has errors of its own
                cause = str(error)
    except Exception as error:
        cause = str(error)
    raise ModuleNotFoundError(
        f"This model needs Sitecast's code, which is at {pointer['root']}/{pointer['path']} and "
        f"cannot be had. Set MLFLOW_TRACKING_URI, copy that file into {code}, or install Sitecast "
        f"from its source. {cause}"
    )


def _places(code: Path, pointer: dict[str, str]) -> Iterator[str]:
    import mlflow

    if (code / ARCHIVE).exists():
        yield str(code / ARCHIVE)
    yield f"{pointer['root']}/{pointer['path']}"
    if mlflow.is_tracking_uri_set():  # the workspace may have moved
        experiment = mlflow.MlflowClient().get_experiment(pointer["experiment"])
        yield f"{experiment.artifact_location}/{pointer['path']}"
