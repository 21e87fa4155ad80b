"""Directions, which are forecast on a circle that is cut where they seldom point."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array
from sitecast.tasks.panel.limits import nearest_turn
from sitecast.tasks.treating.block import Block, last_rows
from sitecast.tasks.treating.names import hints

_WORDS = {"direction", "dir", "wdir", "wd", "winddir", "bearing", "azimuth", "heading"}
_CUTS = 36
_RECENT = 2000  # rows


class Circle(NamedTuple):
    low: float
    turn: float


_CIRCLES = [Circle(low * turn, turn) for turn in (2 * np.pi, 360.0) for low in (0, -0.5)]


def circle_of(
    values: Array, follows: NDArray[np.bool_], variable: str, *, told: bool
) -> Circle | None:
    """values: all of a variable's. follows: whether each but the first comes right after another.

    told: the user says that it is an angle.
    """
    least, most = values.min(), values.max()
    for circle in _CIRCLES:
        low, turn = circle
        if not low - 1e-3 * turn <= least <= most <= low + 1.001 * turn:
            continue
        if told:
            return circle
        if most - least < 0.88 * turn or len(np.unique(values[:5000])) < 8:
            continue
        jumps = np.abs(np.diff(values))[follows] / turn
        # A plain quantity makes fewer jumps the longer they are. Around a circle, they are short.
        across, half_way = np.sum(jumps > 5 / 6), np.sum((jumps > 1 / 2) & (jumps <= 5 / 6))
        at_the_ends = np.mean((values == least) | (values == most))
        if hints(variable, _WORDS) or (across >= 5 + half_way / 2 and at_the_ends < 0.3):
            return circle
    return _CIRCLES[2] if told else None


def unroll(block: Block, circle: Circle) -> Array:
    """Puts each series between two cuts, at 1 and 2 turns. Gives the centres (series,)."""
    recent, everyone = block.y[-_RECENT:] * (2 * np.pi / circle.turn), np.arange(len(block.series))
    weights = np.linspace(0, 1, len(recent) + 1)[1:, None] ** 2 * ~np.isnan(recent)
    weights[last_rows(recent), everyone] += 0.1 * weights.sum(axis=0)
    cuts, recent = np.arange(_CUTS) * (2 * np.pi / _CUTS), np.nan_to_num(recent)
    crowding = [(weights * np.exp(3 * np.cos(recent - cut))).sum(axis=0) for cut in cuts]
    centres = (np.argmin(crowding, axis=0) / _CUTS + 0.5) * circle.turn
    centres = nearest_turn(centres, circle.low + circle.turn / 2, circle.turn)
    # Well above zero, so that no model takes the cut for a floor.
    block.shift[:] = centres - 1.5 * circle.turn
    block.y[:] = nearest_turn(block.y, centres, circle.turn) - block.shift[0]
    for column in everyone.tolist():
        block.record(column, "angle", value=circle.turn)
    return centres
