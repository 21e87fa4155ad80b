"""One gradient-boosted model over all the sites."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Table, Unsuitable
from sitecast.models.components.persistence import TINY, has_unit_root
from sitecast.models.components.regressors import covariate_names
from sitecast.models.distributions import Array, Forecast
from sitecast.models.joint.bootstrap import bootstrap, outcomes, spaced
from sitecast.models.joint.equations import difference, steadied
from sitecast.models.joint.panel import AnomalyPanel, PanelModel
from sitecast.models.joint.weights import Index, Weights, spatial_weights
from sitecast.models.sites import Sites

_MAX_ROWS = 500_000  # the latest are kept
_MAX_ORIGINS = 150


class GlobalXGBoost(PanelModel):
    """Boosted trees over all sites, from own and neighbours' lags, calendar and site attributes."""

    name = "xgboost_global"
    takes_covariates = True
    cost = 0.05

    lags: int = Field(3, ge=1, description="Lags of the site and of its neighbours.")
    neighbours: int = Field(3, ge=1, description="Neighbours of each site.")
    trees: int = Field(
        300, ge=1, description="The most trees; the latest fifth of the data decides."
    )
    depth: int = Field(4, ge=1, le=16, description="The depth of a tree.")
    learning_rate: float = Field(0.1, gt=0, le=1, description="The weight of each tree.")

    def _shortest(self, period: int) -> int:
        return self.lags + 20

    def _fit_panel(self, panel: AnomalyPanel) -> Fitted:
        steps = _Steps(panel)
        panel = steps.stationary
        weights = spatial_weights(panel.sites, panel.observed, neighbours=self.neighbours)
        features = _Features(panel, weights, self.lags)
        first = max(features.memory, len(panel.values) - max(_MAX_ROWS // panel.width, 50))
        times = np.arange(first, len(panel.values))
        table = features.of(features.past(times), times, panel.x[times])
        usable = panel.targets[times].ravel()
        if usable.sum() < 20:
            raise Unsuitable(
                f"needs 20 values with {features.memory} before them, has {usable.sum()}"
            )
        rows, target = table[usable], panel.values[times].ravel()[usable]
        cut = int(0.8 * len(rows))
        trial = self._learn(rows, target, features.linear, cut, self.trees, panel.seed)
        final = self._learn(rows, target, features.linear, len(rows), trial.count, panel.seed)
        residuals = np.full(panel.values.shape, np.nan)
        residuals[times] = panel.values[times] - final.predict(table).reshape(len(times), -1)
        # Trees fit their own rows too well, by as much as the trial's lead shrank on later rows.
        optimism = trial.gain(rows[cut:], target[cut:]) / trial.gain(rows[:cut], target[:cut])
        spent = panel.spent + features.linear / panel.width
        widening = np.sqrt(max(optimism, 1) * (1 + 2 * spent / panel.known.sum(axis=0)))
        params = {"lags": self.lags, "trees": final.count, "weights": weights.source}
        fitted = _Fit(steps, features, final, widening, residuals * steps.size, params)
        fitted.notes = weights.notes
        return fitted

    def _learn(
        self, rows: Array, target: Array, linear: int, cut: int, trees: int, seed: int
    ) -> "_Learner":
        """Learns from the rows before `cut`, and stops early on those after it.

        The trees correct a linear model, since trees alone cannot leave the range they have seen.
        """
        import xgboost

        design = rows[:cut, :linear]
        gram = steadied(design.T @ design)
        ridged = gram + np.diag(gram.diagonal()) * 1e-4
        slopes = np.linalg.solve(ridged, design.T @ target[:cut]).astype(float)
        rest = target - rows[:, :linear] @ slopes
        settings = {"max_depth": self.depth, "eta": self.learning_rate, "seed": seed}
        settings |= {"min_child_weight": 20, "subsample": 0.7, "colsample_bynode": 0.6}
        settings |= {"max_bin": 32, "base_score": 0, "nthread": 1, "verbosity": 0}
        train = xgboost.DMatrix(rows[:cut], rest[:cut], nthread=1)
        if cut == len(rows):
            return _Learner(slopes, xgboost.train(settings, train, trees), trees)
        later = [(xgboost.DMatrix(rows[cut:], rest[cut:], nthread=1), "later")]
        booster = xgboost.train(
            settings, train, trees, evals=later, early_stopping_rounds=10, verbose_eval=False
        )
        return _Learner(slopes, booster, booster.best_iteration + 1)


@dataclass
class _Learner:
    slopes: Array
    booster: Any
    count: int

    def predict(self, rows: Array) -> Array:
        correction = self.booster.inplace_predict(rows, iteration_range=(0, self.count))
        return rows[:, : len(self.slopes)] @ self.slopes + correction

    def gain(self, rows: Array, target: Array) -> float:
        """The squared error as a share of the linear model's alone."""
        linear = target - rows[:, : len(self.slopes)] @ self.slopes
        return float((np.sum((target - self.predict(rows)) ** 2) + TINY) / (linear @ linear + TINY))


class _Steps:
    """A panel with its wandering series replaced by their standardised steps."""

    def __init__(self, panel: AnomalyPanel) -> None:
        self.panel, self.wanders = panel, has_unit_root(panel.observed)
        values, x = (np.nan_to_num(difference(v, self.wanders)) for v in (panel.values, panel.x))
        self.drift = values[1:].mean(axis=0) * self.wanders
        self.size = np.where(self.wanders, values[1:].std(axis=0) + 1e-9, 1)
        self.stationary = replace(panel, values=(values - self.drift) / self.size, x=x)

    def levels(self, forecasts: Array, origins: Index) -> Array:
        """(origins, horizon, series) forecasts in the panel's own terms."""
        values = forecasts * self.size + self.drift
        summed = self.panel.values[origins - 1, None] + values.cumsum(axis=1)
        return np.where(self.wanders, summed, values)


class _Features:
    """The first `linear` features are those that the linear model has too."""

    def __init__(self, panel: AnomalyPanel, weights: Weights, lags: int) -> None:
        self.panel, self.weights, self._lags = panel, weights, lags
        self.memory = max(lags, min(30, len(panel.values) // 10))
        self._periods = [period for period in panel.periods if period > 1]
        self._fixed = site_features(panel.sites)
        self.names = [f"{who}_lag_{k}" for who in ("own", "neighbours") for k in range(lags, 0, -1)]
        self.names += ["own_mean", "neighbours_mean", "group_lag_1"]
        self.names += covariate_names(panel.x.shape[2])
        self.linear = len(self.names)
        self.names += ["lead_over_neighbours", "lead_over_group"]
        self.names += [f"{wave}_{p:g}" for p in self._periods for wave in ("cos", "sin")]
        self.names += list(self._fixed)

    def past(self, times: Index) -> Array:
        """(memory, times, series): the values before each time, the latest last."""
        return self.panel.values[times + np.arange(-self.memory, 0)[:, None]]

    def of(self, past: Array, times: Index, x: Array) -> Array:
        """(times × series, features). x: (times, series, k)."""
        own = [*past[-self._lags :], past.mean(axis=0)]
        near = [(self.weights.matrices[0] @ values.T).T for values in own]
        group = past[-1].mean(axis=1, keepdims=True)
        columns = [*own[:-1], *near[:-1], own[-1], near[-1], group, *np.moveaxis(x, 2, 0)]
        columns += [past[-1] - near[-2], past[-1] - group]
        angles = [2 * np.pi * (self.panel.start + times[:, None]) / p for p in self._periods]
        columns += [wave(angle) for angle in angles for wave in (np.cos, np.sin)]
        table = np.stack(np.broadcast_arrays(*columns, *self._fixed.values()), axis=-1)
        return table.reshape(-1, table.shape[-1])


def site_features(sites: Sites) -> dict[str, Array]:
    """What trees may know of each site, as numbers (series,)."""
    features = {"site": np.arange(len(sites.names), dtype=float)}
    if sites.coordinates is not None:
        features["latitude"], features["longitude"] = sites.coordinates.T
    for name, values in sites.attributes.items():
        text = values.dtype.kind not in "fiub"
        codes = np.unique(values.astype(str), return_inverse=True)[1] if text else values
        features[f"site_{name}"] = codes.astype(float)
    return features


@dataclass
class _Fit(Fitted):
    steps: _Steps
    features: _Features
    learner: _Learner
    widening: Array
    residuals: Array
    params: dict[str, Any]

    def tables(self) -> dict[str, Table]:
        gains = self.learner.booster.get_score(importance_type="total_gain")
        total, slopes = sum(gains.values()) or 1, self.learner.slopes.tolist()
        importance = [
            {"feature": name, "slope": slopes[k] if k < len(slopes) else None}
            | {"importance": gains.get(f"f{k}", 0) / total}
            for k, name in enumerate(self.features.names)
        ]
        links = self.features.weights.table(self.features.panel.sites)
        return {"neighbours": links, "importances": importance}

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        assert x is not None
        panel, length = self.steps.panel, len(self.steps.panel.values)
        covariates = np.nan_to_num(difference(np.concatenate([panel.x, x]), self.steps.wanders))
        origins = np.append(spaced(self.features.memory, length, _MAX_ORIGINS), length)
        past, steps = self.features.past(origins), []
        for step in range(horizon):
            rows = self.features.of(past, origins + step, covariates[origins + step])
            steps.append(self.learner.predict(rows).reshape(len(origins), -1))
            past = np.concatenate([past[1:], steps[-1][None]])
        forecasts = self.steps.levels(np.stack(steps, axis=1), origins)
        errors = outcomes(panel, origins[:-1], horizon) - forecasts[:-1]
        return bootstrap(forecasts[-1], errors * self.widening, panel)
