"""The model, and the preparation of its data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Training, Unsuitable
from sitecast.models.components.dependence import Dependence
from sitecast.models.distributions import Array, Forecast, QuantileForecast
from sitecast.models.joint.anomalies import Anomalies, Transform
from sitecast.models.joint.boosted.features import Features
from sitecast.models.joint.boosted.learning import FEWEST, LEVELS, Learned, one_step
from sitecast.models.joint.panel import described, unusable
from sitecast.models.joint.weights import Index, Weights, spatial_weights
from sitecast.models.sites import Sites
from sitecast.models.tables import Table, rows_of

_SHORTEST = 20
_MOST_CELLS = 1_000_000  # the latest are kept


class Boosted(Model):
    """Quantiles of every step from boosted trees over all the series, on top of a linear model.

    The features are scaled lags and means of a series, its neighbours and its group; earlier
    seasons; the calendar; covariates; and site attributes. Each step is forecast directly.

    >>> Boosted().fit(y, period=12).forecast(6).quantile([0.1, 0.9])  # doctest: +SKIP
    """

    name = "boosted"
    takes_gaps = True
    takes_covariates = True
    cost = 0.04

    neighbours: int = Field(3, ge=1, description="Neighbours of each site.")
    trees: int = Field(100, ge=0, description="The most trees of a stage; held-out errors decide.")
    depth: int = Field(4, ge=1, le=16, description="The depth of a tree.")
    learning_rate: float = Field(0.2, gt=0, le=1, description="The weight of each tree.")
    examples: int = Field(24_000, ge=1000, description="The most examples that the trees see.")
    transform: Transform = Field(
        "auto", description="Model the square root or logarithm; auto chooses for each series."
    )
    together: bool = Field(True, description="Learn from a group's series, or from each alone.")
    residuals: bool = Field(False, description="Also compute the linear stage's one-step errors.")

    @property
    def joint(self) -> bool:  # type: ignore[override]
        return self.together

    def alone(self) -> "Boosted":
        return self.model_copy(update={"together": False})

    def with_residuals(self) -> "Boosted":
        return self.model_copy(update={"residuals": True})

    def needs(self, period: int) -> Needs:
        return Needs(length=_SHORTEST, varying=True)

    def _fit(self, data: Training) -> Fitted:
        y = data.y.reshape(len(data.y), -1)
        width = y.shape[1]
        if data.sites and self.joint and len(data.sites.names) != width:
            raise ValueError(f"y has {width} series; sites has {len(data.sites.names)}.")
        if data.x is not None and self.joint and data.x.shape[1] != width:
            raise ValueError(f"y has {width} series; x has {data.x.shape[1]}.")
        x = np.empty((*y.shape, 0)) if data.x is None else data.x.reshape(*y.shape, -1)
        first = max(0, len(y) - max(_MOST_CELLS // width, 200))
        skipped = unusable(y[first:], _SHORTEST // 2)
        kept = np.array([i for i in range(width) if i not in skipped], dtype=np.intp)
        known = np.isfinite(y[first:, kept])
        if np.sum((known & (known.cumsum(axis=0) > 3))[:-1] & known[1:]) < FEWEST:
            raise Unsuitable(f"needs {FEWEST} values that follow others, in series that vary")
        first += int(known.any(axis=1).argmax())
        y, x = y[first:, kept], x[first:, kept]
        anomalies = Anomalies.of(
            y,
            data.periods,
            transform=self.transform,
            level="mean",
            standardize=True,
            seasonal_spread=False,
        )
        z = anomalies.remove(y)
        named = data.sites if self.joint else None
        sites = (named or Sites([str(i + 1) for i in range(width)])).take(kept.tolist())
        weights = spatial_weights(sites, np.diff(z, axis=0), neighbours=self.neighbours)
        notes = [*weights.notes] if len(kept) > 1 else []
        notes += [f"{len(skipped)} series were left out"] * bool(skipped)
        params = {"weights": weights.source, **described(anomalies)}
        prepared = (z, x, anomalies, sites, weights, kept, data.start + first)
        residuals = np.full(data.y.shape, np.nan)
        fitted = _Fit(self, data, *prepared, skipped, params, residuals, notes)
        if self.residuals:
            expected = anomalies.restore(one_step(fitted.features(x[-1:]), data.seed))
            residuals.reshape(-1, width)[first:, kept] = y - expected
        return fitted


@dataclass
class _Fit(Fitted):
    """What is learned depends on the horizon, so it is learned when a forecast is asked for."""

    model: Boosted
    data: Training
    z: Array
    x: Array
    anomalies: Anomalies
    sites: Sites
    weights: Weights
    kept: Index
    start: int
    skipped: dict[int, str]
    params: dict[str, Any]
    residuals: Array
    notes: list[str]

    def __post_init__(self) -> None:
        self._importances: Table = []

    def tables(self) -> dict[str, Table]:
        tables = {"neighbours": self.weights.table(self.sites), "importances": self._importances}
        return {name: rows for name, rows in tables.items() if rows}

    def features(self, future: Array) -> Features:
        """future: the covariates of the horizon, (horizon, series, k)."""
        length, data, [links] = len(self.z), self.data, self.weights.matrices
        centre = self.anomalies.centre.at(np.arange(length + len(future), dtype=float))
        season = (centre - centre[:length].mean(axis=0)) / self.anomalies.scale
        x = np.concatenate([self.x, future])
        return Features(self.z, season, x, data.periods, self.start, self.sites, links, data.seed)

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        model, data, length = self.model, self.data, len(self.z)
        shape = (horizon, len(self.kept) + len(self.skipped), self.x.shape[2])
        if x is not None and x.size != np.prod(shape):
            raise ValueError(f"x must be shaped {shape}, as in the fit, not {x.shape}.")
        future = (np.empty(shape) if x is None else x.reshape(shape))[:, self.kept]
        settings = {"max_depth": model.depth, "eta": model.learning_rate, "seed": data.seed}
        settings |= {"min_child_weight": 50, "colsample_bytree": 0.5, "lambda": 20}
        learned = Learned(self.features(future), horizon, model.trees, model.examples, settings)
        self.params |= {"trees": learned.median.count, "spread_trees": learned.spread.count}
        names = [*learned.names, "median", "side"]
        median, spread = (forest.gains(len(names)) for forest in (learned.median, learned.spread))
        self._importances = rows_of(feature=names, importance=median, for_spread=spread)

        def restore(anomalies: Array) -> Array:
            values = np.full((*anomalies.shape[:-1], shape[1]), np.nan)
            values[..., self.kept] = self.anomalies.restore(anomalies, length)
            return values if model.joint else values[..., 0]

        scores = Dependence(self.z, data.periods, horizon)
        return QuantileForecast(LEVELS, learned.quantiles(horizon), scores).map(restore)
