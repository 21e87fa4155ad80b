"""The figures of one forecast."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from sitecast.conf.errors import InputError, suggest
from sitecast.models.display import canvas, charts
from sitecast.models.display.canvas import BLUE, COLOURS, GREY, INK, Figure
from sitecast.models.display.residuals import diagnostics
from sitecast.tasks.explaining.thresholds import series_in_words
from sitecast.tasks.planning.candidates import SELECTED
from sitecast.tasks.publishing.figures.kinds import KEYS, Subject, labelled
from sitecast.tasks.publishing.figures.maps import site_map
from sitecast.tasks.publishing.figures.offered import has_own, offered_figure
from sitecast.tasks.publishing.report.wording import metric_name
from sitecast.tasks.store.parts import stacked
from sitecast.tasks.store.runs import Run

_MOST_BARS = 40


def run_figure(run: Run, kind: str, subject: Subject) -> Figure:
    """One of `kinds.run_kinds`. With a model, its own table goes before a figure of that name."""
    labels = [SELECTED, *run.manifest.labels]
    if subject.model and subject.model not in labels:
        raise InputError(
            f"The run has no model '{subject.model}'. {suggest(subject.model, labels)}"
        )
    series = subject.among(run.tables["series"])
    if kind not in _DRAWN or (subject.model and has_own(run, kind, subject.model)):
        return offered_figure(run, kind, subject, series)
    served = series if kind == "map" else series[series["model"].notna()]
    if served.empty:
        first = series.iloc[0]
        name = series_in_words((first["site"], first["variable"]))
        raise InputError(f"There is no forecast of {name}: {first['reason']}.")
    return _DRAWN[kind](run, subject, labelled(served))


def _rows(run: Run, table: str, series: pd.DataFrame, model: str | None = None) -> pd.DataFrame:
    """Those of some series. A large run's table is read a partition at a time."""
    names = pd.MultiIndex.from_frame(series[KEYS].astype(object))

    def own(part: pd.DataFrame) -> pd.DataFrame:
        part = part[part["model"] == model] if model else part
        return part[pd.MultiIndex.from_frame(part[KEYS]).isin(names)]

    return stacked(map(own, run.parts(table)))


def _of(rows: pd.DataFrame, one: pd.Series) -> pd.DataFrame:
    return rows[(rows["site"] == one["site"]) & (rows["variable"] == one["variable"])]


def _by_series(
    title: str, subject: Subject, series: pd.DataFrame
) -> tuple[Figure, pd.DataFrame, Iterator[tuple[Axes, pd.Series]]]:
    shown = series.head(subject.most)
    made, cells = canvas.panels(
        canvas.first_of(title, len(shown), len(series), "series"), len(shown)
    )
    for axes, name in zip(cells, shown["name"], strict=True):
        canvas.head(axes, canvas.text(name, 80 if len(shown) == 1 else 30))
    if series["site"].nunique() > 1 and series["variable"].nunique() == 1:
        made.supylabel(canvas.text(series["variable"].iloc[0]), size=canvas.SMALL)
    return made, shown, zip(cells, (row for _, row in shown.iterrows()), strict=True)


def _observed(axes: Axes, run: Run, rows: pd.DataFrame) -> None:
    """rows: time and value. The periods that have no row are gaps in the line."""
    frequency = run.manifest.frequency
    positions = frequency.positions(rows["time"].to_numpy())
    grid = np.arange(positions.min(), positions.max() + 1)
    values = np.full(len(grid), np.nan)
    values[positions - grid[0]] = rows["value"].to_numpy()
    canvas.line(axes, frequency.times(grid), values, label="Observed")


def _forecast(run: Run, subject: Subject, series: pd.DataFrame) -> Figure:
    manifest, model = run.manifest, None if subject.model == SELECTED else subject.model
    title = f"{manifest.pipeline}: forecast{f' of {model}' * bool(model)} from {manifest.as_of}"
    made, shown, cells = _by_series(title, subject, series)
    history = _rows(run, "history", shown)
    forecast = _rows(run, "candidates" if model else "forecast", shown, model)
    for axes, one in cells:
        _observed(axes, run, _of(history, one))
        if len(own := _of(forecast, one)):
            bounds = {level: [f"lower_{level:g}", f"upper_{level:g}"] for level in manifest.levels}
            bands = {level: own[columns].to_numpy().T for level, columns in bounds.items()}
            canvas.fan(axes, own["time"].to_numpy(), own["point"], bands)
    canvas.key(made)
    return made


def _backtests(run: Run, subject: Subject, series: pd.DataFrame) -> Figure:
    model = subject.model or SELECTED
    title = f"{run.manifest.pipeline}: backtests{f' of {model}' * (model != SELECTED)}"
    made, shown, cells = _by_series(title, subject, series)
    history, backtests = _rows(run, "history", shown), _rows(run, "backtests", shown, model)
    if backtests.empty:
        raise InputError(f"There are no backtests of '{model}' on these series.")
    for axes, one in cells:
        own = _of(backtests, one)
        actual = own[["time", "actual"]].rename(columns={"actual": "value"})
        _observed(axes, run, stacked([_of(history, one)[["time", "value"]], actual]))
        for _, rows in own.groupby("as_of"):
            times, points = rows["time"].to_numpy(), rows["point"].to_numpy()
            start: dict[str, Any] = {"marker": "o", "markersize": 2.5, "markevery": [0]}
            axes.plot(
                times, points, color=BLUE, linewidth=1, label="Each origin's forecast", **start
            )
    canvas.key(made)
    return made


def _weights(run: Run, subject: Subject, series: pd.DataFrame) -> Figure:
    shown = series.head(max(_MOST_BARS, subject.most))
    rows = _rows(run, "weights", shown).astype(dict.fromkeys([*KEYS, "model"], object))
    # Where each step has weights of its own, these are their means.
    shares = rows.groupby([*KEYS, "model"])["weight"].sum().unstack(fill_value=0.0)
    shares = shares.div(shares.sum(axis=1), axis=0)
    shares = shares.reindex(pd.MultiIndex.from_frame(shown[KEYS].astype(object)), fill_value=0.0)
    shares = shares[shares.sum().sort_values(ascending=False, kind="stable").index]
    if shares.shape[1] > len(COLOURS) + 1:
        rest = shares.iloc[:, len(COLOURS) :]
        shares = shares.iloc[:, : len(COLOURS)]
        shares = shares.assign(**{f"{rest.shape[1]} others": rest.sum(axis=1)})
    title = canvas.first_of(f"{run.manifest.pipeline}: weights", len(shown), len(series), "series")
    made, [axes] = canvas.panels(title, height=0.8 + 0.2 * len(shown))
    starts = shares.cumsum(axis=1) - shares
    for model, colour in zip(shares, (*COLOURS, GREY), strict=False):
        style: dict[str, Any] = {"color": colour, "edgecolor": "white", "linewidth": 0.4}
        label = canvas.entry(model)
        axes.barh(range(len(shown)), shares[model], left=starts[model], label=label, **style)
    charts.label_rows(axes, shown["name"].tolist())
    axes.set_xlim(0, 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    canvas.key(made, 6)
    return made


def _scored(run: Run) -> tuple[pd.DataFrame, str]:
    """The leaderboard's models that have a score, and the metric of that score."""
    board = run.tables["leaderboard"]
    metric = run.manifest.metric if board[run.manifest.metric].notna().any() else "mae"
    if board[metric].isna().all():
        raise InputError("The run has no backtests, so its models have no errors to draw.")
    return board.dropna(subset=metric), metric


def _leaderboard(run: Run, _: Subject, __: pd.DataFrame) -> Figure:
    board, metric = _scored(run)
    shown = board.head(_MOST_BARS)
    title = f"{run.manifest.pipeline}: backtest error over all series"
    title = canvas.first_of(title, len(shown), len(board), "models")
    made, [axes] = canvas.panels(title, height=0.5 + 0.2 * len(shown))
    colours = np.where(shown["model"] == SELECTED, BLUE, GREY)
    bars = axes.barh(range(len(shown)), shown[metric], 0.7, color=colours)
    axes.bar_label(bars, fmt="%.4g", size=canvas.SMALL, padding=3)
    charts.label_rows(axes, shown["model"].tolist())
    axes.margins(x=0.1)
    axes.set_xlabel(metric_name(metric))
    return made


def _horizons(run: Run, subject: Subject, _: pd.DataFrame) -> Figure:
    board, metric = _scored(run)
    rivals = [model for model in board["model"] if model != SELECTED]
    shown = [subject.model] if subject.model in rivals else rivals[:5]
    title = f"{run.manifest.pipeline}: backtest error by horizon"
    made, [axes] = canvas.panels(canvas.first_of(title, len(shown), len(rivals), "models"))
    steps = run.tables["horizons"]
    for model, colour in zip([SELECTED, *shown], (INK, *COLOURS), strict=False):
        own = steps[steps["model"] == model]
        style = {"label": canvas.entry(model), "linewidth": 1.8 if model == SELECTED else 1.0}
        canvas.line(axes, own["horizon"].to_numpy(), own[metric], colour, **style)
    axes.set(xlabel="Horizon", ylabel=metric_name(metric))
    canvas.key(made, 6)
    return made


def _map(run: Run, _: Subject, series: pd.DataFrame) -> Figure:
    variable = series["variable"].iloc[0]
    sites = series[series["variable"] == variable]
    if "hierarchy" in run.tables:
        sites = sites[~sites["site"].isin(run.tables["hierarchy"]["site"])]
    means = _rows(run, "forecast", sites).groupby("site", observed=True)["point"].mean()
    sites = sites.assign(value=sites["site"].astype(object).map(means.to_dict()))
    title = f"{run.manifest.pipeline}: mean forecast from {run.manifest.as_of}"
    return site_map(title, sites, variable, "No forecast", signed=False)


def _diagnostics(run: Run, subject: Subject, series: pd.DataFrame) -> Figure:
    plots = _rows(run, "residual_plots", series) if "residual_plots" in run.tables else None
    if plots is not None and subject.model not in (None, SELECTED):
        plots = plots[plots["model"] == subject.model]
    if plots is None or plots.empty:
        raise InputError(
            "There are no diagnostics of these series. A run keeps them for each series' leading "
            "model, if that has one-step residuals, up to the setting 'diagnostics'."
        )
    first = series[KEYS].astype(object).merge(plots[KEYS].astype(object).drop_duplicates()).head(1)
    plots, residuals = _of(plots, first.iloc[0]), _rows(run, "residuals", first)
    tests = _rows(run, "diagnostics", first).set_index("test")
    drawn = {
        str(name): rows[["x", "y", "margin"]].to_numpy().T
        for name, rows in plots.groupby("plot", observed=True)
    }
    title = f"{series_in_words(tuple(first.iloc[0]))}: diagnostics of {plots['model'].iloc[0]}"
    times, values = (residuals[name].to_numpy() for name in ("time", "residual"))
    return diagnostics(title, times, values, drawn, tests.loc["ljung_box", "p_value"])


_DRAWN = {
    "forecast": _forecast,
    "backtests": _backtests,
    "weights": _weights,
    "leaderboard": _leaderboard,
    "horizons": _horizons,
    "map": _map,
    "diagnostics": _diagnostics,
}
