"""Numbers, times and names as the findings give them. web/format.js does the same for tables."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from sitecast.tasks.publishing.report.page import Point

_METRICS = {"pinball": "pinball loss", "relative_rmse": "relative RMSE", "smape": "sMAPE"}
_COVERAGE_SLACK = 10  # percentage points


def metric_name(metric: str) -> str:
    return _METRICS.get(metric, metric.upper())


def amount(value: float) -> str:
    """To three significant digits, or four from 100, or to all whole digits."""
    digits = 3 if abs(value) < 100 else 4
    text = f"{value:,.0f}" if 999.5 <= abs(value) < 1e15 else f"{value + 0:.{digits}g}"
    return text.replace("-", "−")


def percent(share: float) -> str:
    return f"{abs(share):,.{1 if abs(share) < 0.0995 else 0}%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('s') else 's'}"


def listed(names: Sequence[str], most: int = 3) -> str:
    shown = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most + 1 else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def when(time: Any, grain: str) -> str:
    if grain == "step":
        return f"step {time}"
    stamp = pd.Timestamp(time)
    parts = [stamp.day, stamp.month_name()[:3], stamp.year, f"{stamp.hour:02}:{stamp.minute:02}"]
    first, stop = {"year": (2, 3), "month": (1, 3), "day": (0, 3), "minute": (0, 4)}[grain]
    return " ".join(map(str, parts[first:stop]))


def among(count: int, total: int) -> str:
    return f"{count:,} of {total:,} series" if total > 1 else "the series"


def names_of(series: pd.DataFrame) -> pd.Series:
    """Each series by its site, its variable or both: by whatever tells them apart."""
    site, variable = series["site"].astype(str), series["variable"].astype(str)
    if site.nunique() == 1:
        return variable
    return site if variable.nunique() == 1 else variable + " at " + site


def extent(series: pd.DataFrame) -> str:
    """Such as "rain and tmax at 37 sites"."""
    sites, variables = (series[key].astype(str).unique().tolist() for key in ("site", "variable"))
    if len(sites) > 1:
        where = counted(len(sites), "site")
        return where if variables == ["value"] else f"{listed(variables)} at {where}"
    return listed(variables) + "".join(f" at {site}" for site in sites if site != "all")


def coverage(metrics: pd.Series, of: str) -> list[Point]:
    """How often the intervals held, from a row with coverage_LEVEL columns."""
    held = metrics.filter(like="coverage_").dropna()
    shares = {float(name.removeprefix("coverage_")): share for name, share in held.items()}
    if not shares:
        return []
    # A 95% interval that misses twice as often as it should is off, though only by 5 points.
    misses = ((100 * share - at) / min(_COVERAGE_SLACK, 100 - at) for at, share in shares.items())
    miss = max(misses, key=abs)
    off = abs(miss) > 1
    verdict = "about right" if not off else "too wide" if miss > 0 else "too narrow"
    parts = [f"the {level:g}% intervals held {share:.0%}" for level, share in shares.items()]
    return [Point(f"The intervals were {verdict}", f"Of {of}, {listed(parts, 9)}.", off)]
