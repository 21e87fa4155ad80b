"""The report of one forecast."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sitecast.tasks.ensemble.selection import explain
from sitecast.tasks.fitting.details import CHARTS, COMPONENTS
from sitecast.tasks.planning.candidates import SELECTED
from sitecast.tasks.publishing.report import wording
from sitecast.tasks.publishing.report.columns import KEYS, BySeries, grain, pack
from sitecast.tasks.publishing.report.excerpt import excerpt
from sitecast.tasks.publishing.report.forecast_findings import findings
from sitecast.tasks.publishing.report.land import land_around
from sitecast.tasks.publishing.report.page import write_page
from sitecast.tasks.store.runs import Run

# Limits that keep the file small enough to send. The page says what they leave out.
_MOST_ROWS = 150_000  # of each table of detail
_MOST_MODEL_ROWS = 2000  # of each of a model's own tables
_MOST_COMPONENT_ROWS = 10_000
_MOST_MODEL_TEXT = 3_000_000  # characters of all those
_DETAIL = ("weights", "outliers", "diagnostics", "residuals", "residual_plots", "estimates")


def write_report(run: Run, path: Path) -> None:
    """The report of one forecast."""
    run = excerpt(run, _MOST_ROWS)
    manifest, tables = run.manifest, run.tables
    by_series = BySeries(tables["series"])
    metric = manifest.metric if tables["metrics"][manifest.metric].notna().any() else "mae"
    series = _series(run, by_series, metric)
    unit = grain(tables["history"]["time"], tables["forecast"]["time"])
    data = {
        "grain": unit,
        "metric": metric,
        "levels": [f"{level:g}" for level in manifest.levels],
        "method": explain(manifest.selection, manifest.metric),
        "joint": _joint(run),
        "run": _provenance(run),
        "land": land_around(series),
        "series": pack(series),
        "problems": pack(tables["problems"]),
        "joint_estimates": pack(_shared(tables.get("estimates"))),
        **{
            name: pack(tables.get(name))
            for name in ("leaderboard", "horizons", "comparisons", "against")
        },
        **{name: by_series.pack(table) for name, table in _drawn(run).items()},
        **{name: by_series.pack(t, _MOST_ROWS) for name, t in _detail(run, metric).items()},
        **_model_tables(tables.get("details"), _joint(run)),
    }
    ahead = f"{manifest.frequency.name}, {wording.counted(manifest.horizon, 'step')} ahead"
    origin = wording.when(manifest.as_of, unit)
    write_page(
        path,
        kind="forecast",
        name=manifest.pipeline,
        scope=f"{wording.extent(series[~series['total']])} · {ahead} from {origin}",
        findings=findings(run, series, metric, unit),
        notes=manifest.notes,
        data=data,
    )


def _joint(run: Run) -> list[str]:
    return [model["label"] for model in run.manifest.models if model["grouping"]]


def _series(run: Run, by_series: BySeries, metric: str) -> pd.DataFrame:
    """The series table, with each one's mean forecast, backtest scores and joint gain."""
    series, forecast, metrics = (run.tables[name] for name in ("series", "forecast", "metrics"))
    metrics = metrics.assign(number=by_series.numbers(metrics))
    published = metrics["model"] == SELECTED
    scores = list(dict.fromkeys([metric, "mae", f"coverage_{run.manifest.levels[0]:g}"]))
    series = series.reset_index(drop=True).join(metrics[published].set_index("number")[scores])
    series["mean"] = forecast["point"].groupby(by_series.numbers(forecast)).mean()
    totals = run.tables["hierarchy"]["site"] if "hierarchy" in run.tables else []
    series["total"] = series["site"].isin(totals)
    # A model that missed some origins was scored on other values, so it cannot be compared.
    complete = metrics["origins"] == metrics.groupby("number")["origins"].transform("max")
    ranked = metrics[complete & ~published].dropna(subset=metric).sort_values(metric, kind="stable")
    joint = ranked["model"].isin(_joint(run))
    together, alone = (
        ranked[rows].drop_duplicates("number").set_index("number") for rows in (joint, ~joint)
    )
    series["gain"] = 1 - together[metric] / alone[metric].replace(0, np.nan)
    return series.assign(best_joint=together["model"], best_alone=alone["model"])


def _drawn(run: Run) -> dict[str, pd.DataFrame | None]:
    """The tables that every series keeps, however many there are."""
    return {
        "history": run.tables["history"],
        "forecast": run.tables["forecast"].drop(columns=["as_of", "model"]),
        **{name: run.tables.get(name) for name in ("crossings", "scenarios", "treatments")},
    }


def _detail(run: Run, metric: str) -> dict[str, pd.DataFrame | None]:
    backtests, fits, metrics = (run.tables[name] for name in ("backtests", "fits", "metrics"))
    final = fits.loc[~fits["backtest"], [*KEYS, "model", "status", "reason", "notes"]]
    scores = dict.fromkeys([metric, "mae", "rmse", f"coverage_{run.manifest.levels[0]:g}"])
    shown = [*KEYS, "horizon", "time", "point", "actual"]
    return {
        "metrics": metrics[[*KEYS, "model", "origins", *scores]],
        "backtests": backtests.loc[backtests["model"] == SELECTED, shown],
        "remarks": final[(final["status"] != "ok") | (final["notes"] != "")],
        **{name: run.tables.get(name) for name in (*_DETAIL, "thresholds", "spans")},
    }


def _shared(estimates: pd.DataFrame | None) -> pd.DataFrame | None:
    """The estimates that belong to a group of series."""
    return None if estimates is None else estimates[estimates[KEYS].isna().any(axis=1)]


def _model_tables(details: pd.DataFrame | None, joint: list[str]) -> dict[str, Any]:
    """The models' own tables, the joint models' first, and the links between neighbours."""
    if details is None or details.empty:
        return {}
    neighbours = details[(details["table"] == "neighbours") & details["site"].isna()]
    first = neighbours["model"] == neighbours["model"].min()
    links = [
        (variable, link["site"], link["neighbour"])
        for variable, rows in neighbours.loc[first, ["variable", "rows"]].to_numpy()
        for link in json.loads(rows)
        if link["order"] == 1
    ]
    details = _with_charts(details)
    # Components are the bulkiest, so they are the first to be left out.
    rank = 2 * (details["table"] == COMPONENTS) + ~details["model"].isin(joint)
    details = details.iloc[np.argsort(rank.to_numpy(), kind="stable")]
    texts, lengths = zip(*map(_shortened, details["table"], details["rows"]), strict=True)
    fits = np.cumsum([len(text) for text in texts]) <= _MOST_MODEL_TEXT
    kept = [text if room else None for text, room in zip(texts, fits, strict=True)]
    return {
        "links": pack(pd.DataFrame(links, columns=["variable", "site", "neighbour"])),
        "details": pack(details.assign(rows=kept, n=lengths)),
    }


def _with_charts(details: pd.DataFrame) -> pd.DataFrame:
    """Moves each fit's charts, which follow its tables, into a column beside them."""
    drawn: list[str | None] = []
    charts: dict[str, str] = {}
    for name, rows in details[["table", "rows"]].to_numpy()[::-1]:
        if name == CHARTS:
            charts = {chart["of"]: json.dumps(chart) for chart in json.loads(rows)}
        drawn.append(charts.pop(name, None))
    return details.assign(chart=drawn[::-1])[details["table"] != CHARTS]


def _shortened(name: str, text: str) -> tuple[str, int]:
    """A table's first rows as strict JSON, and how many it has in all."""
    rows = json.loads(text, parse_constant=lambda _: None)
    most = _MOST_COMPONENT_ROWS if name == COMPONENTS else _MOST_MODEL_ROWS
    sound = len(rows) <= most and "NaN" not in text and "Infinity" not in text
    return text if sound else json.dumps(rows[:most]), len(rows)


def _provenance(run: Run) -> dict[str, Any]:
    manifest = run.manifest
    return {
        "id": manifest.id,
        "created": f"{wording.when(manifest.created, 'minute')} UTC",
        "fingerprint": manifest.fingerprint,
        "periods": manifest.periods,
        "versions": manifest.versions,
        "settings": manifest.settings,
    }
