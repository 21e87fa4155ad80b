"""The Python API."""

import os
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from sitecast.conf.loading import load
from sitecast.conf.settings import Settings
from sitecast.flows.commands import run_analysis, run_backfill, run_forecast
from sitecast.flows.notebook import callers_progress
from sitecast.flows.previewing import run_preview
from sitecast.flows.result import AnalysisResult, Preview, Result
from sitecast.tasks.backfill import Span, vintage_note
from sitecast.tasks.reading import ArrowTable, as_frame

Source: TypeAlias = str | Path | pd.DataFrame | ArrowTable


def preview(source: Source, *, report: str | Path | None = None, **settings: Any) -> Preview:
    """The forecast that `forecast` gives, in seconds: it starts no service and stores nothing.

    It sees the source alone, and none of a workspace's earlier values.

    Args:
        source: A pipeline's YAML file, data (a file, folder, glob or URL), or a table of
            pandas, Polars, Arrow or another library with the Arrow stream protocol.
        report: An HTML file to write the report to.
        settings: Those of the YAML file, which they override.

    Raises:
        InputError: The data or a setting is wrong. The message names the cause.

    Example:
        >>> for horizon in (3, 12):  # doctest: +SKIP
        ...     print(preview("stations.csv", value="tmax", horizon=horizon).leaderboard)
    """
    loaded, frame = _load(source, settings)
    with callers_progress() as progress:
        return run_preview(loaded, progress, frame, Path(report) if report else None)


def forecast(source: Source, **settings: Any) -> Result:
    """Ingests, backtests, selects, forecasts, logs and reports, as `sitecast run` does.

    Args:
        source: A pipeline's YAML file, data (a file, folder, glob or URL), or a table of
            pandas, Polars, Arrow or another library with the Arrow stream protocol.
        settings: Those of the YAML file, which they override.

    Raises:
        InputError: The data or a setting is wrong. Nothing has been stored.

    Example:
        >>> forecast("stations.csv", value="tmax", horizon=12).forecast  # doctest: +SKIP
    """
    loaded, frame = _load(source, settings)
    with callers_progress() as progress:
        return run_forecast(loaded, progress, frame)


def backfill(
    source: Source,
    *,
    start: str | date | int,
    end: str | date | int,
    every: int = 1,
    force: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """The forecasts as they would have been issued from past origins, in one table.

    Args:
        source: As for `forecast`.
        start: The first origin.
        end: No origin is later than this.
        every: Periods between origins.
        force: Issue again the origins that the workspace already has.
        settings: As for `forecast`.

    Example:
        >>> backfill("stations.csv", start="2019-01", end="2019-12", every=3)  # doctest: +SKIP
    """
    loaded, frame = _load(source, settings)
    span = Span(str(start), str(end), every, force)
    with callers_progress() as progress:
        origins, forecasts = run_backfill(loaded, span, progress, frame)
    if note := vintage_note(origins):
        progress.note(note)
    return forecasts


def analyze(source: Source, *, output: str | Path | None = None, **settings: Any) -> AnalysisResult:
    """Tests for trends, change points, stationarity and links, as `sitecast analyze` does.

    Args:
        source: As for `forecast`.
        output: A CSV, Parquet or xlsx file for the findings.
        settings: As for `forecast`. Seasons, units and tests go under `analysis`.

    Example:
        >>> analyze("stations.csv", value="rain").headlines  # doctest: +SKIP
    """
    loaded, frame = _load(source, settings)
    with callers_progress() as progress:
        return run_analysis(loaded, progress, frame, output=Path(output) if output else None)


def _load(source: Source, settings: dict[str, Any]) -> tuple[Settings, pd.DataFrame | None]:
    if source is None or isinstance(source, str | os.PathLike):
        return load(None if source is None else str(source), settings), None
    return load(None, settings), as_frame(source)
