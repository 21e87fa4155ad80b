"""Tests between models on their backtest errors: is the leader's lead more than chance?"""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from sitecast.analysis.comparison import diebold_mariano, direction_of_change, kspa
from sitecast.analysis.result import Inference, Untestable
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.planning.candidates import SELECTED

SIGNIFICANCE = 0.05
_CELL_SCORE = {"rmse": "mse", "relative_rmse": "mse"}
_NUMBERS = ["statistic", "p_value", "estimate"]
_ESTIMATES = {"diebold_mariano": "difference", "direction_of_change": "share"}


def compare(evidence: Evidence, forecasts: Mapping[str, Array], metric: str) -> pd.DataFrame:
    """The table `comparisons`, from each model's forecasts, the leader first. All series pool.

    model, test, against: the leader, or null for direction_of_change.
    statistic, p_value: null where the test cannot run, and `reason` then says why.
    estimate: for diebold_mariano, the model's mean loss less the leader's, in the selection
        metric; for direction_of_change, the share of rises and falls that it called rightly.
    """
    gaps = np.diff(evidence.origins[:-1], axis=0)
    step = max(1, int(np.median(gaps))) if gaps.size else 1
    leader = next(iter(forecasts))
    leading = _losses(evidence, forecasts[leader], metric)
    last = evidence.last[..., None]
    rows = []

    def add(model: str, against: str | None, test: Callable[..., Inference], *pair: Array) -> None:
        row: dict[str, object] = {"model": model, "test": test.__name__, "against": against}
        options = {"power": 1} if test is diebold_mariano else {}
        try:
            result = test(*(one[:-1].swapaxes(0, 1) for one in pair), step=step, **options)
        except Untestable as reason:
            rows.append(row | {"reason": str(reason)})
        else:
            estimate = result.details.get(_ESTIMATES.get(result.name, ""))
            numbers = result.statistic, result.p_value, estimate
            rows.append(row | dict(zip(_NUMBERS, numbers, strict=True)) | {"reason": ""})

    for model, own in forecasts.items():
        if model != leader:
            loss, error = _losses(evidence, own, metric)
            add(model, leader, diebold_mariano, loss, leading[0])
            add(model, leader, kspa, error, leading[1])
        add(model, None, direction_of_change, evidence.actual - last, own[..., 0] - last)
    table = pd.DataFrame(rows, columns=["model", "test", "against", *_NUMBERS, "reason"])
    return table.astype(dict.fromkeys(_NUMBERS, float))


def with_leads(board: pd.DataFrame, comparisons: pd.DataFrame) -> pd.DataFrame:
    """The leaderboard with two more columns, both null in the first row.

    p_value: of the Diebold–Mariano test of this model against the first.
    lead: whether the first's lead over it is "significant" at 5%, "not significant", "untested",
        or "none" where the two made the same errors.
    """
    tests = comparisons[comparisons["test"] == "diebold_mariano"].set_index("model")
    tests = tests.reindex(board["model"])
    p_value = tests["p_value"].to_numpy()
    clear = (p_value <= SIGNIFICANCE) & (tests["estimate"] > 0)
    cases = [np.isnan(p_value), tests["statistic"] == 0, clear]
    lead = np.select(cases, ["untested", "none", "significant"], "not significant")
    return board.assign(lead=[None, *lead[1:].tolist()], p_value=p_value)


def lead_in_words(board: pd.DataFrame) -> str:
    """Whether the first row's lead is more than chance. Empty if it has no rival."""
    rivals = board[board["lead"].notna() & (board["lead"] != "none") & (board["series"] > 0)]
    if not len(rivals):
        return ""
    first = board["model"].iloc[0]
    leader = "the published forecast" if first == SELECTED else first
    for lead, verdict in (
        ("not significant", "is not significant (Diebold–Mariano test, 5%)"),
        ("untested", "cannot be tested on so few backtests"),
    ):
        if names := rivals.loc[rivals["lead"] == lead, "model"].tolist():
            names = ["the published forecast" if name == SELECTED else name for name in names]
            *some, last = names if len(names) <= 5 else [*names[:4], f"{len(names) - 4} more"]
            others = f"{', '.join(some)} and {last}" if some else last
            return f"The lead of {leader} over {others} {verdict}."
    return f"The lead of {leader} is significant (Diebold–Mariano test, 5%)."


def _losses(evidence: Evidence, forecasts: Array, metric: str) -> tuple[Array, Array]:
    """Each cell's loss by the selection metric, and its error on a scale common to the series."""
    scores = evidence.scores(forecasts)
    loss, scaled = (scores[name] for name in (_CELL_SCORE.get(metric, metric), "mase"))
    return (
        scores["mae"] if np.isnan(loss).all() else loss,
        scores["mae"] if np.isnan(scaled).all() else scaled,
    )
