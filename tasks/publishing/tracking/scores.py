"""How past forecasts fared, as a run in the pipeline's experiment."""

import math
import shutil
import tempfile
import time
from pathlib import Path

from sitecast.tasks.evaluation.scoring import Scores
from sitecast.tasks.publishing.export import write_table
from sitecast.tasks.publishing.tracking.connection import Connection

_MOST_STEPS = 400


def log_scores(connection: Connection, scores: Scores, report: Path) -> str:
    """Returns the run's id."""
    from mlflow.entities import Metric

    client, tables = connection.client, scores.tables
    tags = {"level": "score", "first": scores.first, "last": scores.last}
    run_id = client.create_run(
        connection.experiment(scores.pipeline),
        tags=tags | {"mlflow.source.name": "sitecast"},
        run_name=f"score {scores.first} to {scores.last}",
    ).info.run_id
    client.set_terminated(run_id)  # at once, so that no interruption leaves it running
    points = [(name, value, 0) for name, value in tables["overall"].iloc[0].items()]
    points.append(("drifted", tables["series"]["drifted"].sum(), 0))
    for name, table in (("horizon", tables["horizons"]), ("origin", tables["origins"])):
        shown = table[:: math.ceil(len(table) / _MOST_STEPS)]
        steps = shown["horizon"] if name == "horizon" else shown.index + 1
        for metric in ("mae", "mase", *table.filter(like="coverage_")):
            points += [(f"{metric}_by_{name}", *p) for p in zip(shown[metric], steps, strict=True)]
    now = int(time.time() * 1000)
    metrics = [Metric(n, float(v), now, int(step)) for n, v, step in points if math.isfinite(v)]
    client.log_batch(run_id, metrics, synchronous=True)
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            suffix = "parquet" if name == "errors" else "csv"
            write_table(table, Path(folder, f"{name}.{suffix}"), scores.frequency)
        shutil.copy(report, Path(folder, "report.html"))
        client.log_artifacts(run_id, folder)
    return run_id
