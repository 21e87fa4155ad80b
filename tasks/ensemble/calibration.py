"""Stretches each bound until it would have been passed as often as it should in the backtests.

This is conformal prediction with errors measured in the interval's own reach, so the models still
set each interval's shape, skew and growth. The factor is a product: one for the pool, then one
each for the side, the step, the level and the volatility, and one for the series. Each is shrunk
towards 1 by how much it varies between origins, since the series of one origin share their luck.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import mean_known, ratio
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.ensemble.records import separate_horizons
from sitecast.tasks.panel.limits import LOWER, UPPER, within

_LEAST, _MOST = 0.1, 10.0  # factors
# Standard deviations of the logarithm of a factor: those that are usual, for the pool and for a
# state within it; and what luck gives one origin, and one error.
_USUAL, _USUAL_BY_STATE = 0.1, 0.045
_ORIGIN_LUCK, _ERROR_LUCK = 0.25, 1.0
_BEYOND = 3.0  # standard deviations of luck
_OWN_HALF, _OWN_LUCK = 10, 1.0  # the errors at which a series' own count for half; their luck
_BANDS = 4
_RECENT = 200  # origins
_MOST_ERRORS = 20_000  # of a pool, from which its factors are learned

Pool = str | None  # the variable whose series share their errors, or None for all the scarce ones


class Stretch(NamedTuple):
    """What one pool's misses say at one origin. Factors are given by their logarithms.

    typical: (levels,): the mean root of a miss. by_side: (levels, 2).
    by_state: for each state of `_states`, (2, bands): its values, and the factors there.
    """

    typical: Array
    by_side: Array
    by_state: list[Array]


def learn_calibration(
    forecasts: Array, sample: Evidence, pools: Mapping[Pool, NDArray]
) -> list[dict[Pool, Stretch]]:
    """For every slot, from the errors known by then.

    forecasts: (slots, series, horizon, 1 + 2 × levels). pools: the series of each.
    """
    states, above = _states(forecasts), sample.actual > forecasts[..., 0]
    learned = []
    for slot, known in enumerate(_known_misses(forecasts, sample)):
        past, horizons = slice(slot - len(known), slot), separate_horizons(sample, slot)
        found: dict[bytes, Stretch] = {}
        for some in pools.values():
            if some.tobytes() not in found:
                cells = known[:, some], above[past, some], states[:, past, some]
                origins = horizons[some].max(initial=0)
                found[some.tobytes()] = _stretch(*cells, sample.levels, origins)
        learned.append({pool: found[some.tobytes()] for pool, some in pools.items()})
    return learned


def calibrate(
    forecasts: Array,
    evidence: Evidence,
    pools: Mapping[Pool, NDArray],
    learned: Sequence[Mapping[Pool, Stretch]],
) -> tuple[Array, Array]:
    """Every slot's forecasts, calibrated by their pool and their own misses; the last factors."""
    result, factors = np.empty_like(forecasts), np.ones_like(forecasts[0, ..., 1:])
    states = _states(forecasts)
    for slot, known in enumerate(_known_misses(forecasts, evidence)):
        for pool, columns in pools.items():
            typical, by_side, by_state = learned[slot][pool]
            pairs = zip(states[:, slot, columns], by_state, strict=True)
            shared = np.sum([np.interp(state, *curve) for state, curve in pairs], axis=0)
            for i, sides in enumerate(by_side):
                own, _ = _own_factors(known[..., i][:, columns], typical[i])
                found = own[:, None, None] * np.exp(shared[..., None] + sides)
                factors[columns, :, 2 * i : 2 * i + 2] = np.clip(found, _LEAST, _MOST)
        # A bound at its limit is never passed, so it would always be drawn in, and lose the ties.
        limits = np.tile(evidence.limits[slot][..., [LOWER, UPPER]], len(evidence.levels))
        np.maximum(factors, 1, out=factors, where=forecasts[slot, ..., 1:] == limits)
        result[slot] = calibrated(forecasts[slot], factors)
    return within(result, evidence.limits), factors


def calibrated(forecasts: Array, factors: Array) -> Array:
    """The forecasts, with each bound's distance from the point multiplied by its factor.

    forecasts: (..., 1 + 2 × levels): the point, then each level's lower and upper bound, the
        narrowest level first.
    factors: (..., 2 × levels), as in the run's `calibration` table.
    Each interval holds the point and the narrower intervals.
    """
    point = forecasts[..., :1]
    reach = (forecasts[..., 1:] - point) * factors
    reach[..., 0::2] = np.minimum.accumulate(np.minimum(reach[..., 0::2], 0), axis=-1)
    reach[..., 1::2] = np.maximum.accumulate(np.maximum(reach[..., 1::2], 0), axis=-1)
    return np.concatenate([point, point + reach], axis=-1)


def _states(forecasts: Array) -> Array:
    """(3, slots, series, horizon): the step, the level and the volatility of each forecast.

    The level, which has the season in it, is that of the point among the series' points so far.
    The volatility is the interval's width against the series' earlier ones at that step.
    """

    def so_far(values: Array, axis: tuple[int, ...]) -> Array:
        total = np.nansum(values, axis=axis, keepdims=True).cumsum(axis=0)
        return ratio(total, (~np.isnan(values)).sum(axis=axis, keepdims=True).cumsum(axis=0))

    rise = forecasts[..., 0] - so_far(forecasts[..., 0], (2,))
    width = forecasts[..., 2] - forecasts[..., 1]
    level = ratio(rise, so_far(np.abs(rise), (2,)) + so_far(width, (2,)) / 4)
    steps = np.broadcast_to(np.arange(forecasts.shape[2]), rise.shape)
    states = np.array([steps, level, ratio(width, so_far(width, ())) - 1], float)
    return np.nan_to_num(states).round(6)


def _known_misses(forecasts: Array, evidence: Evidence) -> Iterator[Array]:
    """At each slot, the misses (origins, series, horizon, levels) of the recent origins."""
    misses = _misses(calibrated(forecasts, np.ones(1)), evidence.actual)
    for slot in range(len(evidence.origins)):
        past = slice(max(0, slot - _RECENT), slot)
        yield np.where(evidence.known_at(slot)[past, ..., None], misses[past], np.nan)


def _misses(forecasts: Array, actual: Array) -> Array:
    """(..., levels): the factor with which each interval would just have held the actual value.

    NaN where the interval has next to no width on one side, as on a day that is probably dry.
    Such ties say nothing of how often the other bound should be passed.
    """
    error = actual[..., None] - forecasts[..., :1]
    bound = np.where(error > 0, forecasts[..., 2::2], forecasts[..., 1::2])
    share = ratio(
        forecasts[..., 2::2] - forecasts[..., :1], forecasts[..., 2::2] - forecasts[..., 1::2]
    )
    return np.where(
        np.abs(share - 0.5) < 0.45, np.abs(ratio(error, bound - forecasts[..., :1])), np.nan
    )


def _stretch(
    misses: Array, above: NDArray[np.bool_], states: Array, levels: Sequence[float], origins: float
) -> Stretch:
    """misses: (origins, series, horizon, levels). origins: how many separate ones they make."""
    typical = np.array([mean_known(_roots(misses[..., i])) for i in range(len(levels))])
    by_side, by_state = np.zeros((len(levels), 2)), [np.zeros((2, 1))] * len(states)
    for i, level in enumerate(levels):
        own = misses[..., i] / _own_factors(misses[..., i], typical[i])[1][..., None]
        cells = np.flatnonzero(~np.isnan(own))
        if not len(cells := cells[:: (1 + len(cells) // _MOST_ERRORS) | 1]):
            continue
        errors = _Errors(own.ravel()[cells], cells // own[0].size, level / 100, origins)
        if not i:  # the narrowest interval has the most misses to tell the states apart by
            by_state = [errors.by_state(state.ravel()[cells]) for state in states]
            by_side[:] = errors.by_side(above.ravel()[cells])
        else:
            for state, curve in zip(states, by_state, strict=True):
                errors.misses /= np.exp(np.interp(state.ravel()[cells], *curve))
        # A wider interval starts from the factor of the one inside it.
        errors.misses /= np.exp(by_side[i][above.ravel()[cells] * 1])
        by_side[i:] += errors.overall(_USUAL_BY_STATE if i else _USUAL)
    return Stretch(typical, by_side, by_state)


class _Errors:
    """Misses (errors,), with the number of each one's origin. Later origins count for more."""

    def __init__(self, misses: Array, origin: NDArray, share: float, origins: float) -> None:
        self.misses = np.clip(misses, 1e-3, 10 * _MOST)
        self._origin, self._share, self._origins = origin, share, max(origins, 1.0)
        self._worth = origin + 1.0
        # A far quantile rests on fewer errors.
        self._luck = _ERROR_LUCK**2 * max(0.2 / (1 - share), 1) ** 0.5

    def overall(self, usual: float) -> float:
        """A factor that is far beyond both luck and the usual is believed."""
        found = self._quantile(np.ones(len(self.misses), bool))
        doubt = self._doubt(np.ones(len(self.misses)), _ORIGIN_LUCK)
        real = max(usual**2, found**2 - _BEYOND**2 * doubt)
        return found * real / (real + doubt)

    def by_side(self, above: NDArray[np.bool_]) -> Array:
        """The lower and the upper bound's, about the overall one."""
        found = [self._quantile(above == side, 0.5) for side in (False, True)]
        passed = self.misses > np.exp(self._quantile(np.ones(len(above), bool)))
        doubt = self._doubt(
            np.where(above, 1.0, -1.0), 2 * _ORIGIN_LUCK, passed / (1 - self._share)
        )
        return _shrunk((found[1] - found[0]) / 2, doubt) * np.array([-1, 1])

    def by_state(self, state: Array) -> Array:
        """(2, bands): each band's mean state and its factor, which is taken out of the misses."""
        band = np.searchsorted(np.quantile(state, np.arange(1, _BANDS) / _BANDS), state)
        used = [band == number for number in np.unique(band)]
        whole, curve = self._quantile(np.ones(len(state), bool)), []
        for inside in used if len(used) > 1 else ():
            contrast = inside / inside.mean() - 1
            found = self._quantile(inside) - whole
            factor = _shrunk(found, self._doubt(contrast, _ORIGIN_LUCK))
            curve.append((state[inside].mean(), factor))
        result = np.transpose(curve or [(0.0, 0.0)])
        self.misses /= np.exp(np.interp(state, *result))
        return result

    def _quantile(self, inside: NDArray[np.bool_], part: float | None = None) -> float:
        """The logarithm of the miss that the right share pass: of these, or a part of all."""
        misses, worth = self.misses[inside], self._worth[inside]
        if not len(misses):
            return np.log(self.misses.min())
        order = np.argsort(-misses)
        total = (worth.sum() if part is None else part * self._worth.sum()) + worth.mean()
        return float(
            np.log(np.interp(1 - self._share, worth[order].cumsum() / total, misses[order]))
        )

    def _doubt(self, contrast: Array, usual: float, sizes: Array | None = None) -> float:
        """A factor's variance: from its spread between origins, and from the errors' number."""
        if sizes is None:
            roots = _roots(self.misses)
            sizes = 2 * (roots / roots.mean() - 1)
        counts = np.bincount(self._origin)
        means = ratio(np.bincount(self._origin, contrast * sizes), counts)[counts > 0]
        between = (len(means) * means.var() + usual**2) / len(means)
        return between / self._origins + self._luck * np.mean(contrast**2) / len(sizes)


def _shrunk(found: float, doubt: float) -> float:
    """The factor of a side or a state."""
    return float(np.clip(found, -1, 1)) * _USUAL_BY_STATE**2 / (_USUAL_BY_STATE**2 + doubt)


def _roots(misses: Array) -> Array:
    return np.sqrt(np.minimum(misses, _MOST))


def _own_factors(misses: Array, typical: Array) -> tuple[Array, Array]:
    """Each series' typical miss over the pool's: (series,), and (origins, series) without each."""
    # The errors from one origin move together, so they count as two at most.
    counts = np.minimum((~np.isnan(misses)).sum(axis=2), 2)
    sums = counts * np.nan_to_num(ratio(mean_known(_roots(misses), axis=2), typical), nan=1)

    def shrunk(total: Array, count: NDArray) -> Array:
        excess = total - count
        excess *= 1 - np.fmin(ratio(_OWN_LUCK**2 * count, excess**2), 1) ** 2
        return (1 + excess / (count + _OWN_HALF)) ** 2

    total, count = sums.sum(axis=0), counts.sum(axis=0)
    return shrunk(total, count), shrunk(total - sums, count - counts)
