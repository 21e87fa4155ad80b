"""What every model is: options that can be fitted, and a fit that can forecast."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict

from sitecast.models.components.estimation import in_sample
from sitecast.models.components.gaps import fill_gaps
from sitecast.models.display import offer
from sitecast.models.distributions import Array, Forecast
from sitecast.models.sites import Sites
from sitecast.models.tables import COMPONENTS, overview, printed
from sitecast.models.tables import Table as Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Unsuitable(ValueError):
    """The data does not suit the model. The message says why, in terms of the data.

    A pipeline skips the model on that series, and records the reason.

    >>> create("seasonal_naive").fit([3, 1, 4], period=4)
    Traceback (most recent call last):
    sitecast.models.base.Unsuitable: needs 5 values, has 3
    """


@dataclass(frozen=True)
class Needs:
    """What a model asks of its data.

    length: the fewest observed values.
    positive, counts: every value is above zero; is a whole number from zero up.
    varying: the series is not constant.
    seasonal, covariates: there is a period above 1; there is an x.
    series: the fewest columns, for a joint model.

    >>> Needs(length=2, positive=True).unmet(Training(np.array([3.0, 0.0])))
    'needs values above zero'
    """

    length: int = 1
    positive: bool = False
    counts: bool = False
    varying: bool = False
    seasonal: bool = False
    covariates: bool = False
    series: int = 1

    def unmet(self, data: "Training") -> str | None:
        """Why the data will not do, or None if it will."""
        if data.y.ndim == 2 and data.y.shape[1] < self.series:
            return f"needs {self.series} series, has {data.y.shape[1]}"
        if self.seasonal and data.period == 1:
            return "needs a seasonal period"
        if self.covariates and data.x is None:
            return "needs covariates"
        known = ~np.isnan(data.y)
        length = int(np.max(known.sum(axis=0)))
        if length < self.length:
            return f"needs {self.length} values, has {length}"
        values = data.y[known]
        if self.positive and values.min() <= 0:
            return "needs values above zero"
        if self.counts and (values.min() < 0 or np.any(values % 1)):
            return "needs counts (whole numbers from zero up)"
        if self.varying and values.min() == values.max():
            return "the series is constant"
        return None


@dataclass(frozen=True)
class Training:
    """Everything that a fit may see.

    y: (time,), or (time, series) for a joint model.
    periods: the seasonal periods, the main one first; they need not be whole (52.18, 365.25).
    x: covariates, (time, k), or (time, series, k) for a joint model.
    start: the position of y[0] on the calendar's grid; (start + t) % period is the season.
    lags: for each covariate, the periods by which x holds it late because its future is unknown.

    sites: what a joint model knows of its columns. seed: that of every random draw.

    >>> Training(np.zeros(200), periods=(52.18,)).period
    52
    """

    y: Array
    periods: tuple[float, ...] = (1.0,)
    x: Array | None = None
    sites: Sites | None = None
    start: int = 0
    seed: int = 0
    lags: tuple[int, ...] = ()

    @property
    def period(self) -> int:
        """The main seasonal period, rounded; 1 for none."""
        return max(1, round(self.periods[0]))


class Fitted(ABC):
    """A fitted model.

    params: the estimates and the chosen orders, as plain numbers and strings.
    residuals: one-step errors, shaped like y; NaN where there is none.
    notes: fallbacks and other things that the user should know about this fit.

    A subclass sets these and writes `_forecast`. It may also offer `stderr`, `tables` and
    `_components`, which `summary`, the report and the export then show.

    >>> fitted = create("drift").fit([1, 2, 5, 7])
    >>> fitted.params["slope"], fitted.residuals
    (2.0, array([nan, -1.,  1.,  0.]))
    """

    params: dict[str, Any]
    residuals: Array
    notes: Sequence[str] = ()

    # Model.fit sets these.
    _name: str = "model"
    _trained_on: Training | None = None
    _joint: bool = False
    _uses_x: bool = False
    _unobserved: int = 0  # periods between the last observation and the origin
    _unobserved_x: Array | None = None
    _y_as_given: Array | None = None

    def forecast(self, horizon: int, *, x: ArrayLike | None = None) -> Forecast:
        """The next `horizon` periods. x: their covariates, shaped as in `fit`."""
        if horizon < 1:
            raise ValueError(f"The horizon must be at least 1, not {horizon}.")
        future = None
        if self._uses_x:
            if x is None:
                raise ValueError("The model was fitted with covariates: pass their future as x.")
            future = _covariates(x, horizon, self._joint)
        skip = self._unobserved
        if not skip:
            return self._forecast(horizon, future)
        if future is not None and self._unobserved_x is not None:
            future = np.concatenate([self._unobserved_x, future])
        return self._forecast(horizon + skip, future).map(lambda values: values[..., skip:])

    @property
    def stderr(self) -> dict[str, float]:
        """Standard errors of those `params` that have one."""
        return {}

    def tables(self) -> dict[str, Table]:
        """Diagnostics by name, each a list of rows of plain values. May be slow.

        A table that is `Charted` is drawn too.
        """
        return {}

    def components(self) -> dict[str, Array]:
        """Series over the training time by name, such as a trend, a mode or a variance.

        Each is shaped like y, with NaN where it has no value. They describe the past with
        hindsight, so they are no forecasts of it.
        """
        return {name: self._padded(values) for name, values in self._components().items()}

    def _components(self) -> dict[str, Array]:
        """`components`, each ending with the y that `_fit` got. One may start later."""
        return {}

    def standardised_residuals(self) -> Array:
        """The residuals over the spread that the model expected of each, up to a constant factor.

        These are what a correct model makes independent and alike, so diagnostics test them.
        """
        values = self._standardised()
        if values is None:
            return self.residuals
        return np.where(np.isnan(self.residuals), np.nan, self._padded(values))

    def _standardised(self) -> Array | None:
        """`standardised_residuals`, aligned as in `_components`; None if the spread is constant."""
        return None

    def _padded(self, values: Array) -> Array:
        stop, padded = len(self.residuals) - self._unobserved, np.full(self.residuals.shape, np.nan)
        padded[stop - len(values) : stop] = values
        return padded

    def in_sample_accuracy(self) -> Table:
        """RMSE, MAE and MAPE of the residuals of a model of one series. They flatter the model."""
        return [] if self._y_as_given is None else in_sample(self._y_as_given, self.residuals)

    def summary(self, rows: int | None = 12) -> str:
        """The parameters, notes, tables and components as text.

        rows: the most that are shown of each table; None for all.
        """
        errors = self.stderr
        width = max(map(len, self.params), default=0)
        lines = [self._name]
        for key, value in self.params.items():
            shown = f"{value:.6g}" if isinstance(value, float) else str(value)
            error = f"  (s.e. {errors[key]:.3g})" if key in errors else ""
            lines.append(f"  {key:<{width}}  {shown}{error}")
        lines += [f"Note: {note}" for note in self.notes]
        for name, table in [
            *self.tables().items(),
            ("in_sample_accuracy", self.in_sample_accuracy()),
            (COMPONENTS, overview(self.components())),
        ]:
            if table:
                lines += printed(name, table, rows)
        return "\n".join(lines)

    def plot(
        self,
        kind: str = "fit",
        *,
        series: int | str | None = None,
        horizon: int = 0,
        x: ArrayLike | None = None,
    ) -> "Figure":
        """A Matplotlib figure, to change and save.

        Args:
            kind: "fit", the data with its one-step fit; "diagnostics" of the residuals;
                "component_series"; or the name of any table in `summary`.
            series: Of a joint model: a column's number, or its site's name. Default: the first
                12 for "fit", and otherwise the first.
            horizon: Periods of forecast to add to "fit", with their 80% and 95% intervals.
            x: Their covariates, as for `forecast`.

        Example:
            >>> create("ets").fit(y, 12).plot(horizon=24).savefig("ets.pdf")  # doctest: +SKIP
        """
        return offer.plot(self, kind, series, horizon, x)

    def _repr_html_(self) -> str:
        return offer.html(self)

    @abstractmethod
    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        """The periods after the last row of the training data."""


class Model(BaseModel, ABC):
    """A forecasting method. Its fields are its options; its docstring's first line lists it.

    A subclass sets `name` and writes `_fit`; `needs` says what data it takes. Options are checked
    when the model is made and never change, so one model can be fitted to any number of series.

    >>> model = create("ses", alpha=0.5)
    >>> model.fit([3, 5, 4, 6, 5]).forecast(12).point.shape
    (12,)
    """

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    name: ClassVar[str]
    joint: ClassVar[bool] = False
    takes_gaps: ClassVar[bool] = False  # if not, `_fit` gets y with its gaps filled
    takes_covariates: ClassVar[bool] = False  # if not, `_fit` gets no x
    cost: ClassVar[float] = 0.02  # rough seconds a fit, until the workspace has measured it

    def needs(self, period: int) -> Needs:
        """What the model asks of data with this main period."""
        return Needs()

    def alone(self) -> "Model":
        """The model for one series. A joint model that has no such form returns itself."""
        return self

    def with_residuals(self) -> "Model":
        """The model set to compute its residuals, if it would not otherwise."""
        return self

    def fit(
        self,
        y: ArrayLike,
        period: float | Sequence[float] = 1,
        *,
        x: ArrayLike | None = None,
        sites: Sites | None = None,
        start: int = 0,
        seed: int = 0,
    ) -> Fitted:
        """Fits y: (time,), or (time, series) if the model is joint. NaN marks a gap.

        `Training` describes the other arguments. Raises `Unsuitable` if the data will not do.
        """
        values = np.array(y, dtype=float)
        if values.ndim == 1 and self.joint and not (single := self.alone()).joint:
            return single.fit(values, period, x=x, start=start, seed=seed)
        if values.ndim != 1 + self.joint:
            shape = "(time, series)" if self.joint else "(time,)"
            raise ValueError(f"{self.name} takes y shaped {shape}, not {values.shape}.")
        if np.isinf(values).any():
            raise ValueError("y holds infinite values. Mark a missing value with NaN.")
        periods = tuple(float(p) for p in np.atleast_1d(period))
        if not periods or min(periods) < 1:
            raise ValueError(f"A seasonal period is at least 1, not {period}.")
        covariates = None if x is None else _covariates(x, len(values), self.joint)
        return self.train(Training(values, periods, covariates, sites, start, seed))

    def train(self, data: Training) -> Fitted:
        """`fit`, for data that is already checked and bundled."""
        if data.y.ndim == 1 and self.joint and not (single := self.alone()).joint:
            return single.train(data)
        if not self.takes_covariates:
            data = replace(data, x=None)
        reason = self.needs(data.period).unmet(data)
        if reason:
            raise Unsuitable(reason)
        fitted = self._fit(data) if self.joint else self._fit_observed_span(data)
        fitted._name, fitted._joint, fitted._uses_x = self.name, self.joint, data.x is not None
        fitted._trained_on = data
        return fitted

    def _fit_observed_span(self, data: Training) -> Fitted:
        missing = np.isnan(data.y)
        observed = np.flatnonzero(~missing)
        first, stop = int(observed[0]), int(observed[-1]) + 1
        y = data.y[first:stop]
        if not self.takes_gaps:
            y = fill_gaps(y, data.periods[0])
        x = None if data.x is None else data.x[first:stop]
        fitted = self._fit(replace(data, y=y, x=x, start=data.start + first))
        residuals = np.full(len(data.y), np.nan)
        residuals[first:stop] = fitted.residuals
        residuals[missing] = np.nan
        fitted.residuals, fitted._y_as_given = residuals, data.y
        fitted._unobserved = len(data.y) - stop
        fitted._unobserved_x = None if data.x is None else data.x[stop:]
        return fitted

    @abstractmethod
    def _fit(self, data: Training) -> Fitted:
        """Fits data that meets `needs`.

        A single series starts and ends with an observation. A joint model gets its data as it is,
        ragged ends included. Afterwards `residuals` is padded to the caller's y, so a fit must
        not forecast from that attribute.
        """


def _covariates(x: ArrayLike, length: int, joint: bool) -> Array:
    values = np.array(x, dtype=float)
    if values.ndim == 1 + joint:
        values = values[..., None]
    if values.ndim != 2 + joint or len(values) != length:
        shape = f"({length}, series, k)" if joint else f"({length}, k)"
        raise ValueError(f"x must be shaped {shape}, not {values.shape}.")
    if not np.isfinite(values).all():
        raise ValueError("x holds missing or infinite values.")
    return values
