"""A forecast with no service, of which nothing is stored."""

from contextlib import closing
from pathlib import Path

import pandas as pd

from sitecast.conf.errors import InputError
from sitecast.conf.settings import Settings
from sitecast.flows.progress import Progress
from sitecast.flows.result import Preview
from sitecast.flows.runtime.cores import Cores
from sitecast.tasks.engine import Order, forecasts, read
from sitecast.tasks.fitting.cache import Cache
from sitecast.tasks.panel.panel import position_of
from sitecast.tasks.publishing.export import check_destination, write_table
from sitecast.tasks.publishing.publish import Destination
from sitecast.tasks.publishing.report import write_report
from sitecast.tasks.store.naming import stem_of


def run_preview(
    settings: Settings,
    progress: Progress,
    frame: pd.DataFrame | None = None,
    report: Path | None = None,
) -> Preview:
    """Writes no file but the settings' `output` and the report, if they are given."""
    if settings.output:
        check_destination(settings.output)
    if report:
        _check_report(report)
    delivery, contents = read(settings, None, frame)
    frequency = contents.frequency
    as_of = position_of(settings.as_of, frequency, "as_of") if settings.as_of else None
    source = "DataFrame" if frame is not None else settings._file or settings.inputs()[0].source
    destination = Destination(settings.name or stem_of(str(source)), delivery, contents.warnings)
    with closing(Cache(None)) as cache:
        executor = Cores(cache, settings, progress)
        [run] = forecasts(Order(settings, contents, [as_of]), executor, destination)
    if settings.output:
        write_table(run.tables["forecast"], settings.output, frequency)
    if report:
        write_report(run, report)
    return Preview(run, report)


def _check_report(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"The report is an HTML file, such as report.html, not '{path}'.")
    if blocking := next((folder for folder in path.parents if folder.is_file()), None):
        raise InputError(f"The report cannot be written: {blocking} is a file, not a folder.")
