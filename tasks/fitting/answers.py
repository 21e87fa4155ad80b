"""One model's answers to a pipeline's questions. Paths are drawn and used on the worker.

Each model's paths are stretched to the published point forecast and intervals, so a mixture of
the models agrees with those too, and its chances are the weighted means of theirs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sitecast.analysis.futures import Contingency, calibrated, crossing, intervals, with_events
from sitecast.conf.questions import CovariatePath, Threshold
from sitecast.models import Fitted
from sitecast.models.distributions import Array, Forecast
from sitecast.tasks.panel.windows import Window

_MOST_PATHS, _FEWEST_PATHS = 4000, 500
_MOST_CELLS = 4_000_000


@dataclass(frozen=True)
class Future:
    """A scenario as it bears on one series. The baseline is the one that changes nothing."""

    name: str
    covariates: tuple[tuple[str, CovariatePath], ...] = ()
    events: tuple[Contingency, ...] = ()


@dataclass(frozen=True)
class Asked:
    """The questions about one series, and its published forecast (horizon, 1 + 2 × levels)."""

    thresholds: tuple[Threshold, ...]
    futures: tuple[Future, ...]
    published: Array
    floor: float

    def digest(self) -> bytes:
        return repr((self.thresholds, self.futures, self.floor)).encode() + self.published.tobytes()


def answer(
    asked: Sequence[tuple[int, Asked]], window: Window, fitted: Fitted, forecast: Forecast
) -> Iterator[tuple[str, Array]]:
    """Named arrays for each member and future, both by number, that the model can speak to.

    "values M F": shaped like the published forecast.
    "chances M F": (thresholds, 2, horizon): of being beyond the level at each step, and by it.
    """
    rules = window.rules
    count = int(np.clip(_MOST_CELLS // forecast.point.size, _FEWEST_PATHS, _MOST_PATHS))

    def draw(one: Forecast) -> tuple[Array, Array]:
        paths = one.sample(count, seed=rules.seed).reshape(count, rules.horizon, -1)
        return one.point.reshape(rules.horizon, -1), paths

    point, paths = draw(forecast)
    changed = {
        name: draw(fitted.forecast(rules.horizon, x=x))
        for name, x in (_other_covariates(asked, window) if fitted._uses_x else ())
    }
    for member, about in asked:
        own = np.maximum(paths[..., member], about.floor)
        if not np.isfinite(own).all():
            continue
        baseline = calibrated(own, point[:, member], about.published, rules.levels)
        if not np.any(own[0] % 1) and not np.any(own % 1):
            baseline = baseline.round()  # counts stay counts
        baseline = np.maximum(baseline, about.floor)
        for number, future in enumerate(about.futures):
            centre, moved = about.published[:, 0], baseline
            if future.covariates:
                if future.name not in changed:
                    continue
                other_point, other_paths = (part[..., member] for part in changed[future.name])
                centre = centre + other_point - point[:, member]
                moved = moved + np.maximum(other_paths, about.floor) - own
            if future.events:
                centres = np.broadcast_to(centre, moved.shape)
                impacts = with_events(centres, *future.events, seed=rules.seed) - centre
                centre = centre + impacts.mean(axis=0)
                moved = with_events(moved, *future.events, seed=rules.seed)
            moved = np.maximum(moved, about.floor)
            if number:
                shift = intervals(moved, rules.levels) - intervals(baseline, rules.levels)
                values = np.column_stack([centre, about.published[:, 1:] + shift])
                yield f"values {member} {number}", np.maximum(values, about.floor)
            if about.thresholds:
                yield f"chances {member} {number}", _chances(moved, about.thresholds)


def _chances(paths: Array, thresholds: Sequence[Threshold]) -> Array:
    found = [crossing(paths, one.level, direction=one.direction) for one in thresholds]
    return np.array([[one.at_step, one.by_step] for one in found])


def _other_covariates(
    asked: Sequence[tuple[int, Asked]], window: Window
) -> Iterator[tuple[str, Array]]:
    """The covariates of the horizon in each scenario that changes some, if the fit has them all."""
    changes = {f.name: f.covariates for _, one in asked for f in one.futures if f.covariates}
    names = window.covariate_names()
    for scenario, paths in changes.items():
        if all(name in names for name, _ in paths):
            x = np.array(window.training(covariates=True)[1])
            for name, path in paths:
                column = x[..., names.index(name)].T  # a view, with the steps last
                if path.values:
                    column[:] = np.take(path.values, np.arange(len(x)), mode="clip")
                column[:] = column * path.multiply + path.add
            yield scenario, x
