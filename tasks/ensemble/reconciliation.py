"""Makes the forecasts of totals equal the sums of their sites' forecasts."""

import numpy as np

from sitecast.models.distributions import Array
from sitecast.tasks.panel.hierarchy import Totals


def reconcile(forecasts: Array, totals: Totals, floor: Array, method: str) -> Array:
    """(series, horizon, 1 + 2 × levels), with coherent points. Intervals move with their points.

    floor: (series,) the least value. A total is left alone if it or a member has no forecast.
    """
    served = ~np.isnan(forecasts[:, 0, 0])
    totals = {total: parts for total, parts in totals.items() if served[[total, *parts]].all()}
    if not totals:
        return forecasts
    point = forecasts[..., 0].copy()
    if method == "mint":
        point = np.maximum(point - _corrections(np.nan_to_num(forecasts), totals), floor[:, None])
    for total, parts in totals.items():
        point[total] = point[parts].sum(axis=0)
    moved = forecasts + (point - forecasts[..., 0])[..., None]
    moved[..., 0] = point
    return np.maximum(moved, floor[:, None, None])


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
    return weighted @ splu((constraints @ weighted).tocsc()).solve(gaps)
