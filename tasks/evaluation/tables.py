"""Turns evidence into the long tables that are published, and those back into evidence."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.conf.presets import prior_weight
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.ensemble.selection import Choice
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.planning.candidates import ENSEMBLE, SELECTED
from sitecast.tasks.store.history import Name, name_columns


def value_columns(levels: Sequence[float]) -> list[str]:
    return ["point", *(f"{side}_{level:g}" for level in levels for side in ("lower", "upper"))]


def forecast_tables(
    evidence: Evidence, choice: Choice, frequency: Frequency
) -> dict[str, pd.DataFrame]:
    """forecast, candidates, backtests, weights, calibration, origins, and hierarchy if any."""
    final = np.arange(len(evidence.origins)) == len(evidence.origins) - 1
    every = [*evidence.forecasts, choice.forecasts]
    forecast, (_, series, step) = _long(evidence, frequency, [choice.forecasts], [SELECTED], final)
    alone = choice.weights.max(axis=0) == 1
    codes = np.where(alone, choice.weights.argmax(axis=0), len(evidence.models))[series, step]
    chosen = pd.Categorical.from_codes(codes, [*evidence.models, ENSEMBLE])
    forecast["model"] = chosen.remove_unused_categories()
    backtests, cells = _long(evidence, frequency, every, [*evidence.models, SELECTED], ~final)
    backtests["actual"] = evidence.actual[cells]
    return {
        "forecast": forecast,
        "candidates": _long(evidence, frequency, every[:-1], evidence.models, final)[0],
        "backtests": backtests,
        "weights": _weights(evidence, choice),
        "calibration": _calibration(evidence, choice),
        "origins": _origins(evidence, frequency),
    } | ({"hierarchy": _hierarchy(evidence)} if evidence.totals else {})


def evidence_from(
    tables: Mapping[str, pd.DataFrame],
    models: list[str],
    levels: Sequence[float],
    horizon: int,
    frequency: Frequency,
) -> Evidence:
    """The inverse of `forecast_tables`."""
    origins = tables["origins"]
    names = list(dict.fromkeys(zip(origins["site"], origins["variable"], strict=True)))
    shape = (-1, len(names))
    positions = frequency.positions(origins["as_of"]).reshape(shape)
    evidence = Evidence.blank(models, names, tuple(levels), positions, horizon)
    evidence.last, evidence.scale = (
        origins[c].to_numpy().reshape(shape) for c in ("last", "scale")
    )
    evidence.floor = np.where(origins["non_negative"], 0, -np.inf).reshape(shape)
    number = {name: column for column, name in enumerate(names)}
    for site, variable, member in tables["hierarchy"].to_numpy() if "hierarchy" in tables else ():
        evidence.totals.setdefault(number[site, variable], []).append(number[member, variable])
    keys = ["site", "variable", "as_of"]
    places = pd.MultiIndex.from_frame(origins[keys])
    for table in (tables["backtests"], tables["candidates"]):
        rows = table[table["model"] != SELECTED]
        place = places.get_indexer(pd.MultiIndex.from_frame(rows[keys]))
        cells = (*np.divmod(place, len(names)), rows["horizon"].to_numpy() - 1)
        model = pd.Index(models).get_indexer(rows["model"])
        evidence.forecasts[model, *cells] = rows[value_columns(levels)].to_numpy()
        if "actual" in rows:
            evidence.actual[cells] = rows["actual"].to_numpy()
    return evidence


def keyed(names: Sequence[Name], series: NDArray, **columns: object) -> pd.DataFrame:
    """A table whose first columns name the series with these numbers."""
    return pd.DataFrame({**name_columns(names, series), **columns}, copy=False)


def _long(
    evidence: Evidence,
    frequency: Frequency,
    forecasts: Sequence[Array],
    models: list[str],
    slots: NDArray[np.bool_],
) -> tuple[pd.DataFrame, tuple[NDArray, NDArray, NDArray]]:
    """Rows by model, series, origin and step, and the slot, series and step of each."""
    present = [~np.isnan(values[..., 0]) & slots[:, None, None] for values in forecasts]
    found = np.nonzero(np.array(present).transpose(0, 2, 1, 3))
    model, series, slot, step = (index.astype(np.int32) for index in found)
    del found
    origins = evidence.origins[slot, series]
    table = keyed(
        evidence.names,
        series,
        as_of=frequency.times(origins),
        time=frequency.times(origins + step + 1),
        horizon=step + 1,
        model=pd.Categorical.from_codes(model, models),
    )
    for k, name in enumerate(value_columns(evidence.levels)):
        parts = zip(forecasts, present, strict=True)
        table[name] = np.concatenate([v[..., k].swapaxes(0, 1)[p.swapaxes(0, 1)] for v, p in parts])
    return table, (slot, series, step)


def _weights(evidence: Evidence, choice: Choice) -> pd.DataFrame:
    """A row for each model that has weight. `horizon` is null where all steps share it."""
    stepwise = bool(np.any(choice.weights != choice.weights[..., :1]))
    weights = choice.weights if stepwise else choice.weights[..., :1]
    series, step, model = np.nonzero(weights.transpose(1, 2, 0))
    return keyed(
        evidence.names,
        series,
        horizon=step + 1.0 if stepwise else np.full(len(step), np.nan),
        model=pd.Categorical.from_codes(model, evidence.models),
        weight=weights[model, series, step],
        prior=np.array([prior_weight(label) for label in evidence.models])[model],
        own_score=choice.own[model, series, step],
        pooled_score=choice.pooled[model, series, step],
    )


def _calibration(evidence: Evidence, choice: Choice) -> pd.DataFrame:
    """The factor of each bound, in that bound's column, for each row of the forecast."""
    series, step = np.nonzero(~np.isnan(choice.forecasts[-1, ..., 0]))
    bounds = value_columns(evidence.levels)[1:]
    factors = dict(zip(bounds, choice.factors[series, step].T, strict=True))
    return keyed(evidence.names, series, horizon=step + 1, **factors)


def _hierarchy(evidence: Evidence) -> pd.DataFrame:
    """A row for each total and each site in it."""
    pairs = np.array([(total, one) for total, parts in evidence.totals.items() for one in parts])
    members = name_columns(evidence.names, pairs[:, 1])["site"]
    return keyed(evidence.names, pairs[:, 0], member=members)


def _origins(evidence: Evidence, frequency: Frequency) -> pd.DataFrame:
    slots, count = evidence.origins.shape
    return keyed(
        evidence.names,
        np.tile(np.arange(count), slots),
        as_of=frequency.times(evidence.origins.ravel()),
        last=evidence.last.ravel(),
        scale=evidence.scale.ravel(),
        non_negative=evidence.floor.ravel() == 0,
    )
