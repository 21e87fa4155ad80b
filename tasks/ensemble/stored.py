"""An ensemble as a run keeps it: each series' weights and calibration, in two tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.conf.selection import SelectionSettings
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.calibration import calibrated
from sitecast.tasks.ensemble.combining import combined_at
from sitecast.tasks.ensemble.ensemble import Choice, Ensemble
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.panel.limits import within
from sitecast.tasks.store.history import Name
from sitecast.tasks.store.runs import Run

_SERIES = ["site", "variable"]


class StoredEnsemble(Ensemble):
    """Serves some series of a run again, with no backtest.

    Beyond the run's horizon, its last step serves.
    """

    def __init__(self, run: Run, names: list[Name], settings: SelectionSettings) -> None:
        self._manifest, self._settings = run.manifest, settings
        self.weights = _rows_of(run.tables["weights"], names)[0]
        self._factors = run.tables["calibration"]

    def serves(self, label: str, names: list[Name]) -> NDArray[np.bool_]:
        series = _rows_of(self.weights[self.weights["model"] == label], names)[1]
        return np.isin(np.arange(len(names)), series)

    def expected_weights(self, evidence: Evidence) -> Array:
        return self._weights(evidence).mean(axis=2)

    def apply(self, evidence: Evidence) -> Choice:
        weights, limits = self._weights(evidence), evidence.limits[-1]
        table, series = _rows_of(self._factors, evidence.names)
        factors = np.ones((len(limits), self._manifest.horizon, 2 * len(evidence.levels)))
        factors[series, table["horizon"].to_numpy() - 1] = table.filter(regex="^(lower|upper)_")
        factors = factors.take(np.arange(evidence.horizon), axis=1, mode="clip")
        manifest, unknown = self._manifest, np.full(weights.shape, np.nan)
        priors = {one["label"]: 1.0 for one in manifest.models if one.get("prior", 1)}
        evidence = replace(evidence, priors=priors)  # of which only their number matters here
        combined = combined_at(evidence, -1, weights, self._settings, manifest.combination)
        forecasts = within(calibrated(combined, factors), limits)[None]
        return Choice(forecasts, weights, unknown, unknown, factors)

    def _weights(self, evidence: Evidence) -> Array:
        table, series = _rows_of(self.weights, evidence.names)
        model = pd.Index(evidence.models).get_indexer(table["model"].astype(object))
        steps = self._manifest.horizon if table["horizon"].notna().any() else 1
        weights = np.zeros((len(evidence.models), len(evidence.names), steps))
        weights[model, series, table["horizon"].fillna(1).to_numpy(int) - 1] = table["weight"]
        return weights.take(np.arange(evidence.horizon), axis=2, mode="clip")


def _rows_of(table: pd.DataFrame, names: list[Name]) -> tuple[pd.DataFrame, NDArray]:
    """The rows about these series, and the number of each row's series."""
    keys = pd.MultiIndex.from_frame(table[_SERIES].astype(object))
    series = pd.MultiIndex.from_tuples(names).get_indexer(keys)
    return table[series >= 0], series[series >= 0]
