"""One site's values of one variable."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array


@dataclass(frozen=True, eq=False)
class Series:
    """Values on the grid from position `start`, with NaN in the gaps and none at either end."""

    site: str
    variable: str
    start: int
    values: Array
    known: tuple["Series", ...] = ()  # covariates that are known ahead
    past: tuple["Series", ...] = ()  # covariates that are not

    @property
    def name(self) -> tuple[str, str]:
        return self.site, self.variable

    @property
    def end(self) -> int:
        """The position of the last value."""
        return self.start + len(self.values) - 1

    def between(self, first: int, last: int) -> Array:
        """The values at the positions first to last, with NaN outside the series."""
        low, high = max(first, self.start), min(last, self.end)
        inside = self.values[low - self.start : max(high + 1, low) - self.start]
        if (low, high) == (first, last):
            return inside
        values = np.full(max(last - first + 1, 0), np.nan)
        values[low - first : low - first + len(inside)] = inside
        return values


def on_grid(positions: NDArray[np.int64], values: Array, last: int) -> tuple[int, Array]:
    """The start and the values of a `Series`, from observations up to the position `last`."""
    start = int(positions[0])
    count = int(np.searchsorted(positions, last, side="right"))
    grid = np.full(positions[count - 1] - start + 1 if count else 0, np.nan)
    grid[positions[:count] - start] = values[:count]
    return start, grid
