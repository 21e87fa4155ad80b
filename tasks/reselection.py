"""Chooses again from the backtests that MLflow holds, without a fit."""

import hashlib
import tempfile
from dataclasses import replace
from typing import Any

from sitecast.conf.errors import InputError
from sitecast.conf.selection import SelectionSettings
from sitecast.tasks.ensemble.cohorts import learn
from sitecast.tasks.ensemble.combining import COMBINATION
from sitecast.tasks.evaluation.benchmark import against
from sitecast.tasks.evaluation.leaderboard import complete_models, overall_tables
from sitecast.tasks.evaluation.restoring import evidence_from
from sitecast.tasks.explaining.conclusion import chosen_tables
from sitecast.tasks.explaining.inventory import problems
from sitecast.tasks.explaining.lending import with_newcomers
from sitecast.tasks.planning.outline import in_sample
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
        run = runs.read_run(Folder.at(tables))
        return Run(replace(run.manifest, parted=[]), dict(run.tables))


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
        parted=[],
        combination=COMBINATION,
        cached=len(run.tables["fits"]),
    )
    evidence, fits = evidence_from(run), run.tables["fits"].assign(cached=True)
    sample = evidence.take(in_sample(evidence.names, old.sampled))
    ensemble = learn(sample, settings)
    series = run.tables["series"]
    choice, complete = ensemble.apply(evidence), complete_models(sample)
    tables, sums = chosen_tables(evidence, choice, fits, series, old.frequency, complete)
    if "lenders" in run.tables:
        tables = with_newcomers(tables, run.tables["lenders"], old.levels)
    published = ensemble.apply(sample).forecasts
    tables |= overall_tables([sums], sample, published, settings.metric)
    if benchmark := given.get("against"):
        tables["against"] = against(sample, published, benchmark)
    return Run(manifest, dict(run.tables) | tables | {"fits": fits, "problems": problems(fits)})
