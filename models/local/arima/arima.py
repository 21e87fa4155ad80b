"""Seasonal ARIMA, given or automatic, with regressors."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, FiniteFloat, NonNegativeInt, model_validator

from sitecast.models.base import Fitted, Model, Needs, Training, Unsuitable
from sitecast.models.components import box_cox
from sitecast.models.components.events import Interventions, observed_events
from sitecast.models.components.gaps import fill_gaps
from sitecast.models.components.regressors import Regressors, least_squares, width
from sitecast.models.components.seasons.adjustment import short_period
from sitecast.models.components.seasons.long import choose_waves
from sitecast.models.distributions import Array
from sitecast.models.local.arima import differencing
from sitecast.models.local.arima.engine_fit import FittedWithEvents
from sitecast.models.local.arima.fit import FittedArima
from sitecast.models.local.arima.pmdarima import FittedPmdarima
from sitecast.models.local.arima.regression import Differences, Regression
from sitecast.models.local.arima.search import ROUGH, ArimaOrder, Criterion, Estimate, Search

Orders = tuple[NonNegativeInt | None, NonNegativeInt | None, NonNegativeInt | None]
Limits = tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt]

_OPEN = (None, None, None)
_SEARCHED_LENGTH = 3000  # the orders are chosen on this many of the latest values
_CYCLES_FOR_WAVES = 10  # fewer cannot show that a season is fixed
_KALMAN_BUDGET = 3e7  # length × state², about 20 ms a likelihood


class Arima(Model):
    """Seasonal ARIMA by exact likelihood, with given orders or a search for them.

        φ(B) Φ(B^m) (1 - B)^d (1 - B^m)^D (y[t] - β x[t]) = c + θ(B) Θ(B^m) e[t]

    B is the lag and m the period. `order` is (p, d, q) and `seasonal_order` is (P, D, Q);
    whatever is left open is chosen by tests and by `criterion`. x holds the covariates, the
    Fourier terms of long seasons (`harmonics`) and the responses to `events`. With `box_cox`, y is
    transformed first and the point is the median.

    >>> walk = np.random.default_rng(0).normal(size=200).cumsum()
    >>> create("arima").fit(walk).params["d"]
    1

    Source: Box and Jenkins (1970); the search is Hyndman and Khandakar's (2008).
    """

    name = "arima"
    takes_gaps = True
    takes_covariates = True
    cost = 0.005

    order: Orders | None = Field(None, description="(p, d, q). Each that is null is chosen.")
    seasonal_order: Orders | None = Field(
        None, description="(P, D, Q). By default chosen, or none if all of `order` is given."
    )
    constant: bool | None = Field(
        None,
        description="A mean, or a drift after one difference. By default chosen; "
        "with given orders, a mean but no drift.",
    )
    max_order: Limits = Field((5, 2, 5), description="The largest (p, d, q) to choose.")
    max_seasonal_order: Limits = Field((2, 1, 2), description="The largest (P, D, Q) to choose.")
    search: Literal["stepwise", "full"] = Field(
        "stepwise", description="Move among neighbouring orders, or try all of up to five terms."
    )
    criterion: Criterion = Field("aicc", description="What the search minimises.")
    box_cox: FiniteFloat | Literal["auto"] | None = Field(
        None, description="The power of a Box–Cox transform (0 is the logarithm), or auto."
    )
    harmonics: NonNegativeInt | None = Field(
        None,
        description="Fourier pairs for each long or secondary period. By default chosen, also for "
        "a short season that is weak or fixed; none if all of `order` is given.",
    )
    events: Interventions = ()
    engine: Literal["native", "pmdarima"] = Field("native", description="What estimates it.")

    @model_validator(mode="after")
    def _check_engine(self) -> Self:
        if self.engine == "pmdarima" and any(event.rates for event in self.events):
            raise ValueError("pmdarima cannot estimate a gradual event: give its decay")
        return self

    @property
    def _given(self) -> bool:
        return self.order is not None and None not in self.order

    @property
    def _seasonal(self) -> Orders:
        return self.seasonal_order or ((0, 0, 0) if self._given else _OPEN)

    def needs(self, period: int) -> Needs:
        p, d, q = (term or 0 for term in self.order or _OPEN)
        seasonal = [term or 0 for term in self._seasonal]
        return Needs(
            length=3 + p + d + q + seasonal[1] * period + seasonal[0] + seasonal[2],
            positive=self.box_cox is not None,
            seasonal=any(seasonal),
            varying=self.engine == "pmdarima",
        )

    def _fit(self, data: Training) -> Fitted:
        period = data.period if any(self._seasonal) else short_period(data.periods)
        y, power = fill_gaps(data.y, data.periods[0]), None
        if self.box_cox is not None:
            y = np.maximum(y, np.nanmin(data.y))  # a filled value may have fallen below zero
            power = box_cox.guerrero(y, data.period) if self.box_cox == "auto" else self.box_cox
            y = box_cox.transform(y, power)
        notes: list[str] = []
        regression = self._regression(y, data, period, notes)
        lowest, highest = self._bounds(regression)
        fitted: FittedWithEvents
        if self.engine == "pmdarima":
            fitted = FittedPmdarima(
                regression,
                lowest,
                highest,
                stepwise=self.search == "stepwise",
                criterion=self.criterion,
                constant=self.constant,
            )
            if len(regression.gaps):
                notes.append("gaps were filled, as pmdarima takes none")
        else:
            fitted = FittedArima(regression, *self._estimate(regression, lowest, highest, notes))
        if power is not None:
            fitted.power = fitted.params["box_cox"] = power
            fitted.transformed_errors = fitted.residuals
            fitted.residuals = data.y - box_cox.restore(y - fitted.residuals, power)
        fitted.describe_events()
        fitted.notes = notes
        return fitted

    def _regression(self, y: Array, data: Training, period: int, notes: list[str]) -> Regression:
        """The regressors, and the differences that their residuals need."""
        missing = np.isnan(data.y)
        count = 0 if self.harmonics is None and self._given else self.harmonics
        carried = data.periods[0] if period == data.period else period
        if count is None and self._prefers_waves(y, period):
            carried = 1
        waves, too_long = choose_waves(y, data.periods, data.start, carried, count)
        events, left_out = observed_events(self.events, data.y, data.start)
        notes += [*too_long, *left_out]
        regressors = Regressors(width(data.x), waves, events)
        positions = data.start + np.arange(len(y))
        columns = regressors.columns(positions, data.x)
        errors = y
        if len(columns):
            errors = y - least_squares(np.vstack([columns, np.ones(len(y))]), y)[:-1] @ columns
        by = self._differences(errors, period)
        left = len(y) - by.lost - int(missing[by.lost :].sum())
        if len(columns) and left:
            sizes = np.linalg.norm(columns, axis=1)
            notes += regressors.drop_redundant(by(columns), sizes)
            columns = regressors.columns(positions, data.x)
        if left < len(columns) + 2:
            raise Unsuitable(f"needs {len(columns) + 2} values after differencing, has {left}")
        return Regression(y, missing, regressors, columns, by, data.start)

    def _prefers_waves(self, y: Array, period: int) -> bool:
        """Whether Fourier terms should compete for a short season too.

        Seasonal AR terms alone forecast a weak or fixed season, as in most climate data, poorly.
        """
        free = self.seasonal_order is None and self.engine == "native"
        if not free or period == 1 or len(y) < _CYCLES_FOR_WAVES * period:
            return False
        weak = not differencing.seasonal_differences(y, period)
        return weak or differencing.season_is_fixed(y, period)

    def _differences(self, y: Array, period: int) -> Differences:
        d, seasonal_d = (self.order or _OPEN)[1], self._seasonal[1]
        if seasonal_d is None:
            allowed = self.max_seasonal_order[1] > 0
            seasonal_d = differencing.seasonal_differences(y, period) if allowed else 0
        if d is None:
            w = differencing.difference(y, 0, seasonal_d, period)
            d = differencing.differences(w, self.max_order[1])
        return Differences(d, seasonal_d, period)

    def _bounds(self, regression: Regression) -> tuple[ArimaOrder, ArimaOrder]:
        """The lowest and the highest order to consider."""
        by, n = regression.differences, len(regression.y)
        (p, _, q), (seasonal_p, _, seasonal_q) = self.order or _OPEN, self._seasonal
        cycles = n // (3 * by.period) if by.period > 1 else 0
        most = [min(limit, cycles) for limit in self.max_seasonal_order[::2]]
        # Ordinary lags stop short of the first seasonal one.
        most[:0] = [
            min(limit, n // 3, by.period - 1 if seasonal else limit)
            for limit, seasonal in zip(self.max_order[::2], most, strict=True)
        ]
        given = (p, q, seasonal_p, seasonal_q)
        low = [term or 0 for term in given]
        high = [top if term is None else term for term, top in zip(given, most, strict=True)]
        differences = by.d + by.seasonal_d
        if self.constant is not None:
            constant = [int(self.constant)] * 2
        elif self._given and None not in self._seasonal:
            constant = [int(differences == 0)] * 2
        else:
            # A series that is too short to judge keeps its mean.
            constant = [int(differences == 0 and n < 10), int(differences < 2)]
        return ArimaOrder(*low, constant[0]), ArimaOrder(*high, constant[1])  # type: ignore[call-arg]

    def _estimate(
        self, regression: Regression, lowest: ArimaOrder, highest: ArimaOrder, notes: list[str]
    ) -> tuple[Estimate, bool]:
        """The estimate, and whether its likelihood skips the gaps."""
        n, gaps = len(regression.y), int(regression.gaps.sum())
        if len(regression.beta):
            # A pilot model makes the regression efficient before any order is judged.
            pilot = ArimaOrder(min(2, n // 10), 0, 0, 0, highest.constant)
            regression.update(regression.errors().estimate(pilot, None, ROUGH), exact=True)
        # A few filled values hardly sway the choice, and spare the full Kalman filter.
        gappy = gaps > 0.05 * n and self._affordable(regression, highest, 20 * n)
        series = regression.errors(exact=gappy, last=0 if lowest == highest else _SEARCHED_LENGTH)
        if lowest == highest:
            estimate = series.estimate_alone(lowest)
        else:
            count = len(regression.beta)
            search = Search(series, lowest, highest, criterion=self.criterion, regressors=count)
            estimate = search.stepwise() if self.search == "stepwise" else search.full()
        exact = self._affordable(regression, estimate.order, n)
        if gaps and not exact:
            notes.append("gaps were filled to estimate the coefficients, as the series is long")
        return regression.refine(estimate, exact=exact), exact

    @staticmethod
    def _affordable(regression: Regression, order: ArimaOrder, length: int) -> bool:
        by = regression.differences
        ar = order.p + by.period * order.seasonal_p + by.lost
        state = max(ar, order.q + by.period * order.seasonal_q)
        return length * state**2 < _KALMAN_BUDGET
