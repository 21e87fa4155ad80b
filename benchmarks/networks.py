"""STARMA on networks that distance does not describe, beside three nearest sites and VAR.

Run as `python -m benchmarks.networks`. The error is the RMS distance of the next step's forecast
from the best possible one, where a site's own shock has a standard deviation of 1.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from sitecast.models import Sites, create
from sitecast.models.distributions import Array
from sitecast.models.joint.weights import spatial_weights

KINDS = ("river", "slow river", "coast", "wind", "nearest", "unlinked")


def simulate(kind: str, count: int, steps: int, seed: int) -> tuple[Array, Sites, Array, Array]:
    """y (steps, count), scattered sites, the best next forecast, the links (delay, site, from)."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 10, (count, 2))
    sites, each = Sites([str(i) for i in range(count)], places), np.arange(count)
    links = np.zeros((3, count, count))
    if kind.endswith("river"):  # each site drains into one of the next few
        below = np.minimum(each[:-1] + rng.integers(1, 4, count - 1), count - 1)
        delays = rng.integers(3 if kind == "slow river" else 1, size=count - 1)
        links[delays, below, each[:-1]] = rng.uniform(0.25, 0.5, count - 1)
        links /= np.maximum(links.sum(axis=(0, 2)) / 0.5, 1)[:, None]
    elif kind == "coast":
        links[0, each, each - 1] = links[0, each - 1, each] = 0.25
    elif kind != "unlinked":
        near = spatial_weights(sites, places.T, neighbours=8 if kind == "wind" else 3).matrices[0]
        links[0] = near.toarray() * ((places[:, 1] < places[:, 1:]) | (kind == "nearest"))
        links[0] *= 0.4 / np.maximum(links[0].sum(axis=1, keepdims=True), 1e-9)
    shocks = rng.normal(size=(steps + 1, count)) + 0.5 * rng.normal(size=(steps + 1, 1))
    y = shocks.copy()
    for t in range(3, steps + 1):
        y[t] += 0.4 * y[t - 1] + sum(links[k] @ y[t - 1 - k] for k in range(3))
    return y[:-1], sites, y[-1] - shocks[-1], links


def main() -> None:
    """Prints the table: 40 sites, 1,000 periods, 5 seeds."""
    models = {
        "STARMA": (create("starma", weights="learned"), True),
        "without coordinates": (create("starma", weights="learned"), False),
        "three nearest": (create("starma", weights="nearest"), True),
        "VAR": (create("var", max_series=40), True),
    }
    print(f"| Network | {' | '.join(models)} |\n| --- " + "| ---: " * len(models) + "|")
    seconds = dict.fromkeys(models, 0.0)
    with threadpool_limits(1):
        create("starma", weights="learned").fit(simulate("coast", 5, 100, 0)[0])  # compiles
        for kind in KINDS:
            cases, cells = [simulate(kind, 40, 1000, seed) for seed in range(5)], []
            for name, (model, placed) in models.items():
                start = time.process_time()
                errors = [
                    model.fit(y, sites=sites if placed else None).forecast(1).point[0] - best
                    for y, sites, best, _ in cases
                ]
                seconds[name] += time.process_time() - start
                cells.append(f"{np.sqrt(np.mean(np.square(errors))):.3f}")
            print(f"| {kind} | {' | '.join(cells)} |", flush=True)
    ratios = [f"{spent / seconds['VAR']:.1f}" for spent in seconds.values()]
    print(f"| Time ÷ VAR's | {' | '.join(ratios)} |")


if __name__ == "__main__":
    main()
