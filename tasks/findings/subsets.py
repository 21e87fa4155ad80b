"""Cuts a series into what is tested: all of it, and one value a year for each month and season."""

import calendar
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sitecast.analysis.result import Array
from sitecast.analysis.seasonality import Decomposition, decompose
from sitecast.conf.analysis import Aggregate, AnalysisSettings
from sitecast.tasks.findings.rows import GridSeries
from sitecast.tasks.frequency import Frequency

_YEAR = {"minute": 525_960, "day": 365.25, "business_day": 365.25 * 5 / 7, "month": 12}
_COVERAGE = 0.8  # of each month, for anything but a sum
_WORDS = {"sum": "", "mean": "mean ", "min": "minimum ", "max": "maximum "}


@dataclass(frozen=True, kw_only=True)
class Subset:
    """Values to test, from the first observed to the last, with the means to speak of them.

    periods: the seasonal periods that the values cover at least twice.
    reason: why there are no values, if the series cannot be cut this way.
    """

    name: str
    subject: str
    unit: str
    values: Array
    start: int
    frequency: Frequency
    periods: tuple[float, ...] = ()
    note: str = ""
    reason: str | None = None
    spans_new_year: bool = False

    @cached_property
    def n(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.values)))

    @cached_property
    def parts(self) -> Decomposition:
        return decompose(self.values, self.periods)

    @cached_property
    def adjusted(self) -> Array:
        """The values without their seasonality."""
        return self.values - self.parts.seasonal if self.periods else self.values

    @property
    def pace(self) -> tuple[float, str]:
        """The span of time in which to state a slope: its length in periods, and its name."""
        year = periods_a_year(self.frequency)
        if year is None:
            return 1 / self.frequency.size, "step"
        if len(self.values) < year and self.frequency.unit != "month":
            return year / 365.25, "day"
        return year, "year"

    def time(self, index: int) -> str:
        """The ISO start of the period at an index of the values."""
        return self.frequency.label(self.start + index)

    def when(self, index: int) -> str:
        """That period as a person would write it: 1987, 1987/88, June 1987 or a date."""
        label = self.time(index)
        if self.frequency.unit != "month":
            return (
                f"step {label}" if self.frequency.unit == "step" else label[:16].replace("T", " ")
            )
        year, month, _ = label.rsplit("-", 2)
        if self.frequency.size % 12:
            return f"{calendar.month_name[int(month)]} {year}"
        return f"{year}/{(int(year) + 1) % 100:02}" if self.spans_new_year else year


def periods_a_year(frequency: Frequency) -> float | None:
    """None for steps that have no dates."""
    return None if frequency.unit == "step" else _YEAR[frequency.unit] / frequency.size


def whole(series: GridSeries, settings: AnalysisSettings) -> Subset:
    """The series itself."""
    values = np.asarray(series.values, dtype=float)
    if values.ndim != 1 or np.isinf(values).any():
        raise ValueError(f"{series.site}, {series.variable}: give one row of finite values or NaN.")
    year = periods_a_year(series.frequency) or 1
    periods = {period for period in series.periods if period >= 2}
    if periods and max(periods) < year / 2:
        periods.add(year)  # hourly data has summers too, though no forecast may model them
    n = np.count_nonzero(~np.isnan(values))
    name = series.frequency.name
    often = f"{name} " if name.endswith("ly") else ""
    subset = Subset(
        name="all",
        subject=_capital(f"{often}{settings.label_of(series.variable)}"),
        unit=settings.unit_of(series.variable),
        values=values,
        start=series.start,
        frequency=series.frequency,
        periods=tuple(sorted(period for period in periods if n >= 2 * period)),
    )
    if subset.periods:
        subset = replace(subset, note="Seasonally adjusted values.")
    elif periods:
        subset = replace(subset, note="Too short to adjust for the season, which may mislead.")
    return _trimmed(subset)


def yearly(series: GridSeries, settings: AnalysisSettings) -> list[Subset]:
    """The year, the named seasons and the months. A record under two years has only the seasons."""
    base = whole(series, settings)
    year = periods_a_year(base.frequency) or 0
    size = base.frequency.size if base.frequency.unit == "month" else 1
    if year < 12 and not (base.frequency.unit == "month" and size in (2, 3, 4, 6)):
        reason = f"{base.frequency.name} data cannot be cut into months"
        return [_impossible(base, name, reason) for name in settings.seasons]
    if not base.n:
        return [_impossible(base, name, "there are no values") for name in settings.seasons]

    months = _Months(base, settings.label_of(series.variable))
    usual = settings.aggregate_of(series.variable)
    starts = list(range(base.frequency.offset % size + 1, 13, size))
    long_enough = len(base.values) >= 2 * year
    subsets = [months.subset("year", "annual", starts, usual)] if long_enough else []
    for name, season in settings.seasons.items():
        if season.months[0] not in starts or len(season.months) % size:
            reason = f"its months are not whole periods of this {base.frequency.name} data"
            subsets.append(_impossible(base, name, reason))
        else:
            how = season.aggregate or usual
            subsets.append(months.subset(name, name, season.months[::size], how))
    if settings.each_month and long_enough:
        for month in starts:
            name, last = calendar.month_name[month], (month + size - 2) % 12 + 1
            name += f"–{calendar.month_name[last]}" if size > 1 else ""
            subsets.append(months.subset(name, name, [month], usual))
    return subsets


class _Months:
    """A series' totals, extremes and counts for each month from a January on."""

    def __init__(self, base: Subset, variable: str) -> None:
        self.base, self.variable = base, variable
        # The periods just outside the record show that its first and last months are incomplete.
        margin = math.ceil((periods_a_year(base.frequency) or 0) / 11)
        values = np.pad(base.values, margin, constant_values=np.nan)
        times = base.frequency.times(base.start - margin + np.arange(len(values)))
        month = times.astype("M8[M]").astype(np.int64)
        self.first_year = int(month[0] // 12)
        month -= 12 * self.first_year
        self.years = int(month[-1] // 12) + 1
        length, known = 12 * (self.years + 1), ~np.isnan(values)
        self.expected = np.bincount(month, minlength=length)
        self.count = np.bincount(month[known], minlength=length)
        self.total = np.bincount(month[known], values[known], length)
        self.lowest, self.highest = np.full((2, length), np.nan)
        np.fmin.at(self.lowest, month, values)
        np.fmax.at(self.highest, month, values)
        firsts = (12 * self.first_year + np.arange(length + 1)).astype("M8[M]").astype("M8[D]")
        self.days = np.diff(firsts).astype(int)

    def subset(self, name: str, word: str, months: list[int], how: Aggregate) -> Subset:
        """One value a year from the periods that start in these months; NaN if incomplete."""
        grid = self.base.frequency
        offsets = months[0] - 1 + (np.array(months) - months[0]) % 12
        cells = 12 * np.arange(self.years)[:, None] + offsets
        count, total = self.count[cells], self.total[cells].sum(axis=1)
        mean = total / np.maximum(count.sum(axis=1), 1)
        if grid.unit == "day" and grid.size > 1:
            # A month holds the starts of four weeks or of five, which is no change in rainfall.
            total = mean * self.days[cells].sum(axis=1) / grid.size
        lowest, highest = self.lowest[cells].min(axis=1), self.highest[cells].max(axis=1)
        values = {"sum": total, "mean": mean, "min": lowest, "max": highest}[how]
        needed = self.expected[cells] * (1 if how == "sum" else _COVERAGE)
        complete = (count >= np.maximum(needed, 1)).all(axis=1)
        partial = np.count_nonzero(count.any(axis=1) & ~complete)
        single = grid.unit == "month" and len(months) == 1
        note = "One value a year." if single else f"One {how} a year."
        subset = Subset(
            name=name,
            subject=_capital(f"{word} {'' if single else _WORDS[how]}{self.variable}"),
            unit=self.base.unit,
            values=np.where(complete, values, np.nan),
            start=self.first_year,
            frequency=Frequency("month", 12, months[0] - 1),
            note=note + (f" Left out as incomplete: {partial}." if partial else ""),
            spans_new_year=months[-1] < months[0],
        )
        return _trimmed(subset)


def _capital(text: str) -> str:
    """For the start of a sentence. A name with capitals of its own, such as pH, is left alone."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].islower() else text


def _impossible(base: Subset, name: str, reason: str) -> Subset:
    return replace(base, name=name, values=np.empty(0), periods=(), note="", reason=reason)


def _trimmed(subset: Subset) -> Subset:
    known = np.flatnonzero(~np.isnan(subset.values))
    first, stop = (int(known[0]), int(known[-1]) + 1) if len(known) else (0, 0)
    return replace(subset, values=subset.values[first:stop], start=subset.start + first)
