"""Accuracy and CPU time of every per-series model, with its defaults, on a sample of M3.

python -m benchmarks.catalogue [--sample 40] [--kind monthly] [--models ets,ces]
"""

import argparse
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import m3
from sitecast.models import Unsuitable, create, names

PEER = "ets"
KINDS = ("yearly", "quarterly", "monthly", "other")


@dataclass
class Scores:
    """By series: the MASE, the share of values in the 80% interval, and the CPU seconds."""

    rows: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    def mean(self, series: list[str]) -> list[float]:
        return np.mean([self.rows[name] for name in series], axis=0).tolist()


def measure(name: str, series: list[m3.Series]) -> Scores:
    """A series that does not suit the model is left out."""
    scores = Scores()
    for one in series:
        try:
            if not scores.rows:
                _score(name, one)  # imports and compilation are not timed
            scores.rows[one.name] = _score(name, one)
        except Unsuitable:
            continue
        except Exception as error:
            scores.failures.append(f"{name} on {one.name}: {type(error).__name__}: {error}")
    return scores


def _score(name: str, one: m3.Series) -> tuple[float, float, float]:
    model, start = create(name), time.process_time()
    forecast = model.fit(one.train, one.period).forecast(one.horizon)
    lower, upper = forecast.quantile([0.1, 0.9])
    seconds = time.process_time() - start
    covered = float(np.mean((lower <= one.test) & (one.test <= upper)))
    return one.mase(forecast.point), covered, seconds


def _per_series(name: str) -> bool:
    try:
        return not create(name).joint
    except ValueError as reason:
        print(f"Left out: {reason}", file=sys.stderr)
        return False


def table_row(name: str, scores: Scores, peer: Scores) -> str:
    """The ratios are to the peer on the same series, as some models take only a few of them."""
    cells = [f"`{name}`", str(len(scores.rows)), str(len(scores.failures))]
    shared = [series for series in scores.rows if series in peer.rows]
    if shared:
        (mase, covered, seconds), (peer_mase, _, peer_seconds) = (
            scores.mean(shared),
            peer.mean(shared),
        )
        cells += [f"{mase:.3f}", f"{mase / peer_mase:.2f}", f"{covered:.0%}"]
        cells += [f"{1000 * seconds:.1f}", f"{seconds / peer_seconds:.1f}"]
    return "| " + " | ".join(cells + [""] * (8 - len(cells))) + " |"


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=40, help="series, evenly spaced")
    parser.add_argument("--kind", choices=KINDS, default="monthly")
    parser.add_argument("--models", help="names, with commas between (default: all)")
    options = parser.parse_args(arguments)
    series = m3.load(options.kind, sample=options.sample)
    chosen = options.models.split(",") if options.models else names()
    failures = []
    print(f"| Model | Series | Failed | MASE | MASE / {PEER} | In 80% | CPU ms | CPU / {PEER} |")
    print("| --- |" + " ---: |" * 7)
    with threadpool_limits(1):
        peer = measure(PEER, series)
        for name in filter(_per_series, chosen):
            scores = peer if name == PEER else measure(name, series)
            failures += scores.failures
            print(table_row(name, scores, peer), flush=True)
    if failures:
        raise SystemExit("\n".join(failures))


if __name__ == "__main__":
    main(sys.argv[1:])
