"""Makes the forecasts of totals equal the sums of their sites', with intervals to match."""

from collections.abc import Sequence

import numpy as np

from sitecast.analysis.metrics import mean_known, ratio
from sitecast.models.distributions import Array, QuantileForecast
from sitecast.tasks.panel.hierarchy import Totals
from sitecast.tasks.panel.limits import LOWER, UPPER, within
from sitecast.tasks.panel.windows import Rules

_PATHS, _FEWEST_PATHS, _MOST_CELLS = 2000, 400, 4_000_000


def reconcile(forecasts: Array, totals: Totals, limits: Array, method: str) -> Array:
    """(series, horizon, 1 + 2 × levels), with coherent points. Intervals move with their points.

    limits: (series, horizon, 3). A total is left alone if it or a member has no forecast.
    """
    totals = _served(forecasts, totals)
    if not totals:
        return forecasts
    point = forecasts[..., 0].copy()
    if method == "mint":
        point -= _corrections(np.nan_to_num(forecasts), totals)
        point = within(point[..., None], limits)[..., 0]
    for total, parts in totals.items():
        point[total] = point[parts].sum(axis=0)
    moved = forecasts + (point - forecasts[..., 0])[..., None]
    moved[..., 0] = point
    return within(moved, limits)


def with_joint_bounds(
    forecasts: Array, totals: Totals, limits: Array, ties: Array, levels: Sequence[float]
) -> Array:
    """Each total's bounds become those of the sum of its sites' paths, about its own point.

    ties: (series,): the correlation of each total's sites. A total with none keeps its bounds.
    """
    shares = np.array([0.5, *((100 + side * level) / 200 for level in levels for side in (-1, 1))])
    order, result = np.argsort(shares), forecasts.copy()
    for total, parts in _served(forecasts, totals).items():
        if np.isnan(tie := ties[total]):
            continue

        def scores(
            n: int, rng: np.random.Generator, tie: float = tie, k: int = len(parts)
        ) -> Array:
            draws = rng.standard_normal((n // 2, k + 1, 1))
            half = np.sqrt(tie) * draws[:, :1] + np.sqrt(1 - tie) * draws[:, 1:]
            return np.concatenate([half, -half])

        sites = QuantileForecast(shares[order], np.moveaxis(forecasts[parts], -1, 0)[order], scores)
        count = int(np.clip(_MOST_CELLS // sites.point.size, _FEWEST_PATHS, _PATHS))
        paths = sites.sample(count).clip(limits[parts, :, LOWER], limits[parts, :, UPPER])
        sums = np.quantile(paths.sum(axis=1), shares, axis=0).T
        result[total, :, 1:] = forecasts[total, :, :1] + sums[:, 1:] - sums[:, :1]
    return within(result, limits)


def tie_between(y: Array, rules: Rules) -> float:
    """The one correlation between sites (time, sites) that gives their sum's changes their spread.

    The changes are over half the horizon, or whole seasons where the record allows.
    """
    lag, period = max(1, rules.horizon // 2), round(rules.periods[0])
    if period > 1 and len(y) >= 3 * period:
        lag = period * max(1, round(lag / period))
    lag = min(lag, max(1, len(y) // 3))
    changes = y[lag:] - y[:-lag]
    changes = changes[~np.isnan(changes).any(axis=1)]
    changes = changes - mean_known(changes, axis=0)
    sds = np.sqrt(mean_known(changes**2, axis=0))
    apart = np.sum(sds**2)
    tie = ratio(mean_known(changes.sum(axis=1) ** 2) - apart, sds.sum() ** 2 - apart)
    return float(np.clip(np.nan_to_num(tie, nan=0.5), 0, 1))


def _served(forecasts: Array, totals: Totals) -> Totals:
    served = ~np.isnan(forecasts[:, 0, 0])
    return {total: parts for total, parts in totals.items() if served[[total, *parts]].all()}


def _corrections(forecasts: Array, totals: Totals) -> Array:
    """(series, horizon): W C' (C W C')⁻¹ C y, where C y is each total less its sites' sum.

    This is MinT (Wickramasuriya et al. 2019) with a diagonal W, the variances that the intervals
    imply. A few backtests cannot estimate the covariances of many series.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    rows = np.repeat(np.arange(len(totals)), [1 + len(parts) for parts in totals.values()])
    columns = np.concatenate([[total, *parts] for total, parts in totals.items()])
    signs = np.where(np.isin(columns, list(totals)), 1.0, -1.0)
    constraints = sparse.csr_array((signs, (rows, columns)), (len(totals), len(forecasts)))
    variance = np.mean((forecasts[..., -1] - forecasts[..., -2]) ** 2, axis=1)
    # A series with no spread must still be able to move, if all those around it have none.
    around = abs(constraints) @ variance
    variance[list(totals)] += 1e-9 * around + (around == 0)
    weighted = sparse.diags_array(variance) @ constraints.T
    gaps = constraints @ forecasts[..., 0]
    # A total that its sites' intervals and its own rule out, as when one site stops at zero and
    # the total's trend goes on, says the less the further off it is.
    reach = abs(constraints) @ (forecasts[..., -1] - forecasts[..., -2]) ** 2 / 4
    gaps *= np.fmin(ratio(reach, gaps**2), 1) ** 2
    return weighted @ splu((constraints @ weighted).tocsc()).solve(gaps)
