"""The backtest metrics: by series, by horizon and overall."""

import numpy as np
import pandas as pd

from sitecast.analysis.metrics import across_series, mean_known, ratio, summarise
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.ensemble.selection import Choice
from sitecast.tasks.evaluation.comparisons import compare, with_leads
from sitecast.tasks.evaluation.tables import keyed
from sitecast.tasks.planning.candidates import SELECTED


def metric_tables(
    evidence: Evidence, choice: Choice, fits: pd.DataFrame, metric: str
) -> dict[str, pd.DataFrame]:
    """metrics, horizons, leaderboard and comparisons.

    The published forecast is the model "selected". `comparisons.with_leads` describes the
    leaderboard's columns `lead` and `p_value`.
    """
    labels = [*evidence.models, SELECTED]
    per_series, per_step, overall, by_model = [], [], [], []
    for label, forecasts in zip(labels, [*evidence.forecasts, choice.forecasts], strict=True):
        scores = evidence.scores(forecasts)
        metrics = summarise(scores, axis=(0, 2))
        origins = (~np.isnan(scores["mae"])).any(axis=2).sum(axis=0)
        scored = np.flatnonzero(origins)
        columns = {name: values[scored] for name, values in metrics.items()}
        per_series.append(
            keyed(evidence.names, scored, model=label, origins=origins[scored], **columns)
        )
        steps = {"model": label, "horizon": np.arange(1, evidence.horizon + 1)}
        per_step.append(pd.DataFrame(steps | across_series(summarise(scores, axis=0))))
        means = {name: float(value) for name, value in across_series(metrics).items()}
        overall.append({"model": label, "series": len(scored), **means})
        by_model.append(metrics)
    board = pd.DataFrame(overall)
    board.insert(2, "relative", _relative(by_model, metric))
    served = max(1, int(evidence.fitted[:, -1].any(axis=0).sum()))
    board["weight"] = [*choice.weights.mean(axis=2).sum(axis=1) / served, np.nan]
    board = _ranked(board, fits)
    forecasts_of = dict(zip(labels, [*evidence.forecasts, choice.forecasts], strict=True))
    tests = compare(evidence, {label: forecasts_of[label] for label in board["model"]}, metric)
    return {
        "metrics": pd.concat(per_series, ignore_index=True).astype({"model": "category"}),
        "horizons": pd.concat(per_step, ignore_index=True),
        "leaderboard": with_leads(board, tests),
        "comparisons": tests,
    }


def _relative(by_model: list[dict[str, np.ndarray]], metric: str) -> list[float]:
    """Each model's error over the published forecast's, on the series that both cover.

    Ranking by this keeps a model from gaining by skipping the hard series.
    """
    if np.isnan(by_model[-1][metric]).all():
        metric = "mae"
    name, power = ("mse", 0.5) if metric == "rmse" else (metric, 1)
    reference = by_model[-1][name]
    shares = []
    for metrics in by_model:
        own, theirs = (
            mean_known(metrics[name] + 0 * reference),
            mean_known(reference + 0 * metrics[name]),
        )
        shares.append(1.0 if own == theirs else float(ratio(own, theirs)) ** power)
    return shares


def _ranked(board: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    counts = fits.assign(
        fits=fits["status"] == "ok",
        skipped=fits["status"] == "skipped",
        failed=fits["status"] == "failed",
    )
    totals = counts.groupby(counts["model"].astype(str))[["fits", "skipped", "failed", "seconds"]]
    board = board.join(totals.sum().reindex(board["model"], fill_value=0), on="model")
    board = board.sort_values(["relative", "mae"], kind="stable", ignore_index=True)
    board.insert(0, "rank", np.arange(1, len(board) + 1))
    return board
