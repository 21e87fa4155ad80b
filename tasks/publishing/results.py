"""Puts a run together from its outline and its partitions' parts."""

import json
from collections.abc import Sequence

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.settings import Settings
from sitecast.tasks.ensemble.combining import COMBINATION
from sitecast.tasks.ensemble.ensemble import Ensemble
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.evaluation.benchmark import against
from sitecast.tasks.evaluation.leaderboard import overall_tables
from sitecast.tasks.explaining.conclusion import FALLBACK, Conclusion, fallback
from sitecast.tasks.explaining.inventory import all_problems
from sitecast.tasks.explaining.scenarios import scenario_notes
from sitecast.tasks.explaining.training import site_files
from sitecast.tasks.planning.candidates import SELECTED, Candidate
from sitecast.tasks.planning.outline import Outline
from sitecast.tasks.planning.versions import versions
from sitecast.tasks.store.files import Folder
from sitecast.tasks.store.parts import Tables, stacked
from sitecast.tasks.store.runs import Kind, Manifest, Run, new_id
from sitecast.tasks.treating.sentences import sentences

_VINTAGE_NOTES = {
    "partly": "The store has no record of what was known at this origin for some periods or "
    "series. Those use the first values that arrived later.",
    "latest": "The store has no record of what was known at this origin, so the latest values "
    "are used. Later revisions may flatter the forecast.",
}


def begin(
    outline: Outline, settings: Settings, pipeline: str, kind: Kind, partitions: int
) -> Manifest:
    """The manifest of a run that is about to be fitted."""
    labels = [SELECTED, *(one.label for one in outline.candidates)]
    if settings.against and settings.against not in labels:
        hint = suggest(settings.against, labels)
        raise InputError(f"against: '{settings.against}' is not among the models. {hint}")
    rules, vintage = outline.rules, outline.extent.vintage
    return Manifest(
        id=new_id(outline.key),
        pipeline=pipeline,
        kind=kind,
        as_of=outline.as_of,
        frequency=outline.contents.frequency,
        periods=list(rules.periods),
        horizon=rules.horizon,
        levels=list(rules.levels),
        metric=settings.metric,
        selection=settings.selection,
        models=[_described(one) for one in outline.candidates],
        settings=settings.record(),
        fingerprint=outline.fingerprint,
        versions=versions(),
        vintage=vintage,
        notes=[*filter(None, [_VINTAGE_NOTES.get(vintage)]), *outline.notes],
        partitions=partitions,
        sampled=outline.sampled,
        inferred=settings.inferred(),
        zone=outline.contents.zone,
        combination=COMBINATION,
    )


def assemble(
    manifest: Manifest,
    outline: Outline,
    sample: Evidence | None,
    ensemble: Ensemble,
    parts: Sequence[Conclusion],
    folder: Folder | None,
) -> Run:
    """Completes the manifest, and adds the tables about all the series. folder: the parts'."""
    names = dict.fromkeys(name for part in parts for name in part.tables)
    tables = {n: stacked(part.tables[n] for part in parts if n in part.tables) for n in names}
    if sample is not None:
        published, sums = ensemble.apply(sample).forecasts, (part.sums for part in parts)
        tables |= overall_tables(sums, sample, published, manifest.metric)
        if benchmark := outline.settings.against:
            tables["against"] = against(sample, published, benchmark)
    tables["problems"] = all_problems([part.problems for part in parts])
    if FALLBACK not in manifest.labels and any(FALLBACK in part.sums for part in parts):
        manifest.models.append(_described(fallback()))
    if manifest.kind == "run":
        tables["site_files"] = site_files(outline.settings)
        if 0 < (most := outline.settings.diagnostics) < outline.current:
            manifest.notes.append(
                f"Diagnostics cover the first {most:,} of {outline.current:,} series. "
                "Raise the setting 'diagnostics' for more."
            )
    manifest.notes += sentences([part.tallies for part in parts], outline.settings)
    manifest.notes += scenario_notes([part.lacking for part in parts])
    manifest.notes += dict.fromkeys(note for part in parts for note in part.notes)
    manifest.cached = sum(part.cached for part in parts)
    manifest.parted = list(dict.fromkeys(name for part in parts for name in part.written))
    manifest.tables = [*manifest.parted, *tables]
    return Run(manifest, Tables(tables, folder, manifest.parted) if folder else tables)


def _described(one: Candidate) -> dict:
    spec = json.loads(one.spec)
    return {"label": one.label, "spec": spec, "grouping": one.grouping, "prior": one.prior}
