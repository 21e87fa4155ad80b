"""What MLflow imports to load a registered model. Stored models name this module: keep it here."""

from pathlib import Path
from typing import Any

import pandas as pd

from sitecast.tasks.refitting import refit
from sitecast.tasks.store.files import Folder
from sitecast.tasks.store.runs import Run, read_run


class SelectedModels:
    """A run's selected models, which are fitted for each request. Nothing is pickled."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def predict(self, rows: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        horizon = (params or {}).get("horizon", self._run.manifest.horizon)
        return refit(self._run, rows, int(horizon))


def _load_pyfunc(path: str) -> SelectedModels:
    return SelectedModels(read_run(Folder.at(Path(path))))
