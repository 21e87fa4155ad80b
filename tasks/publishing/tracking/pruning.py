"""Removes old forecasts from MLflow."""

import os
import subprocess
import sys
from collections.abc import Collection, Iterator
from datetime import datetime
from typing import Any

from sitecast.tasks.publishing.tracking.connection import Connection
from sitecast.tasks.publishing.tracking.entries import RUN_TAG
from sitecast.tasks.publishing.tracking.registry import model_name

_MOST_IDS = 3000  # in one argument of a command


def aliased(connection: Connection, pipeline: str) -> set[str]:
    """The store's runs whose model has an alias: the champion, and any that a user has named."""
    client, name = connection.client, model_name(pipeline)
    return {
        client.get_model_version(name, version).tags.get(RUN_TAG, "")
        for model in client.search_registered_models(f"name = '{name}'")
        for version in model.aliases.values()
    }


def forget(connection: Connection, pipeline: str, kept: Collection[str], before: datetime) -> None:
    """Deletes the runs and model versions of forecasts and scores from before that time.

    kept: the store's runs that stay, however old.
    """
    from mlflow.entities import ViewType

    client, name = connection.client, model_name(pipeline)
    experiment = [connection.experiment(pipeline)]
    # A forecast's id starts with its time, and MLflow may have received it later.
    cutoff, gone = f"{before:%Y%m%dT%H%M%S%f}", []

    def due(tags: dict[str, str]) -> bool:
        return RUN_TAG in tags and tags[RUN_TAG] < cutoff and tags[RUN_TAG] not in kept

    for version in list(_pages(client.search_model_versions, f"name = '{name}'")):
        if due(version.tags):
            client.delete_model_version(name, version.version)
    ours = "tags.`mlflow.source.name` = 'sitecast'"
    for run in _pages(client.search_runs, experiment, ours, ViewType.ALL):
        old = run.info.start_time < 1000 * before.timestamp()
        if due(run.data.tags) or (old and run.data.tags.get("level") == "score"):
            gone.append(run.info)
    for info in gone:
        if info.lifecycle_stage != "deleted":
            client.delete_run(info.run_id)
    if connection.artifacts:
        _purge(connection.uri, [info.run_id for info in gone])


def _pages(search: Any, *arguments: Any) -> Iterator[Any]:
    token = None
    while True:
        page = search(*arguments, page_token=token)
        yield from page
        if not (token := page.token):
            return


def _purge(uri: str, ids: list[str]) -> None:
    """MLflow only hides a deleted run. Its `gc` command frees the space."""
    environment = os.environ | {"MLFLOW_TRACKING_URI": uri, "MLFLOW_BACKEND_STORE_URI": uri}
    for first in range(0, len(ids), _MOST_IDS):
        chosen = ",".join(ids[first : first + _MOST_IDS])
        command = [sys.executable, "-P", "-m", "mlflow", "gc", "--run-ids", chosen]
        ended = subprocess.run(command, env=environment, capture_output=True, text=True)
        if ended.returncode:
            raise RuntimeError(f"mlflow gc failed: {ended.stderr.strip()[-200:]}")
