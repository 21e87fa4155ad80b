"""How far ahead to forecast, and from which origins to backtest."""

import math
from dataclasses import dataclass

from sitecast.conf.settings import Settings
from sitecast.tasks.frequency import Frequency

_HORIZONS = {
    "hourly": 24,
    "daily": 14,
    "business": 10,
    "weekly": 13,
    "monthly": 12,
    "quarterly": 8,
    "annual": 5,
}
_DAYS = {"minute": 1 / 1440, "day": 1, "business_day": 1.4, "month": 30.4375}


@dataclass(frozen=True)
class Spacing:
    """Where every series' origins lie.

    own: each series is forecast from its own end. exact: see `backtest_origins`.
    patience: the periods without data after which a series is stale.
    used: the numbers of the origins, oldest first, at which any series is worth a fit.
    """

    windows: int
    step: int
    exact: bool
    own: bool
    patience: int
    used: tuple[int, ...]

    @classmethod
    def of(
        cls,
        settings: Settings,
        frequency: Frequency,
        periods: tuple[float, ...],
        horizon: int,
        length: int,
        series: int,
    ) -> "Spacing":
        """length: that of a typical one of the series. Every origin is used."""
        windows, step = settings.windows, settings.step
        if windows is None:
            windows = default_windows(horizon, series)
            step = step or spread_step(length, horizon, windows, periods, frequency)
        undated = frequency.unit == "step" and not settings.hierarchy
        patience = settings.stale_after
        return cls(
            windows,
            step or default_step(length, horizon, windows),
            exact=settings.step is not None,
            own=settings.origin == "own" or (settings.origin is None and undated),
            patience=default_stale_after(frequency) if patience is None else patience,
            used=tuple(range(windows + 1)),
        )

    def origins(self, end: int, horizon: int) -> list[int]:
        """Those of the backtests, and then `end`."""
        every = [*backtest_origins(end, horizon, self.windows, self.step, exact=self.exact), end]
        return [every[number] for number in self.used]


def default_horizon(frequency: Frequency, periods: tuple[float, ...]) -> int:
    return _HORIZONS.get(frequency.name, round(periods[0]) if 1 < periods[0] <= 100 else 10)


def default_stale_after(frequency: Frequency) -> int:
    """A year or 30 periods, whichever is less, but at least three periods."""
    if frequency.unit == "step":
        return 30
    return max(3, min(30, round(365.25 / (_DAYS[frequency.unit] * frequency.size))))


def default_windows(horizon: int, series: int) -> int:
    """Enough origins for about 72 errors a series, or fewer where many series pool theirs."""
    return max(4, min(24, round(72 / horizon), max(6, math.ceil(120 / series))))


def default_step(length: int, horizon: int, windows: int) -> int:
    """The horizon, halved until the origins fit in the later half of a typical series."""
    step = horizon
    while step > 1 and horizon + (windows - 1) * step > length / 2:
        step = math.ceil(step / 2)
    return step


def spread_step(
    length: int, horizon: int, windows: int, periods: tuple[float, ...], frequency: Frequency
) -> int:
    """A step that takes the origins through the longest cycle, and every season of the shortest.

    0 if origins a horizon apart already do, or the series are too short.
    """
    cycle = max((period for period in periods if period <= length / 2), default=1)
    step = math.ceil(cycle / windows)
    # Weather lasts for days, so origins within one week would be a single test.
    if frequency.unit == "minute" and cycle > 1 and windows * (step + cycle) <= length / 2:
        step += math.ceil(cycle)
    if step <= horizon:
        return 0
    while math.gcd(step, round(min(periods))) > 1:
        step += 1
    return step


def backtest_origins(end: int, horizon: int, windows: int, step: int, *, exact: bool) -> list[int]:
    """Origins, oldest first, at least one horizon before `end`.

    Unless `exact`, they lie on multiples of the step. They then stay where they are as the data
    grows, and a later run finds their fits in the cache. Where a step is at most a horizon, data
    is scarce, and the newest origin leaves the grid to use the last of it.
    """
    newest = end - horizon
    if step > horizon and not exact:
        newest -= newest % step
    previous = newest - step if exact else (newest - (step + 1) // 2) // step * step
    return [*range(previous - (windows - 2) * step, previous + 1, step), newest][:windows]
