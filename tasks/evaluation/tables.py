"""Turns evidence into the long tables that are published."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.analysis.metrics import summarise
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.ensemble import Choice
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.ensemble.gathering import FIT_FIELDS, FitRow
from sitecast.tasks.fitting.fit import PROBABILITIES
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.limits import LOWER
from sitecast.tasks.planning.candidates import ENSEMBLE, SELECTED
from sitecast.tasks.store.history import Name, name_columns

QUANTILE_COLUMNS = [f"q{100 * probability:g}" for probability in PROBABILITIES]


def value_columns(levels: Sequence[float]) -> list[str]:
    return ["point", *(f"{side}_{level:g}" for level in levels for side in ("lower", "upper"))]


def forecast_tables(
    evidence: Evidence, choice: Choice, frequency: Frequency
) -> dict[str, pd.DataFrame]:
    """The forecast, what it was made from, and all that `evidence_from` needs."""
    final = np.arange(len(evidence.origins)) == len(evidence.origins) - 1
    every = [*evidence.forecasts, choice.forecasts]
    forecast, (_, series, step) = _long(evidence, frequency, [choice.forecasts], [SELECTED], final)
    alone = choice.weights.max(axis=0) == 1
    codes = np.where(alone, choice.weights.argmax(axis=0), len(evidence.models))[series, step]
    chosen = pd.Categorical.from_codes(codes, [*evidence.models, ENSEMBLE])
    forecast["model"] = chosen.remove_unused_categories()
    if not np.isnan(evidence.circles).all():
        low, high = evidence.circles[series].T
        turns = np.nan_to_num(np.floor((forecast["point"] - low) / (high - low)) * (high - low))
        for name in value_columns(evidence.levels):
            forecast[name] -= turns
    backtests, cells = _long(evidence, frequency, every, [*evidence.models, SELECTED], ~final)
    backtests["actual"], backtests["disturbed"] = evidence.actual[cells], evidence.disturbed[cells]
    return {
        "forecast": forecast,
        "candidates": _long(evidence, frequency, every[:-1], evidence.models, final)[0],
        "backtests": backtests,
        "quantiles": _quantiles(evidence, frequency),
        "weights": _weights(evidence, choice),
        "calibration": _calibration(evidence, choice),
        "origins": _origins(evidence, frequency),
        "limits": _limits(evidence, frequency),
    } | ({"hierarchy": _hierarchy(evidence)} if evidence.totals else {})


def fits_table(rows: list[FitRow], evidence: Evidence, frequency: Frequency) -> pd.DataFrame:
    """A row for each fit and series, with a backtest's scores."""
    frame = pd.DataFrame(rows, columns=FIT_FIELDS)
    frame = frame.sort_values(["model", "column", "slot"], ignore_index=True)
    model, slot, column = (frame.pop(name).to_numpy(int) for name in FIT_FIELDS[:3])
    metrics = [summarise(evidence.scores(forecasts), axis=-1) for forecasts in evidence.forecasts]
    text = dict.fromkeys(("status", "reason", "notes"), "category")
    return keyed(
        evidence.names,
        column,
        model=pd.Categorical.from_codes(model, evidence.models),
        as_of=frequency.times(evidence.origins[slot, column]),
        backtest=slot < len(evidence.origins) - 1,
        **frame.astype(text | {"seconds": float, "cached": bool}),
        **{n: np.array([one[n] for one in metrics])[model, slot, column] for n in metrics[0]},
    )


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


def _quantiles(evidence: Evidence, frequency: Frequency) -> pd.DataFrame:
    """Each candidate's distribution at every origin, the forecast's included."""
    model, slot, series = np.nonzero(evidence.fitted)
    values = evidence.quantiles[model, slot, series].reshape(-1, len(PROBABILITIES))
    steps, horizon = np.arange(1, evidence.horizon + 1, dtype=np.int32), evidence.horizon
    return keyed(
        evidence.names,
        series.repeat(horizon),
        as_of=frequency.times(evidence.origins[slot, series]).repeat(horizon),
        horizon=np.tile(steps, len(series)),
        model=pd.Categorical.from_codes(model.repeat(horizon), evidence.models),
        **dict(zip(QUANTILE_COLUMNS, values.T, strict=True)),
    )


def _weights(evidence: Evidence, choice: Choice) -> pd.DataFrame:
    """A row for each model that has weight. `horizon` is null where all steps share it."""
    stepwise = choice.stepwise
    weights = choice.weights if stepwise else choice.weights[..., :1]
    series, step, model = np.nonzero(weights.transpose(1, 2, 0))
    return keyed(
        evidence.names,
        series,
        horizon=step + 1.0 if stepwise else np.full(len(step), np.nan),
        model=pd.Categorical.from_codes(model, evidence.models),
        weight=weights[model, series, step],
        prior=evidence.prior[model],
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
        non_negative=_non_negative(evidence).ravel(),
        circle_from=np.tile(evidence.circles[:, 0], slots),
        circle_to=np.tile(evidence.circles[:, 1], slots),
        correlation=evidence.ties.ravel(),
    )


def _non_negative(evidence: Evidence) -> NDArray[np.bool_]:
    return evidence.limits[..., LOWER].min(axis=2) >= 0


def _limits(evidence: Evidence, frequency: Frequency) -> pd.DataFrame:
    """The steps that have more of a limit than `origins` says with `non_negative`."""
    lower, upper, rising = np.moveaxis(evidence.limits, -1, 0)
    plain = lower == np.where(_non_negative(evidence), 0, -np.inf)[..., None]
    cells = slot, series, step = np.nonzero(~plain | (upper < np.inf) | (rising > 0))
    return keyed(
        evidence.names,
        series,
        as_of=frequency.times(evidence.origins[slot, series]),
        horizon=step + 1,
        lower=np.where(np.isinf(lower[cells]), np.nan, lower[cells]),
        upper=np.where(np.isinf(upper[cells]), np.nan, upper[cells]),
        rising=rising[cells] > 0,
    )
