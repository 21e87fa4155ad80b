"""One forecast in MLflow: a parent run, under it each model, and under that each series."""

import json
import math
import tempfile
import time
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sitecast.tasks.explaining.followup import unpack_details
from sitecast.tasks.planning.candidates import SELECTED
from sitecast.tasks.publishing.tracking.connection import Connection
from sitecast.tasks.store.files import Folder
from sitecast.tasks.store.history import Name
from sitecast.tasks.store.runs import Manifest, Run

if TYPE_CHECKING:
    from mlflow import MlflowClient

RUN_TAG = "sitecast.run"
_LONGEST_VALUE = 5000
_MOST_PARAMS = 100
_MOST_STEPS = 400
_MOST_SHOWN_ROWS = 5000  # of a table that the browser has to draw


class Entry:
    """The MLflow runs of one forecast. They can be opened before its results exist."""

    def __init__(self, connection: Connection, manifest: Manifest, series_runs: bool) -> None:
        self.connection = connection
        self._client = connection.client
        self.write = partial(write_batch, connection.client)
        self._manifest = manifest
        self._series_runs = series_runs
        self._open: dict[tuple[str, ...], str] = {}
        self.experiment = connection.experiment(manifest.pipeline)
        tags = {"level": "forecast", "kind": manifest.kind, "as_of": manifest.as_of}
        self.parent = self._create(f"{manifest.kind} {manifest.as_of}", tags)

    def open_run(self, label: str, name: Name | None = None) -> str:
        """The id of a model's run, or of its run for one series."""
        key = (label, *(name or ()))
        if key not in self._open:
            tags = {"level": "model", "model": label, "mlflow.parentRunId": self.parent}
            title = label
            if name:
                tags |= {"level": "series", "site": name[0], "variable": name[1]}
                tags["mlflow.parentRunId"] = self.open_run(label)
                title = f"{label} {name[0]} {name[1]}"
            self._open[key] = self._create(title, tags | {"as_of": self._manifest.as_of})
        return self._open[key]

    def log(self, run: Run, report: Path | None) -> None:
        """Writes the results, and ends every run but the parent."""
        board = run.tables["leaderboard"].set_index("model")
        for model in run.manifest.models:
            label = model["label"]
            [(name, options)] = model["spec"].items()
            run_id = self.open_run(label)
            metrics = board.loc[label].to_dict()
            self.write(run_id, {"model": name, **options}, metrics, steps=_steps(run, label))
            self._log_model_tables(run_id, run, label)
        if self._series_runs:
            self._log_series(run)
        for run_id in self._open.values():
            self._client.set_terminated(run_id)
        manifest = run.manifest
        resolved = ("as_of", "horizon", "levels", "periods", "metric", "selection", "fingerprint")
        params = manifest.settings | {name: getattr(manifest, name) for name in resolved}
        params |= {"frequency": manifest.frequency.name, "vintage": manifest.vintage}
        totals = board[["fits", "skipped", "failed", "seconds"]].sum().to_dict()
        tags = {f"version.{name}": version for name, version in manifest.versions.items()}
        tags["mlflow.note.content"] = "The report is under Artifacts: report.html."
        metrics = board.loc[SELECTED].to_dict() | totals
        self.write(self.parent, params, metrics, tags, _steps(run, SELECTED))
        self._log_artifacts(run, report)

    def close(self) -> None:
        self._client.set_terminated(self.parent)

    def _create(self, title: str, tags: dict[str, str]) -> str:
        tags = {name: _text(value) for name, value in tags.items()}
        tags |= {RUN_TAG: self._manifest.id, "mlflow.source.name": "sitecast"}
        return self._client.create_run(self.experiment, tags=tags, run_name=title[:200]).info.run_id

    def _log_model_tables(self, run_id: str, run: Run, label: str) -> None:
        tables = {}
        if "fits" not in run.manifest.parted:  # those are too many for CSV, and are in the parent
            tables["fits"] = run.tables["fits"][run.tables["fits"]["model"] == label]
        if "details" in run.tables:
            details = run.tables["details"]
            tables |= unpack_details(details[details["model"] == label])
        with tempfile.TemporaryDirectory() as folder:
            for name, table in tables.items():
                table.to_csv(Path(folder, f"{name}.csv"), index=False)
            self._client.log_artifacts(run_id, folder)

    def _log_series(self, run: Run) -> None:
        keys = ["model", "site", "variable"]
        metrics = run.tables["metrics"].set_index(keys).to_dict("index")
        weights = run.tables["weights"].groupby(keys, observed=True)["weight"].sum()
        steps = run.manifest.horizon if run.tables["weights"]["horizon"].notna().any() else 1
        leaders = set(run.tables["series"][keys].itertuples(index=False, name=None))
        fits = run.tables["fits"]
        for fit in fits[~fits["backtest"]].itertuples():
            key = (fit.model, fit.site, fit.variable)
            numbers = {"weight": weights.get(key, 0) / steps, "seconds": fit.seconds}
            tags = {"selected": str(key in leaders).lower(), "status": fit.status}
            tags |= {name: getattr(fit, name) for name in ("reason", "notes") if getattr(fit, name)}
            run_id = self.open_run(fit.model, (fit.site, fit.variable))
            self.write(run_id, json.loads(fit.params), metrics.get(key, {}) | numbers, tags)

    def _log_artifacts(self, run: Run, report: Path | None) -> None:
        with tempfile.TemporaryDirectory() as name:
            folder = Folder.at(name)
            run.write(folder / "tables")
            for table in ("leaderboard", "forecast", "weights"):
                if table not in run.manifest.parted and len(run.tables[table]) <= _MOST_SHOWN_ROWS:
                    run.tables[table].to_csv(Path(name, f"{table}.csv"), index=False)
            if report and report.exists():
                folder.write("report.html", report.read_bytes())
            self._client.log_artifacts(self.parent, name)


def write_batch(
    client: "MlflowClient",
    run_id: str,
    params: Mapping[str, Any],
    metrics: Mapping[str, Any],
    tags: Mapping[str, str] | None = None,
    steps: Iterable[tuple[str, float, int]] = (),
) -> None:
    """One batch. Metrics that are null or not numbers are left out."""
    from mlflow.entities import Metric, Param, RunTag

    now = int(time.time() * 1000)
    points = [*((name, value, 0) for name, value in metrics.items()), *steps]
    client.log_batch(
        run_id,
        [Metric(_key(n), float(v), now, step) for n, v, step in points if _is_number(v)],
        [Param(_key(n), _text(v)) for n, v in list(params.items())[:_MOST_PARAMS]],
        [RunTag(name, _text(value)) for name, value in (tags or {}).items()],
        synchronous=True,
    )


def end_runs(connection: Connection, pipeline: str, run_id: str, *, delete: bool) -> None:
    """Marks what an interrupted command left running as killed, and may delete all of it."""
    client = connection.client
    experiment = connection.experiment(pipeline)
    query = f"tags.`{RUN_TAG}` = '{run_id}'" + ("" if delete else " and status = 'RUNNING'")
    while found := client.search_runs([experiment], query):
        for run in found:
            if run.info.status == "RUNNING":
                client.set_terminated(run.info.run_id, "KILLED")
            if delete:
                client.delete_run(run.info.run_id)


def _steps(run: Run, label: str) -> list[tuple[str, float, int]]:
    horizons, metric = run.tables["horizons"], run.manifest.metric
    rows = horizons[horizons["model"] == label][:: math.ceil(run.manifest.horizon / _MOST_STEPS)]
    pairs = zip(rows[metric], rows["horizon"], strict=True)
    return [(f"{metric}_by_horizon", value, int(step)) for value, step in pairs]


def _is_number(value: Any) -> bool:
    return pd.api.types.is_number(value) and math.isfinite(value)


def _key(name: str) -> str:
    """MLflow refuses most punctuation, and names that look like paths."""
    return "".join(c if c.isalnum() or c in "_- ." else "_" for c in name).strip(".")[:250] or "_"


def _text(value: Any) -> str:
    return (value if isinstance(value, str) else json.dumps(value))[:_LONGEST_VALUE]
