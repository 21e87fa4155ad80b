"""Decides whether names that are spelt almost alike, such as Cork and CORK, are one name."""

import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd

from sitecast.tasks.reading.journal import Journal, listing, quoted
from sitecast.tasks.reading.records import Records


def unify(records: Records, journal: Journal) -> Records:
    """Gives such names their commonest spelling, unless both have a value for the same time."""
    for role in (0, 1):
        forms: dict[str, list[str]] = {}
        for label in dict.fromkeys(name[role] for name in records.names):
            forms.setdefault(_form(label), []).append(label)
        if alike := [labels for labels in forms.values() if len(labels) > 1]:
            records = _merged(records, role, alike, journal)
    return records


def _form(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")


def _merged(records: Records, role: int, alike: list[list[str]], journal: Journal) -> Records:
    names = np.array(records.names, dtype=object)
    group_of = {label: number for number, labels in enumerate(alike) for label in labels}
    groups = np.array([group_of.get(label, -1) for label in names[:, role]])
    rows = np.flatnonzero((groups >= 0)[records.series] & ~np.isnan(records.values))
    series = records.series[rows]
    cells = pd.DataFrame(
        {
            "series": series,
            "group": groups[series],
            "other": pd.factorize(names[:, 1 - role])[0][series],
            "time": records.stamps.times[rows].view(np.int64),
        }
    ).drop_duplicates()
    clashing = set(cells["group"][cells.duplicated(["group", "other", "time"])])
    counts = pd.Series(np.bincount(series, minlength=len(names))).groupby(names[:, role]).sum()
    if apart := [label for label, number in group_of.items() if number in clashing]:
        journal.warn(
            "These differ only in case, spaces or a full stop, but stay apart, as they have "
            f"values for the same times: {listing(apart)}."
        )
    usual = [max(labels, key=counts.__getitem__) for labels in alike]
    spelt = {a: usual[n] for a, n in group_of.items() if n not in clashing and a != usual[n]}
    if not spelt:
        return records
    first = next(iter(spelt))
    journal.warn(
        f"Taken for other spellings of one name, as {quoted(first)} is for "
        f"{quoted(spelt[first])}: {listing(spelt)}."
    )
    names[:, role] = [spelt.get(label, label) for label in names[:, role]]
    numbers: dict[tuple[str, str], int] = {}
    codes = np.array([numbers.setdefault((a, b), len(numbers)) for a, b in names], np.int32)
    return replace(records, names=list(numbers), series=codes[records.series])
