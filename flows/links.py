"""Shows on a flow run's page in Prefect where its results are."""

from urllib.parse import urlsplit

from prefect.artifacts import create_markdown_artifact

from sitecast.flows.result import AnalysisResult, Result
from sitecast.tasks.publishing.tracking.connection import Connection
from sitecast.tasks.publishing.tracking.tracker import Tracker

_OWN_UI = "http://127.0.0.1:5000"  # where `sitecast ui` and `sitecast serve` put MLflow


def link_results(result: Result | AnalysisResult, tracker: Tracker) -> None:
    """A browser follows no link from a page to a file, so the link is to MLflow's copy."""
    places = {
        "Report": result.report,
        "Tables": result.location,
        "MLflow run": result.mlflow_run_id,
    }
    lines = [
        f"- {name}: `{str(place).replace('`', '')}`" for name, place in places.items() if place
    ]
    if run_id := result.mlflow_run_id:
        link = tracker.submit(lambda connection: _link(connection, result.pipeline, run_id))
        lines.insert(0, link.result() or "")
    create_markdown_artifact("\n".join(lines), description="Results")


def _link(connection: Connection, pipeline: str, run_id: str) -> str:
    page = f"#/experiments/{connection.experiment(pipeline)}/runs/{run_id}/artifacts/report.html"
    page += "?workflowType=machine_learning"
    if not connection.uri.startswith(("http://", "https://")):
        return f"[Open the report]({_OWN_UI}/{page}), while MLflow's UI is on its usual port.\n"
    parts = urlsplit(connection.uri)
    host = parts.netloc.rpartition("@")[2]  # without credentials
    return f"[Open the report]({parts.scheme}://{host}{parts.path.rstrip('/')}/{page})\n"
