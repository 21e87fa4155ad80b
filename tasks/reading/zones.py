"""Finds a time zone from the offsets that the times carry, to know when its clocks next change."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from sitecast.tasks.reading.stamps import Stamps

_MOST_CHANGES = 200  # more are those of sites in different zones


def zone_of(stamps: Stamps) -> str | None:
    """One that has these offsets, and the future of most such. None if they never change."""
    offsets = stamps.offsets
    if offsets is None or not len(offsets) or offsets.min() == offsets.max():
        return None
    utc = (stamps.times - offsets).astype("M8[s]").astype(np.int64)
    order = np.argsort(utc, kind="stable")
    changes = np.flatnonzero(np.diff(offsets[order]))
    if len(changes) > _MOST_CHANGES:
        return None
    rows = order[np.unique([0, len(order) - 1, *changes, *(changes + 1)])]
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    times = [epoch + timedelta(seconds=seconds) for seconds in utc[rows].tolist()]
    seen = [timedelta(seconds=int(seconds)) for seconds in offsets[rows]]
    coming = [max(times) + timedelta(weeks=weeks) for weeks in range(1, 53)]
    futures = {
        name: tuple(time.astimezone(zone).utcoffset() for time in coming)
        for name in sorted(available_timezones())
        for zone in [ZoneInfo(name)]
        if all(t.astimezone(zone).utcoffset() == o for t, o in zip(times, seen, strict=True))
    }
    if not futures:
        return None
    [(usual, _)] = Counter(futures.values()).most_common(1)
    return next(name for name, future in futures.items() if future == usual)
