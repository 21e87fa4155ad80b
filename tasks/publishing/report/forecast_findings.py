"""What a forecast report says first: the outlook, and how far it can be trusted."""

import pandas as pd

from sitecast.analysis.discovery import adjust
from sitecast.tasks.planning.candidates import SELECTED
from sitecast.tasks.publishing.report import wording
from sitecast.tasks.publishing.report.columns import KEYS
from sitecast.tasks.publishing.report.page import Point
from sitecast.tasks.publishing.report.wording import among, amount, listed, percent, when
from sitecast.tasks.store.runs import Run

_MOST_OF_A_KIND = 3
_BASELINES = {"naive": "repeating the last value", "seasonal_naive": "repeating the last season"}
_STATES = {
    "stale": "not forecast, as the data has stopped",
    "empty": "not forecast, for lack of any value",
    "failed": "not forecast, as every model failed",
    "fallback": "forecast as the last value, as no model could serve",
    "borrowed": "forecast from the neighbours, for lack of any history",
}


def findings(run: Run, series: pd.DataFrame, metric: str, grain: str) -> list[Point]:
    """series: the run's table, with the columns `mean` (forecast), `gain` (joint) and `total`."""
    series = series.assign(name=wording.names_of(series))
    board = run.tables["leaderboard"].set_index("model")
    return [
        *_outlook(run, series, grain),
        *_crossings(run.tables.get("crossings"), series, grain),
        *_scenarios(run.tables.get("scenarios"), series, grain),
        _accuracy(board, wording.metric_name(metric)),
        *wording.coverage(board.loc[SELECTED], "the values in the backtests"),
        *_weights(board),
        *_joint_gain(series),
        *_soundness(run.tables.get("diagnostics")),
        _completeness(series, board),
    ]


def _outlook(run: Run, series: pd.DataFrame, grain: str) -> list[Point]:
    forecast, level = run.tables["forecast"], f"{run.manifest.levels[0]:g}"
    served = series[~series["total"]].dropna(subset="mean")
    points = []
    for variable in served["variable"].unique()[:_MOST_OF_A_KIND]:
        sites, rows = (table[table["variable"] == variable] for table in (served, forecast))
        if len(sites) == 1:
            first, last = rows.iloc[0], rows.iloc[-1]
            title = (
                f"{sites['name'].iloc[0]}: {amount(last['point'])} for {when(last['time'], grain)}"
            )
            low, high = (amount(last[f"{side}_{level}"]) for side in ("lower", "upper"))
            text = f"The {level}% interval is {low} to {high}."
            if len(rows) > 1:
                text += (
                    f" For {when(first['time'], grain)} the forecast is {amount(first['point'])}."
                )
        else:
            low, high = (sites.loc[i] for i in (sites["mean"].idxmin(), sites["mean"].idxmax()))
            span = dict.fromkeys(when(t, grain) for t in (rows["time"].min(), rows["time"].max()))
            title = "Outlook" if variable == "value" else f"Outlook for {variable}"
            text = f"The forecast for {' to '.join(span)} averages {amount(sites['mean'].mean())}"
            if low["mean"] < high["mean"]:
                text += (
                    f", from {amount(low['mean'])} at {low['site']} "
                    f"to {amount(high['mean'])} at {high['site']}"
                )
            text += "."
            totals = series[series["total"] & (series["variable"] == variable)]
            if pd.notna(whole := totals["mean"].iloc[:1].mean()):
                text += f" The total of all sites averages {amount(whole)}."
        points.append(Point(title, text))
    return points


def _crossings(table: pd.DataFrame | None, series: pd.DataFrame, grain: str) -> list[Point]:
    if table is None:
        return []
    asked = table[table["scenario"] == "baseline"].dropna(subset="chance")
    asked = asked.merge(series[[*KEYS, "name"]]).sort_values("chance", ascending=False)
    points = []
    for (name, probability), rows in asked.groupby(["threshold", "probability"], observed=True):
        due = rows.dropna(subset="first_by").sort_values("first_by", kind="stable")
        likely = f"{100 * probability:g}% likely"
        if due.empty:
            top = rows.iloc[0]
            # Rounded down, so that a chance short of the one asked never reads as equal to it.
            chance = "under 1" if top["chance"] < 0.01 else int(100 * top["chance"] + 1e-9)
            title = f"not {likely} within the forecast"
            text = f"The chance by its end is {chance}% for {top['name']}"
            text += f", the highest of {len(rows):,} series." if len(rows) > 1 else "."
        elif len(rows) == 1:
            title = f"{likely} by {when(due['first_by'].iloc[0], grain)}"
            text = f"That is the chance for {due['name'].iloc[0]} at some time up to that date."
        else:
            title = f"{likely} for {len(due):,} of {len(rows):,} series"
            text = f"The first is {due['name'].iloc[0]}, by {when(due['first_by'].iloc[0], grain)}."
        points.append(Point(f"{name[0].upper()}{name[1:]}: {title}", text, not due.empty))
    return points[:_MOST_OF_A_KIND]


def _scenarios(table: pd.DataFrame | None, series: pd.DataFrame, grain: str) -> list[Point]:
    if table is None:
        return []
    table = table.assign(effect=table["point"] - table["baseline"])
    points = []
    for name, rows in table.groupby("scenario", observed=True):
        peak = rows.loc[[rows["effect"].abs().idxmax()]].merge(series[[*KEYS, "name"]]).iloc[0]
        text = "It leaves the forecast as it is."
        if peak["effect"]:
            text = (
                f"Its largest expected effect, on {peak['name']} for {when(peak['time'], grain)}, "
                f"is {amount(abs(peak['effect']))} {'above' if peak['effect'] > 0 else 'below'} "
                f"the baseline of {amount(peak['baseline'])}."
            )
        points.append(Point(f"Scenario: {name}", text))
    return points[:_MOST_OF_A_KIND]


def _accuracy(board: pd.DataFrame, metric: str) -> Point:
    if not board.loc[SELECTED, "series"]:
        return Point("Accuracy is unknown", "There was no backtest to measure it.", True)
    others = board[(board["series"] > 0) & (board.index != SELECTED)].dropna(subset="relative")
    simple = others[others.index.isin(_BASELINES) & (others["relative"] > 0)]
    if simple.empty:
        saved, rule, metric = 1 - board.loc[SELECTED, "relative_rmse"], _BASELINES["naive"], "RMSE"
    else:
        saved, rule = 1 - 1 / simple["relative"].iloc[0], _BASELINES[simple.index[0]]
    if pd.isna(saved) or not saved:
        return Point("No better than a simple rule", f"In backtests, {rule} did at least as well.")
    text = f"The rule is {rule}, and the error is the {metric} in backtests."
    if board.index[0] == SELECTED and simple["lead"].head(1).eq("not significant").any():
        text += " The lead is not significant."
    title = f"{percent(saved)} {'less' if saved > 0 else 'more'} error than a simple rule"
    return Point(title, text, saved < 0)


def _weights(board: pd.DataFrame) -> list[Point]:
    weights = board.loc[board["weight"] > 0, "weight"].sort_values(ascending=False)
    if weights.empty:
        return []
    title, text = f"The forecast comes from {weights.index[0]}", "No other model has weight."
    if len(weights) > 1:
        title = f"The forecast draws on {len(weights)} models"
        text = f"By weight: {listed([f'{name} {share:.0%}' for name, share in weights.items()])}."
    if close := board.index[board["lead"] == "not significant"].tolist():
        leader, *close = ("the forecast" if m == SELECTED else m for m in (board.index[0], *close))
        text += f" The lead of {leader} over {listed(close)} is not significant."
    return [Point(title, text)]


def _joint_gain(series: pd.DataFrame) -> list[Point]:
    compared = series.dropna(subset="gain")
    if compared.empty:
        return []
    best, helped = compared.loc[compared["gain"].idxmax()], int((compared["gain"] > 0).sum())
    middle = compared["gain"].median()
    text = (
        f"At the median, the best joint model had {percent(middle)} "
        f"{'less' if middle > 0 else 'more'} error than the best per-series one."
    )
    if helped:
        text += f" {best['name']} gained most: {percent(best['gain'])}."
    return [Point(f"Joint models won for {helped:,} of {len(compared):,} series", text)]


def _soundness(table: pd.DataFrame | None) -> list[Point]:
    if table is None:
        return []
    p_values = table.loc[table["test"] == "ljung_box", "p_value"].dropna()
    if not (count := int((adjust(p_values.to_numpy()) <= 0.05).sum())):
        return []
    text = (
        "The leading model's errors are correlated in time (Ljung–Box test, at a 5% false "
        "discovery rate), so a better model may exist."
    )
    return [Point(f"A pattern remains in {among(count, len(p_values))}", text, True)]


def _completeness(series: pd.DataFrame, board: pd.DataFrame) -> Point:
    parts = [
        f"{listed(names)}: {state}."
        for status, state in _STATES.items()
        if (names := series.loc[series["status"] == status, "name"].tolist())
    ]
    failed, skipped = int(board["failed"].sum()), int(board["skipped"].sum())
    served = int(series["mean"].notna().sum())
    title = (
        f"{served:,} of {len(series):,} series forecast" if parts else "Every series is forecast"
    )
    fits = f"Fits that failed: {failed:,}. Fits that were skipped: {skipped:,}."
    text = " ".join([*parts, fits if failed or skipped else "No fit failed or was skipped."])
    return Point(title, text, bool(parts or failed))
