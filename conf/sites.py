"""Settings that say where the sites are and which are neighbours."""

from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


class SiteSettings(BaseModel):
    """Files about the sites. With none of them, neighbours are the best-correlated series."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    sites: Path | None = Field(
        None, description="A CSV file of site, latitude, longitude and any further columns."
    )
    neighbours: Path | None = Field(
        None, description="A CSV file of site, neighbour and optionally order; or a GAL file."
    )
    weights: Path | None = Field(
        None, description="A CSV matrix of spatial weights, with sites across and down."
    )

    @model_validator(mode="after")
    def _one_source_of_links(self) -> Self:
        if self.neighbours and self.weights:
            raise ValueError("Give neighbours or weights, not both")
        return self
