"""STARMA(1,1) from 100 sites up: time, memory and accuracy, beside statsmodels' VAR(1).

Run as `python -m benchmarks.starma`.
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from statsmodels.tsa.api import VAR
from threadpoolctl import threadpool_limits

from sitecast.models import Sites, create
from sitecast.models.distributions import Array
from sitecast.models.joint.weights import spatial_weights

HORIZON = 10


def simulate(count: int, steps: int) -> tuple[Array, Sites, Array]:
    """A STARMA(1,1) on scattered sites: y (steps, count), the sites, the best next forecast."""
    rng = np.random.default_rng(0)
    sites = Sites([str(i) for i in range(count)], rng.uniform(0, 30, (count, 2)))
    shocks = rng.normal(size=(steps + 1, count)) + 0.5 * rng.normal(size=(steps + 1, 1))
    [w] = spatial_weights(sites, shocks).matrices
    y = shocks.copy()
    for t in range(1, steps + 1):
        y[t] += 0.5 * y[t - 1] + 0.3 * shocks[t - 1] + w @ (0.25 * y[t - 1] - 0.2 * shocks[t - 1])
    return y[:-1], sites, y[-1] - shocks[-1]


def starma(y: Array, sites: Sites) -> Array:
    """Fits, forecasts with intervals, and returns the first step."""
    forecast = (
        create("starma", order=(1, 0, 1), weights="nearest").fit(y, sites=sites).forecast(HORIZON)
    )
    forecast.quantile([0.025, 0.975])
    return forecast.point[0]


def peer(y: Array) -> Array:
    """The same with statsmodels."""
    return VAR(y).fit(1).forecast_interval(y[-1:], HORIZON)[0][0]


def measure(run: Callable[[], Array], best: Array) -> tuple[float, float]:
    """The least CPU seconds of three runs, and the RMS distance from the best forecast."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        point = run()
        seconds.append(time.process_time() - start)
    return min(seconds), float(np.sqrt(np.mean((point - best) ** 2)))


def peak_megabytes(run: Callable[[], Array]) -> float:
    """The most memory that the run holds at once, beyond its inputs."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main(arguments: Sequence[str] = ()) -> None:
    """Prints the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, nargs="+", default=[100, 200, 400, 800, 1000, 2000])
    parser.add_argument("--steps", type=int, default=1000)
    options = parser.parse_args(arguments)
    print("| Sites | CPU s | ms per site | Peak MB | Error | VAR's time ÷ STARMA's | VAR's error |")
    print("| ---: " * 7 + "|")
    with threadpool_limits(1):
        starma(*simulate(10, 100)[:2])  # compiles
        for count in options.sites:
            y, sites, best = simulate(count, options.steps)
            run = partial(starma, y, sites)
            seconds, error = measure(run, best)
            cells = [f"{count}", f"{seconds:.2f}", f"{1000 * seconds / count:.2f}"]
            cells += [f"{peak_megabytes(run):.0f}", f"{error:.3f}"]
            if count < options.steps - 2:
                peer_seconds, peer_error = measure(partial(peer, y), best)
                cells += [f"{peer_seconds / seconds:.2f}", f"{peer_error:.3f}"]
            else:
                cells += ["too few steps to fit", ""]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
