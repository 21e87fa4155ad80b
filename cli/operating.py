"""The commands that keep a pipeline in service."""

import contextlib
from pathlib import Path

from sitecast.cli.flags import Json, Output, PlaceFlags, Source, Switch, check_json, settings_from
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
    source: Source | None = None,
    /,
    *,
    start: str | None = None,
    end: str | None = None,
    output: Output = None,
    table: str = "series",
    json: Json = False,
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
        Also write a table to this CSV, Parquet or xlsx file, or - for CSV on stdout.
    table
        Which: overall, series, horizons, origins or errors.
    """
    check_json(json, output)
    settings = settings_from(source, place, reading, output=output)
    from sitecast.cli.answers import emit, scores_answer
    from sitecast.cli.scores import show_scores
    from sitecast.cli.terminal import beside, terminal
    from sitecast.flows.scoring import run_score

    # The file's own `output` is the forecast's.
    settings = settings.model_copy(update={"output": output})
    with terminal() as progress:
        scores, report = run_score(settings, start, end, table, progress)
    if json:
        return emit(scores_answer(scores, report, output))
    with beside(output):
        show_scores(scores, report, output)


def prune(
    source: Source | None = None,
    /,
    *,
    older_than: float,
    dry_run: Switch = None,
    json: Json = False,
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
    from sitecast.cli.answers import emit, pruned_answer
    from sitecast.cli.terminal import say, terminal
    from sitecast.flows import pruning

    with terminal() as progress:
        pruned = pruning.prune(settings, older_than, bool(dry_run), progress)
    if json:
        return emit(pruned_answer(pruned, bool(dry_run)))
    verb = "Would remove" if dry_run else "Removed"
    for name, (gone, kept) in pruned.runs.items():
        say(f"{verb} {gone:,} of the {gone + kept:,} runs of {name}.")
    for name, (gone, kept) in pruned.analyses.items():
        if gone:
            say(f"{verb} {gone:,} of the {gone + kept:,} analyses of {name}.")
    say(f"{verb} {pruned.fits:,} cached fits.")
