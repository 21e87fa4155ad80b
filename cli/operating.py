"""The commands that keep a pipeline in service."""

import contextlib
from pathlib import Path

from sitecast.cli.flags import PlaceFlags, settings_from
from sitecast.cli.reading import ReadFlags
from sitecast.cli.reviewing import Port


def serve(
    *config: Path,
    workspace: Path | None = None,
    mlflow_port: Port = 5000,
    prefect_port: Port = 4200,
) -> None:
    """Run the pipelines' schedules, with the Prefect and MLflow UIs, until Ctrl-C.

    Parameters
    ----------
    config
        The YAML file of each pipeline.
    workspace
        The folder for the store, reports, Prefect and MLflow. Default: ./sitecast-workspace
    mlflow_port
        MLflow's port. If it is taken, a free one is used.
    prefect_port
        Prefect's port, likewise.
    """
    from sitecast.cli.terminal import say, terminal
    from sitecast.flows.serving import serving

    ports = {"mlflow_port": mlflow_port, "prefect_port": prefect_port}
    with terminal() as progress, serving(config, workspace, progress, **ports) as lines:
        progress.close()
        with contextlib.suppress(KeyboardInterrupt):
            for line in lines:
                say(line)


def score(
    source: str | None = None,
    /,
    *,
    start: str | None = None,
    end: str | None = None,
    output: Path | None = None,
    table: str = "series",
    place: PlaceFlags | None = None,
    reading: ReadFlags | None = None,
) -> None:
    """Compare the issued forecasts with what then happened, and flag drift.

    Parameters
    ----------
    source
        The pipeline's YAML file or data, whose newest values then count. Default: the pipeline
        that ran last, with its stored values.
    start
        Leave out earlier origins.
    end
        Leave out later origins.
    output
        Also write a table to this CSV, Parquet or xlsx file.
    table
        Which: overall, series, horizons, origins or errors.
    """
    settings = settings_from(source, place, reading, output=output)
    from sitecast.cli.scores import show_scores
    from sitecast.cli.terminal import terminal
    from sitecast.flows.scoring import run_score

    # The file's own `output` is the forecast's.
    settings = settings.model_copy(update={"output": output})
    with terminal() as progress:
        scores, report = run_score(settings, start, end, table, progress)
    show_scores(scores, report, output)
