"""The commands that issue forecasts."""

import re
from pathlib import Path

from sitecast.cli.flags import (
    DataFlags,
    ForecastFlags,
    Json,
    Output,
    PlaceFlags,
    SelectionFlags,
    SeriesFlags,
    Source,
    Switch,
    check_json,
    settings_from,
)
from sitecast.cli.reading import ReadFlags, Repeated


def run(
    source: Source,
    /,
    *,
    as_of: str | None = None,
    output: Output = None,
    json: Json = False,
    forecast: ForecastFlags | None = None,
    selection: SelectionFlags | None = None,
    series: SeriesFlags | None = None,
    data: DataFlags | None = None,
    place: PlaceFlags | None = None,
    reading: ReadFlags | None = None,
) -> None:
    """Ingest, backtest, select, forecast, log and report.

    Parameters
    ----------
    source
        A pipeline's YAML file, or data: a file, folder, glob or URL, or - for standard input.
    as_of
        Use the observations stamped at this time or earlier.
    output
        Also write the forecast to this CSV, Parquet or xlsx file, or - for CSV on stdout.
    """
    check_json(json, output)
    flags = forecast, selection, series, data, place, reading
    settings = settings_from(source, *flags, as_of=as_of, output=output)
    from sitecast.cli.answers import emit, run_answer
    from sitecast.cli.summary import show_result
    from sitecast.cli.terminal import beside, terminal
    from sitecast.flows.commands import run_forecast

    with terminal() as progress:
        result = run_forecast(settings, progress)
    if json:
        return emit(run_answer(result, settings.output))
    with beside(output):
        show_result(result, settings.workspace, settings.output)


def preview(
    source: Source,
    /,
    *,
    as_of: str | None = None,
    output: Output = None,
    report: Path | None = None,
    figure: Repeated = None,
    json: Json = False,
    forecast: ForecastFlags | None = None,
    selection: SelectionFlags | None = None,
    series: SeriesFlags | None = None,
    data: DataFlags | None = None,
    place: PlaceFlags | None = None,
    reading: ReadFlags | None = None,
) -> None:
    """Forecast in seconds, as run would, with no service and with nothing stored.

    Parameters
    ----------
    source
        A pipeline's YAML file, or data: a file, folder, glob or URL, or - for standard input.
    as_of
        Use the observations stamped at this time or earlier.
    output
        Write the forecast to this CSV, Parquet or xlsx file, or - for CSV on stdout.
    report
        Write the report to this HTML file.
    figure
        Save the fans to this PNG, SVG or PDF file. KIND=FILE saves another kind, as 'sitecast
        plot' names them. Repeatable.
    """
    check_json(json, output)
    flags = forecast, selection, series, data, place, reading
    settings = settings_from(source, *flags, as_of=as_of, output=output)
    from sitecast.cli.answers import emit, run_answer
    from sitecast.cli.summary import show_preview
    from sitecast.cli.terminal import beside, terminal
    from sitecast.flows.previewing import run_preview
    from sitecast.tasks.publishing.figures.files import save_figure

    figures = [_figure(text) for text in figure or ()]
    with terminal() as progress:
        result = run_preview(settings, progress, report=report)
        for kind, path in figures:
            if note := save_figure(result.plot(kind), path):
                progress.note(note)
    if json:
        return emit(run_answer(result, settings.output))
    with beside(output):
        show_preview(result, settings.output, [path for _, path in figures])


def _figure(text: str) -> tuple[str, Path]:
    from sitecast.tasks.publishing.figures.files import check_figure

    named = re.fullmatch(r"(\w+)=(.+)", text)
    kind, path = (named[1], Path(named[2])) if named else ("forecast", Path(text))
    check_figure(path)
    return kind, path


def demo(
    *,
    as_of: str | None = None,
    output: Output = None,
    json: Json = False,
    forecast: ForecastFlags | None = None,
    selection: SelectionFlags | None = None,
    series: SeriesFlags | None = None,
    data: DataFlags | None = None,
    place: PlaceFlags | None = None,
) -> None:
    """Run the whole pipeline on the bundled wind data of 12 Irish stations.

    Parameters
    ----------
    as_of
        Use the observations stamped at this time or earlier.
    output
        Also write the forecast to this CSV, Parquet or xlsx file, or - for CSV on stdout.
    """
    from sitecast import conf

    pipeline = str(Path(conf.__path__[0], "irish_wind.yaml"))
    run(
        pipeline,
        as_of=as_of,
        output=output,
        json=json,
        forecast=forecast,
        selection=selection,
        series=series,
        data=data,
        place=place,
    )


def backfill(
    source: Source,
    /,
    *,
    start: str,
    end: str,
    every: int = 1,
    force: Switch = None,
    dry_run: Switch = None,
    output: Output = None,
    json: Json = False,
    forecast: ForecastFlags | None = None,
    selection: SelectionFlags | None = None,
    series: SeriesFlags | None = None,
    data: DataFlags | None = None,
    place: PlaceFlags | None = None,
    reading: ReadFlags | None = None,
) -> None:
    """Issue the forecasts of past origins, as they would have been issued then.

    Parameters
    ----------
    source
        A pipeline's YAML file, or data: a file, folder, glob or URL, or - for standard input.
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
        Write every origin's forecast to this CSV, Parquet or xlsx file, or - for CSV on stdout.
    """
    check_json(json, output)
    flags = forecast, selection, series, data, place, reading
    settings = settings_from(source, *flags, output=output)
    from sitecast.cli.answers import emit, origins_answer
    from sitecast.cli.summary import show_origins
    from sitecast.cli.terminal import beside, terminal
    from sitecast.flows.commands import list_backfill, run_backfill
    from sitecast.tasks.backfill import Span

    span = Span(start, end, every, bool(force))
    with terminal() as progress:
        if dry_run:
            origins = list_backfill(settings, span, progress)
        else:
            origins, _ = run_backfill(settings, span, progress)
    if json:
        return emit(origins_answer(origins, settings.output, bool(dry_run)))
    with beside(output):
        show_origins(origins, settings.output, dry_run=bool(dry_run))
