"""One model's answers to the questions about one series.

Each model's paths are stretched to the published point forecast and intervals, so a mixture of
the models agrees with those too, and its chances are the weighted means of theirs.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sitecast.analysis.futures import Contingency, calibrated, crossing, intervals, with_events
from sitecast.conf.questions import Threshold
from sitecast.models.distributions import Array
from sitecast.tasks.fitting.paths import Changes, paths_name
from sitecast.tasks.panel.limits import within
from sitecast.tasks.panel.windows import Rules


@dataclass(frozen=True)
class Future:
    """A scenario as it bears on one series. The baseline is the one that changes nothing."""

    name: str
    covariates: Changes = ()
    events: tuple[Contingency, ...] = ()


@dataclass(frozen=True)
class Asked:
    """The questions about one series."""

    thresholds: tuple[Threshold, ...]
    futures: tuple[Future, ...]


def answer(
    asked: Asked,
    published: Array,
    limits: Array,
    arrays: Mapping[str, Array],
    member: int,
    rules: Rules,
) -> Iterator[tuple[str, int, Array]]:
    """For each future that a fit's paths speak to: a kind of answer, its number, and the answer.

    published: (horizon, 1 + 2 × levels). "values" are shaped like it. limits: (horizon, 3).
    "chances": (thresholds, 2, horizon): of being beyond the level at each step, and by it.
    """

    def limited(paths: Array) -> Array:
        return within(paths.T, limits).T

    drawn = arrays[paths_name(member)]
    point, own = drawn[0], limited(drawn[1:])
    if not np.isfinite(own).all():
        return
    baseline = calibrated(own, point, published, rules.levels)
    if not np.any(own[0] % 1) and not np.any(own % 1):
        baseline = baseline.round()  # counts stay counts
    baseline = limited(baseline)
    for number, future in enumerate(asked.futures):
        centre, moved = published[:, 0], baseline
        if future.covariates:
            if (other := arrays.get(paths_name(member, future.name))) is None:
                continue
            centre = centre + other[0] - point
            moved = moved + limited(other[1:]) - own
        if future.events:
            centres = np.broadcast_to(centre, moved.shape)
            impacts = with_events(centres, *future.events, seed=rules.seed) - centre
            centre = centre + impacts.mean(axis=0)
            moved = with_events(moved, *future.events, seed=rules.seed)
        moved = limited(moved)
        if number:
            shift = intervals(moved, rules.levels) - intervals(baseline, rules.levels)
            values = np.column_stack([centre, published[:, 1:] + shift])
            yield "values", number, within(values, limits)
        if asked.thresholds:
            yield "chances", number, _chances(moved, asked.thresholds)


def _chances(paths: Array, thresholds: Sequence[Threshold]) -> Array:
    found = [crossing(paths, one.level, direction=one.direction) for one in thresholds]
    return np.array([[one.at_step, one.by_step] for one in found])
