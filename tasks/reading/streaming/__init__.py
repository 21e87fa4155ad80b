"""Reads a large source with little memory: block by block to disk, then a few sites at a time.

Every step is the ordinary reader's. Where that could judge the whole otherwise than the parts, or
finds an error, the source is read whole after all, unless memory is too small for that.
"""

import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.conf.secrets import redact
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.reading import Reading, limits, reading_of
from sitecast.tasks.reading import grid as grids
from sitecast.tasks.reading.gathering import gather
from sitecast.tasks.reading.journal import Journal, SourceUnavailable, quoted
from sitecast.tasks.reading.records import Records
from sitecast.tasks.reading.sources import locate
from sitecast.tasks.reading.spellings import unify
from sitecast.tasks.reading.stamps import Stamps
from sitecast.tasks.reading.streaming import blocks, sorting
from sitecast.tasks.reading.streaming.blocks import Blocks
from sitecast.tasks.reading.streaming.doubts import Doubts, ReadWhole, summed
from sitecast.tasks.reading.streaming.feeding import Feed
from sitecast.tasks.reading.streaming.sorting import Spool

__all__ = ["ReadWhole", "read_in_batches"]

_CODE = re.compile(r"(\S+) is (read as missing|kept as a value) \(([\d,]+) cell")
_FAR = "periods from the other times"


def read_in_batches(
    source: str, settings: ReadSettings, known: Frequency | None = None
) -> Iterator[Reading]:
    """What `read` gives, in batches of whole sites and in order of site.

    The last batch has the warnings and the empty series of them all. Notes and pins are not
    gathered. `ReadWhole` may be raised at any point: drop the batches, and call `read`.
    """
    scheme = re.match(r"([\w+.-]{2,})://", source)
    if (scheme and scheme[1].lower() not in ("file", "s3")) or (
        settings.resample and not (settings.frequency or known)
    ):
        raise ReadWhole
    journal, doubts = Journal(), Doubts(0)
    try:
        files = locate(source, journal)
        local = {file.name: found for file in files if (found := Blocks.of(file))}
        large = {name: found for name, found in local.items() if found.is_large}
        weight = sum(found.weight for found in local.values())
        is_small = len(local) == len(files) and weight <= 2 * blocks.BLOCK_BYTES
        if is_small or (len(files) == 1 and not large):
            raise ReadWhole
        doubts = Doubts(
            weight, all(one.path.stat().st_size <= limits.BYTES for one in large.values())
        )
        with tempfile.TemporaryFile() as first, tempfile.TemporaryFile() as second:
            spool = Spool(first)
            asked = Frequency.parse(settings.frequency) if settings.frequency else None
            hint = None if settings.resample else known or asked
            feed = Feed(large, spool, doubts)
            parts = feed.parts(files, settings, journal)
            spool.settle(gather(source, settings, hint, journal, parts, feed.convert))
            _unify(spool, source, journal, doubts)
            yield from _readings(spool.batches(second), source, settings, known, journal, doubts)
    except SourceUnavailable as error:
        raise SourceUnavailable(redact(str(error))) from None
    except InputError as error:
        doubts.doubt()
        raise InputError(redact(str(error))) from None


def _unify(spool: Spool, source: str, journal: Journal, doubts: Doubts) -> None:
    """Settles names that are spelt alike, from the rows of those series alone."""
    count = len(spool.names)
    nothing = np.zeros(count, np.int64)
    bare = Records(
        spool.names,
        np.arange(count, dtype=np.int32),
        Stamps(nothing, "step"),
        np.full(count, np.nan),
        nothing,
        [],
    )
    merged = unify(bare, Journal())
    pairs = zip(spool.names, map(merged.names.__getitem__, merged.series.tolist()), strict=True)
    alike = {
        x for old, new in pairs for a, b in zip(old, new, strict=True) if a != b for x in (a, b)
    }
    if not alike:
        return
    is_alike = np.array([not alike.isdisjoint(name) for name in spool.names])
    if spool.sizes()[is_alike].sum() > 8 * sorting.BATCH_ROWS:
        doubts.refuse(source, f"the spelling of {quoted(min(alike))}", "Spell it in one way.")
    rows = spool.select(is_alike)
    both = replace(
        bare,
        series=np.concatenate([bare.series, rows.series]),
        stamps=Stamps(np.concatenate([nothing, rows.stamps.times.view(np.int64)]), "step"),
        values=np.concatenate([bare.values, rows.values]),
    )
    merged = unify(both, journal)
    spool.rename(merged.names, merged.series[:count])


def _readings(
    batches: Iterator[Records],
    source: str,
    settings: ReadSettings,
    known: Frequency | None,
    journal: Journal,
    doubts: Doubts,
) -> Iterator[Reading]:
    last, periods, empty, warnings = None, None, [], []
    for records in batches:
        if np.isnan(records.values).all():
            empty += records.names
            continue
        reading = reading_of(records, settings, known, Journal())
        if last and last.frequency != reading.frequency:
            grids_found = f"{last.frequency.name}, and {reading.frequency.name} at"
            cure = "Give --frequency, or read those sites apart."
            doubts.refuse(
                source, f"their periods ({grids_found} {quoted(records.names[0][0])})", cure
            )
        if last and _resampling(last) != _resampling(reading):
            doubts.doubt()
        periods = _one_for_each_period(periods, records, reading.frequency)
        empty += reading.empty
        warnings += [warning for warning in reading.warnings if _FAR not in warning]
        if last:
            yield replace(last, empty=[], warnings=[])
        last = reading
    if last is None or periods is None:
        raise InputError(f"{source}: every value is missing. Check --value and --missing.")
    grid, said = last.frequency, len(journal.warnings)
    grids.check_span(periods, grid.positions(periods.stamps.times), grid, journal)
    is_shifted = settings.timezone or any(warning.startswith("Moved") for warning in warnings)
    if (is_shifted and journal.warnings[said:]) or _are_codes_in_doubt(warnings):
        doubts.doubt()
    yield replace(last, empty=empty, warnings=[*map(redact, journal.warnings), *summed(warnings)])


def _resampling(reading: Reading) -> list[str]:
    return [note for note in reading.notes if "are resampled" in note]


def _one_for_each_period(held: Records | None, records: Records, grid: Frequency) -> Records:
    """The first record of each period so far, which is enough to find a time far from the rest."""
    rows = np.flatnonzero(~np.isnan(records.values))
    times, lines = records.stamps.times[rows], records.lines[rows]
    if held is not None:
        times, lines = np.append(held.stamps.times, times), np.append(held.lines, lines)
    order = lines.argsort(kind="stable")
    first = order[np.unique(grid.positions(times[order]), return_index=True)[1]]
    stamps = Stamps(times[first], records.stamps.form)
    series, values = np.zeros(len(first), np.int32), np.zeros(len(first))
    return replace(records, series=series, stamps=stamps, values=values, lines=lines[first])


def _are_codes_in_doubt(warnings: list[str]) -> bool:
    """Whether a code such as 999 was kept, which repeats in other batches might give away."""
    said = [match.groups() for warning in warnings if (match := _CODE.match(warning))]
    dropped = {code for code, verdict, _ in said if verdict == "read as missing"}
    return any(
        code in dropped
        or (cells in ("1", "2") and code in ("-9", "-9.9", "-9.99", "-9.999"))
        or (cells == "1" and code != "99" and 0 < float(code) <= 999)
        for code, verdict, cells in said
        if verdict == "kept as a value"
    )
