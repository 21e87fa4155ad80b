"""Leaves one value per series and period: settles duplicates, and resamples."""

import numpy as np
from numpy.typing import NDArray

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.reading import grid as grids
from sitecast.tasks.reading.journal import Journal, counted
from sitecast.tasks.reading.records import Records
from sitecast.tasks.reading.table import number_text

# Series, positions and values (n,), in order of series and position.
Placed = tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.float64]]


def place(
    records: Records, positions: NDArray, grid: Frequency, settings: ReadSettings, journal: Journal
) -> Placed:
    """One value per period."""
    rows, values = _single(records, positions, grid, settings, journal)
    return records.series[rows], positions[rows], values


def _single(
    records: Records,
    ticks: NDArray,
    grid: Frequency | None,
    settings: ReadSettings,
    journal: Journal,
) -> tuple[NDArray | slice, NDArray[np.float64]]:
    """One row for each series and tick, in that order, and its value."""
    low = int(ticks.min())
    keys = records.series * np.int64(int(ticks.max()) - low + 1) + (ticks - low)
    if (keys[1:] > keys[:-1]).all():
        return slice(None), records.values
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    repeats = np.flatnonzero(keys[1:] == keys[:-1])
    del keys
    values = records.values[order]
    if not len(repeats):
        return order, values
    before, after = order[repeats], order[repeats + 1]
    times = grids.times_on(records, grid)
    differs = values[repeats] != values[repeats + 1]
    apart = times[before] != times[after]
    # One reading logged twice, moments apart, is a duplicate; a run of them is finer data.
    apart &= differs | (apart.sum() > len(values) / 10)
    if settings.duplicates is None and grid and apart.any():
        first, second = before[apart.argmax()], after[apart.argmax()]
        raise InputError(
            f"{records.place(second)}: {records.when(first)} and {records.when(second)} fall in "
            f"one {grid.name} period of {records.what(second)}. Correct the time, give a shorter "
            f"--frequency, or combine them with --frequency '{grid.name}' --resample mean (or sum)."
        )
    if settings.duplicates is None and differs.any():
        raise _conflict(records, before[differs.argmax()], after[differs.argmax()], differs.sum())
    starts = np.delete(np.arange(len(values)), repeats + 1)
    how = settings.duplicates or "first"
    if settings.duplicates:
        journal.note(f"Combined by their {how}: {counted(len(repeats), 'duplicate')}.")
    else:
        journal.note(f"Left out: {counted(len(repeats), 'exact duplicate')}.")
    return order[starts], _summarize(values, starts, how)


def _conflict(records: Records, first: int, second: int, count: int) -> InputError:
    is_clock = (
        records.stamps.form == "day" and ":" in records.when(first) and count < len(records) / 20
    )
    other = records.place(first)
    other = other.rpartition(", ")[2] if len(records.origins) == 1 else other
    earlier, later = (number_text(records.values[row].item()) for row in (first, second))
    return InputError(
        f"{records.place(second)}: {records.what(second)} is {later} "
        f"for {records.when(second)}, but {earlier} on {other} "
        f"({counted(count, 'conflict')} in all). If another column tells the rows apart, name it "
        "with --site, --variable or --time. Otherwise use --duplicates mean, sum, first or last."
        + (" If the clocks went back, give --timezone." if is_clock else "")
    )


def _summarize(values: NDArray, starts: NDArray, how: str) -> NDArray[np.float64]:
    """One value for each run of values that begins at a start."""
    ends = np.append(starts[1:], len(values))
    if how in ("first", "last"):
        return values[starts if how == "first" else ends - 1]
    result = {"min": np.minimum, "max": np.maximum}.get(how, np.add).reduceat(values, starts)
    return result / (ends - starts) if how == "mean" else result


def resample(
    records: Records,
    own: Frequency | None,
    grid: Frequency,
    settings: ReadSettings,
    journal: Journal,
) -> Placed:
    """One value per period of the coarser grid. A period with too few values has none."""
    assert settings.resample
    if (
        own
        and grids.length(own) > 1.2 * grids.length(grid)
        and len(set(records.stamps.times[:99])) > 5
    ):
        raise InputError(
            f"{records.place(0)}: the data is {own.name}, so it cannot be resampled to "
            f"{grid.name}. Give a longer --frequency."
        )
    ticks = grids.times_on(records, None).view(np.int64)
    rows, values = _single(records, ticks, None, settings, journal)
    series, positions = records.series[rows], grid.positions(grids.times_on(records, grid)[rows])
    is_new = np.append(True, (np.diff(series) != 0) | (np.diff(positions) != 0))
    starts = np.flatnonzero(is_new)
    counts = np.diff(starts, append=len(values))
    series, positions = series[starts], positions[starts]
    coverage = settings.coverage or (1.0 if settings.resample == "sum" and own else 0.8)
    if own:
        expected = _expected(own, grid, positions)
        if own.unit == "minute" and grid.unit != "minute" and records.stamps.offsets is not None:
            # A day on which the clocks go forward is an hour short.
            offsets = records.stamps.offsets[rows]
            expected -= (offsets[starts + counts - 1] - offsets[starts]) // grids.length(own)
    else:
        # Irregular data has no full count, so only each series' first and last periods are tried.
        is_end = (np.diff(series, prepend=-1) != 0) | (np.diff(series, append=-1) != 0)
        expected = np.where(is_end, np.median(counts), 0)
    whole = counts >= coverage * expected - 1e-9
    source = own.name if own else "irregular"
    journal.note(f"The {source} values are resampled to {grid.name} by their {settings.resample}.")
    if not whole.all():
        message = (
            f"Left out as less than {coverage:.0%} observed (--coverage): "
            f"{counted((~whole).sum(), grid.name + ' period')}, first "
            f"{grid.label(positions[whole.argmin()])}."
        )
        if not whole.any():
            raise InputError(f"{records.place(0)}: no period is complete. {message}")
        journal.warn(message)
    return series[whole], positions[whole], _summarize(values, starts, settings.resample)[whole]


def _expected(own: Frequency, grid: Frequency, positions: NDArray) -> NDArray[np.int64]:
    """How many of the data's own periods start within each period of the grid."""
    start, end = (own.positions(grid.times(positions + shift) - 1) for shift in (0, 1))
    return end - start
