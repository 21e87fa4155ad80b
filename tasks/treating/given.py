"""What the user says of the series: bounds, and periods to leave out."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.settings import Settings
from sitecast.conf.treatment import Exclusion
from sitecast.models import Sites
from sitecast.models.distributions import Array
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.panel import last_position_of, position_of
from sitecast.tasks.store.delivery import Contents
from sitecast.tasks.store.history import Name
from sitecast.tasks.treating.calendars import calendars_of, check_code, own_holidays

_FOREVER = 2**62


def check_treatments(settings: Settings, contents: Contents, sites: Sites) -> None:
    """Refuses a setting about a site, variable, column or time that the data cannot have."""
    targets, frequency = contents.targets, contents.frequency
    for setting in ("running_total", "angle"):
        _check_names(setting, "variable", getattr(settings, setting), targets)
    for setting in ("lower", "upper"):
        bounds = getattr(settings, setting)
        _check_names(setting, "variable or site", {*bounds} - {""}, {*targets, *sites.names})
        for column in (one for one in bounds.values() if isinstance(one, str) and one != "none"):
            if column not in sites.attributes or sites.attributes[column].dtype.kind != "f":
                raise InputError(
                    f"{setting}: '{column}' is neither a number nor a column of numbers in the "
                    f"sites file. {suggest(column, sites.attributes)}"
                )
    for variable in targets if settings.lower and settings.upper else ():
        names = [(site, variable) for site in sites.names]
        if (crossed := np.greater(*bounds_of(settings, names, sites))).any():
            raise InputError(
                f"lower is above upper for {variable} at {names[crossed.argmax()][0]}."
            )
    for one in settings.exclude:
        _check_names("exclude", "site", one.site, sites.names)
        _check_names("exclude", "variable", one.variable, targets)
        if np.greater(*_positions(one, frequency)):
            raise InputError(f"exclude: the end, {one.end}, is before the start, {one.start}.")
    if settings.holidays or settings.holiday_dates:
        if frequency.unit == "step":
            raise InputError("Holidays need dates, and the data has step numbers.")
        list(own_holidays(settings, range(0)))
        for code in sorted({code for one in calendars_of(settings, sites) for code in one}):
            check_code(code, sites)


def bounds_of(settings: Settings, names: list[Name], sites: Sites) -> tuple[Array, Array]:
    """Each series' lower and upper bound, or NaN. sites: an entry for each series."""

    def side(given: Mapping[str, float | str], endless: float) -> Array:
        found = np.full(len(names), np.nan)
        for i, name in enumerate(names if given else ()):
            bound = next((given[key] for key in (*name, "") if key in given), np.nan)
            if isinstance(bound, str):
                bound = endless if bound == "none" else sites.attributes[bound][i]
            found[i] = bound
        return found

    return side(settings.lower, -np.inf), side(settings.upper, np.inf)


def exclusions(
    settings: Settings, names: list[Name], frequency: Frequency
) -> Iterator[tuple[int, int, int]]:
    """The number of a series, and the first and last position to leave out."""
    for one in settings.exclude:
        first, last = _positions(one, frequency)
        yield from ((i, first, last) for i, name in enumerate(names) if one.covers(*name))


def _positions(one: Exclusion, frequency: Frequency) -> tuple[int, int]:
    return (
        position_of(one.start, frequency, "exclude's start") if one.start else -_FOREVER,
        last_position_of(one.end, frequency, "exclude's end") if one.end else _FOREVER,
    )


def _check_names(setting: str, kind: str, wanted: Collection[str], known: Collection[str]) -> None:
    for name in sorted(set(wanted) - set(known)):
        raise InputError(f"{setting}: there is no {kind} '{name}'. {suggest(name, known)}")
