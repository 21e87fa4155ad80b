"""Gives a registered model the code and the libraries that it needs.

The name sitecast on PyPI is not this project's, so a model must never require it.
"""

import tempfile
import zipfile
from collections.abc import Mapping
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from sitecast.conf.secrets import redact
from sitecast.tasks.publishing.tracking import loader
from sitecast.tasks.publishing.tracking.connection import Connection
from sitecast.tasks.store.files import Folder

LOADER = "sitecast_loader"
_STORED = "stored"  # written after the archive, so that one which was cut short is sent again


def ship_code(connection: Connection, pipeline: str, code: Folder) -> None:
    """Fills a model's `code` folder. The archive goes among the experiment's artifacts, once."""
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    experiment = connection.client.get_experiment(connection.experiment(pipeline))
    files, root = _source(), experiment.artifact_location.rstrip("/")
    digest = loader.digest(files)
    place = f"code/{digest[:16]}"
    artifacts = get_artifact_repository(root, tracking_uri=connection.uri)
    found = {Path(one.path).name for one in artifacts.list_artifacts(place)}
    if not {loader.ARCHIVE, _STORED} <= found:
        with tempfile.TemporaryDirectory() as folder:
            path, marker = Path(folder, loader.ARCHIVE), Path(folder, _STORED)
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                for name, content in files.items():
                    archive.writestr(name, content)
            marker.write_text(digest)
            for file in (path, marker):
                artifacts.log_artifact(str(file), place)
    code.write(f"{LOADER}.py", files["sitecast/tasks/publishing/tracking/loader.py"])
    pointer = {"root": redact(root), "path": f"{place}/{loader.ARCHIVE}", "digest": digest}
    code.write_json(loader.POINTER, pointer | {"experiment": experiment.experiment_id})


def pins(recorded: Mapping[str, str]) -> list[str]:
    """The libraries that a run recorded, and Sitecast's other requirements as installed."""
    versions = _requirements() | {canonicalize_name(name): recorded[name] for name in recorded}
    return [
        f"{name}=={version.partition('+')[0]}"
        for name, version in sorted(versions.items())
        if name not in ("python", "sitecast")
    ]


@cache
def _requirements() -> dict[str, str]:
    found: dict[str, str] = {}
    for wanted in map(Requirement, metadata.requires("sitecast") or []):
        if not wanted.marker or wanted.marker.evaluate({"extra": ""}):
            try:
                found[canonicalize_name(wanted.name)] = metadata.version(wanted.name)
            except metadata.PackageNotFoundError:
                continue
    return found


@cache
def _source() -> dict[str, bytes]:
    """Modules alone: in a checkout, the user's own files may lie beside them."""
    version = metadata.version("sitecast")
    about = f"Metadata-Version: 2.1\nName: sitecast\nVersion: {version}\n"
    files = {f"sitecast-{version}.dist-info/METADATA": about.encode()}
    for package in ("analysis", "conf", "models", "tasks"):
        folder = Path(import_module(f"sitecast.{package}").__path__[0])
        for file in sorted(folder.rglob("*.py")):
            files[f"sitecast/{package}/{file.relative_to(folder)}"] = file.read_bytes()
    return files
