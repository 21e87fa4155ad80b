"""Running totals, whose increments are forecast. Some start again with each year, month or day."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import mean_known
from sitecast.models.distributions import Array
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.limits import LOWER, RISING
from sitecast.tasks.treating.block import Block, last_rows
from sitecast.tasks.treating.names import hints

_WORDS = {"cumulative", "cum", "cumul", "accumulated", "running", "total", "ytd", "mtd", "meter"}
_FEWEST_RISES, _FEWEST_IF_NAMED = 20, 8
_CORRECTIONS = 0.02  # the share of the steps that may fall, and of the rises that they may undo
_SHORTEST_CYCLE = 4  # periods


class Restart(NamedTuple):
    """A total starts again every `length` of NumPy's `unit`, counted from `offset`; 0 for never.

    lead: days into a week at which its date is taken.
    """

    unit: str = ""
    length: int = 0
    offset: int = 0
    lead: int = 0

    def at(self, positions: NDArray, frequency: Frequency) -> NDArray[np.bool_]:
        """Whether each of these periods is the first of a new total."""
        if not self.length:
            return np.zeros(len(positions), bool)

        def number(at: NDArray) -> NDArray:
            if self.unit:
                at = (frequency.times(at) + np.timedelta64(self.lead, "D")).astype(
                    f"M8[{self.unit}]"
                )
            return (at.astype(np.int64) - self.offset) // self.length

        return number(positions) != number(positions - 1)


def restart_of(
    values: Array,
    positions: NDArray,
    follows: NDArray[np.bool_],
    firsts: Array,
    variable: str,
    frequency: Frequency,
    periods: tuple[float, ...],
    *,
    told: bool,
) -> Restart | None:
    """None if the variable is no running total. firsts: each series' first value.

    The other arguments are as for `circle_of`.
    """
    before, steps, at = values[:-1][follows], np.diff(values)[follows], positions[1:][follows]
    falls, named = steps < 0, hints(variable, _WORDS)
    if not told and (values.min() < 0 or not len(steps) or falls.mean() > 0.3):
        return None
    restart = _restart(at, falls & (before + steps < before / 1.5), before > 0, frequency, periods)
    inside = steps[~restart.at(at, frequency)]
    rises = inside[inside > 0]
    if told:
        return restart
    if len(rises) < (_FEWEST_IF_NAMED if named else _FEWEST_RISES):
        return None
    undone = -inside[inside < 0].sum() / rises.sum()
    if max(np.mean(inside < 0), undone) > _CORRECTIONS or (not named and undone > 0.002):
        return None
    # Steady growth, as of a population or a price index, is the models' own business.
    from_nothing = np.median(firsts) <= 5 * rises.mean()
    lumpiness = inside.std() / inside.mean()
    # Noise about a trend is undone by the next step. What is added to a total stays.
    changes = inside - inside.mean()
    undoes = changes[1:] @ changes[:-1] < -0.3 * (changes @ changes)
    counted = restart.length or lumpiness > (0.1 if named or (from_nothing and not undoes) else 1.0)
    return restart if counted else None


def to_increments(block: Block, restart: Restart) -> None:
    fresh = restart.at(block.positions[: len(block.y)], block.frequency)[:, None]
    block.y[:] = np.where(fresh, block.y, np.diff(block.y, axis=0, prepend=np.nan))
    for column in range(len(block.series)):
        block.record(column, "restarting" if restart.length else "running")


def resume_totals(block: Block, restart: Restart, limits: Array) -> None:
    """Says where each total stands at the origin. limits: (series, horizon, 3), changed."""
    fresh, length = restart.at(block.positions, block.frequency), len(block.y)
    trusted = block.given.copy()
    columns = {one.name: i for i, one in enumerate(block.series)}
    for one in block.found:
        if one.kind in ("doubted", "incomplete") and one.applied and one.start is not None:
            trusted[one.start - block.start, columns[one.name]] = np.nan
    usual = np.nan_to_num(mean_known(block.y[-12:], axis=0))
    increments = np.maximum(np.where(np.isnan(block.y), usual, block.y), 0)
    for column, row in enumerate(last_rows(trusted).tolist()):
        least = total = trusted[row, column] if row >= 0 else 0.0
        for later in range(row + 1, length):
            least, total = (0, 0) if fresh[later] else (least, total)
            total += increments[later, column]
        block.total[column] = total
        limits[column, :, LOWER] = np.where(fresh[length:].cumsum() == 0, least, min(least, 0))
    block.carried[:] = ~fresh[length:, None]
    limits[:, 1:, RISING] = ~fresh[length + 1 :]


def _restart(
    positions: NDArray,
    drops: NDArray[np.bool_],
    begun: NDArray[np.bool_],
    frequency: Frequency,
    periods: tuple[float, ...],
) -> Restart:
    """The calendar on whose first periods the drops fall, if they seldom fall on others."""
    distinct, number = np.unique(positions, return_inverse=True)
    dropped, tried = (np.bincount(number, marked, len(distinct)) for marked in (drops, begun))
    best, most = Restart(), 0.8
    for restart in _calendars(frequency, periods) if drops.any() else ():
        first = restart.at(distinct, frequency)
        agreement = dropped[first].sum() / max(tried[first].sum() + dropped[~first].sum(), 1)
        if agreement > most and first.mean() <= 1.2 / _SHORTEST_CYCLE:
            best, most = restart, agreement
    return best


def _calendars(frequency: Frequency, periods: tuple[float, ...]) -> Iterator[Restart]:
    if frequency.unit == "step":
        cycle = round(periods[0])
        yield from (Restart("", cycle, offset) for offset in range(cycle))
        return
    for lead in (0, 3, 6) if frequency.name == "weekly" else (0,):
        for months in (12, 3, 1):
            yield from (Restart("M", months, offset, lead) for offset in range(months))
    yield from (Restart("D", 7, offset) for offset in range(7))
    if frequency.unit == "minute":
        yield from (Restart("h", 24, offset) for offset in range(24))
