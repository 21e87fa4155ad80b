"""The presets of the `models` setting, and each model's standing before any backtest."""

import re
from dataclasses import dataclass
from typing import Any

PRESETS = ("fast", "auto", "all")

_LONG = 600  # periods. Beyond this a fit costs more, and averaging over settings gains less.
_FEW = 4  # series
_WIDEST_UNPLACED = 200  # a wider group is modelled jointly only if its neighbours are known
_WIDEST_COINTEGRATED = 8
_PRIOR_WEIGHTS = {
    **dict.fromkeys(("naive", "seasonal_naive", "mean"), 0.2),
    **dict.fromkeys(("var", "vecm", "starma"), 0.5),
    **dict.fromkeys(("structural", "bvar"), 3.0),
}


@dataclass(frozen=True)
class Traits:
    """What a preset may know about the data."""

    series: int
    length: int  # of a typical series, in periods
    periods: tuple[float, ...]
    width: int  # of the largest group that could be modelled jointly; 0 if there is none
    placed: bool  # the sites have coordinates or neighbours
    counts: bool  # a tenth of the series or more are small counts
    sparse: bool  # a tenth or more are never negative and often zero


def preset(name: str, traits: Traits) -> list[Any]:
    """The model specs of `fast` or `auto`: the baselines, then the most useful first."""
    seasonal = traits.periods[0] > 1
    baselines = ["naive", "seasonal_naive"] if seasonal else ["naive"]
    if name == "fast":
        return [*baselines, "theta", "ets"]
    long = traits.length > _LONG
    joint = traits.width > 1 and (traits.placed or traits.width <= _WIDEST_UNPLACED)
    suits: list[tuple[Any, bool]] = [
        ({"theta": {"variant": "dynamic"}}, True),
        ("structural", not long or not joint or traits.series <= _FEW),
        ("bvar", joint),
        ({"croston": {"method": "tsb"}}, traits.sparse),
        ("negative_binomial", traits.counts),
        ("arima", True),
        ({"stl": {"base": "theta"}}, seasonal and traits.length > 2 * traits.periods[0] + 1),
        ("drift", not seasonal),
        ("ces", not long),
        ("ets", True),
        ("starma", joint),
        ("var", joint),
        ("vecm", joint and traits.width <= _WIDEST_COINTEGRATED),
    ]
    return [*baselines, *(spec for spec, suited in suits if suited)]


def prior_weight(label: str) -> float:
    """A candidate's weight before any backtest, where an ordinary model has 1."""
    return _PRIOR_WEIGHTS.get(re.split(r"\W", label)[0], 1.0)
