"""Turns a run's tables back into evidence."""

from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.evaluation.tables import QUANTILE_COLUMNS, value_columns
from sitecast.tasks.fitting.fit import PROBABILITIES
from sitecast.tasks.panel.limits import LOWER, within
from sitecast.tasks.planning.candidates import SELECTED
from sitecast.tasks.store.runs import Run

_SERIES = ["site", "variable"]


def evidence_from(run: Run) -> Evidence:
    """The inverse of `forecast_tables`."""
    manifest, tables, levels = run.manifest, run.tables, tuple(run.manifest.levels)
    origins = tables["origins"]
    series = origins.groupby(_SERIES, sort=False, observed=True)
    origins = origins.take(np.lexsort((series.ngroup(), series.cumcount())))
    names = list(dict.fromkeys(zip(origins["site"], origins["variable"], strict=True)))
    shape = (-1, len(names))
    positions = manifest.frequency.positions(origins["as_of"]).reshape(shape)
    evidence = Evidence.blank(manifest.labels, names, levels, positions, manifest.horizon)
    evidence.last, evidence.scale = (
        origins[c].to_numpy().reshape(shape) for c in ("last", "scale")
    )
    evidence.limits[origins["non_negative"].to_numpy().reshape(shape), :, LOWER] = 0
    if "correlation" in origins:
        evidence.ties = origins["correlation"].to_numpy().reshape(shape)
        evidence.circles = origins[["circle_from", "circle_to"]].to_numpy()[: len(names)]
    evidence.priors = {one["label"]: one.get("prior", 1.0) for one in manifest.models}
    evidence.priors = {label: prior for label, prior in evidence.priors.items() if prior}
    number = {name: column for column, name in enumerate(names)}
    for site, variable, member in tables["hierarchy"].to_numpy() if "hierarchy" in tables else ():
        evidence.totals.setdefault(number[site, variable], []).append(number[member, variable])
    keys = [*_SERIES, "as_of"]
    places = pd.MultiIndex.from_frame(origins[keys])

    def cells_of(rows: pd.DataFrame) -> tuple[NDArray, ...]:
        place = places.get_indexer(pd.MultiIndex.from_frame(rows[keys]))
        return *np.divmod(place, len(names)), rows["horizon"].to_numpy() - 1

    def fill(values: Array, table: pd.DataFrame, columns: list[str]) -> None:
        rows = table[table["model"] != SELECTED]
        cells, model = cells_of(rows), pd.Index(evidence.models).get_indexer(rows["model"])
        values[model, *cells] = rows[columns].to_numpy()
        if "actual" in rows:
            evidence.actual[cells] = rows["actual"].to_numpy()
            evidence.disturbed[cells] = rows.get("disturbed", False)

    if len(tables.get("limits", ())):
        limits = tables["limits"].fillna({"lower": -np.inf, "upper": np.inf})
        evidence.limits[cells_of(limits)] = limits[["lower", "upper", "rising"]].to_numpy(float)
    for name in ("backtests", "candidates"):
        fill(evidence.forecasts, tables[name], value_columns(levels))
    if "quantiles" in tables:
        fill(evidence.quantiles, tables["quantiles"], QUANTILE_COLUMNS)
    else:
        quantiles = evidence.forecasts @ _between_bounds(levels)
        evidence.quantiles = within(quantiles, evidence.limits)
    return evidence


def _between_bounds(levels: tuple[float, ...]) -> Array:
    """(1 + 2 × levels, PROBABILITIES): linear in the normal score, for runs of format 1."""
    from scipy.interpolate import make_interp_spline

    score = np.vectorize(NormalDist().inv_cdf)
    known = score([0.5, *((100 + side * level) / 200 for level in levels for side in (-1, 1))])
    order = np.argsort(known)
    return make_interp_spline(known[order], np.eye(len(known))[order], k=1)(score(PROBABILITIES)).T
