"""Settings that say how a source is read."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def listed(value: Any) -> Any:
    """Lets a setting that takes a list take a single item too."""
    return value if value is None or isinstance(value, list | tuple) else [value]


class ReadSettings(BaseModel):
    """How to understand one source. Whatever is left unset is inferred."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    time: str | None = Field(None, description="The time column.")
    site: str | None = Field(None, description="The site column.")
    value: Annotated[list[str], BeforeValidator(listed)] = Field(
        [], description="The columns to forecast."
    )
    frequency: str | None = Field(None, description="The time step, such as daily or monthly.")
