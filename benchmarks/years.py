"""Run 1,000 of a daily pipeline against run 10: on a disk, and in a bucket that moto serves.

Only the first run is made by the command. The later days' observations are really ingested. Their
runs are copies of the first one's, in the store, in MLflow, in Prefect and in the cache of fits.
"""

import argparse
import json
import logging
import os
import re
import resource
import shutil
import sqlite3
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.commands import SITECAST, timed
from sitecast.tasks.store import runs
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.run_index import update_index
from sitecast.tasks.store.spool import Delivery
from sitecast.tasks.store.workspace import Workspace

AGES = (10, 1000)
SITES, FIRST_DAYS = 5, 730
SETTINGS = ["--name", "daily", "--models", "seasonal_naive,theta", "--horizon", 7]
MLFLOW_TABLES = ["runs", "tags", "params", "metrics", "latest_metrics"]
PREFECT_TABLES = ["flow_run", "flow_run_state", "task_run", "task_run_state", "log"]


def observations(day: int) -> pd.DataFrame:
    """What the source holds for that run."""
    count = FIRST_DAYS + day
    noise = np.random.default_rng(0).normal(size=(count, SITES))
    values = 50 + 5 * np.sin(np.arange(count) * 2 * np.pi / 7)[:, None] + noise
    wide = pd.DataFrame(values.round(2), columns=[f"site {n}" for n in range(SITES)])
    wide["time"] = pd.date_range("2015-01-01", periods=count, unit="s")
    return wide.melt("time", var_name="site").assign(variable="value")


def run(workspace: Path, day: int, **variables: str) -> tuple[float, float]:
    """Seconds by the clock, and of the processor."""

    def processor() -> float:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return used.ru_utime + used.ru_stime

    source = workspace.with_name("daily.csv")
    observations(day).to_csv(source, index=False)
    before = processor()
    used = timed([*SITECAST, "run", source, *SETTINGS, "--workspace", workspace], **variables)
    return used.seconds, processor() - before


def age(root: Path, days: int) -> None:
    """Makes a workspace of one run into one of so many."""
    pipeline = Pipeline(Workspace.open(root), "daily")
    first = runs.current_run(pipeline)
    folder = Path(runs.run_folder(pipeline, first.id).path)
    ids = []
    for day in range(2, days + 1):
        pipeline.ingest(Delivery([observations(day)], first.frequency))
        made = first.created - timedelta(days=days + 1 - day)
        ids.append(f"{made:%Y%m%dT%H%M%S%f}-{uuid.uuid4().hex[:12]}")
        copy = shutil.copytree(folder, folder.with_name(ids[-1]), copy_function=os.link)
        manifest = json.loads((copy / runs.MANIFEST).read_text()) | {"id": ids[-1]}
        runs.run_folder(pipeline, ids[-1]).write_json(runs.MANIFEST, manifest)
    update_index(pipeline)
    with closing(sqlite3.connect(root / "mlflow.db")) as db, db:
        tables = [*MLFLOW_TABLES, "model_versions", "model_version_tags"]
        _repeat(db, tables, [{first.id: run_id} for run_id in ids])
    with closing(sqlite3.connect(root / "prefect/prefect.db")) as db, db:
        _repeat(db, PREFECT_TABLES, [{} for _ in ids])
    for path in root.glob("cache/*.db"):
        with closing(sqlite3.connect(path)) as db, db:
            _repeat(db, ["fits"], [{} for _ in ids])


def _repeat(db: sqlite3.Connection, tables: list[str], copies: list[dict[Any, Any]]) -> None:
    """Adds the tables' rows again for each copy, with new keys and its own replacements."""
    rows = {table: db.execute(f"select * from {table}").fetchall() for table in tables}
    titles = {t: [c[0] for c in db.execute(f"select * from {t}").description] for t in tables}
    keys = {
        cell
        for table in tables
        for row in rows[table]
        for title, cell in zip(titles[table], row, strict=True)
        if title in ("id", "run_uuid") or (title == "key" and isinstance(cell, bytes))
    }

    def renewed(key: str | bytes) -> str | bytes:
        if isinstance(key, bytes):
            return os.urandom(len(key))
        return str(uuid.uuid4()) if "-" in key else uuid.uuid4().hex

    for version, given in enumerate(copies, 2):
        new = given | {key: renewed(key) for key in keys}

        def cell_of(title: str, cell: Any, new: dict = new, version: int = version) -> Any:
            if title in ("artifact_uri", "source", "storage_location") and cell:
                return re.sub("[0-9a-f]{32}", lambda match: new.get(match[0], match[0]), cell)
            return {"version": version, "idempotency_key": None}.get(title, new.get(cell, cell))

        for table in tables:
            db.executemany(
                f"insert into {table} values ({','.join('?' * len(titles[table]))})",
                [list(map(cell_of, titles[table], row)) for row in rows[table]],
            )


@contextmanager
def bucket(stores: dict[str, Path]) -> Iterator[tuple[dict[str, str], list[str]]]:
    """Serves copies of the stores, a bucket each. Gives the environment and the requests."""
    from moto.core import DEFAULT_ACCOUNT_ID
    from moto.s3.models import s3_backends
    from moto.server import create_backend_app
    from werkzeug.serving import make_server

    backend = s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
    for name, store in stores.items():
        backend.create_bucket(name, "us-east-1")
        for path in filter(Path.is_file, store.rglob("*")):
            backend.put_object(name, f"store/{path.relative_to(store)}", path.read_bytes())
    moto, requests = create_backend_app("s3"), []

    def counting(environ: dict[str, Any], start_response: Any) -> Any:
        requests.append(f"{environ['REQUEST_METHOD']} {environ['RAW_URI']}")
        return moto(environ, start_response)

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, counting, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    variables = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.port}",
        "AWS_ACCESS_KEY_ID": "none",
        "AWS_SECRET_ACCESS_KEY": "none",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    try:
        yield variables, requests
    finally:
        server.shutdown()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="to average; one in three compacts")
    timed_runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as name:
        first = Path(name, "first")
        run(first, 1)
        roots = {days: shutil.copytree(first, Path(name, f"disk{days}")) for days in AGES}
        for days, root in roots.items():
            age(root, days - 1)
            shutil.copytree(root, Path(name, f"s3{days}"))
        found: dict[str, dict[int, float]] = {}

        def note(what: str, days: int, amount: float) -> None:
            found.setdefault(what, dict.fromkeys(AGES, 0.0))[days] += amount / timed_runs

        stores = {f"run{days}": root / "store" for days, root in roots.items()}
        with bucket(stores) as (variables, requests):
            for day, days in ((days + turn, days) for turn in range(timed_runs) for days in AGES):
                requests.clear()
                place = variables | {"SITECAST_STORE_URL": f"s3://run{days}/store"}
                for where, given in (("disk", {}), ("s3", place)):
                    clock, processor = run(Path(name, f"{where}{days}"), day, **given)
                    note(f"Seconds, {where}", days, clock)
                    note(f"Seconds of the processor, {where}", days, processor)
                note("S3 requests", days, len(requests))
    print(f"| Mean of {timed_runs} runs | Run {AGES[0]} | Run {AGES[1]:,} | Ratio |")
    print("| --- | --- | --- | --- |")
    for what, amounts in found.items():
        young, old = amounts.values()
        print(f"| {what} | {young:.1f} | {old:.1f} | {old / young:.2f} |")


if __name__ == "__main__":
    main()
