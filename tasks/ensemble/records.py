"""What the backtests say of each model at each origin, from the errors known by then."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import ratio
from sitecast.conf.selection import SelectionSettings
from sitecast.models.distributions import Array
from sitecast.tasks.ensemble.combining import SQUARED, median_of, offered_by
from sitecast.tasks.ensemble.evidence import Evidence
from sitecast.tasks.ensemble.stacking import Record, loss_of

_RECENT = 60  # origins, from which the weights are learned
_LATER = 3.0  # times the worth of the earliest origin, for the latest


def records(evidence: Evidence, settings: SelectionSettings) -> Iterator[Record]:
    """A `Record` for each slot. A missing forecast counts as the typical one there."""
    offered, levels = offered_by(evidence, slice(None, -1), settings), None
    if settings.metric in SQUARED:
        offered = offered[..., :1]
    else:
        bounds = ((100 + side * level) / 200 for level in evidence.levels for side in (-1, 1))
        levels = np.array([0.5, *bounds])
    errors = evidence.actual[:-1, ..., None] - offered
    missing = np.isnan(errors[..., 0])
    scored = missing.sum(axis=0) < len(missing)
    if (patchy := missing.any(axis=0) & scored).any():
        some = errors[:, patchy]
        errors[:, patchy] = np.where(np.isnan(some), median_of(some), some)
    errors[:, ~scored] = 0
    losses = loss_of(errors, levels)
    for slot in range(len(evidence.origins)):
        past = slice(max(0, slot - _RECENT), slot)
        known = evidence.known_at(slot)[past] & scored[past]
        worth = known * np.linspace(1, _LATER, len(known))[:, None, None]
        own = ratio(np.einsum("mosh,osh->ms", losses[:, past], worth), worth.sum(axis=(0, 2)))
        typical = np.sort(own, axis=0)[: max(1, len(own) // 2)].mean(axis=0)
        # Where the better models make no error at all, the others still do.
        typical = np.maximum(typical, 1e-3 * own.max(axis=0))
        unit = np.nan_to_num(ratio(1, typical))[:, None]
        size = np.sqrt(unit) if levels is None else unit
        scaled = errors[:, past] * size[..., None], losses[:, past] * unit
        yield Record(*scaled, worth * (unit > 0), separate_horizons(evidence, slot), levels)


def mean_losses(evidence: Evidence, settings: SelectionSettings) -> Iterator[Array]:
    """For each slot, (models, series, steps) by the selection's metric, where one model takes all.

    There is one step, unless each has its own model. A missing forecast counts as the worst.
    """
    score = "mse" if settings.metric in SQUARED else settings.metric
    losses = np.array([evidence.scores(forecasts)[score] for forecasts in evidence.forecasts])
    errors = np.abs(evidence.forecasts[..., 0] - evidence.actual)
    # For a series on which the metric is undefined, as MAPE is at zero, MAE stands in.
    undefined = (np.isnan(losses) & ~np.isnan(errors)).any(axis=(0, 1, 3))
    losses[:, :, undefined] = errors[:, :, undefined]
    losses = np.where(np.isnan(losses), np.fmax.reduce(losses), losses)
    scored, losses = ~np.isnan(losses[0]), np.nan_to_num(losses)
    for slot in range(len(evidence.origins)):
        known = evidence.known_at(slot) & scored[:slot]
        totals, counts = np.einsum("mosh,osh->msh", losses[:, :slot], known), known.sum(axis=0)
        if settings.selection != "horizon":
            totals, counts = totals.sum(axis=2, keepdims=True), counts.sum(axis=1, keepdims=True)
        yield ratio(totals, counts)


def separate_horizons(evidence: Evidence, slot: int) -> Array:
    """(series,): the periods with a known error, in horizons. Overlaps count once."""
    origins = np.minimum(evidence.origins[: slot + 1], evidence.reach(slot))
    covered = np.minimum(np.diff(origins, axis=0), evidence.horizon)
    scored: NDArray[np.bool_] = ~np.isnan(evidence.last[:slot])
    return (covered * scored).sum(axis=0) / evidence.horizon
