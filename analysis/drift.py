"""Whether the errors of issued forecasts have grown beyond those of their backtest."""

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import Array, mean_known, ratio

_DOUBT = 4  # backtests' worth of belief that the errors of one origin are all the same
_FREEDOM = 12


def error_growth(
    live: Array, backtest: Array, live_origins: NDArray, backtest_origins: NDArray
) -> tuple[float, float]:
    """The backtest's mean absolute error at the live horizons, and a p-value for larger live ones.

    live, backtest: (origins, horizon) errors, NaN where there is none. The origins are positions,
    in order. Each origin counts as one number, and origins whose horizons overlap count for less.
    The test is Student's, one-sided, on square roots, which are nearly normal. Either result is
    NaN where there is too little to go on.
    """
    from scipy.special import stdtr

    usual = mean_known(np.abs(backtest), axis=0)
    expected = float(mean_known(usual + 0 * live))
    (new, m), (old, n) = (
        _by_origin(errors, origins, usual)
        for errors, origins in ((live, live_origins), (backtest, backtest_origins))
    )
    if not len(new) or len(old) < 3:
        return expected, np.nan
    squares = len(new) * new.var() + len(old) * old.var()
    # Overlap also hides part of the variance from each sample's own mean.
    variance = ratio(squares, np.array(len(new) * (1 - 1 / m) + len(old) * (1 - 1 / n)))
    with np.errstate(all="ignore"):
        statistic = (new.mean() - old.mean()) / np.sqrt(variance * (1 / m + 1 / n))
    return expected, float(stdtr(m + n - 2, -statistic))


def shift(live: Array, origins: NDArray, backtests: Array) -> float:
    """A p-value for live errors that lie to one side, which one origin can show.

    live: (origins, horizon) errors in their forecasts' standard deviations. backtests: the same,
    of any number of series, which give the spread of an origin's mean error. With few of them
    the steps of an origin count as one. Student's tails allow for intervals that are a little off.
    """
    from scipy.special import stdtr

    known = ~np.isnan(live)
    if not (used := known.any(axis=1)).any():
        return np.nan
    steps = known.any(axis=0)
    means = mean_known(backtests[:, steps], axis=1).clip(-4, 4)
    variance = (np.nansum(means**2) + _DOUBT) / (np.isfinite(means).sum() + _DOUBT)
    count = 1 + np.minimum(np.diff(origins[used]) / (np.flatnonzero(steps)[-1] + 1), 1).sum()
    # Errors that recur at separate origins are a forecast's usual bias as often as a change.
    statistic = np.mean(mean_known(live[used], axis=1)) * count**0.25 / np.sqrt(variance)
    return float(2 * stdtr(_FREEDOM, -abs(statistic)))


def _by_origin(errors: Array, origins: NDArray, usual: Array) -> tuple[Array, float]:
    """Each origin's root error against the usual one, and how many independent ones they make."""
    known = ~np.isnan(errors + usual)
    used = known.any(axis=1)
    if not used.any():
        return np.empty(0), 0.0
    size = np.where(known, np.abs(errors), 0).sum(axis=1)[used]
    norm = np.where(known, usual, 0).sum(axis=1)[used]
    reach = np.flatnonzero(known.any(axis=0))[-1] + 1
    count = 1 + np.minimum(np.diff(origins[used]) / reach, 1).sum()
    # After a backtest without error, any error is a change.
    return np.sqrt(size / norm if norm.all() else size), float(count)
