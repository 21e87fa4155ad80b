"""From features to quantiles: a line for each step, trees for the median, trees for the spread."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.joint.boosted.features import Features
from sitecast.models.joint.boosted.stages import Forest, absolute, log_linear, ridge, size
from sitecast.models.joint.weights import Index

LEVELS = np.array([0.01, 0.025, 0.05, *np.arange(1, 10) / 10, 0.95, 0.975, 0.99])
FEWEST = 12  # examples of a step

_MOST_STEPS = 24  # that are learned. Those between borrow from them.
_LINEAR_ROWS = 25_000  # for each step. With 5,000, the draw alone moves the loss by 2%.
_BLOCKS = 6  # of time, dealt out to the folds
_ERRORS = 1500  # that a step's quantiles rest on; it borrows those of the nearest steps


@dataclass
class Examples:
    """One step's examples: the origin, the series, and the scaled change that followed."""

    step: int
    t: Index
    i: Index
    change: Array

    @classmethod
    def draw(cls, features: Features, step: int, rng: np.random.Generator) -> "Examples":
        """In random order. Where there are too many, later ones are likelier to be taken."""
        known = ~np.isnan(features.z)
        settled = known & (np.cumsum(known, axis=0) > 3)
        t, i = np.nonzero(settled[:-step] & known[step:])
        keys = rng.exponential(size=len(t)) / (t + 1)
        taken = np.argpartition(keys, _LINEAR_ROWS)[:_LINEAR_ROWS] if len(t) > _LINEAR_ROWS else ...
        order = np.argsort(keys[taken])
        t, i = t[taken][order], i[taken][order]
        change = (features.z[t + step, i] - features.z[t, i]) / features.scale[t, i]
        return cls(step, t, i, change)

    @property
    def worth(self) -> Array:
        """The examples' weights, which grow with time since processes drift."""
        return self.t.astype(float) + 1

    def design(self, features: Features) -> Array:
        """(examples, linear features and a constant)"""
        return _design(features, self.t, self.i, self.step)


class Learned:
    """The three stages, fitted for steps up to a horizon.

    settings: XGBoost's. rows: the most examples that the trees see.
    """

    def __init__(
        self, features: Features, horizon: int, trees: int, rows: int, settings: dict[str, Any]
    ) -> None:
        self._features = features
        rng = np.random.default_rng(settings["seed"])
        drawn = [Examples.draw(features, step, rng) for step in _steps(horizon, len(features.z))]
        examples = [one for one in drawn if len(one.t) >= FEWEST] or drawn[:1]
        self._steps = np.array([one.step for one in examples])
        blocks = _blocks(examples)
        share = max(rows // len(examples), FEWEST)
        tables, errors = self._fit_lines(examples, blocks, share)
        blocks = [block[:share] for block in blocks]
        table, error, block = np.concatenate(tables), np.concatenate(errors), np.concatenate(blocks)
        folds = block % (2 if len(error) > rows / 2 else 3)
        self.median = Forest.grow(table, error, folds, absolute, trees, settings)
        error = error - self.median.held
        sided = self._sided(table, self.median.held, error > 0)
        sizes, states = np.abs(error), self._states(table)
        self._state_slopes = log_linear(states, sizes)
        base = np.exp(states @ self._state_slopes)
        shallow = settings | {"max_depth": min(settings["max_depth"], 3), "eta": 0.25}
        self.spread = Forest.grow(sided, sizes / base, folds, size, trees, shallow)
        standard = error / base / np.exp(self.spread.held)
        self._quantiles = _pooled(np.split(standard, np.cumsum([len(e) for e in errors])[:-1]))

    def quantiles(self, horizon: int) -> Array:
        """(levels, horizon, series) anomalies after the last row."""
        features, steps = self._features, np.arange(1, horizon + 1)
        length, width = features.z.shape
        t, i = np.full(width, length - 1), np.arange(width)
        slopes, unit, quantiles = (
            np.array([np.interp(steps, self._steps, column) for column in values.T]).T
            for values in (self._slopes, self._units[:, None], self._quantiles)
        )
        lines, tables = [], []
        for step in range(1, horizon + 1):
            design = _design(features, t, i, step)
            lines.append(design @ slopes[step - 1])
            tables.append(self._table(design, lines[-1], t, i, step))
        table = np.concatenate(tables)
        median = self.median.predict(table)
        base = self._states(table) @ self._state_slopes
        below, above = (
            np.exp(base + self.spread.predict(self._sided(table, median, side))).reshape(-1, width)
            for side in (False, True)
        )
        shape = quantiles.T[..., None]
        errors = shape * np.where(shape > 0, above, below)
        # Past the last step learned, and after a gap, the error grows as a random walk's does.
        stale = np.isfinite(features.z[::-1]).argmax(axis=0)
        growth = np.sqrt((steps[:, None] + stale) / np.minimum(steps, self._steps[-1])[:, None])
        change = np.array(lines) + unit * (median.reshape(horizon, width) + errors * growth)
        return features.values[-1] + features.scale[-1] * change

    def _fit_lines(
        self, examples: list[Examples], blocks: list[Index], share: int
    ) -> tuple[list[Array], list[Array]]:
        """Fits each step's line. Returns `share` examples of each for the trees, and its errors."""
        fits, designs, loss = [], [], 0.0
        for one, block in zip(examples, blocks, strict=True):
            design = one.design(self._features)
            slopes, held = ridge(design, one.change, block, one.worth)
            misses = np.abs(one.change - held).mean(axis=1) + 1e-12
            loss += misses / misses.min()
            fits.append((slopes, held[:, :share], misses))
            designs.append(design[:share].copy())
        best = int(np.argmin(loss))  # one penalty for all the steps
        self._slopes = np.array([slopes[best] for slopes, _, _ in fits])
        self._units = np.array([misses[best] for _, _, misses in fits])
        tables, errors = [], []
        for one, design, (_, held, misses) in zip(examples, designs, fits, strict=True):
            tables.append(self._table(design, held[best], one.t[:share], one.i[:share], one.step))
            errors.append((one.change[:share] - held[best]) / misses[best])
        return tables, errors

    def _table(self, design: Array, line: Array, t: Index, i: Index, step: int) -> Array:
        other = self._features.other(t, i, step)
        expected = self._features.expected(t, i, step, line)
        self.names = [*self._features.linear(t[:0], i[:0], step), *other, "line", "line_level"]
        columns = [design[:, :-1], *other.values(), line, expected]
        return np.column_stack(columns).astype(np.float32)

    def _states(self, table: Array) -> Array:
        """What the spread is a power of, so that it can grow beyond all that the trees saw."""
        columns = [k for k, name in enumerate(self.names) if "volatility" in name]
        logs = np.log(table[:, columns].astype(float) + 0.25)
        step = np.log(np.minimum(table[:, [self.names.index("step")]], self._steps[-1]))
        return np.hstack([np.ones((len(table), 1)), logs, logs * step])

    @staticmethod
    def _sided(table: Array, median: Array, above: Any) -> Array:
        """The spread's features. The side of the median is one, which lets an interval skew."""
        extra = np.column_stack(np.broadcast_arrays(median, above))
        return np.hstack([table, extra.astype(np.float32)])


def one_step(features: Features, seed: int) -> Array:
    """(time, series): what the line expects of each value from the one before; NaN at the start."""
    length, width = features.z.shape
    one = Examples.draw(features, 1, np.random.default_rng(seed))
    slopes, held = ridge(one.design(features), one.change, _blocks([one])[0], one.worth)
    best = slopes[np.abs(one.change - held).mean(axis=1).argmin()]
    t, i = np.indices((length - 1, width)).reshape(2, -1)
    change = (_design(features, t, i, 1) @ best).reshape(-1, width)
    return np.vstack([np.full(width, np.nan), features.values[:-1] + features.scale[:-1] * change])


def _design(features: Features, t: Index, i: Index, step: int) -> Array:
    return np.column_stack([*features.linear(t, i, step).values(), np.ones(len(t))])


def _blocks(examples: list[Examples]) -> list[Index]:
    """Each example's block of time, by its target, so that one shock is never on both sides.

    Examples near an edge overlap with the next block's, so a block is several horizons long.
    """
    times = [one.t + one.step for one in examples]
    every = np.concatenate(times)
    count = int(np.clip(np.ptp(every) // (4 * examples[-1].step), 3, _BLOCKS))
    edges = np.quantile(every, np.arange(1, count) / count)
    return [np.searchsorted(edges, own) for own in times]


def _steps(horizon: int, length: int) -> list[int]:
    last = max(1, min(horizon, length // 3))
    if last <= _MOST_STEPS // 2:
        return list(range(1, last + 1))
    return np.unique(np.rint(np.geomspace(1, last, _MOST_STEPS * 2 // 3))).astype(int).tolist()


def _pooled(errors: list[Array]) -> Array:
    """(steps, levels) quantiles about the median, each from its own errors and the nearest."""
    quantiles = []
    for own in range(len(errors)):
        nearest = [errors[k] for k in np.argsort(np.abs(np.arange(len(errors)) - own), stable=True)]
        enough = np.searchsorted(np.cumsum([len(one) for one in nearest]), _ERRORS) + 1
        quantiles.append(np.quantile(np.concatenate(nearest[:enough]), LEVELS, method="weibull"))
    return np.array(quantiles)
