"""The report of issued forecasts against what happened, from the tables of `scoring`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from sitecast.tasks.publishing.report import wording
from sitecast.tasks.publishing.report.columns import BySeries, grain, pack
from sitecast.tasks.publishing.report.page import Point, write_page
from sitecast.tasks.publishing.report.wording import amount, counted, listed, percent

_MOST_ROWS = 250_000  # of single forecasts


def write_score_report(
    name: str, tables: Mapping[str, pd.DataFrame], notes: Sequence[str], path: Path
) -> None:
    """The report of how past forecasts fared."""
    series, errors, overall = tables["series"], tables["errors"], tables["overall"].iloc[0]
    unit = grain(errors["as_of"], errors["time"])
    levels = [c.removeprefix("coverage_") for c in overall.index if c.startswith("coverage_")]
    data = {
        "grain": unit,
        "metric": "mase" if pd.notna(overall["mase"]) else "mae",
        "levels": sorted(levels, key=float),
        "errors": BySeries(series).pack(errors.drop(columns="model"), _MOST_ROWS),
        **{table: pack(tables[table]) for table in ("overall", "series", "horizons", "origins")},
    }
    origins = tables["origins"]["as_of"]
    span = dict.fromkeys(wording.when(time, unit) for time in (origins.min(), origins.max()))
    write_page(
        path,
        kind="score",
        name=name,
        scope=f"{wording.extent(series)} · {counted(len(origins), 'origin')}, {' to '.join(span)}",
        findings=[
            _accuracy(overall, series),
            *wording.coverage(overall, "the actual values"),
            _drift(series),
        ],
        notes=notes,
        data=data,
    )


def _accuracy(overall: pd.Series, series: pd.DataFrame) -> Point:
    text = f"{counted(int(overall['forecasts']), 'forecast')} could be scored"
    text += f", and {int(overall['pending']):,} not yet." if overall["pending"] else "."
    if series["variable"].nunique() == 1:  # a mean over several would mix their units
        text += f" The typical error (MAE) was {amount(overall['mae'])}"
        way = "high" if overall["bias"] > 0 else "low"
        text += (
            f", and forecasts ran {amount(abs(overall['bias']))} too {way}."
            if overall["bias"]
            else "."
        )
    saved = 1 - overall["relative_rmse"]
    if pd.isna(saved) or not saved:
        return Point("Accuracy", text)
    title = (
        f"{percent(saved)} {'less' if saved > 0 else 'more'} error than repeating the last value"
    )
    return Point(title, f"That is by RMSE. {text}", saved < 0)


def _drift(series: pd.DataFrame) -> Point:
    tested = len(
        series.dropna(subset=["p_value", "shift_p_value"], how="all").dropna(subset="ratio")
    )
    series = series.assign(name=wording.names_of(series))
    drifted = series[series["drifted"]]
    if not tested:
        return Point("Drift cannot be tested yet", "That takes more scored forecasts.")
    if drifted.empty:
        top = series.loc[series["ratio"].idxmax()]
        text = (
            f"Of {tested:,} tested, {top['name']} comes closest: its recent errors are "
            f"{amount(top['ratio'])} times those of its backtest."
        )
        return Point("No series has clearly drifted", text)
    ratios = drifted[["name", "ratio"]].to_numpy()
    worst = listed([f"{name} ({amount(ratio)} times)" for name, ratio in ratios])
    return Point(
        f"{len(drifted):,} of {tested:,} series drifted",
        f"Recent errors are clearly larger than in the backtest for {worst}.",
        True,
    )
