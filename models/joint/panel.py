"""The preparation that the joint models share: real panels are ragged, seasonal and wide."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Table, Training, Unsuitable
from sitecast.models.components.persistence import Mask
from sitecast.models.distributions import Array, Forecast
from sitecast.models.joint.anomalies import POWERS, Anomalies, Level, Transform
from sitecast.models.joint.filling import fill_panel
from sitecast.models.joint.weights import Index, neighbourhoods
from sitecast.models.sites import Sites


@dataclass(frozen=True)
class AnomalyPanel:
    """Anomalies without gaps.

    values, known: (time, series); `known` is False where a value was filled in.
    x: (time, series, k) anomalies of the covariates.
    doubt: (series,) the standard error of the last row; 0 where it was observed.
    scale: (series,) the size of one unit of anomaly.
    spent: (series,) parameters that the preparation estimated.
    """

    values: Array
    known: Mask
    x: Array
    doubt: Array
    scale: Array
    spent: Array
    sites: Sites
    periods: tuple[float, ...]
    start: int
    seed: int

    @property
    def width(self) -> int:
        """The number of series."""
        return self.values.shape[1]

    @property
    def observed(self) -> Array:
        """The values with NaN for those filled in."""
        return np.where(self.known, self.values, np.nan)

    @property
    def targets(self) -> Mask:
        """The values to fit. One that follows a gap is left out, since it helped to fill it."""
        follows = self.known & np.roll(self.known, 1, axis=0)
        follows[0] = self.known[0]
        return np.where(2 * follows.sum(axis=0) >= self.known.sum(axis=0), follows, self.known)

    def take(self, columns: Index) -> "AnomalyPanel":
        """Some of the series."""
        wide = {name: getattr(self, name)[:, columns] for name in ("values", "known", "x")}
        flat = {name: getattr(self, name)[columns] for name in ("doubt", "scale", "spent")}
        return replace(self, **wide, **flat, sites=self.sites.take(columns.tolist()))

    def blocks(self, width: int) -> list[Index]:
        """Neighbourhoods of at most `width` series; narrower where the history is short."""
        length = int(np.median(self.known.sum(axis=0)))
        return neighbourhoods(self.sites, self.observed, min(width, max(3, length // 10)))


@runtime_checkable
class Decomposed(Protocol):
    """A fit to anomalies that has components."""

    def restored(self, anomalies: Anomalies) -> dict[str, Array]:
        """Each component (time, series), in the units of the series after any transform."""


class PanelModel(Model):
    """A model of anomalies. A subclass that is not joint gets a panel of one series."""

    joint = True
    one_transform: ClassVar[bool] = False  # `auto` chooses for the group, not for each series

    seasonal: bool = Field(True, description="Remove and restore each series' seasonal pattern.")
    transform: Transform = Field(
        "auto", description="Model the square root or logarithm; auto chooses for each series."
    )
    standardize: bool = Field(
        True, description="Remove each series' mean and any clear trend, and divide by its spread."
    )

    def needs(self, period: int) -> Needs:
        return Needs(length=self._shortest(period), varying=True, series=1 + self.joint)

    def _shortest(self, period: int) -> int:
        """The fewest observations with which a series takes part."""
        return 16

    def _level(self) -> Level:
        """What standardizing removes."""
        return "trend"

    def _fit(self, data: Training) -> Fitted:
        if not self.joint:
            x = None if data.x is None else data.x[:, None]
            return _Single(self._fit_columns(replace(data, y=data.y[:, None], x=x, sites=None)))
        if data.sites and len(data.sites.names) != data.y.shape[1]:
            raise ValueError(f"y has {data.y.shape[1]} series; sites has {len(data.sites.names)}.")
        if data.x is not None and data.x.shape[1] != data.y.shape[1]:
            raise ValueError(f"y has {data.y.shape[1]} series; x has {data.x.shape[1]}.")
        return self._fit_columns(data)

    def _fit_columns(self, data: Training) -> "PanelFit":
        skipped = unusable(data.y, self._shortest(data.period))
        kept = np.array([i for i in range(data.y.shape[1]) if i not in skipped], dtype=np.intp)
        if len(kept) < 1 + self.joint:
            raise Unsuitable(f"needs 2 series that vary and are long enough, has {len(kept)}")
        first = int(np.isfinite(data.y[:, kept]).any(axis=1).argmax())
        y = data.y[first:, kept]
        x = np.empty((*y.shape, 0)) if data.x is None else data.x[first:, kept]
        common: dict[str, Any] = {
            "periods": data.periods if self.seasonal else (),
            "level": self._level() if self.standardize else "keep",
            "standardize": self.standardize,
        }
        even = data.x is None and common["level"] == "trend"
        own = Anomalies.of(
            y, transform=self.transform, seasonal_spread=even, together=self.one_transform, **common
        )
        drivers = [
            Anomalies.of(x[..., k], transform="none", seasonal_spread=False, **common)
            for k in range(x.shape[2])
        ]
        values, doubt = fill_panel(own.remove(y))
        sites = data.sites or Sites([str(i + 1) for i in range(data.y.shape[1])])
        panel = AnomalyPanel(
            *(values, ~np.isnan(y), _remove(drivers, x, 0), doubt, own.scale, own.centre.spent),
            *(sites.take(kept.tolist()), data.periods, data.start + first, data.seed),
        )
        inner = self._fit_panel(panel)
        residuals = np.full(data.y.shape, np.nan)
        residuals[first:, kept] = y - own.restore(values - inner.residuals)
        params = {**inner.params, **described(own)}
        notes = [*inner.notes, *([f"{len(skipped)} series were left out"] if skipped else [])]
        if self.one_transform and self.transform == "auto" and own.powers[0] != 1:
            scale = "square roots" if own.powers[0] else "logarithms"
            notes.append(f"the relations are among the {scale} of the series")
        names = panel.sites.names
        return PanelFit(inner, own, drivers, kept, names, len(y), skipped, params, residuals, notes)

    @abstractmethod
    def _fit_panel(self, panel: AnomalyPanel) -> Fitted:
        """A fit whose residuals and forecasts are anomalies. Its `_forecast` always gets an x."""


@dataclass
class PanelFit(Fitted):
    """skipped: the columns that have NaN forecasts, each with the reason."""

    inner: Fitted
    anomalies: Anomalies
    drivers: list[Anomalies]
    kept: Index
    names: Sequence[str]
    length: int
    skipped: dict[int, str]
    params: dict[str, Any]
    residuals: Array
    notes: list[str]

    @property
    def stderr(self) -> dict[str, float]:
        return self.inner.stderr

    def tables(self) -> dict[str, Table]:
        tables = {name: rows for name, rows in self.inner.tables().items() if rows}
        if np.any(self.anomalies.powers != 1):
            called = {power: name for name, power in POWERS.items()}
            pairs = zip(self.names, self.anomalies.powers, strict=True)
            tables["transforms"] = [{"site": name, "transform": called[p]} for name, p in pairs]
        return tables

    def _components(self) -> dict[str, Array]:
        if not isinstance(self.inner, Decomposed):
            return {}
        return {name: self._widened(v) for name, v in self.inner.restored(self.anomalies).items()}

    def _standardised(self) -> Array | None:
        values = self.inner._standardised()
        return None if values is None else self._widened(values)

    def _widened(self, values: Array) -> Array:
        """(time, kept) with NaN for the series that were left out."""
        wide = np.full((len(values), len(self.kept) + len(self.skipped)), np.nan)
        wide[:, self.kept] = values
        return wide

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        width = len(self.kept) + len(self.skipped)
        shape = (horizon, width, len(self.drivers))
        if x is not None and x.shape != shape:
            raise ValueError(f"x must be shaped {shape}, as in the fit, not {x.shape}.")
        future = (np.empty(shape) if x is None else x)[:, self.kept]

        def restore(anomalies: Array) -> Array:
            values = np.full((*anomalies.shape[:-1], width), np.nan)
            values[..., self.kept] = self.anomalies.restore(anomalies, self.length)
            return values

        future = _remove(self.drivers, future, self.length)
        return self.inner._forecast(horizon, future).map(restore)


class _Single(Fitted):
    def __init__(self, fit: PanelFit) -> None:
        self._fit = fit
        self.params, self.residuals, self.notes = fit.params, fit.residuals[:, 0], fit.notes

    @property
    def stderr(self) -> dict[str, float]:
        return self._fit.stderr

    def tables(self) -> dict[str, Table]:
        return {name: rows for name, rows in self._fit.tables().items() if name != "transforms"}

    def _components(self) -> dict[str, Array]:
        return {name: values[:, 0] for name, values in self._fit.components().items()}

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        forecast = self._fit._forecast(horizon, None if x is None else x[:, None])
        return forecast.map(lambda values: values[..., 0])


def commonest(values: Iterable[Any]) -> Any:
    """What stands for several series or neighbourhoods in `params`."""
    return Counter(values).most_common(1)[0][0]


def unusable(y: Array, least: int) -> dict[int, str]:
    """The columns that are constant or have fewer than `least` values, with the reasons."""
    counts = np.isfinite(y).sum(axis=0)
    constant = np.fmin.reduce(y) == np.fmax.reduce(y)
    reasons = {int(i): "the series is constant" for i in np.flatnonzero(constant)}
    short = np.flatnonzero(counts < least)
    return reasons | {int(i): f"needs {least} values, has {counts[i]}" for i in short}


def _remove(drivers: list[Anomalies], x: Array, first: int) -> Array:
    columns = [driver.remove(x[..., k], first) for k, driver in enumerate(drivers)]
    return np.stack(columns, axis=-1) if columns else x


def described(anomalies: Anomalies) -> dict[str, Any]:
    """The transforms and periods that were chosen, for `params`."""
    used = [name for name, power in POWERS.items() if power in anomalies.powers]
    periods = ", ".join(f"{period:g}" for period in anomalies.centre.periods())
    return {"transform": ", ".join(used), "seasonal_periods": periods or "none"}
