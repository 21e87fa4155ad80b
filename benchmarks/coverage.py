"""How often each model's own intervals hold the future of series that the model itself made.

A model is fitted to a plausible series, and paths drawn from that fit become new series. It is
fitted afresh to the start of each, with the same options, and forecasts the rest. So a shortfall
is the model's own: estimation and selection error that its intervals leave out, or paths that
disagree with its quantiles.
"""

import argparse
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from sitecast.models import Model, Sites, Unsuitable, create, names
from sitecast.models.distributions import Array
from sitecast.models.pretrained.base import checkpoints

LENGTH, HORIZON, PERIOD = 120, 6, 12
LEVELS = (0.8, 0.95)
_SITES = Sites(list("abc"), np.array([[52.0, -8.0], [53.0, -7.0], [54.0, -9.0]]))
_COUNTS = ("poisson", "negative_binomial", "ingarch")
_NO_SEASON = ("naive", "drift", "mean", "moving_average", "ses", "holt", "ar", "arfima", "garch")


class Coverage(NamedTuple):
    """held: (replication, level, step), the share of the series inside each interval."""

    held: Array
    refused: int


def _template(name: str, rng: np.random.Generator) -> Array:
    """(time, 3): what the model is first fitted to. Its kind is one that the model is for."""
    t, shocks = np.arange(2 * LENGTH)[:, None], rng.normal(size=(2 * LENGTH, 3))
    if name == "garch":
        variance = np.ones(3)
        for row in shocks:
            row *= np.sqrt(variance)
            variance = 0.1 + 0.2 * row**2 + 0.7 * variance
    noise = lfilter([1], [1, -0.5], shocks + 0.5 * shocks[:, :1], axis=0)
    season = np.cos(2 * np.pi * t / PERIOD) * (name not in _NO_SEASON)
    if name == "croston":
        return (rng.random(noise.shape) < 0.3) * rng.gamma(9, size=noise.shape)
    if name in _COUNTS:
        return rng.poisson(np.exp(2.5 + 0.5 * season + 0.2 * noise)).astype(float)
    return 200 + 5 * season + noise


def _held(model: Model, y: Array, seed: int, whole: bool) -> Array:
    """(level, step). A count on a bound is inside by the chance that makes the level exact."""
    sites = _SITES if model.joint else None
    forecast = model.fit(y[:LENGTH], PERIOD, sites=sites, seed=seed).forecast(HORIZON)
    future, rows = y[LENGTH:], []
    if whole:
        paths = forecast.sample(2000)
        below, tied = (paths < future).mean(axis=0), (paths == future).mean(axis=0)
        rank = below + tied * np.random.default_rng(seed).random(HORIZON)
        return np.array([np.abs(rank - 0.5) <= level / 2 for level in LEVELS], dtype=float)
    for level in LEVELS:
        lower, upper = forecast.quantile([(1 - level) / 2, (1 + level) / 2])
        rows.append(((lower <= future) & (future <= upper)).reshape(HORIZON, -1).mean(axis=1))
    return np.array(rows)


def coverage(name: str, most: int, seconds: float = np.inf, **options: Any) -> Coverage:
    """Up to `most` replications; fewer once they have taken that much processor time."""
    model = create(name, **options)
    if list(checkpoints(model)):
        raise ValueError("it estimates nothing from the series")
    template = _template(name, np.random.default_rng(0))
    sites = _SITES if model.joint else None
    truth = model.fit(template if model.joint else template[:, 0], PERIOD, sites=sites)
    series = truth.forecast(LENGTH + HORIZON).sample(most, seed=1)
    held, refused, start = [], 0, time.process_time()  # the first fit has paid for the imports
    for seed, y in enumerate(series):
        try:
            held.append(_held(model, y, seed, name in (*_COUNTS, "croston")))
        except Unsuitable:
            refused += 1
        if time.process_time() - start > seconds and len(held) >= 8:
            break
    return Coverage(np.array(held), refused)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--most", type=int, default=400, help="replications for each model")
    parser.add_argument("--seconds", type=float, default=2, help="processor time for each model")
    parser.add_argument("models", nargs="*", help="by default, all that are installed")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Model | Replications | In 80% | In 95% | Standard error at 80% |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name in options.models or names():
        try:
            held, refused = coverage(name, options.most, options.seconds)
        except ValueError as reason:  # a missing extra, or a pretrained model
            print(f"| `{name}` | not run: {reason} | | | |", flush=True)
            continue
        shares = 100 * held.mean(axis=2)
        count = f"{len(held)}" + (f" ({refused} refused)" if refused else "")
        error = shares[:, 0].std(ddof=1) / np.sqrt(len(held))
        narrow, wide = shares.mean(axis=0)
        print(f"| `{name}` | {count} | {narrow:.0f} | {wide:.0f} | {error:.0f} |", flush=True)


if __name__ == "__main__":
    main()
