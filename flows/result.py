"""What a forecast gives a Python caller."""

from pathlib import Path

import pandas as pd

from sitecast.conf.errors import InputError, suggest
from sitecast.tasks.followup import unpack_details
from sitecast.tasks.runs import Run, report_path, run_folder
from sitecast.tasks.store import Pipeline


class Result:
    """One published forecast.

    report: the HTML report. location: the store's folder of its tables.
    mlflow_run_id: its parent run, or None if MLflow could not be written.
    """

    def __init__(self, pipeline: Pipeline, run: Run, mlflow_run_id: str | None) -> None:
        self._run = run
        self.pipeline: str = pipeline.name
        self.as_of: str = run.manifest.as_of
        self.notes: list[str] = run.manifest.notes
        self.report: Path = report_path(pipeline.workspace, run.manifest)
        self.location: str = str(run_folder(pipeline, run.manifest.id))
        self.mlflow_run_id = mlflow_run_id

    def __repr__(self) -> str:
        return f"<Result of {self.pipeline} as of {self.as_of}: {len(self.forecast):,} rows>"

    @property
    def forecast(self) -> pd.DataFrame:
        """A row for each series and step."""
        return self.table("forecast")

    @property
    def leaderboard(self) -> pd.DataFrame:
        """A row for each model, the best first. The published forecast is "selected"."""
        return self.table("leaderboard")

    def table(self, name: str) -> pd.DataFrame:
        """Any table of the run, such as backtests, metrics, fits, series or weights."""
        table = named_table(self._run, name)
        return table.astype(dict.fromkeys(table.select_dtypes("category").columns, object))


def named_table(run: Run, name: str) -> pd.DataFrame:
    """One of a run's tables, or of its models' own."""
    if name in run.tables:
        return run.tables[name]
    own = unpack_details(run.tables["details"]) if "details" in run.tables else {}
    if name not in own:
        raise InputError(f"The run has no table '{name}'. {suggest(name, [*run.tables, *own])}")
    return own[name]
