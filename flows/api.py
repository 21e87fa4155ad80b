"""The Python API."""

from pathlib import Path
from typing import Any

import pandas as pd

from sitecast.conf.loading import load
from sitecast.conf.settings import Settings
from sitecast.flows.commands import run_forecast
from sitecast.flows.progress import Progress
from sitecast.flows.result import Result

Source = str | Path | pd.DataFrame


def forecast(source: Source, **settings: Any) -> Result:
    """Ingests, backtests, selects, forecasts, logs and reports, as `sitecast run` does.

    source: a pipeline's YAML file, data (a file, folder, glob or URL), or a DataFrame.
    settings: those of the YAML file, which they override. Bad input raises `InputError`.
    """
    loaded, frame = _load(source, settings)
    return run_forecast(loaded, Progress(), frame)


def _load(source: Source, settings: dict[str, Any]) -> tuple[Settings, pd.DataFrame | None]:
    if isinstance(source, pd.DataFrame):
        return load(None, settings), source
    return load(source, settings), None
