"""The tables that say whether each series' leading model is sound.

Every table starts with site, variable and model. The setting `diagnostics` limits the series.

diagnostics: a row for each test of the last 2,000 one-step residuals.
    test: ljung_box, box_pierce, durbin_watson, arch_lm, bds or turning_points.
    statistic, p_value: a small p-value speaks against the model. Null if the test cannot run.
    reason: why it cannot, or empty.
residuals: time, observed, fitted, residual, for the last 300 periods; fewer among many series.
    fitted and residual are null where the model has no one-step forecast.
residual_plots: plot, x, y, margin. A series that cannot be tested has no rows.
    "acf": the lag, the autocorrelation, and the bound on 95% of those of noise.
    "histogram": a bin's middle, its count, and half its width.
    "qq": a standard normal quantile and the standardised residuals'; margin is null.
estimates: term, estimate, stderr (null where the model gives none). The terms include aic, aicc
    and bic where the model has them. A joint model's site or variable is null if it has several.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sitecast.analysis.residuals import TESTS
from sitecast.models.distributions import Array
from sitecast.tasks.evaluation.tables import keyed
from sitecast.tasks.fitting.fit import Fit, Outcome
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.store.history import Name

RESIDUAL_TABLES = ("diagnostics", "residuals", "residual_plots")
_PLOTS = ["acf", "histogram", "qq"]


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """What a worker found for one series."""

    name: Name
    model: str
    origin: int
    reasons: dict[str, str]
    tests: Array
    residuals: Array
    plots: Array

    @classmethod
    def of(cls, fit: Fit, outcome: Outcome, member: int) -> "Diagnosis":
        head = fit.window.members[member].name, fit.label, fit.window.origin
        if outcome.status != "ok":
            reasons = dict.fromkeys(TESTS, outcome.reason)
            tests = np.full((len(TESTS), 2), np.nan)
            return cls(*head, reasons, tests, np.empty((0, 2)), np.empty((0, 4)))
        arrays = (outcome.arrays[f"{name} {member}"] for name in ("tests", "residuals", "plots"))
        return cls(*head, outcome.details[f"untested {member}"], *arrays)


def diagnostic_tables(found: Sequence[Diagnosis], frequency: Frequency) -> dict[str, pd.DataFrame]:
    """diagnostics, residuals and residual_plots. `found` is not empty."""
    names, models = [one.name for one in found], pd.Categorical([one.model for one in found])

    def stacked(part: str) -> tuple[pd.DataFrame, Array]:
        arrays = [getattr(one, part) for one in found]
        owner = np.repeat(np.arange(len(found)), [len(array) for array in arrays])
        return keyed(names, owner, model=models.take(owner)), np.concatenate(arrays).T

    tests, (statistic, p_value) = stacked("tests")
    residuals, (observed, residual) = stacked("residuals")
    plots, (plot, x, y, margin) = stacked("plots")
    positions = np.concatenate([one.origin + np.arange(1 - len(one.residuals), 1) for one in found])
    residuals = residuals.assign(
        time=frequency.times(positions),
        observed=observed,
        fitted=observed - residual,
        residual=residual,
    )
    return {
        "diagnostics": tests.assign(
            test=pd.Categorical(TESTS * len(found), TESTS),
            statistic=statistic,
            p_value=p_value,
            reason=[one.reasons.get(test, "") for one in found for test in TESTS],
        ),
        "residuals": residuals.dropna(subset="observed", ignore_index=True),
        "residual_plots": plots.assign(
            plot=pd.Categorical.from_codes(plot.astype(int), _PLOTS), x=x, y=y, margin=margin
        ),
    }
