"""Reads each file or sheet of a source, and brings their records and their notes together."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

import pandas as pd

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.reading import companions, vocabulary
from sitecast.tasks.reading.accounts import NAMES_SHOWN
from sitecast.tasks.reading.companions import Profile
from sitecast.tasks.reading.formats import Part, parts_of
from sitecast.tasks.reading.journal import Ambiguous, Journal, NoSeries, SourceUnavailable, listing
from sitecast.tasks.reading.layout import ONE_SITE, to_records
from sitecast.tasks.reading.records import Records, concatenate
from sitecast.tasks.reading.table import Table


class _Read(NamedTuple):
    name: str
    label: str | None
    sheet: str | None
    book: str | None
    records: Records
    journal: Journal


class _Tried(NamedTuple):
    outcome: _Read | InputError
    profile: Profile
    sheet: str | None
    again: Part | None


def gather(
    source: str | pd.DataFrame,
    settings: ReadSettings,
    grid: Frequency | None,
    journal: Journal,
    parts: Iterable[Part] | None = None,
    convert: Callable[..., Records] = to_records,
) -> Records:
    """The records of every table in the source. Streaming gives its own last two arguments."""
    parts = parts_of(source, settings, journal) if parts is None else parts
    tried = [_try(part, settings, grid, convert) for part in parts]
    done: list[_Read] = []
    waiting: list[tuple[int, Part]] = []
    passed: list[tuple[str | None, NoSeries]] = []
    for outcome, _, sheet, again in _without_descriptions(tried, journal):
        if isinstance(outcome, _Read):
            done.append(outcome)
        elif again:
            waiting.append((len(done) + len(waiting), again))
        elif isinstance(outcome, NoSeries):
            passed.append((sheet, outcome))
        else:
            raise outcome
    # What one file leaves open, such as the order of day and month, the others may show.
    shown = {key: _agreed(done, key) for key in ("time_format", "decimal")}
    settled = settings.model_copy(update={key: pin for key, pin in shown.items() if pin})
    for index, part in waiting:
        if not isinstance(outcome := _try(part, settled, grid, convert)[0], _Read):
            raise outcome
        done.insert(index, outcome)
    if not done:
        wrong = [error for _, error in passed if "(--" in str(error)]
        raise (wrong or [error for _, error in passed] or [NoSeries("The source is empty.")])[0]
    for sheet, reason in passed:
        (journal.warn if sheet is None else journal.note)(f"Left out: {reason}")
    _check_sheets(done, settings, journal)
    done = _same_variables(done if settings.site else _by_file(done))
    _merge_journals(done, journal)
    return concatenate(_by_site(done, journal))


def _try(
    part: Part, settings: ReadSettings, grid: Frequency | None, convert: Callable[..., Records]
) -> _Tried:
    """A part's records or its fault, which counts only if the part turns out to be data."""
    journal, profile = Journal(), Profile(part.name)

    def table() -> Table:
        # No name here holds the table, so that a large one is freed as its passes replace it.
        nonlocal profile
        found = part.table(settings, journal)
        profile = Profile.of(part.name, found)
        return found

    outcome: _Read | InputError
    try:
        records = convert(table(), part.label, settings, grid, journal)
        outcome = _Read(part.name, part.label, part.sheet, part.book, records, journal)
        profile = profile.with_times(records)
    except SourceUnavailable:
        raise
    except InputError as error:
        outcome = error.with_traceback(None)
    # The part holds its file's bytes, which only a second try needs.
    return _Tried(outcome, profile, part.sheet, part if isinstance(outcome, Ambiguous) else None)


def _without_descriptions(tried: list[_Tried], journal: Journal) -> list[_Tried]:
    main = companions.main_of([one.profile for one in tried]) if len(tried) > 1 else None
    kept, others = [], []
    for one in tried:
        has_reason = isinstance(one.outcome, NoSeries) and not one.profile.is_named
        if main and not has_reason and companions.describes(one.profile, main):
            others.append(one.profile)
        else:
            kept.append(one)
    if others:
        names = listing((PurePath(profile.name).name for profile in others), NAMES_SHOWN)
        (journal.note if all(profile.is_named for profile in others) else journal.warn)(
            f"Left out, as they describe the data and hold no series like it: {names}. To read "
            "one, give it as a source of its own, or pick it with --member or --sheet."
        )
    return kept


def _agreed(done: list[_Read], key: str) -> Any:
    pins = [read.journal.pins[key] for read in done if key in read.journal.pins]
    return pins[0] if pins and all(pin == pins[0] for pin in pins) else None


def _check_sheets(done: list[_Read], settings: ReadSettings, journal: Journal) -> None:
    if settings.sheet is not None:
        return
    for book, count in Counter(read.book for read in done if read.book).items():
        if count > 1:
            titles = [read.sheet for read in done if read.book == book]
            raise InputError(
                f"{book} has data on several sheets: {listing(titles)}. Choose one with --sheet, "
                "or read them all, as a sheet per site, with --sheet '*'."
            )
    titles = list({read.sheet for read in done})
    if len(titles) == 1 and titles[0] is not None:
        journal.note(f"The data is on the sheet {listing(titles)} (--sheet).", sheet=titles[0])


def _merge_journals(done: list[_Read], journal: Journal) -> None:
    """A remark made of several files is given once, and a guess is pinned if they all share it."""
    for kind in ("notes", "warnings"):
        files: dict[str, list[str]] = {}
        for read in done:
            for text in dict.fromkeys(getattr(read.journal, kind)):
                files.setdefault(text, []).append(read.name)
        texts = [
            text
            if len(names) == len(done)
            else f"{names[0]}{f' and {len(names) - 1} more' if len(names) > 1 else ''}: {text}"
            for text, names in files.items()
        ]
        if len(texts) > 60:
            texts[60:] = [f"There are {len(texts) - 60:,} more {kind}: inspect a file on its own."]
        getattr(journal, kind).extend(texts)
    for read in done:
        journal.rows += read.journal.rows
    for key, pin in done[0].journal.pins.items():
        if all(read.journal.pins.get(key) == pin for read in done):
            journal.pins[key] = pin


def _by_file(done: list[_Read]) -> list[_Read]:
    """A country or a district that every file shares is not the site of any."""
    sites = {site for read in done for site, _ in read.records.names}
    rank = vocabulary.site_rank((_agreed(done, "site") or [""])[0])
    is_region = rank is not None and rank[0] in vocabulary.REGION_RANKS
    if len(sites) > 1 or not is_region or len({read.label for read in done}) < 2:
        return done
    renamed = []
    for read in done:
        read.journal.pins.pop("site", None)
        read.journal.note("The files share that place, so each is named for its site instead.")
        names = [(read.label or ONE_SITE, variable) for _, variable in read.records.names]
        renamed.append(read._replace(records=replace(read.records, names=names)))
    return renamed


def _same_variables(done: list[_Read]) -> list[_Read]:
    """Where one file has Rain and another rain, both are spelt as in the first."""
    spelt: dict[str, str] = {}
    renamed = []
    for read in done:
        variables = dict.fromkeys(variable for _, variable in read.records.names)
        folded = Counter(variable.casefold() for variable in variables)
        same = {v: spelt.setdefault(v.casefold(), v) for v in variables if folded[v.casefold()] < 2}
        names = [(site, same.get(variable, variable)) for site, variable in read.records.names]
        renamed.append(read._replace(records=replace(read.records, names=names)))
    return renamed


def _by_site(done: list[_Read], journal: Journal) -> list[Records]:
    """Files such as rain_2019 and rain_2020 are stretches of one series, not two sites."""
    months = "|".join(sorted(vocabulary.MONTHS, key=len, reverse=True))
    dated = re.compile(
        rf"(?<!\d)(19|20)\d\d([-_]?[01]\d([-_]?[0-3]\d)?)?(?!\d)|\b({months})\b", re.I
    )
    stems = [dated.sub("", read.label or "").strip(" _-./") for read in done]
    spans: dict[str, list[tuple[Any, Any]]] = {}
    numbered = set()  # A number that is not the year of the file's data is a station's.
    for stem, read in zip(stems, done, strict=True):
        if len(times := read.records.stamps.times.view("int64")):
            spans.setdefault(stem, []).append((times.min(), times.max()))
            years = read.records.stamps.times[[times.argmin(), times.argmax()]].astype("M8[Y]")
            first, last = years.astype(int) + 1970
            written = re.search(vocabulary.YEAR, read.label or "")
            if written and not first - 1 <= int(written[0]) <= last + 1:
                numbered.add(stem)
    joined = {
        stem
        for stem, found in spans.items()
        if len(found) > 1
        and stem not in numbered
        and (stem or len(spans) == 1)
        and all(a[1] <= b[0] for a, b in zip(sorted(found), sorted(found)[1:], strict=False))
    }
    parts = []
    for stem, read in zip(stems, done, strict=True):
        records = read.records
        if stem in joined and stem != read.label and any(read.label in n for n in records.names):
            site = stem if len(spans) > 1 else ONE_SITE
            names = [
                (site, variable) if place == read.label else (place, stem or "value")
                for place, variable in records.names
            ]
            records = replace(records, names=names)
            if not any("stretches" in note for note in journal.notes):
                journal.note("Files whose names differ only by a date are stretches of one series.")
        parts.append(records)
    return parts
