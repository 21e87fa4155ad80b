"""Sums and means over time. A run has the table only if it was asked.

spans: a row for each series and span.
    site, variable, span (as it was asked for), statistic ("sum" or "mean"), start, end.
    observed: what the periods up to the origin add to it.
    point: its expected value. lower_80, upper_80, …: from paths of the published forecast.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sitecast.analysis.futures import calibrated, intervals
from sitecast.analysis.metrics import mean_known, ratio
from sitecast.conf.settings import Settings
from sitecast.models.components.dependence import Dependence
from sitecast.models.distributions import Array, QuantileForecast
from sitecast.tasks.ensemble.combining import weighted_mean
from sitecast.tasks.ensemble.ensemble import Choice
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.evaluation.tables import keyed, value_columns
from sitecast.tasks.fitting.fit import PROBABILITIES
from sitecast.tasks.panel.limits import within
from sitecast.tasks.panel.spans import Span, spans_of
from sitecast.tasks.planning.plan import Plan

_PATHS, _FEWEST_PATHS, _MOST_CELLS = 4000, 1000, 100_000_000
_HALF = 20  # backtests at which they count as much as the series' own past


def span_table(
    plan: Plan, evidence: Evidence, choice: Choice, settings: Settings
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and notes on the spans that have no answer."""
    frequency, horizon, levels = plan.panel.frequency, evidence.horizon, evidence.levels
    asked = [("sum", text) for text in settings.sums] + [("mean", text) for text in settings.means]
    notes: dict[str, None] = {}
    rows: dict[tuple[int, int, Span], Array] = {}
    for column, paths in _paths(plan, evidence, choice):
        series, origin = plan.panel.series[column], int(plan.origins[-1, column])
        for number, (statistic, text) in enumerate(asked):
            spans = spans_of(text, origin, horizon, frequency)
            if not (reached := [span for span in spans if span.last <= origin + horizon]):
                needed = f"needs a horizon of {spans[0].last - origin}" if spans else "is over"
                notes[f"The span '{text}' has no answer: it {needed}."] = None
            for span in reached:
                observed = series.between(span.first, origin).sum()
                if np.isnan(observed):
                    notes[f"The span '{text}' has no answer where a past value is missing."] = None
                    continue
                sums = paths[:, max(span.first - origin - 1, 0) : span.last - origin].sum(axis=1)
                values = np.r_[0, sums.mean(), intervals(sums[:, None], levels)[0]] + observed
                periods = span.last - span.first + 1 if statistic == "mean" else 1
                rows[column, number, span] = values / periods
    for (column, number, span), values in rows.items():
        keys = [(part, number, span) for part in plan.totals.get(column, ())]
        if keys and all(key in rows for key in keys):
            values[1:] += sum(rows[key][1] for key in keys) - values[1]
    places = np.array([(column, number, *span) for column, number, span in rows], int)
    columns, numbers, first, last = places.reshape(-1, 4).T
    names = ["observed", *value_columns(levels)]
    table = keyed(
        evidence.names,
        columns,
        span=np.array([text for _, text in asked], object)[numbers],
        statistic=np.array([statistic for statistic, _ in asked], object)[numbers],
        start=frequency.times(first),
        end=frequency.times(last),
        **dict(zip(names, np.reshape([*rows.values()], (-1, len(names))).T, strict=True)),
    )
    return table, list(notes)


def _paths(plan: Plan, evidence: Evidence, choice: Choice) -> Iterator[tuple[int, Array]]:
    """Each forecast series' number, and paths (paths, horizon) that have its published margins.

    Errors follow each other as in an autoregression of the series, with as much more of a lasting
    error as the backtests show.
    """
    quantiles = weighted_mean(evidence.quantiles[:, -1], choice.weights)
    served = np.flatnonzero(~np.isnan(choice.forecasts[-1, :, 0, 0]))
    count = int(np.clip(_MOST_CELLS // max(quantiles[..., 0].size, 1), _FEWEST_PATHS, _PATHS))
    lasting, backtests = _lasting(evidence, choice)
    for column in served.tolist():
        window, rng = plan.window(-1, column), np.random.default_rng(plan.rules.seed)
        y = window.members[0].between(window.start, window.origin)[:, None]
        scores = Dependence(y, plan.rules.periods, evidence.horizon)(count // 2, rng)[..., 0]
        own = np.mean(scores.mean(axis=1) ** 2)
        share = (
            np.clip((lasting - own) / max(1 - own, 1e-9), 0, 1) * backtests / (backtests + _HALF)
        )
        scores = np.sqrt(1 - share) * scores + np.sqrt(share) * rng.standard_normal(
            (len(scores), 1)
        )
        both = np.concatenate([scores, -scores])  # so that chance does not move the mean
        margins = QuantileForecast(PROBABILITIES, quantiles[column].T, lambda *_, z=both: z)
        published = choice.forecasts[-1, column]
        paths = calibrated(margins.sample(count), margins.point, published, evidence.levels)
        yield column, within(paths.T, evidence.limits[-1, column]).T


def _lasting(evidence: Evidence, choice: Choice) -> tuple[float, int]:
    """The variance of a backtest's mean standardised error, over one step's; and their number."""
    forecasts = choice.forecasts[:-1]
    errors = ratio(evidence.actual[:-1] - forecasts[..., 0], forecasts[..., 2] - forecasts[..., 1])
    errors = errors[~(np.isnan(errors) | evidence.disturbed[:-1]).any(axis=2)].clip(-1.5, 1.5)
    lasting = ratio(mean_known(errors.mean(axis=1) ** 2), mean_known(errors**2))
    return float(np.nan_to_num(lasting)), len(errors)
