"""Draws the sample paths from which a pipeline's questions are answered."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sitecast.conf.questions import CovariatePath
from sitecast.models import Fitted
from sitecast.models.distributions import Array, Forecast
from sitecast.tasks.panel.conversion import converted
from sitecast.tasks.panel.windows import Window

MOST_PATHS, FEWEST_PATHS = 4000, 500
_MOST_CELLS = 4_000_000  # of one fit

Changes = tuple[tuple[str, CovariatePath], ...]  # by the covariate's name


@dataclass(frozen=True)
class Drawing:
    """Up to `count` paths of some members, also in each named scenario that changes covariates."""

    members: tuple[int, ...]
    count: int
    scenarios: tuple[tuple[str, Changes], ...] = ()


def paths_name(member: int, scenario: str = "") -> str:
    """The array (1 + paths, horizon) that holds the point forecast, and then the paths."""
    return f"paths {member} {scenario}"


def draw(
    drawing: Drawing, window: Window, fitted: Fitted, forecast: Forecast
) -> Iterator[tuple[str, Array]]:
    """Named arrays for each member, and each scenario that the model can speak to."""
    horizon, seed = window.rules.horizon, window.rules.seed
    count = int(np.clip(_MOST_CELLS // forecast.point.size, FEWEST_PATHS, drawing.count))
    futures = {"": forecast}
    for name, x in _other_covariates(drawing, window) if fitted._uses_x else ():
        futures[name] = converted(fitted.forecast(horizon, x=x), window.conversions, seed)
    for name, future in futures.items():
        paths = future.sample(count, seed=seed).reshape(count, horizon, -1)
        both = np.concatenate([future.point.reshape(1, horizon, -1), paths])
        for member in drawing.members:
            yield paths_name(member, name), both[..., member].copy()


def _other_covariates(drawing: Drawing, window: Window) -> Iterator[tuple[str, Array]]:
    """The covariates of the horizon in each scenario, if the fit has all that it changes."""
    names = window.covariate_names()
    for scenario, paths in drawing.scenarios:
        if all(name in names for name, _ in paths):
            x = np.array(window.training(covariates=True)[1])
            for name, path in paths:
                column = x[..., names.index(name)].T  # a view, with the steps last
                if path.values:
                    column[:] = np.take(path.values, np.arange(len(x)), mode="clip")
                column[:] = column * path.multiply + path.add
            yield scenario, x
