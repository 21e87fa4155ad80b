"""The Python API."""

import os
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from sitecast.conf.loading import load
from sitecast.conf.settings import Settings
from sitecast.flows.commands import run_analysis, run_backfill, run_forecast
from sitecast.flows.progress import Progress
from sitecast.flows.result import AnalysisResult, Result
from sitecast.tasks.backfill import Span, vintage_note
from sitecast.tasks.reading import ArrowTable, as_frame

Source: TypeAlias = str | Path | pd.DataFrame | ArrowTable


def forecast(source: Source, **settings: Any) -> Result:
    """Ingests, backtests, selects, forecasts, logs and reports, as `sitecast run` does.

    source: a pipeline's YAML file, data (a file, folder, glob or URL), or a table of pandas,
        Polars, Arrow or another library with the Arrow stream protocol.
    settings: those of the YAML file, which they override. Bad input raises `InputError`.
    """
    loaded, frame = _load(source, settings)
    return run_forecast(loaded, Progress(), frame)


def backfill(
    source: Source,
    *,
    start: str | date | int,
    end: str | date | int,
    every: int = 1,
    force: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """The forecasts as they would have been issued from `start` to `end`, every so many periods.

    Origins that the workspace already has are not issued again, unless by `force`.
    """
    loaded, frame = _load(source, settings)
    progress = Progress()
    origins, forecasts = run_backfill(
        loaded, Span(str(start), str(end), every, force), progress, frame
    )
    if note := vintage_note(origins):
        progress.note(note)
    return forecasts


def analyze(source: Source, *, output: str | Path | None = None, **settings: Any) -> AnalysisResult:
    """Tests for trends, change points, stationarity and links, as `sitecast analyze` does.

    source, settings: as for `forecast`. Seasons, units and tests go under `analysis`.
    output: a CSV, Parquet or xlsx file for the findings.
    """
    loaded, frame = _load(source, settings)
    return run_analysis(loaded, Progress(), frame, output=Path(output) if output else None)


def _load(source: Source, settings: dict[str, Any]) -> tuple[Settings, pd.DataFrame | None]:
    if source is None or isinstance(source, str | os.PathLike):
        return load(None if source is None else str(source), settings), None
    return load(None, settings), as_frame(source)
