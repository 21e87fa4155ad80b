"""The presets of the `models` setting."""

from dataclasses import dataclass
from typing import Any

PRESETS = ("fast", "auto", "all")


@dataclass(frozen=True)
class Traits:
    """What a preset may know about the data."""

    length: int  # of a typical series, in periods
    periods: tuple[float, ...]
    grouped: bool  # there are series to model jointly


def preset(name: str, traits: Traits) -> list[Any]:
    """The model specs of `fast` or `auto`."""
    baseline = ["naive", "seasonal_naive"] if traits.periods[0] > 1 else ["naive"]
    if name == "fast":
        return [*baseline, "ets", "theta"]
    return [*baseline, "arima", "ets", "theta", *(["starma", "var"] if traits.grouped else [])]
