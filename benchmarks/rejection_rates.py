"""How often each statistical test rejects at 5%: when it should not, and when it should.

python -m benchmarks.rejection_rates --sample 500 --length 100
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from sitecast.analysis import (
    causality,
    changepoints,
    comparison,
    functional,
    memory,
    residuals,
    spacetime,
    trend,
)
from sitecast.analysis.correlation import correlation
from sitecast.analysis.regression_breaks import regression_breaks
from sitecast.analysis.result import Array, Inference, Untestable
from sitecast.analysis.structure import bds, shapiro_wilk
from sitecast.analysis.wavelet_trend import wavelet_test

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


def backtests(
    random: Generator, n: int, ratio: float = 1, shared: float = 0, horizon: int = 6
) -> Array:
    """Two models' errors on 5 correlated random walks, from n / 5 origins that are 3 apart."""
    length = n // 5 * 3 + 3
    shocks = random.normal(size=(2, 5, length)) + random.normal(size=(2, 1, length))
    shocks += shared * random.normal(size=length)
    errors = np.lib.stride_tricks.sliding_window_view(shocks, horizon, axis=2)[:, :, ::3].cumsum(
        axis=3
    )
    return errors * np.reshape([1, ratio], (2, 1, 1, 1))


def walk_of(steps: Simulator, random: Generator, n: int) -> Array:
    return np.nan_to_num(steps(random, n)).cumsum()


def spreading(random: Generator, n: int) -> Array:
    return noise(random, n) * np.where(np.arange(n) < n / 2, 1, 2)


def followed(leader: Simulator, steps: Simulator, random: Generator, n: int) -> Array:
    """The second series corrects towards the first, which takes no notice of it."""
    first = leader(random, n)
    second = lfilter([1], [1, -0.5], np.nan_to_num(steps(random, n)) + np.append(0, first[:-1]) / 2)
    return np.array([first, second])


def cointegrated(steps: Simulator, random: Generator, n: int) -> Array:
    return followed(partial(walk_of, steps), steps, random, n)


def swapped(simulate: Simulator, random: Generator, n: int) -> Array:
    return simulate(random, n)[::-1]


def changed(random: Generator, n: int) -> Array:
    x = noise(random, n)
    return np.array([noise(random, n) + np.append(0, x[:-1]) * (np.arange(n) > n / 2) * 1.2, x])


@dataclass(frozen=True)
class Case:
    """A test, data that meets its null hypothesis, and data that does not.

    skewed, dependent: the null again, from rain-like and from AR(1) noise. A test of independence
    has no dependent null.
    """

    test: Callable[[Array], Inference]
    null: Simulator
    alternative: Simulator
    skewed: Simulator | None = None
    dependent: Simulator | None = None


def _case(
    test: Callable[[Array], Inference],
    alternative: Simulator,
    shape: Callable[..., Array] | None = None,
    *,
    dependent: bool = True,
) -> Case:
    """The nulls are `shape` of each kind of noise."""
    null, skewed, serial = (partial(shape, e) if shape else e for e in (noise, showers, persistent))
    return Case(test, null, alternative, skewed, serial if dependent else None)


def _of_pair(test: Callable[..., Inference], **options: int) -> Callable[[Array], Inference]:
    return lambda pair: test(*pair, **options)


def _second_causes_first(pair: Array, *, integrated: bool = False) -> Inference:
    return causality.granger(pair.T, 1, 0, lags=2, integrated=integrated)


def _trace(pair: Array) -> Inference:
    test = causality.johansen(pair.T)
    return Inference("johansen", float(test.trace[0]), float(test.trace_p[0]))


def _equation_breaks(pair: Array) -> Inference:
    return regression_breaks(pair[0], causality.lagged(pair.T, 1))


def _on_a_ring(sites: Array) -> Inference:
    ring = (np.roll(np.eye(4), 1, axis=0) + np.roll(np.eye(4), -1, axis=0)) / 2
    return spacetime.portmanteau(sites - np.nanmean(sites, axis=0), [ring], 5)


def _two_walks(steps: Simulator, random: Generator, n: int) -> Array:
    return two(partial(walk_of, steps), random, n)


def _compared(test: Callable[..., Inference], **alternative: float) -> Case:
    apart = partial(backtests, horizon=3)  # forecasts that do not overlap have independent errors
    return Case(_of_pair(test, step=3), apart, partial(backtests, **alternative), None, backtests)


_LINKED = partial(cointegrated, noise)
CASES = {
    "mann_kendall": _case(trend.mann_kendall, rising),
    "seasonal_mann_kendall": _case(trend.seasonal_mann_kendall, partial(curves, rising), curves),
    "hamed_rao": _case(trend.hamed_rao, rising),
    "yue_wang": _case(trend.yue_wang, rising),
    "prewhitened_mann_kendall": _case(trend.prewhitened_mann_kendall, rising),
    "bootstrap_mann_kendall": _case(trend.bootstrap_mann_kendall, rising),
    "sens_slope": _case(partial(trend.sens_slope, serial=True), rising),
    "innovative_trend": _case(trend.innovative_trend, rising),
    "wavelet_trend": _case(wavelet_test, rising),
    "wallis_moore": _case(changepoints.wallis_moore, walk, dependent=False),
    "wald_wolfowitz": _case(changepoints.wald_wolfowitz, persistent, dependent=False),
    "pettitt": _case(changepoints.pettitt, shifted),
    "buishand_range": _case(changepoints.buishand_range, shifted),
    "buishand_u": _case(changepoints.buishand_u, shifted),
    "snht": _case(changepoints.snht, shifted),
    "bai_perron": _case(changepoints.bai_perron, shifted),
    "adf": _case(partial(memory.adf, around="trend"), persistent, walk_of),
    "phillips_perron": _case(partial(memory.phillips_perron, around="trend"), persistent, walk_of),
    "kpss": _case(partial(memory.kpss, around="trend"), walk),
    "adf_level": _case(memory.adf, persistent, walk_of),
    "phillips_perron_level": _case(memory.phillips_perron, persistent, walk_of),
    "kpss_level": _case(partial(memory.kpss, around="level"), walk),
    "shapiro_wilk": Case(shapiro_wilk, noise, showers, None, persistent),
    "bds": _case(bds, volatile, dependent=False),
    "hurst": _case(memory.hurst, walk),
    "gph": _case(memory.gph, walk),
    "functional_cusum": _case(functional.functional_cusum, partial(curves, shifted), curves),
    "functional_stationarity": _case(
        functional.functional_stationarity, partial(curves, walk), curves
    ),
    "functional_covariance": _case(
        functional.functional_covariance, partial(curves, spreading), curves
    ),
    "functional_portmanteau": _case(
        functional.functional_portmanteau, partial(curves, persistent), curves, dependent=False
    ),
    "correlation": _case(_of_pair(correlation), partial(two, noise, shared=1), two),
    "granger": _case(_second_causes_first, partial(swapped, partial(followed, noise, noise)), two),
    "toda_yamamoto": _case(
        partial(_second_causes_first, integrated=True), partial(swapped, _LINKED), cointegrated
    ),
    "engle_granger": _case(lambda pair: causality.engle_granger(pair.T), _LINKED, _two_walks),
    "johansen": _case(_trace, _LINKED, _two_walks),
    "regression_breaks": _case(_equation_breaks, changed, two),
    "portmanteau": _case(_on_a_ring, partial(curves, persistent), curves, dependent=False),
    "ljung_box": _case(partial(residuals.ljung_box, lags=10), persistent, dependent=False),
    "box_pierce": _case(partial(residuals.box_pierce, lags=10), persistent, dependent=False),
    "durbin_watson": _case(residuals.durbin_watson, persistent, dependent=False),
    "arch_lm": _case(partial(residuals.arch_lm, lags=5), volatile),
    "turning_points": _case(
        residuals.turning_points, partial(persistent, phi=0.8), dependent=False
    ),
    "diebold_mariano": _compared(comparison.diebold_mariano, ratio=2),
    "kspa": _compared(comparison.kspa, ratio=2),
    "direction_of_change": _compared(comparison.direction_of_change, shared=2),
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
    parser.add_argument("--sample", type=int, default=500, help="series simulated for each cell")
    parser.add_argument("--length", type=int, default=100, help="values in each series")
    parser.add_argument("tests", nargs="*", help="the tests to run; by default, all")
    options = parser.parse_args()
    print("| Test | Independent | Rain-like | Dependent | Alternative |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name in options.tests or CASES:
        case = CASES[name]
        rates = (
            ""
            if simulate is None
            else f"{100 * rejection_rate(case, simulate, options.sample, options.length):.1f}"
            for simulate in (case.null, case.skewed, case.dependent, case.alternative)
        )
        cells = [f"`{name}`", *rates]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
