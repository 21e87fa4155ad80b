"""Keeps the seasons on the local clock, though the periods are counted in UTC."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sitecast.analysis.metrics import mean_known
from sitecast.models.distributions import Array
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.series import Series
from sitecast.tasks.treating.block import Block

_DAYS = 7  # on each side of a change, whose shapes are compared


def offsets(positions: NDArray, frequency: Frequency, zone: str) -> NDArray[np.int64]:
    """The minutes by which the zone's clocks are ahead of UTC."""
    times = frequency.times(positions)
    local = pd.DatetimeIndex(times, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()
    return (local - times).astype("m8[m]").astype(np.int64)


def follow_clock(block: Block, zone: str, *, told: bool) -> None:
    """Moves each value to the period that has its local time, on the clock of the origin.

    Unless the user says so, not if the past changes show that the series follow the sun.
    """
    length, day = len(block.y), 1440 // block.frequency.size
    ahead = _ahead(block.positions, block, zone)
    if not ahead.any():
        return
    moved = _moved(block.y, ahead[:length])
    changes = np.flatnonzero(np.diff(ahead[:length])) + 1
    if not told and _misfit(block.y, changes, day) < 0.8 * _misfit(moved, changes, day):
        return
    block.y[:] = moved
    steps = np.arange(block.rules.horizon) + ahead[length:]
    steps = np.where((steps >= len(steps)) & (steps >= day), steps - day, steps)
    block.steps = steps.clip(0, len(steps) - 1)

    def covariate(one: Series) -> Series:
        positions = np.arange(one.start, one.end + 1)
        values = _moved(one.values[:, None], _ahead(positions, block, zone))[:, 0]
        return replace(one, values=np.where(np.isnan(values), one.values, values))

    for column, one in enumerate(block.series):
        known, past = (tuple(map(covariate, some)) for some in (one.known, one.past))
        block.series[column] = replace(one, known=known, past=past)
        block.record(column, "clock")


def _ahead(positions: NDArray, block: Block, zone: str) -> NDArray[np.int64]:
    """The periods by which the clock is ahead of the origin's; none if they are not whole."""
    minutes = offsets(np.append(positions, block.origin), block.frequency, zone)
    periods, rest = np.divmod(minutes[:-1] - minutes[-1], block.frequency.size)
    return periods * (not rest.any())


def _moved(y: Array, ahead: NDArray) -> Array:
    """The hour that the clocks skipped is a gap, and of one that came twice the later counts."""
    rows, moved = np.arange(len(y)) + ahead, np.full(y.shape, np.nan)
    inside = (rows >= 0) & (rows < len(y))
    moved[rows[inside]] = y[inside]
    return moved


def _misfit(y: Array, changes: NDArray, day: int) -> float:
    """How unlike the mean day's changes are, before and after each change of the clocks."""
    steps, total = np.diff(y, axis=0, prepend=np.nan), 0.0
    padded = np.pad(steps, ((_DAYS * day, _DAYS * day), (0, 0)), constant_values=np.nan)
    size = mean_known(np.abs(steps), axis=0) + 1e-300
    for row in changes.tolist():
        sides = padded[row : row + 2 * _DAYS * day].reshape(2, _DAYS, day, -1)
        before, after = mean_known(sides, axis=1) / size
        total += float(np.nansum((after - before) ** 2))
    return total
