"""The backtest metrics: by series in each partition, and from their sums by horizon and overall."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from sitecast.analysis.metrics import ratio, summarise
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.ensemble import Choice
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.evaluation.comparisons import compare, with_leads
from sitecast.tasks.evaluation.tables import keyed
from sitecast.tasks.planning.candidates import SELECTED

# Arrays that add up over partitions, by model, and then by what they are and their metric:
#   "mean", "step": the sum of the series' metrics and their count, overall and at each step.
#   "paired": the model's sum and the published forecast's, over the series that both cover.
#   "count": of the series, fits and so on.
Sums = dict[str, dict[tuple[str, str], Array]]
_FIT_COUNTS = {"fits": "ok", "skipped": "skipped", "failed": "failed"}


def score_series(
    evidence: Evidence, choice: Choice, fits: pd.DataFrame, complete: Collection[str]
) -> tuple[pd.DataFrame, Sums]:
    """The table `metrics`, and its sums. The published forecast is the model "selected".

    complete: the models that are summed over the backtests which they all have. Any other is
        summed over its own, beside the published forecast there.
    """
    chosen = evidence.fitted[[label in complete for label in evidence.models]]
    common = chosen.sum(axis=0) == len(chosen)

    def compared(scores: dict[str, Array]) -> dict[str, Array]:
        if (common | np.isnan(scores["mae"]).all(axis=2)).all():
            return scores
        return {name: np.where(common[..., None], cells, np.nan) for name, cells in scores.items()}

    published = evidence.scores(choice.forecasts)
    whole = summarise(compared(published), axis=(0, 2))
    weights = [*choice.weights.mean(axis=2).sum(axis=1), evidence.fitted[:, -1].any(axis=0).sum()]
    labels, every = [*evidence.models, SELECTED], [*evidence.forecasts, choice.forecasts]
    tables = []
    sums: Sums = {}
    for label, forecasts, weight in zip(labels, every, weights, strict=True):
        scores = evidence.scores(forecasts)
        metrics = summarise(scores, axis=(0, 2))
        origins = (~np.isnan(scores["mae"])).any(axis=2).sum(axis=0)
        scored = np.flatnonzero(origins)
        columns = {name: values[scored] for name, values in metrics.items()}
        tables.append(
            keyed(evidence.names, scored, model=label, origins=origins[scored], **columns)
        )
        reference, partial = whole, label not in (*complete, SELECTED)
        if partial:
            lacking = scores["mae"] * 0
            reference = summarise({k: v + lacking for k, v in published.items()}, axis=(0, 2))
        elif (shared := compared(scores)) is not scores:
            scores, metrics = shared, summarise(shared, axis=(0, 2))
        own = fits[fits["model"] == label]
        counts = {name: (own["status"] == status).sum() for name, status in _FIT_COUNTS.items()}
        counts |= {"series": np.isfinite(metrics["mae"]).sum(), "weight": weight}
        counts |= {"seconds": own["seconds"].sum(), "partial": partial}
        sums[label] = {
            **{("count", name): np.array(count) for name, count in counts.items()},
            **{("mean", name): _summed(values) for name, values in metrics.items()},
            **{("step", name): _summed(v) for name, v in summarise(scores, axis=0).items()},
            **{("paired", name): _paired(v, reference[name]) for name, v in metrics.items()},
        }
    return pd.concat(tables, ignore_index=True).astype({"model": "category"}), sums


def overall_tables(
    partitions: Iterable[Sums], sample: Evidence, published: Array, metric: str
) -> dict[str, pd.DataFrame]:
    """horizons, leaderboard and comparisons. published: the sample's selected forecasts.

    `comparisons.with_leads` describes the leaderboard's columns `lead` and `p_value`.
    """
    sums = _added(partitions)
    reference = sums[SELECTED] = sums.pop(SELECTED)
    ranked_by = metric if reference["mean", metric][1] else "mae"
    served = max(1, int(reference["count", "weight"]))
    rows, steps = [], []
    for label, own in sums.items():
        horizon = np.arange(1, sample.horizon + 1)
        steps.append(pd.DataFrame({"model": label, "horizon": horizon, **_means(own, "step")}))
        rows.append(
            {
                "model": label,
                "series": int(own["count", "series"]),
                "relative": _relative(own, ranked_by),
                **{name: float(value) for name, value in _means(own, "mean").items()},
                "weight": np.nan if label == SELECTED else float(own["count", "weight"]) / served,
                **{name: int(own["count", name]) for name in _FIT_COUNTS},
                "seconds": float(own["count", "seconds"]),
            }
        )
    board = pd.DataFrame(rows).assign(partial=[bool(s["count", "partial"]) for s in sums.values()])
    board = board.sort_values(["partial", "relative", "mae"], kind="stable", ignore_index=True)
    board.insert(0, "rank", np.arange(1, len(board) + 1))
    known = dict(zip(sample.models, sample.forecasts, strict=True)) | {SELECTED: published}
    untried = np.full_like(published, np.nan)
    tests = compare(sample, {label: known.get(label, untried) for label in board["model"]}, metric)
    return {
        "horizons": pd.concat(steps, ignore_index=True),
        "leaderboard": with_leads(board, tests),
        "comparisons": tests,
    }


def complete_models(sample: Evidence) -> list[str]:
    """Those that are compared on the same backtests.

    Models join, the most complete first, for as long as they all have half of the backtests.
    """
    fitted = sample.fitted & ~np.isnan(sample.actual).all(axis=2)
    common = every = fitted.any(axis=0)
    complete = []
    for model in np.argsort(-fitted.sum(axis=(1, 2)), kind="stable").tolist():
        if 2 * (shared := common & fitted[model]).sum() >= every.sum():
            common = shared
            complete.append(sample.models[model])
    return complete


def _summed(values: Array) -> Array:
    return np.array([np.nansum(values, axis=0), (~np.isnan(values)).sum(axis=0)])


def _paired(own: Array, reference: Array) -> Array:
    both = ~np.isnan(own + reference)
    return np.array([own[both].sum(), reference[both].sum(), both.sum()])


def _added(partitions: Iterable[Sums]) -> Sums:
    total: Sums = {}
    for sums in partitions:
        for label, arrays in sums.items():
            own = total.setdefault(label, {})
            own |= {key: own.get(key, 0) + values for key, values in arrays.items()}
    return total


def _means(own: dict[tuple[str, str], Array], kind: str) -> dict[str, Array]:
    """Over the series that have each metric. RMSE is the root of the mean MSE."""
    means = {name: ratio(*values) for (what, name), values in own.items() if what == kind}
    return means | {"rmse": np.sqrt(means["mse"])}


def _relative(own: dict[tuple[str, str], Array], metric: str) -> float:
    """The model's error over the published forecast's, on the backtests that both have."""
    name, power = ("mse", 0.5) if metric == "rmse" else (metric, 1)
    mine, theirs, count = own["paired", name]
    return 1.0 if count and mine == theirs else float(ratio(mine, theirs)) ** power
