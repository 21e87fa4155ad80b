"""Removes a pipeline's old records from MLflow, which others may share, and nothing of theirs."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

from sitecast.tasks.publishing.tracking import purging
from sitecast.tasks.publishing.tracking.connection import Connection
from sitecast.tasks.publishing.tracking.entries import RUN_TAG
from sitecast.tasks.publishing.tracking.purging import Logged
from sitecast.tasks.publishing.tracking.registry import model_name

if TYPE_CHECKING:
    from mlflow.entities.model_registry import ModelVersion

_SOURCE = "mlflow.source.name"


@dataclass(frozen=True)
class Holdings:
    """What MLflow holds under a pipeline's name.

    runs: those of its experiment that Sitecast made, in any workspace.
    versions: the versions of its model that Sitecast registered, and that nobody has marked.
    in_use: the ids, in the store, of the runs whose files any other version needs.
    """

    runs: list[Logged]
    versions: list["ModelVersion"]
    in_use: set[str]


def holdings(connection: Connection, pipeline: str) -> Holdings:
    """Reads, and changes nothing."""
    client, name = connection.client, model_name(pipeline)
    runs = _runs(connection, pipeline)
    aliased = {
        str(version)
        for model in client.search_registered_models(f"name = '{name}'")
        for version in model.aliases.values()
    }
    versions = list(_pages(client.search_model_versions))
    stored = {run.id: run.tags.get(RUN_TAG) for run in runs}
    stored |= {f"models:/{v.name}/{v.version}": v.tags.get(RUN_TAG) for v in versions}
    plain, in_use = [], set()
    for version in versions:
        source = (version.source or "").rstrip("/")
        is_ours = version.name == name and RUN_TAG in version.tags and "models:" not in source
        is_staged = version.current_stage in ("Staging", "Production")
        if is_ours and not is_staged and str(version.version) not in aliased:
            plain.append(version)
        else:  # a copy has no files of its own, but points at those of the run
            pointers = [version.run_id, source, *re.findall(r"[0-9a-f]{32}", source)]
            in_use |= {version.tags.get(RUN_TAG), *map(stored.get, pointers)}
    return Holdings(runs, plain, set(filter(None, in_use)))


def forget(
    connection: Connection,
    held: Holdings,
    going: Collection[str],
    stored: Collection[str],
    before: datetime,
) -> None:
    """Deletes the runs and model versions of the store's runs and analyses that are `going`.

    Scores, and attempts that were cut short, have nothing in the store to show whose they are.
    Those from before that time go too, unless the experiment has results that are not `stored`
    here, and so another user.
    """
    unknown = [run for run in held.runs if run.tags.get(RUN_TAG) not in stored]
    results = [run for run in unknown if run.tags.get("level") in ("forecast", "analysis")]
    is_shared = any(run.status == "FINISHED" and not run.deleted for run in results)
    gone = [run for run in held.runs if run.tags.get(RUN_TAG) in going]
    if not is_shared:
        live = {run.tags.get(RUN_TAG, run.id) for run in unknown if run.status == "RUNNING"}
        spared, cutoff = live | held.in_use, 1000 * before.timestamp()
        gone += [r for r in unknown if r.started < cutoff and r.tags.get(RUN_TAG) not in spared]
    for version in held.versions:
        if version.tags[RUN_TAG] in going:
            connection.client.delete_model_version(version.name, version.version)
    if purging.is_database(connection):
        purging.purge(connection, gone)
        return
    for run in gone:
        if not run.deleted:
            connection.client.delete_run(run.id)


def _runs(connection: Connection, pipeline: str) -> list[Logged]:
    from mlflow.entities import ViewType

    client = connection.client
    if (experiment := client.get_experiment_by_name(pipeline)) is None:
        return []
    if purging.is_database(connection):
        found = purging.logged(connection, experiment.experiment_id, [_SOURCE, RUN_TAG, "level"])
        return [run for run in found if run.tags.get(_SOURCE) == "sitecast"]
    ours = f"tags.`{_SOURCE}` = 'sitecast'"
    return [
        Logged(i.run_id, i.status, i.start_time, i.lifecycle_stage == "deleted", "", run.data.tags)
        for run in _pages(client.search_runs, [experiment.experiment_id], ours, ViewType.ALL)
        for i in [run.info]
    ]


def _pages(search: Any, *arguments: Any) -> Iterator[Any]:
    token = None
    while True:
        page = search(*arguments, page_token=token)
        yield from page
        if not (token := page.token):
            return
