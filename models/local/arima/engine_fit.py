"""What a fitted ARIMA model offers whichever engine estimated it."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from sitecast.analysis.tails import critical_z
from sitecast.models.base import Fitted, Table
from sitecast.models.components.box_cox import restore
from sitecast.models.components.estimation import coefficient_table
from sitecast.models.distributions import Array, Forecast
from sitecast.models.local.arima.identification import identification
from sitecast.models.local.arima.nested import label
from sitecast.models.local.arima.regression import Differences, Regression
from sitecast.models.local.arima.search import ArimaOrder, information

Intervals = dict[str, tuple[float, float]]


def order_params(order: ArimaOrder, by: Differences) -> dict[str, Any]:
    """The orders together as in "(0,1,1)(0,1,1)[12]", and as numbers."""
    params: dict[str, Any] = {"order": label(order, by), "p": order.p, "d": by.d, "q": order.q}
    seasonal = (order.seasonal_p, by.seasonal_d, order.seasonal_q)
    if any(seasonal):
        params |= zip(("seasonal_p", "seasonal_d", "seasonal_q"), seasonal, strict=True)
    return params


def criteria(loglik: float, parameters: int, count: int) -> dict[str, float]:
    """The log-likelihood and those information criteria that the data suffice for."""
    values = {name: information(name, loglik, parameters, count) for name in ("aic", "aicc", "bic")}
    return {k: float(v) for k, v in {"loglik": loglik, **values}.items() if math.isfinite(v)}


class FittedWithEvents(Fitted):
    """Regressors, events, and a Box–Cox power with the residuals on its scale."""

    regression: Regression
    power: float | None = None
    transformed_errors: Array | None = None
    _events: Table

    def tables(self) -> dict[str, Table]:
        regression, by = self.regression, self.regression.differences
        coefficients = coefficient_table(self.params, self.stderr)
        for row in coefficients:  # an event's own intervals allow for its rate
            for end in ("lower_95", "upper_95"):
                row[end] = self.params.get(f"{row['term']}_{end}", row[end])
        errors = np.where(regression.missing, np.nan, regression.y)
        if len(regression.beta):
            errors -= regression.beta @ regression.columns
        tables = {
            "coefficients": coefficients,
            "events": self._events,
            **identification(errors, by.lags, by.period),
        }
        return {name: rows for name, rows in tables.items() if rows}

    def _components(self) -> dict[str, Array]:
        regression = self.regression
        rows = {
            f"effect_{e.label}": regression.rows(i)
            for i, e in enumerate(regression.regressors.events)
        }
        return {k: regression.beta[at] @ regression.columns[at] for k, at in rows.items() if at}

    def _standardised(self) -> Array | None:
        return self.transformed_errors

    def describe_events(self) -> None:
        """Makes the table of events, and adds each one's intervals to `params`."""
        self._events, regressors = [], self.regression.regressors
        for index, (event, decay) in enumerate(
            zip(regressors.events, regressors.decays, strict=True)
        ):
            terms = [term for term in event.effect_names if term in self.params]
            if not terms:
                continue
            intervals = self._intervals(index, terms)
            ends = {
                name: dict(
                    zip(("lower_95", "upper_95"), intervals.get(name, (None, None)), strict=True)
                )
                for name in ("effect", "decay", "long_run")
            }
            self._events.append(
                {
                    "event": event.label,
                    "kind": event.kind,
                    "effect": self.params[terms[0]],
                    "stderr": self.stderr.get(terms[0]),
                    **ends["effect"],
                    "decay": float(decay[0]),
                    **{f"decay_{end}": value for end, value in ends["decay"].items()},
                    "long_run": sum(self.params[term] for term in terms) / float(1 - decay.sum()),
                    **{f"long_run_{end}": value for end, value in ends["long_run"].items()},
                }
            )
            for name, term in (("effect", terms[0]), ("decay", f"decay_{event.label}")):
                if name in intervals:
                    self.params |= {f"{term}_{end}": value for end, value in ends[name].items()}

    def _intervals(self, index: int, terms: list[str]) -> Intervals:
        """Those of an event's first effect and of its long run, where δ is known."""
        intervals = {}
        settling = float(1 - self.regression.regressors.decays[index].sum())
        for name, summed, unit in (("effect", terms[:1], 1.0), ("long_run", terms, settling)):
            if (error := self._error_of_sum(summed)) is not None:
                total = sum(self.params[term] for term in summed)
                intervals[name] = (
                    (total - self._reach() * error) / unit,
                    (total + self._reach() * error) / unit,
                )
        return intervals

    def _reach(self) -> float:
        """How many standard errors an event's 95% interval reaches either way."""
        return critical_z(0.95)

    def _error_of_sum(self, terms: list[str]) -> float | None:
        return self.stderr.get(terms[0]) if len(terms) == 1 else None

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        positions = self.regression.positions[-1] + 1 + np.arange(horizon)
        forecast = self._transformed(positions, self.regression.regressors.columns(positions, x))
        power = self.power
        return forecast if power is None else forecast.map(lambda z: restore(z, power))

    @abstractmethod
    def _transformed(self, positions: Array, columns: Array) -> Forecast:
        """The forecast on the Box–Cox scale. columns: (regressors, horizon)"""
