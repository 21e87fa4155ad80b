"""An analysis, as a run in the pipeline's experiment."""

import tempfile
from pathlib import Path

from sitecast.tasks.findings.tables import TABLES
from sitecast.tasks.publishing.analyses import Stored
from sitecast.tasks.publishing.export import write_table
from sitecast.tasks.publishing.tracking.connection import Connection
from sitecast.tasks.publishing.tracking.entries import RUN_TAG, end_runs, write_batch

_MOST_SHOWN_ROWS = 5000  # of a table that the browser has to draw


def log_analysis(connection: Connection, stored: Stored) -> str:
    """Returns the run's id. It takes the place of what an interrupted attempt left."""
    client, record, name = connection.client, stored.record(), stored.pipeline.name
    end_runs(connection, name, stored.id, delete=True)
    tags = {"level": "analysis", "as_of": record.as_of, RUN_TAG: stored.id}
    run_id = client.create_run(
        connection.experiment(name),
        tags=tags | {"mlflow.source.name": "sitecast"},
        run_name=f"analysis {record.as_of}",
    ).info.run_id
    tables = {table: stored.table(table) for table in ("headlines", "trends", "summary")}
    findings = stored.folder.read_table("findings.parquet", ["p_value", "significant"])
    trends = tables["trends"]
    clear = trends[trends["significant"]]
    metrics = {
        "series": (tables["summary"]["subset"] == "all").sum(),
        "tests": findings["p_value"].notna().sum(),
        "significant": findings["significant"].sum(),
    }
    for subset in trends["subset"].unique():
        slopes = clear.loc[clear["subset"] == subset, "slope"]
        metrics |= {f"rising_{subset}": (slopes > 0).sum(), f"falling_{subset}": (slopes < 0).sum()}
    params = record.settings | {"as_of": record.as_of, "fingerprint": record.fingerprint}
    tags = {f"version.{package}": version for package, version in record.versions.items()}
    tags["mlflow.note.content"] = "The report is under Artifacts: report.html."
    write_batch(client, run_id, params | {"frequency": record.frequency.name}, metrics, tags)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tables").mkdir()
        for file in (f"{table}.parquet" for table in TABLES):
            Path(folder, "tables", file).write_bytes(stored.folder.read(file))
        for table, frame in tables.items():
            if len(frame) <= _MOST_SHOWN_ROWS:
                write_table(frame, Path(folder, f"{table}.csv"), record.frequency)
        if stored.report.exists():
            Path(folder, "report.html").write_bytes(stored.report.read_bytes())
        client.log_artifacts(run_id, folder)
    client.set_terminated(run_id)
    return run_id
