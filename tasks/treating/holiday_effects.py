"""Takes the holidays' effects out before any model sees a series, and puts them back after.

So they reach every model alike. A term is one holiday, or any holiday, on one day near it. The
terms that stand out in all the sites together are kept, and a site departs from their effects
only as far as its own values insist.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sitecast.analysis.metrics import mean_known, ratio
from sitecast.conf.treatment import TreatmentSettings
from sitecast.models.components.fourier import Fourier
from sitecast.models.distributions import Array
from sitecast.tasks.treating.block import Block, quantile_of_known
from sitecast.tasks.treating.calendars import EASTER, Calendar, Holiday, holidays_in

Term = tuple[str, int, int]  # a holiday or "" for any, the days from it, the quarter of the day

_ROWS = 30_000  # the latest, from which the effects are learned
_SIGNIFICANT, _OWN = 3.3, 2.5  # standard errors: of a term, and of a site's departure from it
_MOST_TERMS = 120
_LEVEL_DAYS, _LEVEL_PERIODS = 29, 13  # the moving mean that stands for the level


@dataclass
class _Group:
    """The series of one calendar.

    marks: the rows, through the horizon, of each term.
    design, values: the terms and the series, less their level and season, at the rows in use.
    """

    columns: list[int]
    marks: dict[Term, NDArray[np.intp]]
    design: Array
    values: Array


def remove_holidays(
    block: Block, calendars: Sequence[Calendar], settings: TreatmentSettings, ahead: int
) -> None:
    """calendars: each series'. ahead: the minutes by which local time is ahead of the periods'."""
    y, length = block.y, len(block.y)
    lowest, mean = np.fmin.reduce(y, axis=0), mean_known(np.abs(y), axis=0)
    logs = (lowest >= 0) & (mean > 0)
    # A shop that closes sells nothing, which no logarithm holds.
    added = np.where(logs & (lowest < 0.05 * mean), 0.05 * mean, 0)
    unit = np.where(logs, 1, mean_known(np.abs(y - mean_known(y, axis=0)), axis=0) + 1e-300)
    scaled = np.where(logs, np.log(np.where(logs, y + added, 1)), y) / unit
    members = defaultdict(list)
    for column, calendar in enumerate(calendars):
        members[calendar].append(column)
    groups = [
        _group(block, columns, _marks(block, calendar, settings, ahead), scaled[:, columns])
        for calendar, columns in members.items()
    ]
    pooled = _pooled([group for group in groups if group.design.size], block)
    effects = np.zeros((length + block.rules.horizon, y.shape[1]))
    for group in groups:
        for term, sizes in _by_series(group, pooled).items():
            effects[np.ix_(group.marks[term], np.array(group.columns))] += sizes
    factor = np.exp(np.where(logs, effects, 0))
    shift = np.where(logs, added * (factor - 1), effects * unit)
    y[:] = (y - shift[:length]) / factor[:length]
    y[:, logs] = np.maximum(y[:, logs], 0)
    block.factor[:], block.shift[:] = factor[length:], shift[length:]
    for column, own in enumerate(effects.T):
        ahead = int(np.count_nonzero(own[length:]))
        block.record(column, "holidays", value=ahead, applied=bool(own.any()))


def _marks(
    block: Block, calendar: Calendar, settings: TreatmentSettings, ahead: int
) -> dict[Term, NDArray[np.intp]]:
    frequency, positions = block.frequency, block.positions
    times = frequency.times(positions) + np.timedelta64(ahead, "m")
    first, last = np.clip(times[[0, -1]].astype("M8[Y]").astype(int) + 1970, 2, 9997).tolist()
    dates = _by_name(holidays_in(calendar, settings, range(first - 1, last + 2)))
    usual = (1, 1) if frequency.unit == "minute" else (7, 3)
    given = settings.days_before, settings.days_after
    before, after = (own if days is None else days for days, own in zip(given, usual, strict=True))
    near = {*range(-before, after + 1)}
    if frequency.name == "weekly":  # which also serves weeks that are dated by their last day
        near |= {-7, 6, 7}
    days, marks, seen = times.astype("M8[D]"), {}, set()
    quarters = (times - days).astype("m8[h]").astype(int) // 6
    for offset in sorted(near, key=abs):
        for name, own in dates.items():
            if frequency.unit == "minute":
                hit = np.isin(days, own + offset)
                parts = [np.flatnonzero(hit & (quarters == part)) for part in range(4)]
            else:
                moved = own + offset
                moved = moved[np.is_busday(moved)] if frequency.unit == "business_day" else moved
                parts = [np.flatnonzero(np.isin(positions, frequency.positions(moved)))]
            for part, rows in enumerate(parts):
                if len(rows) and rows.tobytes() not in seen:
                    seen.add(rows.tobytes())
                    marks[name, offset, part] = rows
    return marks


def _by_name(holidays: list[Holiday]) -> dict[str, NDArray]:
    dates = defaultdict(list)
    for name, day in holidays:
        dates[name].append(day)
    dates[""] = [day for name, day in holidays if name != EASTER]
    return {name: np.array(days, "M8[D]") for name, days in dates.items()}


def _group(
    block: Block, columns: list[int], marks: dict[Term, NDArray[np.intp]], scaled: Array
) -> _Group:
    length, frequency = len(scaled), block.frequency
    design = np.zeros((length, len(marks)))
    for term, rows in enumerate(marks.values()):
        design[rows[rows < length], term] = 1
    design, scaled = design[-_ROWS:], scaled[-_ROWS:]
    used = np.isfinite(scaled).sum(axis=1) > 0
    window = _LEVEL_PERIODS
    if frequency.unit == "minute" or frequency.name in ("daily", "business"):
        window = _LEVEL_DAYS * (1440 // frequency.size if frequency.unit == "minute" else 1)
    waves = Fourier.of((p for p in block.rules.periods if p % 1 == 0 and 2 * p <= length), 12).waves
    waves += Fourier.of((p for p in block.rules.periods if p % 1 and 2 * p <= length), 4).waves
    seasons = Fourier(waves).columns(np.arange(len(scaled))).T
    if used.sum() < 2 * len(seasons.T) + 8:
        return _Group(columns, marks, np.empty((0, len(marks))), np.empty((0, len(columns))))
    known = np.where(used[:, None], np.hstack([seasons, design]), np.nan)
    seasons, design = np.split(_less_level(known, window)[used], [len(seasons.T)], axis=1)
    values, basis = _less_level(scaled, window)[used], np.linalg.qr(seasons)[0]
    design -= basis @ (basis.T @ design)
    values -= basis @ (basis.T @ np.nan_to_num(values))
    return _Group(columns, marks, design, values)


def _less_level(values: Array, window: int) -> Array:
    from scipy.ndimage import uniform_filter1d

    total, count = (
        uniform_filter1d(part, window, axis=0, mode="constant")
        for part in (np.nan_to_num(values), np.isfinite(values).astype(float))
    )
    return values - ratio(total, count)


def _pooled(groups: list[_Group], block: Block) -> dict[Term, float]:
    """Forward selection, on each calendar's mean series."""
    number = {term: None for group in groups for term in group.marks}
    terms = {term: i for i, term in enumerate(number)}
    gram, moment = np.zeros((len(terms), len(terms))), np.zeros(len(terms))
    seen = np.zeros(len(terms))
    for group in groups:
        common, at = mean_known(group.values, axis=1), [terms[term] for term in group.marks]
        weight = 1 / _noise(common[:, None], block)[0] ** 2
        gram[np.ix_(at, at)] += weight * group.design.T @ group.design
        moment[at] += weight * group.design.T @ common
        seen[at] = np.maximum(seen[at], weight)
    chosen: list[int] = []
    left, unexplained = gram.copy(), moment.copy()
    while len(chosen) < min(_MOST_TERMS, len(terms)):
        # A term that the season or the chosen ones nearly make up has nothing of its own to say.
        free = left.diagonal() > 0.3 * seen
        gains = np.where(free, unexplained**2, 0) / np.where(free, left.diagonal(), 1)
        if gains[best := int(gains.argmax())] < _SIGNIFICANT**2:
            break
        chosen.append(best)
        unexplained -= left[best] * (unexplained[best] / left[best, best])
        left -= np.outer(left[best], left[best] / left[best, best])
    sizes = np.linalg.solve(gram[np.ix_(chosen, chosen)], moment[chosen])
    return dict(zip((list(terms)[i] for i in chosen), sizes.tolist(), strict=True))


def _by_series(group: _Group, pooled: dict[Term, float]) -> dict[Term, Array]:
    """Each term's effect (series,). Sites may differ on holidays whose mean effect is nothing."""
    kept = [i for i, term in enumerate(group.marks) if term in pooled or term[:2] == ("", 0)]
    terms = [list(group.marks)[i] for i in kept]
    sizes = np.array([pooled.get(term, 0.0) for term in terms])[:, None]
    sizes = np.tile(sizes, len(group.columns))
    if group.design.size and len(kept):
        design = group.design[:, kept]
        rest = group.values - design @ sizes
        inverse = np.linalg.inv(design.T @ design + 0.3 * np.eye(len(kept)))
        departures = inverse @ design.T @ np.nan_to_num(rest)
        chance = _OWN**2 * np.outer(inverse.diagonal(), np.nan_to_num(_noise(rest)) ** 2)
        sizes += departures * np.maximum(1 - chance / (departures**2 + 1e-300), 0)
    return dict(zip(terms, sizes, strict=True))


def _noise(values: Array, block: Block | None = None) -> Array:
    """(series,): a robust standard deviation. The hours of one day are worth few separate ones."""
    sd = quantile_of_known(np.abs(values - quantile_of_known(values)), 0.7) / 1.036 + 1e-9
    tamed = np.nan_to_num(np.clip(values / sd, -3, 3))
    rho = np.clip((tamed[1:] * tamed[:-1]).sum(axis=0) / ((tamed**2).sum(axis=0) + 1e-9), 0, 0.9)
    most = 360 / block.frequency.size if block and block.frequency.unit == "minute" else 1
    return sd * np.sqrt(np.minimum((1 + rho) / (1 - rho), max(most, 1) if block else 6))
