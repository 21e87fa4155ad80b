"""How the errors of a forecast hang together, for models that give only each step's quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sitecast.models.distributions import Array

_RECENT = 1000  # rows
_SHORTEST = 8  # values. A series with fewer is taken for a random walk.


@dataclass
class Dependence:
    """A Gaussian copula over steps and series, from an autoregression of each of y (time, series).

    Over time, errors are correlated as that autoregression's would be. Across series they are
    correlated as the ranks of its residuals are. Nothing is estimated until paths are drawn.
    """

    y: Array
    periods: Sequence[float]
    horizon: int

    def __call__(self, n: int, rng: np.random.Generator) -> Array:
        """(n, horizon, series) paths whose margins are standard normal."""
        lags, slopes, root, own = self._estimates

        def respond(shocks: Array) -> Array:
            for step in range(self.horizon):
                for lag, slope in zip(lags, slopes, strict=True):
                    if lag <= step:
                        shocks[:, step] += slope * shocks[:, step - lag]
            return shocks

        width = self.y.shape[1]
        shocks = rng.standard_normal((n, self.horizon, len(root))) @ root
        shocks += own * rng.standard_normal((n, self.horizon, width))
        impulse = np.zeros((1, self.horizon, width))
        impulse[0, 0] = 1
        return respond(shocks) / np.sqrt(np.cumsum(respond(impulse) ** 2, axis=1))

    @cached_property
    def _estimates(self) -> tuple[list[int], Array, Array, Array]:
        """The lags, their slopes (lags, series), and the shocks' shared and own loadings."""
        from scipy.special import ndtri

        y = self.y[-_RECENT:]
        seasonal = [round(p) for p in self.periods if 2 <= p <= len(y) / 4]
        lags = sorted({1, 2, *seasonal, *(lag + 1 for lag in seasonal)})
        slopes, scores = np.zeros((len(lags), y.shape[1])), np.zeros(y.shape)
        slopes[0] = 1
        for i, column in enumerate(y.T):
            padded = np.concatenate([np.full(lags[-1], np.nan), column])
            table = np.column_stack([np.roll(padded, lag) for lag in (0, *lags)])[lags[-1] :]
            complete = ~np.isnan(table).any(axis=1)
            if complete.sum() < _SHORTEST + len(lags) or not np.ptp(table[complete, 0]):
                continue
            centred = table[complete] - table[complete].mean(axis=0)
            slopes[:, i] = np.linalg.lstsq(centred[:, 1:], centred[:, 0], rcond=1e-6)[0]
            ranks = np.argsort(np.argsort(centred[:, 0] - centred[:, 1:] @ slopes[:, i]))
            normal = ndtri((ranks + 0.5) / len(ranks))
            scores[complete, i] = normal / np.linalg.norm(normal)
        # An explosive estimate would overflow over a long horizon, so its roots are drawn in.
        slopes /= np.maximum(slopes.sum(axis=0), 1) ** np.array(lags)[:, None]
        root = np.asarray(np.linalg.qr(scores, mode="r"))
        return lags, slopes, root, np.sqrt(np.maximum(1 - (root**2).sum(axis=0), 0))
