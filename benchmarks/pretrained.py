"""Chronos-2's forward pass beside the makers' library: time, memory and agreement.

Run as `python -m benchmarks.pretrained`, with the `gpu` extra installed. Both use one thread.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from sitecast.models import create
from sitecast.models.distributions import Array
from sitecast.models.pretrained.weights import locate

HORIZON = 24
DECILES = [level / 10 for level in range(1, 10)]
SHAPES = [(1, 128), (1, 2048), (32, 128), (8, 512), (4, 2048)]  # series, context


def walks(series: int, context: int) -> Array:
    """(context, series)"""
    return np.random.default_rng(0).normal(size=(context, series)).cumsum(axis=0)


def ours(y: Array) -> Array:
    """The deciles (levels, horizon, series)."""
    return create("chronos").fit(y).forecast(HORIZON).quantile(DECILES)


def theirs(pipeline: Any, y: Array) -> Array:
    """The same by the makers' library."""
    [quantiles], _ = pipeline.predict_quantiles([y.T], HORIZON, quantile_levels=DECILES)
    return np.sort(quantiles.numpy().T, axis=0)


def timed(run: Callable[[], Array]) -> tuple[float, Array]:
    """The CPU seconds of a call, and its result."""
    start = time.process_time()
    result = run()
    return time.process_time() - start, result


def peak_megabytes() -> float:
    """This process's largest resident size so far, the mapped weights included."""
    import resource

    size = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return size / 1e6 if psutil.MACOS else size * 1024 / 1e6


def main() -> None:
    """Prints the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--memory", action="store_true", help="only the largest default batch")
    options = parser.parse_args()
    if options.memory:
        ours(walks(128, 2048))
        print(f"128 series of 2,048 values: {peak_megabytes():.0f} MB at the peak")
        return
    import chronos
    import torch

    torch.set_num_threads(1)
    pipeline = chronos.BaseChronosPipeline.from_pretrained(str(locate("amazon/chronos-2")))
    print("| Series | Context | CPU s | ÷ the makers' | Largest difference, in the series' s.d. |")
    print("| ---: " * 5 + "|")
    with threadpool_limits(1):
        ours(walks(1, 16)), theirs(pipeline, walks(1, 16))  # reads the weights
        for shape in SHAPES:
            y = walks(*shape)
            runs = [partial(ours, y), partial(theirs, pipeline, y)] * options.repeats
            seconds, results = zip(*map(timed, runs), strict=True)
            own, peer = min(seconds[::2]), min(seconds[1::2])
            difference = np.max(np.abs(results[0] - results[1]) / y.std(axis=0))
            print(f"| {shape[0]} | {shape[1]} | {own:.2f} | {own / peer:.2f} | {difference:.0e} |")


if __name__ == "__main__":
    main()
