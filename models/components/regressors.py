"""The inputs that a model knows ahead: covariates, Fourier terms and events."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sitecast.models.components.events import Intervention
from sitecast.models.components.fourier import Fourier
from sitecast.models.distributions import Array


def covariate_names(count: int) -> list[str]:
    """What every model calls the columns of x in its parameters and tables."""
    return [f"x{column + 1}" for column in range(count)]


def width(x: Array | None) -> int:
    """The number of covariates in x (time, ..., k)."""
    return 0 if x is None else x.shape[-1]


@dataclass
class Regressors:
    """Builds the same columns for the past and the future. `decays` has each event's δ."""

    covariates: int = 0
    fourier: Fourier = field(default_factory=Fourier)
    events: list[Intervention] = field(default_factory=list)
    digits: int = 6  # of a period, in the names of its Fourier terms
    decays: list[Array] = field(init=False)
    dropped: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.decays = [
            np.pad([0.5], (0, e.rates - 1)) if e.rates else np.array([e.decay or 0.0])
            for e in self.events
        ]

    @property
    def names(self) -> list[str]:
        return [name for i, name in enumerate(self._all_names()) if i not in self.dropped]

    def _all_names(self) -> list[str]:
        effects = [name for event in self.events for name in event.effect_names]
        return [*covariate_names(self.covariates), *self.fourier.names(self.digits), *effects]

    def columns(self, positions: NDArray, x: Array | None) -> Array:
        """(regressors, time), at positions (time,) on the calendar's grid. x: (time, covariates)"""
        if x is not None and x.shape[1] != self.covariates:
            raise ValueError(f"The model has {self.covariates} covariates, not {x.shape[1]}.")
        if not (self.covariates or self.fourier.waves or self.events):
            return np.empty((0, len(positions)))
        blocks = [] if x is None else [x.T]
        blocks.append(self.fourier.columns(positions))
        for event, decay in zip(self.events, self.decays, strict=True):
            blocks.append(event.response(positions, decay))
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


class Standardiser:
    """Puts columns (regressors, time) in the standard units of their training values.

    A column that never varied there taught the model nothing, so it stays at zero.
    """

    def __init__(self, training: Array) -> None:
        self._means, spreads = training.mean(axis=1)[:, None], training.std(axis=1)[:, None]
        self._spreads = np.where(spreads > 1e-12 * np.abs(self._means), spreads, np.inf)

    def __call__(self, columns: Array) -> Array:
        return (columns - self._means) / self._spreads


def least_squares(columns: Array, y: Array) -> Array:
    """The coefficients of y (time,) on columns (k, time), whatever their units."""
    norms = np.sqrt(np.einsum("ij,ij->i", columns, columns))
    norms[norms == 0] = 1
    return np.linalg.lstsq((columns / norms[:, None]).T, y)[0] / norms
