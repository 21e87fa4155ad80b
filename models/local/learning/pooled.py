"""One learner for all the series of a group, each on its own scale."""

from dataclasses import replace

import numpy as np

from sitecast.models.base import Fitted, Table, Training, Unsuitable
from sitecast.models.distributions import Array, Forecast
from sitecast.models.local.learning.design import Design
from sitecast.models.local.learning.lagged import LagFit, LagModel, Learners
from sitecast.models.local.learning.paths import LagForecast
from sitecast.models.registry import create


def fit_pooled(model: LagModel, data: Training) -> Fitted:
    """Fits y (time, series). A series that is too short for the lags keeps its last value."""
    known = ~np.isnan(data.y)
    if not known.any(axis=0).all():
        raise Unsuitable(f"series {known.any(axis=0).argmin() + 1} has no values")
    spans = [slice(steps[0], steps[-1] + 1) for steps in map(np.flatnonzero, known.T)]
    lags = model.choose_lags(int(np.median(known.sum(axis=0))), data.periods)
    designs: dict[int, Design] = {}
    fits: dict[int, Fitted] = {}
    notes = []
    for k, span in enumerate(spans):
        x = None if data.x is None else data.x[span, k]
        series = replace(data, y=data.y[span, k], x=x, start=data.start + span.start)
        try:
            designs[k] = model.design(series, lags)
        except Unsuitable as reason:
            fits[k] = create("naive").train(series)
            notes.append(f"series {k + 1} keeps its last value: it {reason}")
    if not designs:
        raise Unsuitable(f"no series is long enough for {max(lags)} lags")
    learners = Learners(model, list(designs.values()), data.seed)
    fits |= {k: LagFit(learners, index) for index, k in enumerate(designs)}
    fitted = _PooledFit([fits[k] for k in range(len(spans))], spans, data)
    first = fits[next(iter(designs))]
    fitted.params = {"series": len(designs), **{k: first.params[k] for k in ("lags", "weight")}}
    fitted.notes = [*first.notes, *notes]
    return fitted


class _PooledFit(Fitted):
    def __init__(self, fits: list[Fitted], spans: list[slice], data: Training) -> None:
        self._fits = fits
        self._late = [len(data.y) - span.stop for span in spans]
        self._x = data.x
        self.residuals = np.full(data.y.shape, np.nan)
        for k, span in enumerate(spans):
            self.residuals[span, k] = fits[k].residuals
        # R'R is the correlation matrix of the residuals, so R correlates independent scores.
        errors = np.nan_to_num(self.residuals)
        silent = ~errors.any(axis=0)
        errors = np.vstack([errors, np.eye(len(fits))[silent]])
        self._mixing = np.asarray(np.linalg.qr(errors / np.linalg.norm(errors, axis=0), mode="r"))

    def tables(self) -> dict[str, Table]:
        """The shared learner's, as the longest series shows them."""
        learned = (fit for fit in self._fits if isinstance(fit, LagFit))
        return max(learned, key=lambda fit: len(fit.residuals)).tables()

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        margins = [
            fit._forecast(horizon + late, self._future(k, x))
            for k, (fit, late) in enumerate(zip(self._fits, self._late, strict=True))
        ]
        return _Linked(margins, self._mixing, horizon)

    def _future(self, k: int, x: Array | None) -> Array | None:
        """The covariates of series k, from the step after its last observation."""
        if x is None or self._x is None:
            return None
        return np.concatenate([self._x[len(self._x) - self._late[k] :, k], x[:, k]])


class _Linked(Forecast):
    """Each series' own distribution, over its last `horizon` steps, with correlated shocks."""

    def __init__(self, margins: list[Forecast], mixing: Array, horizon: int) -> None:
        self._margins, self._mixing = margins, mixing
        self.point = np.column_stack([margin.point[-horizon:] for margin in margins])

    def _quantile(self, levels: Array) -> Array:
        own = [margin.quantile(levels)[:, -len(self.point) :] for margin in self._margins]
        return np.stack(own, axis=-1)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        steps = max(len(margin.point) for margin in self._margins) + 1
        scores = rng.standard_normal((n, steps, len(self._mixing))) @ self._mixing
        paths = np.empty((n, *self.point.shape))
        for k, margin in enumerate(self._margins):
            if isinstance(margin, LagForecast):
                drawn = margin.draw(scores[:, -len(margin.point) - 1 :, k])
            else:
                drawn = margin.sample(n, seed=int(rng.integers(2**31)))
            paths[..., k] = drawn[:, -len(self.point) :]
        return paths
