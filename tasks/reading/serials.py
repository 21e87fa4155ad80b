"""Reads times that are written as plain numbers."""

import re

import numpy as np
from numpy.typing import NDArray

from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.dates import SHORT, unmarked
from sitecast.tasks.reading.sentinels import is_code
from sitecast.tasks.reading.stamps import NO_TIME, Stamps, calendar, full_years, ordinal

FORMATS = {
    "integer": "whole steps",
    "year": "years",
    "decimal_year": "decimal years",
    "excel": "Excel's day numbers",
    "unix": "time since 1970",
    "ymd": "year, month and day run together",
}
_NUMBER = re.compile(r"(-?\d{1,19}(?:[.,]\d+)?(?:[eE]\+?\d\d?)?)")
_NAT = np.datetime64("NaT", "s")
_EARLIEST = np.datetime64("1500")


def as_numbers(texts: list[str]) -> NDArray[np.float64]:
    """Each text's number, NaN if it is none."""
    found = map(_NUMBER.fullmatch, map(unmarked, texts))
    return np.array([float(number[1].replace(",", ".")) if number else np.nan for number in found])


def guess_format(numbers: NDArray, name: str) -> str | None:
    """The likely meaning of a column of numbers, from their size and the column's name."""
    numbers = numbers[~np.isnan(numbers) & ~((numbers < 0) & is_code(numbers))]
    if not len(numbers):
        return None
    low, high = np.quantile(numbers, [0.1, 0.9], method="nearest")
    is_whole = bool((numbers % 1 == 0).mean() > 0.9)
    is_year = vocabulary.time_part(name) == "year"
    is_counter = vocabulary.plain(name) in ("step", "time step", "timestep", "index", "obs", "n")
    if is_counter and is_whole:
        return "integer"
    if (is_year and low >= 1 and high <= 9999) or (low >= 1500 and high <= 2200):
        return "year" if is_whole else "decimal_year"
    if is_whole and low >= 150001 and (_packed(numbers).times >= _EARLIEST).mean() > 0.9:
        return "ymd"
    is_date = vocabulary.is_date(name) or vocabulary.time_part(name) in ("month", "day", "week")
    if low >= 10_000 and high < 70_000 and (is_date or _steps_by_month(numbers)):
        return "excel"
    if is_date and np.abs(numbers).max() >= 1e8:
        return "unix"
    if is_date and _steps_by_month(numbers) and low > 0:
        return "excel"
    return "integer" if is_whole else None


def _steps_by_month(numbers: NDArray) -> bool:
    steps = set(np.diff(np.unique(numbers)).tolist())
    return len(steps) > 1 and any(
        steps <= set(range(*days)) for days in ((28, 32), (89, 93), (365, 367))
    )


def from_numbers(numbers: NDArray, time_format: str) -> Stamps:
    """The stamps of numbers in one of FORMATS."""
    absent = np.isnan(numbers)
    if time_format in ("integer", "year", "ymd"):
        absent |= (numbers % 1 != 0) | (np.abs(numbers) > 2**53)
    numbers = np.where(absent, numbers[~absent][0] if not absent.all() else 0, numbers)
    if time_format == "integer":
        return Stamps(np.where(absent, NO_TIME, numbers.astype(np.int64)), "step")
    stamps = {
        "year": _years,
        "decimal_year": _decimal_years,
        "excel": _excel,
        "unix": _unix,
        "ymd": _packed,
    }[time_format](numbers)
    exists = (
        ~absent & (stamps.times >= np.datetime64("0001")) & (stamps.times < np.datetime64("9999"))
    )
    return Stamps(np.where(exists, stamps.times, _NAT), stamps.form, stamps.offsets)


def short_years(numbers: NDArray) -> NDArray:
    """Years of two digits, with their centuries."""
    whole = np.nan_to_num(numbers).astype(np.int64)
    return np.where(np.isnan(numbers), np.nan, full_years(whole + SHORT * ~np.isnan(numbers)))


def _years(numbers: NDArray) -> Stamps:
    return Stamps(calendar(numbers.astype(np.int64)), "year")


def _excel(numbers: NDArray) -> Stamps:
    # Excel counts a 29 February 1900 that never was.
    seconds = np.rint((np.clip(numbers, -1e7, 1e7) + (numbers < 60)) * 1440).astype(np.int64) * 60
    return Stamps(np.datetime64("1899-12-30", "s") + seconds, "day")


def _unix(numbers: NDArray) -> Stamps:
    largest = np.abs(numbers).max()
    scale = next(scale for scale in (1, 1e3, 1e6, 1e9, np.inf) if largest / scale < 1e10)
    times = np.rint(numbers / scale).astype(np.int64).astype("M8[s]")
    return Stamps(times, "day", np.zeros(len(times), dtype=np.int32))


def _packed(numbers: NDArray) -> Stamps:
    """202201, 2022031 (day of the year), 20220131, 2022013123 and so on, by the usual length."""
    whole = np.clip(numbers, 0, 1e15).astype(np.int64)
    digits = len(str(int(np.median(whole))))
    if digits == 6:
        times, form = calendar(whole // 100, whole % 100), "month"
    elif digits == 7:
        times, form = ordinal(whole // 1000, whole % 1000), "day"
    else:
        date, clock = np.divmod(whole * 10 ** max(14 - digits, 0), 10**6)
        seconds = clock // 10**4 * 3600 + clock // 100 % 100 * 60 + clock % 100
        times, form = calendar(date // 10**4, date // 100 % 100, date % 100) + seconds, "day"
        times = np.where((seconds <= 86400) & (clock // 100 % 100 < 60), times, _NAT)
    fits = digits in (6, 7, 8, 10, 12, 14) and np.nanmedian(whole) // 10 ** (digits - 4) <= 2200
    return Stamps(times if fits else np.full(len(whole), _NAT), form)


def _decimal_years(numbers: NDArray) -> Stamps:
    year = np.floor(np.clip(numbers, 0, 1e5)).astype(np.int64)
    fraction = numbers - year
    for scale, count, form in ((100, 12, "month"), (10, 4, "quarter")):
        # 1871.01 to 1871.12 are a year and a month, and 1991.1 to 1991.4 a year and a quarter.
        part = np.rint(fraction * scale).astype(np.int64)
        is_part = np.allclose(fraction * scale, part, atol=1e-6) and len(set(part)) > 1
        if is_part and part.min() >= 1 and part.max() <= count:
            return Stamps(calendar(year, (part - 1) * (12 // count) + 1), form)
    distinct = np.unique(numbers)
    step = np.quantile(np.diff(distinct), 0.25) if len(distinct) > 1 else 1 / 12
    if step < 0.07:
        start = calendar(year)
        length = (calendar(year + 1) - start).astype(np.int64) // 86400
        days = fraction * length
        # Days are stamped at their start or their middle; rounding must not cross midnight.
        days = days + (0.5 if np.abs(days - np.rint(days)).mean() < 0.25 else 0)
        return Stamps(start + np.floor(days).astype(np.int64) * 86400, "day")
    count, form = (12, "month") if step < 0.2 else (4, "quarter") if step < 0.9 else (1, "year")
    position = numbers * count
    at_start = np.abs(position - np.rint(position)).mean() < 0.2
    months = np.floor(np.clip(position, 0, 1e7) + 0.5 * at_start).astype(np.int64) * (12 // count)
    return Stamps(calendar(months // 12, months % 12 + 1), form)
