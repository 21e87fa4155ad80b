"""Reads a source, as it was published, into observations.

The stages: fetch (sources), decode (decoding), split into cells (formats), find the table
(heading), give the columns their roles and parse them (layout, which lists its passes), join the
files (gathering), doubt names and values (spellings, sentinels), and put the values on a grid
(grid, preparation). Each stage writes its guesses in a journal.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.conf.secrets import redact
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.reading import grid as grids
from sitecast.tasks.reading import preparation
from sitecast.tasks.reading.accounts import note_rows
from sitecast.tasks.reading.gathering import gather
from sitecast.tasks.reading.journal import Journal, SourceUnavailable, listing
from sitecast.tasks.reading.records import Records
from sitecast.tasks.reading.sentinels import check_zeros, find_sentinels
from sitecast.tasks.reading.spellings import unify
from sitecast.tasks.reading.typed import ArrowTable, as_frame
from sitecast.tasks.reading.zones import zone_of

__all__ = ["ArrowTable", "Reading", "SourceUnavailable", "as_frame", "read"]


@dataclass(frozen=True)
class Reading:
    """What a source holds, and how it was understood.

    `observations` has one row per site, variable and time, in order of series and then time.
    `time` is the period's start (datetime64[s], or int64 for steps) and `value` is finite.
    `empty` lists the (site, variable) pairs that are named but hold no value. `notes` has every
    guess and everything left out, `warnings` what the user should see in every run, and `pinned`
    the settings with the guesses filled in. `zone` has the local clock of times that are in UTC.
    """

    observations: pd.DataFrame
    frequency: Frequency
    empty: list[tuple[str, str]]
    notes: list[str]
    warnings: list[str]
    pinned: ReadSettings
    zone: str | None = None


def read(
    source: str | pd.DataFrame, settings: ReadSettings, known: Frequency | None = None
) -> Reading:
    """Reads a file, folder, glob, URL, database or frame, or "-" for standard input.

    `known` is the grid of the data already stored. It settles a file of one or two rows, and data
    that does not fit it is refused.
    """
    try:
        return _read(source, settings, known)
    except InputError as error:
        kind = SourceUnavailable if isinstance(error, SourceUnavailable) else InputError
        raise kind(redact(str(error))) from None


def _read(source: str | pd.DataFrame, settings: ReadSettings, known: Frequency | None) -> Reading:
    journal = Journal()
    asked = Frequency.parse(settings.frequency) if settings.frequency else None
    if settings.resample and not (asked or known):
        raise InputError("--resample needs --frequency, the time step to resample to.")
    hint = None if settings.resample else known or asked
    return reading_of(
        unify(gather(source, settings, hint, journal), journal), settings, known, journal
    )


def reading_of(
    records: Records, settings: ReadSettings, known: Frequency | None, journal: Journal
) -> Reading:
    """Puts records, which hold the whole of each of their series, on a grid."""
    asked = Frequency.parse(settings.frequency) if settings.frequency else None
    records, own = _observed(records, settings, journal)
    grid = grids.choose_grid(records, own, asked, known)
    if settings.resample:
        grids.check_span(records, grid.positions(records.stamps.times), grid, journal)
        placed = preparation.resample(records, own, grid, settings, journal)
    else:
        if known:
            grids.check_fit(records, own, known)
        positions = grids.positions_on(records, grid, asked is not None, journal)
        grids.check_span(records, positions, grid, journal)
        placed = preparation.place(records, positions, grid, settings, journal)
        del positions
    grids.check_spacing(*placed[:2], records, grid, journal)
    _note_grid(records, grid, journal)
    note_rows(journal)
    names, zone = records.names, None
    if grid.unit == "minute" and records.stamps.offsets is not None:
        zone = settings.timezone or zone_of(records.stamps)
    del records
    counts = np.bincount(placed[0], minlength=len(names))
    fields = {key: getattr(settings, key) for key in ReadSettings.model_fields}
    fields |= {key: pin for key, pin in journal.pins.items() if fields[key] in (None, [])}
    return Reading(
        _frame(names, placed, grid),
        grid,
        [name for name, count in zip(names, counts, strict=True) if not count],
        [redact(note) for note in journal.notes],
        [redact(warning) for warning in journal.warnings],
        ReadSettings(**fields),
        zone,
    )


def _observed(
    records: Records, settings: ReadSettings, journal: Journal
) -> tuple[Records, Frequency | None]:
    """The records that hold a value, and their own grid."""
    keep = ~np.isnan(records.values)
    if settings.sentinels == "missing" and len(records):
        keep[find_sentinels(records.series, records.values, journal)] = False
    if not keep.any():
        raise InputError(
            f"{records.origins[0][0].rpartition(',')[0]}: every value of "
            f"{listing(dict.fromkeys(name for _, name in records.names))} is missing. "
            "Check --value, --missing and --sentinels."
        )
    observed = grids.localize(records.take(keep), settings.timezone)
    if settings.sentinels == "missing":
        check_zeros(
            observed.names, observed.series, observed.stamps.times, observed.values, journal
        )
    # A few values say little of the grid, and then the times of the empty cells help.
    is_few = len(observed) < 12 and not settings.timezone
    return observed, grids.own_grid(records if is_few else observed)


def _note_grid(records: Records, grid: Frequency, journal: Journal) -> None:
    journal.note(f"The frequency is {grid.name} (--frequency).", frequency=grid.name)
    times, offsets = records.stamps.times[:1000], records.stamps.offsets
    if grid.unit == "minute" and offsets is not None:
        journal.note("Times are converted to UTC.")
    elif grid.unit != "step" and (grid.times(grid.positions(times)) != times).any():
        journal.note("Each time is replaced by the start of its period.")
        is_late = (times - times.astype("M8[D]")).astype(np.int64) >= 13 * 3600
        if offsets is not None and not offsets.any() and is_late.mean() > 0.5:
            journal.warn(
                "The times are late in the UTC day. If they are local midnights, give --timezone, "
                "or each value is dated a day early."
            )


def _frame(
    names: list[tuple[str, str]], placed: preparation.Placed, grid: Frequency
) -> pd.DataFrame:
    series, positions, values = placed
    used = np.bincount(series, minlength=len(names)) > 0
    columns = {}
    for role, labels in zip(("site", "variable"), zip(*names, strict=True), strict=True):
        kept = sorted({label for label, is_used in zip(labels, used, strict=True) if is_used})
        codes = pd.Categorical(labels).set_categories(kept).codes
        columns[role] = pd.Categorical.from_codes(codes[series], kept, validate=False)
    low = positions.min()
    times = grid.times(np.arange(low, positions.max() + 1))[positions - low]
    return pd.DataFrame({**columns, "time": times, "value": values}, copy=False)
