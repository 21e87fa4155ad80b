"""The commands that keep a pipeline in service."""

import contextlib
from pathlib import Path

from sitecast.cli.flags import PlaceFlags, Switch, settings_from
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


def prune(
    source: str | None = None,
    /,
    *,
    older_than: float,
    dry_run: Switch = None,
    place: PlaceFlags | None = None,
) -> None:
    """Remove old runs, analyses and cached fits. Observations and the current forecast stay.

    Parameters
    ----------
    source
        The pipeline's YAML file or data. Default: every pipeline of the workspace.
    older_than
        Remove what was made more than this many days ago. Those runs can no longer be scored.
    dry_run
        Count, and remove nothing.
    """
    settings = settings_from(source, place)
    from sitecast.cli.terminal import say, terminal
    from sitecast.flows import pruning

    with terminal() as progress:
        pruned = pruning.prune(settings, older_than, bool(dry_run), progress)
    verb = "Would remove" if dry_run else "Removed"
    for name, (gone, kept) in pruned.runs.items():
        say(f"{verb} {gone:,} of the {gone + kept:,} runs of {name}.")
    for name, (gone, kept) in pruned.analyses.items():
        if gone:
            say(f"{verb} {gone:,} of the {gone + kept:,} analyses of {name}.")
    say(f"{verb} {pruned.fits:,} cached fits.")
