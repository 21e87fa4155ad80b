"""The figures of an analysis."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.figures import OF_ANALYSIS
from sitecast.models.display import canvas, charts
from sitecast.models.display.canvas import BLUE, GREY, RED, Figure
from sitecast.models.tables import Chart
from sitecast.tasks.explaining.thresholds import series_in_words
from sitecast.tasks.publishing.analyses import Stored
from sitecast.tasks.publishing.figures.kinds import KEYS, Subject, labelled
from sitecast.tasks.publishing.figures.maps import site_map

_MOST_SLOPES = 60
_FEWEST_YEARS = 8
_DAYS = {"year": 365.25, "day": 1, "step": 1}  # in the last word of a slope's measure
_STACKS = {
    "decomposition": ("value", "trend", "seasonal", "remainder"),
    "wavelets": ("value", "wavelet_trend", "wavelet_trend_d4"),
}


def analysis_figure(stored: Stored, kind: str, subject: Subject) -> Figure:
    """One of `OF_ANALYSIS`."""
    if kind not in OF_ANALYSIS:
        raise InputError(f"An analysis has no figure '{kind}'. {suggest(kind, OF_ANALYSIS)}")
    summary = subject.among(stored.table("summary"))
    subsets = summary["subset"].unique().tolist()
    subset = subject.subset or _usual_subset(summary, kind)
    if subset not in subsets:
        raise InputError(f"The analysis has no subset '{subset}'. {suggest(subset, subsets)}")
    series = labelled(summary.loc[summary["subset"] == subset, [*KEYS, "subset"]])
    part = "" if subset == "all" else f" ({subset})"
    if kind in (*_STACKS, "scales", "correlograms"):
        return _of_one(stored, kind, series.iloc[0], part)
    title = f"{stored.pipeline.name}: {'slopes' if kind == 'map' else kind}{part}"
    if kind == "trends":
        return _trends(stored, title, series, subject.most)
    variable = series["variable"].iloc[0]
    slopes = series[series["variable"] == variable].merge(stored.table("trends"))
    if slopes["slope"].isna().all():
        raise InputError(f"No trend of {variable} was tested in the subset '{subset}'.")
    label = f"{variable}: Sen's slope ({slopes['measure'].dropna().iloc[0]})"
    if kind == "slopes":
        return _slopes(title, slopes.dropna(subset="slope"), label)
    clear = slopes.assign(value=slopes["slope"].where(slopes["significant"]))
    sites = clear.merge(stored.table("sites"), "left", "site")
    return site_map(title, sites, label, "No clear trend", signed=True)


def _usual_subset(summary: pd.DataFrame, kind: str) -> str:
    """Trends are shown by year if most series have enough years, as in the report."""
    long = summary.loc[summary["n"] >= _FEWEST_YEARS, "subset"]
    yearly = 2 * (long == "year").sum() > (long == "all").sum()
    return "year" if yearly and kind in ("trends", "slopes", "map") else "all"


def _of(table: pd.DataFrame, one: pd.Series) -> pd.DataFrame:
    return table[np.logical_and.reduce([table[key] == one[key] for key in (*KEYS, "subset")])]


def _trends(stored: Stored, title: str, series: pd.DataFrame, most: int) -> Figure:
    shown, curves, trends = series.head(most), stored.table("curves"), stored.table("trends")
    made, cells = canvas.panels(canvas.first_of(title, most, len(series), "series"), len(shown))
    for axes, (_, one) in zip(cells, shown.iterrows(), strict=True):
        own, heading = _of(curves, one), canvas.text(one["name"], 30)
        times = own["time"].to_numpy()
        canvas.line(axes, times, own["value"], label="Observed", linewidth=0.7)
        for trend in _of(trends, one).dropna(subset="slope").itertuples():
            _slope_line(axes, own.dropna(subset="value"), trend)
            heading += f"\n{trend.slope:+.3g} {canvas.text(trend.measure, 20)}"
        canvas.head(axes, heading)
    canvas.key(made)
    return made


def _slope_line(axes: Axes, curve: pd.DataFrame, trend: Any) -> None:
    """It leaves half of the values above it, once their season is taken out."""
    times = curve["time"].to_numpy()
    elapsed = (times - times[0]) / (np.timedelta64(1, "D") if times.dtype.kind == "M" else 1)
    rise = trend.slope * elapsed / _DAYS[trend.measure.split()[-1]]
    level = np.median(curve["value"] - curve["seasonal"].fillna(0) - rise)
    label, dashes = ("Sen's slope", "-") if trend.significant else ("Not significant", "--")
    axes.plot(times[[0, -1]], level + rise[[0, -1]], dashes, color=RED, linewidth=1.4, label=label)


def _slopes(title: str, slopes: pd.DataFrame, label: str) -> Figure:
    shown = slopes.head(_MOST_SLOPES).sort_values("slope", ascending=False, ignore_index=True)
    title = canvas.first_of(title, len(shown), len(slopes), "sites")
    made, [axes] = canvas.panels(title, height=0.8 + 0.2 * len(shown))
    axes.axvline(0, color=canvas.INK, linewidth=0.6)
    clear = shown["slope"].where(shown["significant"], 0)
    sorts = {"Rising": (clear > 0, BLUE), "Falling": (clear < 0, RED)}
    for name, (chosen, colour) in (sorts | {"No clear trend": (clear == 0, GREY)}).items():
        if len(rows := shown[chosen]):
            axes.hlines(rows.index, rows["lower"], rows["upper"], colour, linewidth=1.2)
            axes.plot(rows["slope"], rows.index, "o", color=colour, markersize=4, label=name)
    charts.label_rows(axes, shown["site"].tolist())
    axes.set_xlabel(canvas.text(f"{label}, with its interval", 100))
    canvas.key(made)
    return made


def _of_one(stored: Stored, kind: str, one: pd.Series, part: str) -> Figure:
    name = series_in_words((one["site"], one["variable"]))
    rows = _of(stored.table("curves" if kind in _STACKS else kind), one)
    if rows.empty:
        raise InputError(f"There are too few values of {name}{part} for its {kind}.")
    chart = Chart("bars", "lag", ("acf", "pacf"), bound="band")
    if kind == "scales":
        chart = Chart("bars", "component", ("haar", "d4"))
    elif kind in _STACKS:
        rows = rows.assign(time=stored.record().frequency.labels(rows["time"].to_numpy()))
        chart = Chart("stack", "time", tuple(c for c in _STACKS[kind] if rows[c].notna().any()))
    return charts.draw(f"{name}{part}: {kind}", rows.to_dict("records"), chart)
