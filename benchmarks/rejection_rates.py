"""How often each statistical test rejects at 5%: when it should not, and when it should.

python -m benchmarks.rejection_rates --sample 1000 --length 100
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from sitecast.analysis import changepoints, comparison, functional, memory, residuals, trend
from sitecast.analysis.correlation import correlation
from sitecast.analysis.result import Array, Inference, Untestable
from sitecast.analysis.structure import bds

Simulator = Callable[[Generator, int], Array]


def noise(random: Generator, n: int) -> Array:
    return random.normal(size=n)


def showers(random: Generator, n: int) -> Array:
    """Skewed, three in ten zero, and one in ten missing; centred."""
    y = random.gamma(1, size=n) * (random.random(n) > 0.3) - 0.7
    return np.where(random.random(n) < 0.1, np.nan, y)


def persistent(random: Generator, n: int, phi: float = 0.5) -> Array:
    return lfilter([1], [1, -phi], random.normal(size=n + 100))[100:]


def walk(random: Generator, n: int) -> Array:
    return noise(random, n).cumsum()


def rising(random: Generator, n: int) -> Array:
    return noise(random, n) + np.linspace(0, 2, n)


def shifted(random: Generator, n: int) -> Array:
    return noise(random, n) + 1.2 * (np.arange(n) > 0.4 * n)


def volatile(random: Generator, n: int) -> Array:
    return noise(random, n) * np.where(np.arange(n) % 50 < 15, 5, 1)


def curves(simulate: Simulator, random: Generator, n: int) -> Array:
    return np.column_stack([simulate(random, n) for _ in range(4)])


def two(simulate: Simulator, random: Generator, n: int, shared: float = 0) -> Array:
    return np.array([simulate(random, n), simulate(random, n)]) + shared * noise(random, n)


def backtests(random: Generator, n: int, ratio: float = 1, shared: float = 0) -> Array:
    """Two models' errors on 5 correlated random walks: n / 5 origins, 3 apart, 6 steps ahead."""
    length = n // 5 * 3 + 3
    shocks = random.normal(size=(2, 5, length)) + random.normal(size=(2, 1, length))
    shocks += shared * random.normal(size=length)
    errors = np.lib.stride_tricks.sliding_window_view(shocks, 6, axis=2)[:, :, ::3].cumsum(axis=3)
    return errors * np.reshape([1, ratio], (2, 1, 1, 1))


@dataclass(frozen=True)
class Case:
    """A test, data that meets its null hypothesis, and data that does not."""

    test: Callable[[Array], Inference]
    null: Simulator
    alternative: Simulator
    others: tuple[Simulator, ...] = ()


def _of_pair(test: Callable[..., Inference], **options: int) -> Callable[[Array], Inference]:
    return lambda pair: test(*pair, **options)


_HARD = (showers, persistent)
_HARD_CURVES = tuple(partial(curves, simulate) for simulate in _HARD)
_STRONG = partial(persistent, phi=0.8)
CASES = {
    "mann_kendall": Case(trend.mann_kendall, noise, rising, _HARD),
    "seasonal_mann_kendall": Case(
        trend.seasonal_mann_kendall, partial(curves, noise), partial(curves, rising), _HARD_CURVES
    ),
    "hamed_rao": Case(trend.hamed_rao, noise, rising, _HARD),
    "yue_wang": Case(trend.yue_wang, noise, rising, _HARD),
    "prewhitened_mann_kendall": Case(trend.prewhitened_mann_kendall, noise, rising, _HARD),
    "bootstrap_mann_kendall": Case(trend.bootstrap_mann_kendall, noise, rising, _HARD),
    "sens_slope": Case(partial(trend.sens_slope, serial=True), noise, rising, _HARD),
    "innovative_trend": Case(trend.innovative_trend, noise, rising, _HARD),
    "wavelet_trend": Case(trend.wavelet_test, noise, rising, _HARD),
    "wallis_moore": Case(changepoints.wallis_moore, noise, walk, (showers,)),
    "wald_wolfowitz": Case(changepoints.wald_wolfowitz, noise, persistent, (showers,)),
    "pettitt": Case(changepoints.pettitt, noise, shifted, _HARD),
    "buishand_range": Case(changepoints.buishand_range, noise, shifted, _HARD),
    "buishand_u": Case(changepoints.buishand_u, noise, shifted, _HARD),
    "snht": Case(changepoints.snht, noise, shifted, _HARD),
    "bai_perron": Case(changepoints.bai_perron, noise, shifted, _HARD),
    "adf": Case(partial(memory.adf, around="trend"), walk, persistent),
    "phillips_perron": Case(partial(memory.phillips_perron, around="trend"), walk, persistent),
    "kpss": Case(partial(memory.kpss, around="trend"), noise, walk, _HARD),
    "bds": Case(bds, noise, volatile, (showers,)),
    "hurst": Case(memory.hurst, noise, walk, _HARD),
    "gph": Case(memory.gph, noise, walk, _HARD),
    "functional_cusum": Case(
        functional.functional_cusum, partial(curves, noise), partial(curves, shifted), _HARD_CURVES
    ),
    "functional_portmanteau": Case(
        functional.functional_portmanteau,
        partial(curves, noise),
        partial(curves, persistent),
        _HARD_CURVES[:1],
    ),
    "correlation": Case(
        _of_pair(correlation),
        partial(two, noise),
        partial(two, noise, shared=1),
        tuple(partial(two, simulate) for simulate in _HARD),
    ),
    "ljung_box": Case(partial(residuals.ljung_box, lags=10), noise, persistent, (showers,)),
    "box_pierce": Case(partial(residuals.box_pierce, lags=10), noise, persistent, (showers,)),
    "durbin_watson": Case(residuals.durbin_watson, noise, persistent, (showers,)),
    "arch_lm": Case(partial(residuals.arch_lm, lags=5), noise, volatile, (showers,)),
    "turning_points": Case(residuals.turning_points, noise, _STRONG, (showers,)),
    "diebold_mariano": Case(
        _of_pair(comparison.diebold_mariano, step=3), backtests, partial(backtests, ratio=2)
    ),
    "kspa": Case(_of_pair(comparison.kspa, step=3), backtests, partial(backtests, ratio=2)),
    "direction_of_change": Case(
        _of_pair(comparison.direction_of_change, step=3), backtests, partial(backtests, shared=2)
    ),
}


def rejection_rate(case: Case, simulate: Simulator, sample: int, length: int = 100) -> float:
    """The share of `sample` simulated series with a p-value of at most 0.05."""
    random = np.random.default_rng(1)
    rejected = 0
    for _ in range(sample):
        try:
            rejected += case.test(simulate(random, length)).p_value <= 0.05
        except Untestable:
            continue
    return rejected / sample


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=1000, help="series simulated for each cell")
    parser.add_argument("--length", type=int, default=100, help="values in each series")
    parser.add_argument("tests", nargs="*", help="the tests to run; by default, all")
    options = parser.parse_args()
    print("| Test | Null | Null, rain-like | Null, AR(1) 0.5 | Alternative |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name in options.tests or CASES:
        case = CASES[name]
        null, power, *others = (
            f"{100 * rejection_rate(case, simulate, options.sample, options.length):.1f}"
            for simulate in (case.null, case.alternative, *case.others)
        )
        cells = [f"`{name}`", null, *[*others, "", ""][:2], power]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
