"""Keeps a series from learning of other series' errors after its own origin.

Under `origin: own` the series end at different times. Those that end at about the same time form a
cohort, whose ensemble is learned from what was known at the earliest of their origins.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sitecast.conf.selection import SelectionSettings
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.ensemble import Choice, Ensemble
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.ensemble.selection import learn_pooled

_MOST_COHORTS = 12
_NEVER = np.iinfo(np.int64).min // 2


@dataclass(frozen=True)
class Cohorts(Ensemble):
    """ensembles: one for the series that end before the first of `ends`, and one from each on."""

    ends: NDArray[np.int64]
    ensembles: list[Ensemble]

    def expected_weights(self, evidence: Evidence) -> Array:
        weights = np.empty((len(evidence.models), len(evidence.names)))
        for members, ensemble in self._cohorts(evidence):
            weights[:, members] = ensemble.expected_weights(evidence.take(members))
        return weights

    def apply(self, evidence: Evidence) -> Choice:
        cohorts = list(self._cohorts(evidence))
        parts = [ensemble.apply(evidence.take(members)) for members, ensemble in cohorts]
        if len(parts) == 1:
            return parts[0]
        order = np.argsort(np.concatenate([np.flatnonzero(members) for members, _ in cohorts]))
        axes = {"forecasts": 1, "weights": 1, "own": 1, "pooled": 1, "factors": 0}
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(one, name) for one in parts], axis).take(order, axis)
            for name, axis in axes.items()
        }
        return replace(parts[0], **arrays)

    def _cohorts(self, evidence: Evidence) -> Iterator[tuple[NDArray[np.bool_], Ensemble]]:
        numbers = np.searchsorted(self.ends, evidence.origins[-1], side="right")
        return ((numbers == number, self.ensembles[number]) for number in np.unique(numbers))


def learn(sample: Evidence, settings: SelectionSettings) -> Ensemble:
    """At every origin in turn, from the errors known by then: its own backtest is out of sample.

    Only the sample's backtests are read, so it need have no final forecasts.
    """
    ends = sample.origins[-1]
    if sample.totals:  # a hierarchy is whole, and has one origin
        return learn_pooled(sample, settings)
    starts = np.unique(ends)
    if len(starts) > _MOST_COHORTS:
        shares = np.arange(_MOST_COHORTS) / _MOST_COHORTS
        starts = np.unique(np.quantile(ends, shares, method="lower"))
    first = sample.take(np.arange(len(ends)) == ends.argmin())
    known = [replace(first, until=np.full(len(sample.origins), _NEVER))]
    known += [_known_by(sample, sample.origins[:, (ends == end).argmax()]) for end in starts]
    return Cohorts(starts, [learn_pooled(one, settings) for one in known])


def _known_by(sample: Evidence, origins: NDArray[np.int64]) -> Evidence:
    """The series that say anything by these origins (slots,), with no later errors."""
    later = sample.origins[-1] > origins[-1]
    if not later.any():
        return sample
    # What disturbed a later series was found with its later values.
    known = replace(sample, until=origins, disturbed=sample.disturbed & ~later[:, None])
    return known.take(~later | (sample.origins[0] < origins[-1]))
