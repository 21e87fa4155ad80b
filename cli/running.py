"""The commands that issue forecasts."""

from pathlib import Path

from sitecast.cli.flags import (
    DataFlags,
    ForecastFlags,
    PlaceFlags,
    SelectionFlags,
    Switch,
    settings_from,
)
from sitecast.cli.reading import ReadFlags, SourceArgument


def run(
    source: SourceArgument,
    /,
    *,
    as_of: str | None = None,
    output: Path | None = None,
    forecast: ForecastFlags | None = None,
    selection: SelectionFlags | None = None,
    data: DataFlags | None = None,
    place: PlaceFlags | None = None,
    reading: ReadFlags | None = None,
) -> None:
    """Ingest, backtest, select, forecast, log and report.

    Parameters
    ----------
    source
        A pipeline's YAML file, or data: a file, folder, glob or URL.
    as_of
        Use the observations stamped at this time or earlier.
    output
        Also write the forecast to this CSV, Parquet or xlsx file.
    """
    flags = forecast, selection, data, place, reading
    settings = settings_from(source, *flags, as_of=as_of, output=output)
    from sitecast.cli.summary import show_result
    from sitecast.cli.terminal import terminal
    from sitecast.flows.commands import run_forecast

    with terminal() as progress:
        result = run_forecast(settings, progress)
    show_result(result, settings.workspace, settings.output)


def preview(
    source: str,
    /,
    *,
    as_of: str | None = None,
    output: Path | None = None,
    report: Path | None = None,
    forecast: ForecastFlags | None = None,
    selection: SelectionFlags | None = None,
    data: DataFlags | None = None,
    place: PlaceFlags | None = None,
    reading: ReadFlags | None = None,
) -> None:
    """Forecast in seconds, as run would, with no service and with nothing stored.

    Parameters
    ----------
    source
        A pipeline's YAML file, or data: a file, folder, glob or URL.
    as_of
        Use the observations stamped at this time or earlier.
    output
        Write the forecast to this CSV, Parquet or xlsx file.
    report
        Write the report to this HTML file.
    """
    flags = forecast, selection, data, place, reading
    settings = settings_from(source, *flags, as_of=as_of, output=output)
    from sitecast.cli.summary import show_preview
    from sitecast.cli.terminal import terminal
    from sitecast.flows.previewing import run_preview

    with terminal() as progress:
        result = run_preview(settings, progress, report=report)
    show_preview(result, settings.output)


def demo(
    *,
    as_of: str | None = None,
    output: Path | None = None,
    forecast: ForecastFlags | None = None,
    selection: SelectionFlags | None = None,
    data: DataFlags | None = None,
    place: PlaceFlags | None = None,
) -> None:
    """Run the whole pipeline on the bundled wind data of 12 Irish stations.

    Parameters
    ----------
    as_of
        Use the observations stamped at this time or earlier.
    output
        Also write the forecast to this CSV, Parquet or xlsx file.
    """
    from sitecast import conf

    pipeline = str(Path(conf.__path__[0], "irish_wind.yaml"))
    run(
        pipeline,
        as_of=as_of,
        output=output,
        forecast=forecast,
        selection=selection,
        data=data,
        place=place,
    )


def backfill(
    source: SourceArgument,
    /,
    *,
    start: str,
    end: str,
    every: int = 1,
    force: Switch = None,
    dry_run: Switch = None,
    output: Path | None = None,
    forecast: ForecastFlags | None = None,
    selection: SelectionFlags | None = None,
    data: DataFlags | None = None,
    place: PlaceFlags | None = None,
    reading: ReadFlags | None = None,
) -> None:
    """Issue the forecasts of past origins, as they would have been issued then.

    Parameters
    ----------
    source
        A pipeline's YAML file, or data: a file, folder, glob or URL.
    start
        The first origin.
    end
        No origin is later than this.
    every
        Periods between origins.
    force
        Issue again the origins that the workspace already has.
    dry_run
        List the origins, and do nothing.
    output
        Write the forecasts of all the origins to this CSV, Parquet or xlsx file.
    """
    settings = settings_from(source, forecast, selection, data, place, reading, output=output)
    from sitecast.cli.summary import show_origins
    from sitecast.cli.terminal import terminal
    from sitecast.flows.commands import list_backfill, run_backfill
    from sitecast.tasks.backfill import Span

    span = Span(start, end, every, bool(force))
    with terminal() as progress:
        if dry_run:
            origins = list_backfill(settings, span, progress)
        else:
            origins, _ = run_backfill(settings, span, progress)
    show_origins(origins, settings.output, dry_run=bool(dry_run))
