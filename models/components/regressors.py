"""The regression part of an ARIMA model: covariates, Fourier terms and events."""

from dataclasses import dataclass, field

import numpy as np

from sitecast.models.components.events import Intervention
from sitecast.models.components.harmonics import Harmonics
from sitecast.models.distributions import Array


@dataclass
class Regressors:
    """Builds the same columns for the past and the future. `decays` has an entry per event."""

    covariates: int
    harmonics: Harmonics
    events: list[Intervention]
    decays: list[float] = field(init=False)
    dropped: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.decays = [0.5 if e.estimates_decay else e.decay or 0.0 for e in self.events]

    @property
    def names(self) -> list[str]:
        return [name for i, name in enumerate(self._all_names()) if i not in self.dropped]

    def _all_names(self) -> list[str]:
        covariates = [f"x{i + 1}" for i in range(self.covariates)]
        return [*covariates, *self.harmonics.names, *(f"effect_{e.label}" for e in self.events)]

    def columns(self, start: int, length: int, x: Array | None) -> Array:
        """(regressors, length), from position `start` on. x: (length, covariates)"""
        if x is not None and x.shape[1] != self.covariates:
            raise ValueError(f"The model has {self.covariates} covariates, not {x.shape[1]}.")
        if not (self.covariates or self.harmonics.waves or self.events):
            return np.empty((0, length))
        blocks = [] if x is None else [x.T]
        blocks.append(self.harmonics.columns(start, length))
        for event, decay in zip(self.events, self.decays, strict=True):
            blocks.append(event.response(start, length, decay)[None])
        return np.ascontiguousarray(np.delete(np.vstack(blocks), list(self.dropped), axis=0))

    def drop_redundant(self, columns: Array, sizes: Array) -> list[str]:
        """Drops each column that a constant and the earlier columns explain. Returns notes.

        columns: (regressors, time), as the estimation will see them. sizes: (regressors,), their
        norms before differencing, which set the rounding error.
        """
        present = [i for i in range(len(self._all_names())) if i not in self.dropped]
        basis = np.empty((len(columns) + 1, columns.shape[1]))
        basis[0], rank = columns.shape[1] ** -0.5, 1
        notes = []
        for index, column, size in zip(present, columns, sizes, strict=True):
            rest = column - basis[:rank] @ column @ basis[:rank]
            norm = np.linalg.norm(rest)
            if norm > 1e-10 * size:
                basis[rank], rank = rest / norm, rank + 1
            else:
                self.dropped.add(index)
                name = self._all_names()[index]
                notes.append(f"{name} is left out: it adds nothing to the other terms")
        return notes


def least_squares(columns: Array, y: Array) -> Array:
    """The coefficients of y (time,) on columns (k, time), whatever their units."""
    norms = np.sqrt(np.einsum("ij,ij->i", columns, columns))
    norms[norms == 0] = 1
    return np.linalg.lstsq((columns / norms[:, None]).T, y)[0] / norms
