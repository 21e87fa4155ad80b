"""The spans of time that the settings `sums` and `means` name."""

import calendar
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sitecast.conf.errors import InputError
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.panel import last_position_of, position_of

_UNITS = {"day": ("D", 1, 0), "week": ("D", 7, 4), "month": ("M", 1, 0)}  # 4: from a Monday
_UNITS |= {"quarter": ("M", 3, 0), "year": ("M", 12, 0)}
_MONTHS = {name[:n].lower(): i for i, name in enumerate(calendar.month_name[1:]) for n in (3, 9)}


class Span(NamedTuple):
    """The first and last position."""

    first: int
    last: int


def spans_of(text: str, origin: int, horizon: int, frequency: Frequency) -> list[Span]:
    """Those that end after the origin and start within the horizon, or else the next one."""
    start, dots, end = (part.strip() for part in text.lower().partition(".."))
    if text.strip().lower() == "horizon":
        return [Span(origin + 1, origin + horizon)]
    if dots and not start and (end in _UNITS or _season(end)):
        span = next(_recurring(end, origin, frequency))
        return [Span(max(span.first, origin + 1), span.last)]
    if start in _UNITS or _season(start):
        spans = _recurring(start, origin, frequency)
        found = [next(spans)]
        while (span := next(spans)).first <= origin + horizon:
            found.append(span)
        return found
    try:
        first = position_of(start.upper(), frequency, "") if start else origin + 1
        last = last_position_of((end if dots else start).upper(), frequency, "")
    except InputError:
        raise InputError(
            f"'{text}' is no span. Give horizon, day, week, month, quarter, year, months such as "
            "Jun-Sep, times such as 2025-06..2025-09, or ..year for the rest of it."
        ) from None
    if start and last < first:
        raise InputError(f"The span '{text}' ends before it starts.")
    return [Span(first, last)] if last > origin else []


def _season(text: str) -> tuple[int, int] | None:
    """Its first month, from 0, and the number of its months."""
    names = re.split(r"\s*[-–]\s*", text)
    if len(names) > 2 or not all(name in _MONTHS for name in names):
        return None
    return _MONTHS[names[0]], (_MONTHS[names[-1]] - _MONTHS[names[0]]) % 12 + 1


def _recurring(text: str, origin: int, frequency: Frequency) -> Iterator[Span]:
    """Without end. A period belongs to the span in which it starts."""
    if frequency.unit == "step":
        raise InputError(f"The span '{text}' needs dates, and the data has step numbers.")
    unit, every, offset = _UNITS.get(text, ("M", 12, 0))
    offset, length = _season(text) or (offset, every)
    now = int(frequency.times([origin]).astype(f"M8[{unit}]").astype(np.int64)[0])
    begins, empty = (now - offset) // every * every + offset, 0
    while empty < 3:
        edges = np.array([begins, begins + length], f"M8[{unit}]").astype("M8[s]")
        before, last = frequency.positions(edges - 1).tolist()
        empty = empty + 1 if last == before else 0
        if last > max(before, origin):
            if frequency.times([before + 2])[0] - edges[1] > edges[1] - edges[0] + 3 * 86400:
                break
            yield Span(before + 1, last)
        begins += every
    raise InputError(f"The span '{text}' is shorter than a period of the {frequency.name} data.")
