"""The best way to cut a span into segments, by dynamic programming."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray


def best_cuts(gains: NDArray, most: int) -> Iterator[tuple[float, list[int]]]:
    """For one break, two and so on: the largest total gain, and the ends of its segments.

    gains: (places, places): of the segment from one place to another; -inf where none may be.
    """
    best, previous = gains[0], []
    for _ in range(most):
        totals = best[:, None] + gains
        best = totals.max(axis=0)
        previous.append(totals.argmax(axis=0))
        if not np.isfinite(best[-1]):
            return
        chain = [len(gains) - 1]
        for choice in reversed(previous):
            chain.append(choice[chain[-1]])
        yield float(best[-1]), chain[::-1]
