"""Gives a site with too short a record a past, made from similar sites that have one.

Every model then finds the season and the spread in the usual way.
"""

import numpy as np

from sitecast.analysis.metrics import mean_known, ratio
from sitecast.models.distributions import Array
from sitecast.tasks.treating.block import Block

_CYCLES, _MOST_CYCLES = 2, 8  # that show a season, and that are borrowed
_DONORS = 8
_SHARED = 0.6  # the least correlation between a typical donor and the others


def extend_short_sites(block: Block, coordinates: Array | None) -> None:
    """coordinates: (series, 2), which choose the donors while a site's own values cannot."""
    known = ~np.isnan(block.y)
    spans, counts = len(block.y) - known.argmax(axis=0), known.sum(axis=0)
    cycles = sorted((period for period in block.rules.periods if period >= 2), reverse=True)
    short = (counts > 0) & (2 * spans <= counts.max()) & (spans < _CYCLES * max(cycles, default=0))
    y = block.y.copy()
    for number, column in enumerate(np.flatnonzero(short).tolist()):
        for cycle in (cycle for cycle in cycles if spans[column] < _CYCLES * cycle):
            recent = y[-round(_MOST_CYCLES * cycle) :]
            able = np.isfinite(recent).sum(axis=0) >= max(_CYCLES * cycle, 2 * spans[column])
            able &= np.isfinite(recent[known[-len(recent) :, column]]).mean(axis=0) >= 0.5
            if able.sum() < 2:
                continue
            donors = _donors(recent, column, np.flatnonzero(able), coordinates)
            past = _past(recent[:, column], recent[:, donors], round(cycle), number)
            if past is not None:
                first, stop = len(y) - len(recent), len(y) - spans[column]
                block.y[first:stop, column] = past[: stop - first]
                block.record(column, "short", (stop, len(y) - 1), len(donors))
                break


def _donors(y: Array, column: int, able: np.ndarray, coordinates: Array | None) -> np.ndarray:
    """Those that have moved as the site has; with too few values, the nearest or most alike."""
    rows = ~np.isnan(y[:, column])
    own, theirs = y[rows, column, None], y[rows][:, able]
    level = mean_known(theirs, axis=0)
    if rows.sum() >= 3:
        scaled = theirs * ratio(own.mean(), level) if np.nanmin(y) >= 0 else theirs * np.nan
        shifted = theirs + own.mean() - level
        distance = np.fmin(*(mean_known((own - one) ** 2, axis=0) for one in (scaled, shifted)))
        near = distance <= 10 * np.sort(distance)[1]
        able, distance = able[near], distance[near]
    elif coordinates is not None and not np.isnan(coordinates[column]).any():
        offsets = coordinates[able] - coordinates[column]
        distance = np.hypot(
            offsets[:, 0], offsets[:, 1] * np.cos(np.radians(coordinates[column, 0]))
        )
    else:
        distance = np.abs(level - own.mean())
    return able[np.argsort(distance, kind="stable")[:_DONORS]]


def _past(own: Array, donors: Array, cycle: int, number: int) -> Array | None:
    """The donors' common path at the site's level, with one donor's noise from a cycle earlier.

    None if the donors have little in common, or the site's own values contradict them.
    """
    means = mean_known(donors, axis=0)
    forms = [(donors - means, np.ones(len(means)), False)]
    if np.nanmin(donors) >= 0 and np.nanmin(own) >= 0 and means.min() > 0:
        forms.insert(0, (donors / means, means, True))

    def misfit(form: tuple[Array, Array, bool]) -> float:
        shapes, units, _ = form
        return float(np.nansum(((shapes - mean_known(shapes, axis=1)[:, None]) * units) ** 2))

    shapes, _, relative = min(forms, key=misfit)
    common, count = mean_known(shapes, axis=1), len(means)
    seen = ~np.isnan(own + common)
    if count < 2 or not seen.any() or not _share_a_season(shapes, common, cycle):
        return None
    if relative and common[seen].mean() < 0.1:
        return None
    noise = (shapes[:, number % count] - common) * np.sqrt(count / (count - 1))
    noise = np.roll(np.nan_to_num(noise), cycle * (1 + number // count))
    lasting = max(0.0, noise[1:] @ noise[:-1] / (noise @ noise + 1e-300))
    noise -= lasting * noise[seen].mean()
    unit = own[seen].mean() / common[seen].mean() if relative else 1.0
    fitted = unit * common + (0 if relative else np.mean(own[seen] - common[seen]))
    left, usual = np.var(own[seen] - fitted[seen]), np.var(unit * noise)
    if left > max(np.var(own[seen]), 4 * usual):
        return None
    past = fitted + unit * noise
    return np.where(common == 0, 0, np.maximum(past, 0)) if relative else past


def _share_a_season(shapes: Array, common: Array, cycle: int) -> bool:
    """Whether a typical donor follows the others' path of a cycle earlier, apart from a trend."""
    others = (common[:, None] * shapes.shape[1] - shapes)[:-cycle]
    steps = np.arange(len(others))
    correlations = []
    for own, rest in zip(shapes[cycle:].T, others.T, strict=True):
        if (both := ~np.isnan(own + rest)).sum() > 3:
            pair = np.column_stack([own[both], rest[both]])
            line = np.polyfit(steps[both], pair, 1)
            a, b = (pair - steps[both, None] * line[0] - line[1]).T
            correlations.append(a @ b / np.sqrt((a @ a) * (b @ b) + 1e-300))
    return bool(correlations) and bool(np.median(correlations) > _SHARED)
