"""What a command prints for a script to read: one JSON document."""

import json
import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sitecast.conf.secrets import redact
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.publishing.export import with_iso_times

if TYPE_CHECKING:
    from sitecast.flows import AnalysisResult, Preview
    from sitecast.flows.pruning import Pruned
    from sitecast.tasks.backfill import Origin
    from sitecast.tasks.evaluation.scoring import Scores
    from sitecast.tasks.reading import Reading

_ROWS_AT_ONCE = 10_000


def emit(answer: Mapping[str, Any]) -> None:
    """A value that is an iterator is written as it comes, so a long table is never held whole."""
    write = sys.stdout.write
    write("{")
    for i, (key, value) in enumerate(answer.items()):
        write(f"{',' * bool(i)}\n  {_text(key)}: ")
        if isinstance(value, Iterator):
            write("[")
            for j, item in enumerate(value):
                write(f"{',' * bool(j)}\n    {_text(item)}")
            write("\n  ]")
        else:
            write(_text(value))
    write("\n}\n")


def run_answer(result: "Preview", output: Path | None) -> dict[str, Any]:
    """A preview has no id, location or MLflow run."""
    from sitecast.tasks.publishing.digest import exceptions

    run, location = result._run, getattr(result, "location", None)
    manifest = run.manifest
    names = ("leaderboard", "series", "forecast", "crossings", "scenarios", "spans", "treatments")
    return {
        "pipeline": manifest.pipeline,
        "id": location and manifest.id,
        "as_of": manifest.as_of,
        "frequency": manifest.frequency.name,
        "horizon": manifest.horizon,
        "levels": manifest.levels,
        "metric": manifest.metric,
        "notes": [redact(note) for note in (*exceptions(run), *manifest.notes)],
        "output": output,
        "report": result.report,
        "location": location and redact(location),
        "mlflow_run_id": getattr(result, "mlflow_run_id", None),
        **{n: _rows(run.parts(n), manifest.frequency) for n in names if n in run.tables},
    }


def analysis_answer(result: "AnalysisResult", output: Path | None) -> dict[str, Any]:
    return {
        "pipeline": result.pipeline,
        "as_of": result.as_of,
        "notes": list(map(redact, result.notes)),
        "output": output,
        "report": result.report,
        "location": redact(result.location),
        "mlflow_run_id": result.mlflow_run_id,
        "headlines": result.headlines,
        "trends": _rows(iter([result.trends]), result._stored.record().frequency),
    }


def origins_answer(origins: list["Origin"], output: Path | None, dry_run: bool) -> dict[str, Any]:
    from sitecast.tasks.backfill import vintage_note

    return {
        "dry_run": dry_run,
        "notes": list(filter(None, [vintage_note(origins)])),
        "output": None if dry_run else output,
        "origins": map(asdict, origins),
    }


def scores_answer(scores: "Scores", report: Path, output: Path | None) -> dict[str, Any]:
    overall, *_ = _rows(iter([scores.tables["overall"]]), scores.frequency)
    names = ("series", "horizons", "origins")
    return {
        "pipeline": scores.pipeline,
        "first": scores.first,
        "last": scores.last,
        "notes": list(map(redact, scores.notes)),
        "output": output,
        "report": report,
        "overall": overall,
        **{name: _rows(iter([scores.tables[name]]), scores.frequency) for name in names},
    }


def pruned_answer(pruned: "Pruned", dry_run: bool) -> dict[str, Any]:
    def counts(pipelines: dict[str, tuple[int, int]]) -> dict[str, dict[str, int]]:
        return {name: {"removed": gone, "kept": kept} for name, (gone, kept) in pipelines.items()}

    runs, analyses = counts(pruned.runs), counts(pruned.analyses)
    return {"dry_run": dry_run, "runs": runs, "analyses": analyses, "fits": pruned.fits}


def reading_answer(source: str, reading: "Reading", inferred: list[str]) -> dict[str, Any]:
    series = reading.observations.groupby(["site", "variable"], observed=True).agg(
        first=("time", "min"),
        last=("time", "max"),
        values=("value", "size"),
        min=("value", "min"),
        max=("value", "max"),
    )
    first, last = (reading.frequency.positions(series[end].to_numpy()) for end in ("first", "last"))
    series.insert(3, "missing", last - first + 1 - series["values"])
    return {
        "source": redact(source),
        "frequency": reading.frequency.name,
        "settings": reading.pinned.model_dump(mode="json", exclude_defaults=True),
        "notes": list(map(redact, reading.notes)),
        "warnings": list(map(redact, reading.warnings)),
        "inferred": inferred,
        "empty": [{"site": site, "variable": variable} for site, variable in reading.empty],
        "series": list(_rows(iter([series.reset_index()]), reading.frequency)),
    }


def _rows(parts: Iterator[pd.DataFrame], frequency: Frequency) -> Iterator[dict[str, Any]]:
    for part in parts:
        for start in range(0, len(part), _ROWS_AT_ONCE):
            rows = part.iloc[start : start + _ROWS_AT_ONCE]
            yield from with_iso_times(rows, frequency).where(rows.notna()).to_dict("records")


def _text(value: Any) -> str:
    return json.dumps(_plain(value), allow_nan=False, default=str)


def _plain(value: Any) -> Any:
    """JSON has no NaN and no infinity: they become null."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
