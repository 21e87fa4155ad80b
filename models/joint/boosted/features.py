"""What is known at an origin about one step ahead, in units that all the series share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sitecast.models.components.persistence import column_mean, has_unit_root
from sitecast.models.distributions import Array
from sitecast.models.joint.boosted.response import response
from sitecast.models.joint.boosting import site_features
from sitecast.models.joint.weights import Index
from sitecast.models.sites import Sites

_WINDOWS = (4, 12, 48, 192)
_CYCLES = 4  # averaged for a seasonal feature
_FEWEST_CYCLES = 6  # with fewer, the harmonics taken out have seen too much of each cycle

Columns = dict[str, Array]


class Features:
    """The features of anomalies z (time, series), for any origin, series and step.

    A change is divided by `scale`, the series' usual step about the origin. season holds what was
    taken out of z, and x the covariates, both through the horizon. links is the sparse matrix of
    the neighbours' weights.
    """

    def __init__(
        self,
        z: Array,
        season: Array,
        x: Array,
        periods: Sequence[float],
        start: int,
        sites: Sites,
        links: Any,
        seed: int,
    ) -> None:
        self.z, self._season, self._links, self._start = z, season, links, start
        self.values = values = _carried(z)
        self._periods = [p for p in periods if 2 <= p <= len(z) / 2]
        self._wanders = has_unit_root(z)
        steps = np.diff(values, axis=0, prepend=values[:1])
        sizes = np.where(np.isnan(z) | np.isnan(_earlier(z, 1)), np.nan, np.abs(steps))
        usual = column_mean(sizes)
        usual = np.where(usual > 0, usual, np.nanstd(z, axis=0) + 1e-9)
        sizes = np.where(np.isnan(sizes), usual, sizes)
        self.scale = 0.25 * usual + 0.75 * _smooth(sizes, 48, usual)
        self._linear = self._history(steps)
        self._state = self._conditions(sizes, usual)
        self._fixed = site_features(sites)
        spread = x[: len(z)].std(axis=0)
        self._x = (x - x[: len(z)].mean(axis=0)) / np.where(spread > 0, spread, np.inf)
        self._told: Columns = {}
        if x.shape[2]:
            told = response(z, self._x, seed)
            # A forecast of the weather is often right but early or late.
            blurred = np.mean([_earlier(told, lag) for lag in range(-2, 3)], axis=0)
            near = self._near(told / usual) * usual
            self._told = {"response": told, "response_around": blurred, "neighbours_response": near}
            miss = values - told[: len(z)]
            self._linear["miss"] = miss / self.scale
            self._linear["miss_12"] = _smooth(miss, 12) / self.scale

    def linear(self, t: Index, i: Index, step: int) -> Columns:
        """The features that a change is roughly proportional to, for origins t of series i."""
        columns = {name: values[t, i] for name, values in self._linear.items()}
        scale = self.scale[t, i]
        for period in self._periods:
            if len(self.z) < _FEWEST_CYCLES * period:
                continue
            first = np.ceil(step / period - 1e-9)
            back = np.rint((first + np.arange(_CYCLES)) * period).astype(int)[:, None]
            seen = t >= back
            then = self.values[np.maximum(t + step - back, 0), i]
            change = (then - self.values[np.maximum(t - back, 0), i]) * seen / scale
            level = (then - self.values[t, i]) * seen / scale
            count = np.maximum(seen.sum(axis=0), 1)
            columns[f"last_change_{period:g}"] = change[0]
            columns[f"usual_change_{period:g}"] = change.sum(axis=0) / count
            columns[f"last_level_{period:g}"] = level[0]
            columns[f"usual_level_{period:g}"] = level.sum(axis=0) / count
        columns["season_change"] = (self._season[t + step, i] - self._season[t, i]) / scale
        for name, told in self._told.items():
            columns[name] = (told[t + step, i] - told[t, i]) / scale
        for k in range(self._x.shape[2]):
            columns[f"x{k + 1}_change"] = self._x[t + step, i, k] - self._x[t, i, k]
        return columns

    def other(self, t: Index, i: Index, step: int) -> Columns:
        """The features for trees alone."""
        columns = {name: values[t, i] for name, values in self._state.items()}
        columns |= {name: values[i] for name, values in self._fixed.items()}
        columns |= {"step": np.full(len(t), step), "season": self._season[t + step, i]}
        for period in self._periods:
            columns[f"phase_{period:g}"] = ((self._start + t + step) % period).astype(float)
        for k in range(self._x.shape[2]):
            columns[f"x{k + 1}"] = self._x[t + step, i, k]
        if self._told:
            columns["response_level"] = self._told["response"][t + step, i]
        return columns

    def expected(self, t: Index, i: Index, step: int, change: Array) -> Array:
        """The level after a scaled change, for trees."""
        level = self.values[t, i] + self._season[t + step, i] + change * self.scale[t, i]
        return self._level(level, i)

    def _level(self, level: Array, i: Any = slice(None)) -> Array:
        """That of a wandering series would only tell trees the date, and so what came next."""
        return np.where(self._wanders[i], np.nan, level)

    def _history(self, steps: Array) -> Columns:
        values, length = self.values, len(self.z)
        age = np.maximum(np.cumsum(np.logical_or.accumulate(~np.isnan(self.z)), axis=0), 1)
        mean = (np.cumsum(values - values[0], axis=0)) / age + values[0]
        own = {f"step_{lag + 1}": _earlier(steps, lag) for lag in range(3)}
        windows = [window for window in _WINDOWS if window <= max(length / 3, _WINDOWS[0])]
        own |= {f"mean_{window}": _smooth(values, window) - values for window in windows}
        own |= {"mean": (mean - values) * ~self._wanders, "drift": (values - values[0]) / (age + 8)}
        own = {name: np.clip(column / self.scale, -50, 50) for name, column in own.items()}
        if values.shape[1] > 1:
            current = ~np.isnan(self.z)
            count = np.maximum(current.sum(axis=1, keepdims=True), 1)
            for name in dict.fromkeys(["step_1", "mean_4", f"mean_{windows[:3][-1]}", "mean"]):
                column = own[name] * current
                own[f"neighbours_{name}"] = self._near(column)
                group = column.sum(axis=1, keepdims=True) / count
                own[f"group_{name}"] = np.broadcast_to(group, column.shape)
        return own

    def _conditions(self, sizes: Array, usual: Array) -> Columns:
        state = {f"volatility_{w}": _smooth(sizes, w, usual) / self.scale for w in (3, 12)}
        group = state["volatility_3"].mean(axis=1, keepdims=True)
        return state | {
            "group_volatility": np.broadcast_to(group, sizes.shape),
            "volatility": self.scale / usual,
            "level": self._level(self.values + self._season[: len(self.z)]),
        }

    def _near(self, values: Array) -> Array:
        return (self._links @ values.T).T


def _carried(z: Array) -> Array:
    """Each gap filled with the value before it, and the start with the first value."""
    known = ~np.isnan(z)
    rows = np.where(known, np.arange(len(z))[:, None], known.argmax(axis=0))
    return np.take_along_axis(z, np.maximum.accumulate(rows), axis=0)


def _earlier(values: Array, lag: int) -> Array:
    return values[np.clip(np.arange(len(values)) - lag, 0, len(values) - 1)]


def _smooth(values: Array, window: int, first: Array | None = None) -> Array:
    """The exponential mean whose values are as old, on average, as those of the last `window`."""
    from scipy.signal import lfilter

    weight, first = 2 / (window + 1), values[0] if first is None else first
    return first + lfilter([weight], [1, weight - 1], values - first, axis=0)
