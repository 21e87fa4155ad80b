"""Values with their series and written times, before they are put on a grid."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sitecast.conf.errors import InputError
from sitecast.tasks.reading.journal import quoted
from sitecast.tasks.reading.stamps import Stamps


@dataclass(frozen=True)
class Records:
    """Arrays are (n,). `series` indexes `names`, the (site, variable) pairs.

    `lines` and `origins` say where each came from: `origins` holds, for each table, the words
    that go before a line number and what was added to its line numbers to keep them distinct.
    """

    names: list[tuple[str, str]]
    series: NDArray[np.int32]
    stamps: Stamps
    values: NDArray[np.float64]
    lines: NDArray[np.integer]
    origins: list[tuple[str, int]]

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: NDArray) -> "Records":
        if rows.dtype == bool and rows.all():
            return self
        return replace(
            self,
            series=self.series[rows],
            stamps=self.stamps.take(rows),
            values=self.values[rows],
            lines=self.lines[rows],
        )

    def place(self, row: int | np.integer) -> str:
        words, base = next(o for o in reversed(self.origins) if o[1] < self.lines[row])
        return f"{words} {self.lines[row] - base}"

    def when(self, row: int | np.integer) -> str:
        return str(self.stamps.times[row]).removesuffix("T00:00:00").replace("T", " ")

    def what(self, row: int | np.integer) -> str:
        site, variable = self.names[self.series[row]]
        return quoted(variable) + ("" if site == "all" else f" at {quoted(site)}")


def concatenate(parts: list[Records]) -> Records:
    """The records of several tables as one."""
    if len(parts) == 1:
        return parts[0]
    names = {name: 0 for part in parts for name in part.names}
    numbers = {name: number for number, name in enumerate(names)}
    bases = np.cumsum([0] + [int(part.lines.max(initial=0)) for part in parts]).tolist()
    filled = [part for part in parts if len(part)] or parts[:1]
    forms = {part.stamps.form: part for part in filled}
    if "step" in forms and len(forms) > 1:
        raise InputError(
            f"{forms['step'].place(0)}: the times are plain numbers, but other files have dates. "
            "Use --time-format, or read them as separate sources."
        )
    offsets = None
    if any(part.stamps.offsets is not None for part in filled):
        offsets = np.concatenate(
            [
                np.zeros(len(p), np.int32) if p.stamps.offsets is None else p.stamps.offsets
                for p in filled
            ]
        )
    times = np.concatenate([part.stamps.times for part in filled])
    return Records(
        list(names),
        np.concatenate(
            [np.array([numbers[n] for n in p.names], np.int32)[p.series] for p in parts]
        ),
        Stamps(times, next(iter(forms)) if len(forms) == 1 else "day", offsets),
        np.concatenate([part.values for part in parts]),
        np.concatenate([p.lines.astype(np.int64) + b for p, b in zip(parts, bases, strict=False)]),
        [(part.origins[0][0], base) for part, base in zip(parts, bases, strict=False)],
    )
