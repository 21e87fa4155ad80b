"""What turns the candidates' forecasts into the published one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.store.history import Name


@dataclass(frozen=True)
class Choice:
    """forecasts: shaped like one model's. Each slot uses only the errors known at its origin.

    The rest are of the last slot.
    weights: (models, series, horizon).
    own, pooled: (models, series, horizon): the backtest error on the series and on all series,
        where 1 is the candidates' typical one. NaN where there is no backtest.
    factors: (series, horizon, 2 × levels), by which the combined bounds were stretched.
    stepwise: each step has weights of its own.
    """

    forecasts: Array
    weights: Array
    own: Array
    pooled: Array
    factors: Array
    stepwise: bool = False


class Ensemble(ABC):
    """Small enough to send with every partition. A series' result needs no other partition."""

    def serves(self, label: str, names: list[Name]) -> NDArray[np.bool_]:
        """The series on which a candidate is to be fitted."""
        return np.ones(len(names), bool)

    @abstractmethod
    def expected_weights(self, evidence: Evidence) -> Array:
        """(models, series): from the backtests alone, supposing that the final fits succeed."""

    @abstractmethod
    def apply(self, evidence: Evidence) -> Choice:
        """Combines, reconciles and calibrates."""
