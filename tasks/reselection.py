"""Chooses again from the backtests that MLflow holds, without a fit."""

import hashlib
import tempfile
from dataclasses import replace
from typing import Any

from sitecast.conf.errors import InputError
from sitecast.conf.selection import SelectionSettings
from sitecast.tasks.evaluation.tables import evidence_from
from sitecast.tasks.publishing.results import select
from sitecast.tasks.publishing.tracking.connection import Connection
from sitecast.tasks.publishing.tracking.entries import RUN_TAG
from sitecast.tasks.store import runs
from sitecast.tasks.store.files import Folder
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.runs import Run


def logged_run(connection: Connection, pipeline: Pipeline) -> Run | None:
    """The pipeline's current forecast, from its parent run's artifacts."""
    query = f"tags.`{RUN_TAG}` = '{runs.current_run(pipeline).id}' and tags.level = 'forecast'"
    found = connection.client.search_runs([connection.experiment(pipeline.name)], query)
    if not found:
        return None
    with tempfile.TemporaryDirectory() as folder:
        tables = connection.client.download_artifacts(found[0].info.run_id, "tables", folder)
        return runs.read_run(Folder.at(tables))


def reselect(run: Run, changes: dict[str, Any]) -> Run:
    """A new run from the same evidence, under the old run's selection settings with changes."""
    old = run.manifest
    given = old.settings | changes
    settings = SelectionSettings(
        **{k: v for k, v in given.items() if k in SelectionSettings.model_fields}
    )
    if not len(run.tables["backtests"]):
        raise InputError(f"The forecast of '{old.pipeline}' has no backtests to choose by.")
    key = hashlib.sha256(f"{old.key}{changes}".encode()).hexdigest()[:12]
    manifest = replace(
        old,
        id=runs.new_id(key),
        kind="select",
        metric=settings.metric,
        selection=settings.selection,
        settings=given,
    )
    evidence = evidence_from(run.tables, old.labels, old.levels, old.horizon, old.frequency)
    tables = run.tables | {"fits": run.tables["fits"].assign(cached=True)}
    return select(Run(manifest, tables), evidence, settings)[0]
