"""The presets of the `models` setting, and each model's standing before any backtest."""

from dataclasses import dataclass
from typing import Any

PRESETS = ("fast", "auto", "all")

_LONG = 600  # periods. Beyond this a fit costs more, and averaging over settings gains less.
_SHORT = 40  # periods. With fewer, a simple trend carries further than one that was learned.
_FEW = 4  # series
_WIDEST_UNPLACED = 200  # a wider group is modelled jointly only if its neighbours are known
_WIDEST_COINTEGRATED = 8
_SHORTEST_BOOSTED = 12  # periods

# Weights before any backtest, by how such models do on development data. A model that the user
# names has the first. The further models of `all` share one between them.
LEADING, STRONG, ORDINARY, BASELINE = 1.0, 0.5, 0.15, 0.03
BASELINES = ("naive", "seasonal_naive", "mean")
NAMED_BASELINE = 0.2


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


def preset(name: str, traits: Traits) -> list[tuple[Any, float]]:
    """The specs and prior weights of `fast` or `auto`: baselines, then the most useful first."""
    seasonal = traits.periods[0] > 1
    baselines = ["naive", "seasonal_naive"] if seasonal else ["naive"]
    if name == "fast":
        return [*((one, NAMED_BASELINE) for one in baselines), ("theta", 1.0), ("ets", 1.0)]
    long, few = traits.length > _LONG, traits.series <= _FEW
    joint = traits.width > 1 and (traits.placed or traits.width <= _WIDEST_UNPLACED)
    cycles = seasonal and traits.length > 2 * traits.periods[0] + 1
    # With long series and a long season, these take minutes and then get no weight.
    hourly = long and traits.periods[0] >= 24 and traits.periods[0] % 1 == 0 and joint and not few
    short = traits.length < _SHORT
    learned = STRONG if short else LEADING
    chronos = {"chronos": {"context": "auto", "label": "chronos"}}
    adjusted = {
        "adjusted": {"model": {"chronos": {"context": "short"}}, "label": "chronos_adjusted"}
    }
    suits: list[tuple[Any, float, bool]] = [
        ({"theta": {"variant": "dynamic"}}, LEADING if short else ORDINARY, True),
        ("boosted", STRONG / 2 if short else LEADING, traits.length >= _SHORTEST_BOOSTED),
        ("structural", LEADING if short else STRONG, not long or not joint or few),
        (chronos, learned, True),
        (adjusted, 0.7 * learned, cycles),
        ("bvar", ORDINARY, joint),
        ({"croston": {"method": "tsb"}}, ORDINARY, traits.sparse),
        ("negative_binomial", ORDINARY, traits.counts),
        ("arima", ORDINARY, not hourly),
        ({"stl": {"base": "theta"}}, ORDINARY, cycles),
        ("drift", STRONG if short else ORDINARY, not seasonal),
        ("ces", ORDINARY, not long),
        ("ets", ORDINARY, not hourly),
        ("starma", ORDINARY, joint),
        ("var", ORDINARY, joint),
        ("vecm", ORDINARY, joint and traits.width <= _WIDEST_COINTEGRATED),
    ]
    suited = [(spec, prior) for spec, prior, suits_the_data in suits if suits_the_data]
    return [*((one, BASELINE) for one in baselines), *suited]
