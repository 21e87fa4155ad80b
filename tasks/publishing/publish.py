"""Makes a run public: its tables, its report, and its entry in MLflow."""

from sitecast.tasks.publishing.report import write_report
from sitecast.tasks.store import runs
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.runs import Run

_MOST_SERIES_RUNS = 1000


def publish(pipeline: Pipeline, run: Run) -> None:
    """The report comes first, so that a visible run always has one."""
    write_report(run, runs.report_path(pipeline.workspace, run.manifest))
    runs.publish(pipeline, run)


def wants_series_runs(setting: bool | None, pairs: int) -> bool:
    """Whether so many series × model pairs each get an MLflow run, at about 40 ms each."""
    return pairs <= _MOST_SERIES_RUNS if setting is None else setting
