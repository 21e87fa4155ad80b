"""One learner for all the series of a group, each on its own scale."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from sitecast.models.base import Fitted, Training, Unsuitable
from sitecast.models.distributions import Array, Forecast, NormalForecast
from sitecast.models.local.learning.design import Design
from sitecast.models.local.learning.lagged import LagFit, LagModel, Learners
from sitecast.models.registry import create

_ONE_SD = NormalDist().cdf(1)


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
        self._mixing = np.linalg.qr(errors / np.linalg.norm(errors, axis=0), mode="r")

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        futures = [self._future(k, x) for k in range(len(self._fits))]
        parts = list(zip(self._fits, self._late, futures, strict=True))
        margins = [fit._forecast(horizon + late, future) for fit, late, future in parts]

        def errors(n: int, rng: np.random.Generator) -> Array:
            shape = (n, max(self._late) + horizon + 1, len(self._mixing))
            scores = rng.standard_normal(shape) @ self._mixing
            paths = np.empty((n, horizon, len(parts)))
            for k, (fit, late, future) in enumerate(parts):
                if isinstance(fit, LagFit):
                    drawn = fit.simulate(scores[:, -(late + horizon + 1) :, k], future)
                else:
                    drawn = margins[k].sample(n, seed=int(rng.integers(2**31)))
                paths[..., k] = (drawn - margins[k].point)[:, late:]
            return paths

        point = np.column_stack([margin.point[-horizon:] for margin in margins])
        high = np.column_stack([margin.quantile(_ONE_SD)[-horizon:] for margin in margins])
        return NormalForecast(point, high - point, errors)

    def _future(self, k: int, x: Array | None) -> Array | None:
        """The covariates of series k, from the step after its last observation."""
        if x is None or self._x is None:
            return None
        return np.concatenate([self._x[len(self._x) - self._late[k] :, k], x[:, k]])
