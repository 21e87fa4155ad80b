"""A run's selected models, as a version in MLflow's model registry."""

import json
import re
import tempfile
from typing import TYPE_CHECKING, Any

import yaml

from sitecast.models.local import MODELS
from sitecast.tasks.evaluation.tables import value_columns
from sitecast.tasks.panel.panel import position_of
from sitecast.tasks.publishing.tracking import shipping
from sitecast.tasks.publishing.tracking.connection import Connection
from sitecast.tasks.publishing.tracking.entries import RUN_TAG
from sitecast.tasks.store.files import Folder
from sitecast.tasks.store.runs import Manifest, Run
from sitecast.tasks.store.workspace import file_name

if TYPE_CHECKING:
    from mlflow.entities.model_registry import ModelVersion

CHAMPION = "champion"
TABLES = ("training", "site_files", "weights", "calibration")  # of the run, in the model
_FOLDER = "model"


def model_name(pipeline: str) -> str:
    """The pipeline's own, if a models:/ URI can hold it."""
    return pipeline if re.fullmatch(r"\w[\w.-]*", pipeline, re.ASCII) else file_name(pipeline)


def champion(connection: Connection, pipeline: str) -> "ModelVersion | None":
    from mlflow.exceptions import MlflowException

    client, name = connection.client, model_name(pipeline)
    try:
        version = client.get_registered_model(name).aliases.get(CHAMPION)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return None
    return client.get_model_version(name, version) if version else None


def register(connection: Connection, run_id: str, run: Run) -> None:
    """Logs the model under that MLflow run, and makes it the champion. A backfill has no model."""
    from mlflow.exceptions import MlflowException

    manifest, client = run.manifest, connection.client
    if manifest.kind == "backfill":
        return
    with tempfile.TemporaryDirectory() as folder:
        _save(run, run_id, Folder.at(folder))
        shipping.ship_code(connection, manifest.pipeline, Folder.at(folder) / "code")
        client.log_artifacts(run_id, folder, _FOLDER)
    name, reigning = model_name(manifest.pipeline), champion(connection, manifest.pipeline)
    if reigning is None:
        try:
            client.create_registered_model(name, description="Sitecast's selected models.")
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
    source = f"{client.get_run(run_id).info.artifact_uri}/{_FOLDER}"
    tags = {"as_of": manifest.as_of, RUN_TAG: manifest.id}
    version = client.create_model_version(name, source, run_id, tags).version
    if reigning is None or _succeeds(manifest, reigning.tags):
        client.set_registered_model_alias(name, CHAMPION, version)


def _succeeds(manifest: Manifest, tags: dict[str, str]) -> bool:
    """Not if it was delivered late, or was asked to go back before the champion's origin."""
    if manifest.id < tags.get(RUN_TAG, ""):
        return False
    origins = (manifest.as_of, tags.get("as_of", manifest.as_of))
    own, theirs = (position_of(one, manifest.frequency, "as_of") for one in origins)
    return own >= theirs or not manifest.settings.get("as_of")


def _save(run: Run, run_id: str, folder: Folder) -> None:
    """MLflow's model format, by hand: `log_model` spends seconds on imports and inference."""
    manifest = run.manifest
    run.write(folder / "data", TABLES)
    python, pins = manifest.versions["python"], _requirements(manifest)
    flavor = {
        "loader_module": shipping.LOADER,
        "code": "code",
        "data": "data",
        "env": {"conda": "conda.yaml", "virtualenv": "python_env.yaml"},
        "python_version": python,
    }
    documents = {
        "MLmodel": {
            "artifact_path": _FOLDER,
            "flavors": {"python_function": flavor},
            "mlflow_version": manifest.versions["mlflow"],
            "run_id": run_id,
            "signature": _signature(manifest),
            "utc_time_created": f"{manifest.created:%Y-%m-%d %H:%M:%S.%f}",
        },
        "python_env.yaml": {
            "python": python,
            "build_dependencies": ["pip"],
            "dependencies": ["-r requirements.txt"],
        },
        "conda.yaml": {
            "name": "sitecast",
            "channels": ["conda-forge"],
            "dependencies": [f"python={python}", "pip", {"pip": pins}],
        },
    }
    for name, document in documents.items():
        folder.write(name, yaml.safe_dump(document).encode())
    folder.write("requirements.txt", "".join(f"{pin}\n" for pin in pins).encode())


def _requirements(manifest: Manifest) -> list[str]:
    """The versions that the run recorded. PyTorch is there only for a deep model."""
    specs = json.dumps([model["spec"] for model in manifest.models])
    deep = any(f'"{name}"' in specs for name, place in MODELS.items() if ".deep:" in place)
    versions = manifest.versions
    return shipping.pins({name: versions[name] for name in versions if deep or name != "torch"})


def _signature(manifest: Manifest) -> dict[str, str]:
    def columns(types: dict[str, str], required: bool) -> list[dict[str, Any]]:
        return [{"type": kind, "name": name, "required": required} for name, kind in types.items()]

    names = {"site": "string", "variable": "string"}
    outputs = names | {"as_of": "string", "time": "string", "horizon": "long", "model": "string"}
    parts = {
        "inputs": columns(names | {"time": "string", "value": "double"}, False),
        "outputs": columns(outputs | dict.fromkeys(value_columns(manifest.levels), "double"), True),
        "params": [{"name": "horizon", "type": "long", "default": manifest.horizon, "shape": None}],
    }
    return {name: json.dumps(part) for name, part in parts.items()}
