"""What a joint model knows about the columns of its data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from sitecast.models.distributions import Array


@dataclass(frozen=True)
class Sites:
    """One entry per series, in column order.

    coordinates: (series, 2) latitude and longitude in degrees; NaN where unknown.
    links: one sparse (series, series) matrix per spatial order; a row holds a site's neighbours.
    attributes: further columns of the sites file, each (series,).

    >>> sites = Sites(["Oxford", "Lerwick"], np.array([[51.8, -1.3], [60.1, -1.2]]))
    >>> sites.take([1]).names
    ['Lerwick']
    """

    names: Sequence[str]
    coordinates: Array | None = None
    links: Sequence[Any] = ()
    attributes: dict[str, NDArray] = field(default_factory=dict)

    def take(self, columns: Sequence[int]) -> "Sites":
        """The same for some of the series."""
        index = list(columns)
        return Sites(
            [self.names[i] for i in index],
            None if self.coordinates is None else self.coordinates[index],
            [matrix[index][:, index] for matrix in self.links],
            {name: values[index] for name, values in self.attributes.items()},
        )
