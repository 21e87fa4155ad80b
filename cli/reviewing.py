"""The commands that work on forecasts already issued."""

import contextlib
import signal
import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

from sitecast.cli.completion import FigureKind, ModelName
from sitecast.cli.flags import (
    Json,
    Output,
    PlaceFlags,
    SelectionFlags,
    Source,
    Switch,
    check_json,
    settings_from,
)
from sitecast.cli.reading import Repeated

Port = Annotated[int, Parameter(validator=validators.Number(gte=0, lte=65535))]


def ui(
    source: Source | None = None,
    /,
    *,
    mlflow_port: Port = 5000,
    prefect_port: Port = 4200,
    browser: bool = True,
    place: PlaceFlags | None = None,
) -> None:
    """Open the MLflow and Prefect UIs on the workspace, until Ctrl-C.

    Parameters
    ----------
    source
        A pipeline's YAML file, if that names the workspace or the services.
    mlflow_port
        MLflow's port. If it is taken, a free one is used.
    prefect_port
        Prefect's port, likewise.
    browser
        Open MLflow in the browser.
    """
    settings = settings_from(source, place)
    from sitecast.cli.terminal import say, terminal
    from sitecast.flows.browsing import user_interfaces

    ports = {"mlflow_port": mlflow_port, "prefect_port": prefect_port}
    with terminal() as progress, user_interfaces(settings, progress, **ports) as uis:
        progress.close()
        for line in uis.lines():
            say(line)
        say("Ctrl-C stops them.", "dim")
        if browser and sys.stdout.isatty():
            _open(uis.launcher("MLflow").as_uri())
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                signal.pause()


def _open(url: str) -> None:
    import os
    import webbrowser

    # Without a display, Python would start a text browser in this terminal.
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        webbrowser.open(url)


def select(
    source: Source | None = None,
    /,
    *,
    output: Output = None,
    json: Json = False,
    selection: SelectionFlags | None = None,
    place: PlaceFlags | None = None,
) -> None:
    """Choose again from the backtests that MLflow holds, without fitting.

    Parameters
    ----------
    source
        The pipeline's YAML file or data. Default: the pipeline that ran last.
    output
        Also write the forecast to this CSV, Parquet or xlsx file, or - for CSV on stdout.
    """
    check_json(json, output)
    settings = settings_from(source, selection, place, output=output)
    from sitecast.cli.answers import emit, run_answer
    from sitecast.cli.summary import show_result
    from sitecast.cli.terminal import beside, terminal
    from sitecast.flows.reviewing import select_again

    with terminal() as progress:
        result = select_again(settings, progress)
    if json:
        return emit(run_answer(result, settings.output))
    with beside(output):
        show_result(result, settings.workspace, settings.output)


def export(
    source: Source | None = None,
    /,
    *,
    output: Output = None,
    table: str = "forecast",
    as_of: str | None = None,
    every: Annotated[Switch, Parameter(name="--all")] = None,
    place: PlaceFlags | None = None,
) -> None:
    """Write a table of results as CSV, Parquet or xlsx.

    Parameters
    ----------
    source
        The pipeline's YAML file or data. Default: the pipeline that ran last.
    output
        The file, whose suffix gives the format, or - for CSV on stdout.
        Default: the table's name, with .csv
    table
        forecast, leaderboard, backtests, candidates, metrics, fits, series, weights, diagnostics,
        crossings, ...; or of the latest analysis: findings, trends, ...
    as_of
        The forecast issued at this origin. Default: the current one.
    every
        Every origin that a run or a backfill has issued.
    """
    settings = settings_from(source, place, as_of=as_of)
    from sitecast.cli.terminal import beside, near, say, terminal
    from sitecast.flows import reviewing

    output = output or Path(f"{table}.csv")
    with terminal() as progress:
        rows = reviewing.export(settings, table, output, bool(every), progress)
    with beside(output):
        say(f"Wrote {rows:,} rows to {near(output)}.")


def plot(
    source: Source | None = None,
    /,
    *,
    kind: FigureKind = None,
    output: Path | None = None,
    site: Repeated = None,
    variable: Repeated = None,
    model: ModelName = None,
    as_of: str | None = None,
    analysis: Switch = None,
    subset: str | None = None,
    place: PlaceFlags | None = None,
) -> None:
    """Save a figure of a forecast or an analysis as PNG, SVG or PDF.

    Parameters
    ----------
    source
        The pipeline's YAML file or data. Default: the pipeline that ran last.
    kind
        forecast (the default), backtests, weights, leaderboard, horizons, map, diagnostics,
        component_series, or a model's table; or of the latest analysis: trends, slopes,
        decomposition, wavelets, scales, correlograms.
    output
        The file; its suffix gives the format. Default: the kind's name, with .png
    site
        A site to show. Repeat it for several. Default: the first.
    variable
        A variable to show, likewise.
    model
        A candidate, in place of the published forecast.
    as_of
        The forecast issued at this origin. Default: the current one.
    analysis
        Draw the latest analysis, as its map needs.
    subset
        Of an analysis: all, year, a season or a month.
    """
    settings = settings_from(source, place, as_of=as_of)
    from sitecast.cli.terminal import near, say, terminal
    from sitecast.flows.figures import save_stored_figure
    from sitecast.tasks.publishing.figures.kinds import Subject

    subject = Subject(site, variable, model, subset)
    with terminal() as progress:
        path = save_stored_figure(settings, kind, subject, bool(analysis), output, progress)
    say(f"Wrote {near(path)}.")
