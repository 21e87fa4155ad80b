"""The commands that work on forecasts already issued."""

import contextlib
import signal
import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

from sitecast.cli.flags import PlaceFlags, SelectionFlags, Switch, settings_from

Port = Annotated[int, Parameter(validator=validators.Number(gte=0, lte=65535))]


def ui(
    source: str | None = None,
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
    source: str | None = None,
    /,
    *,
    output: Path | None = None,
    selection: SelectionFlags | None = None,
    place: PlaceFlags | None = None,
) -> None:
    """Choose again from the backtests that MLflow holds, without fitting.

    Parameters
    ----------
    source
        The pipeline's YAML file or data. Default: the pipeline that ran last.
    output
        Also write the forecast to this CSV, Parquet or xlsx file.
    """
    settings = settings_from(source, selection, place, output=output)
    from sitecast.cli.summary import show_result
    from sitecast.cli.terminal import terminal
    from sitecast.flows.reviewing import select_again

    with terminal() as progress:
        result = select_again(settings, progress)
    show_result(result, settings.workspace, settings.output)


def export(
    source: str | None = None,
    /,
    *,
    output: Path | None = None,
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
        The file; its suffix gives the format. Default: the table's name, with .csv
    table
        forecast, leaderboard, backtests, candidates, metrics, fits, series, weights, diagnostics,
        crossings, ...; or of the latest analysis: findings, trends, ...
    as_of
        The forecast issued at this origin. Default: the current one.
    every
        Every origin that a run or a backfill has issued.
    """
    settings = settings_from(source, place, as_of=as_of)
    from sitecast.cli.terminal import say, terminal
    from sitecast.flows import reviewing

    output = output or Path(f"{table}.csv")
    with terminal() as progress:
        rows = reviewing.export(settings, table, output, bool(every), progress)
    say(f"Wrote {rows:,} rows to {output}.")
