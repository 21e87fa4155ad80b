"""The holidays of each site: public ones from the `holidays` package, and the user's own."""

import re
from collections.abc import Iterator
from datetime import date
from functools import lru_cache

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.treatment import TreatmentSettings
from sitecast.models import Sites

Calendar = tuple[str, ...]  # codes such as DE-BY
Holiday = tuple[str, date]
EASTER = "Easter Sunday"  # few calendars list a Sunday, but sales move with it


def calendars_of(settings: TreatmentSettings, sites: Sites) -> list[Calendar]:
    """Each site's. A blank cell in the sites file leaves that part out."""
    count = len(sites.names)
    columns = [_codes(entry.strip(), sites, count) for entry in settings.holidays]
    return [tuple(column[i] for column in columns if column[i]) for i in range(count)]


def holidays_in(calendar: Calendar, settings: TreatmentSettings, years: range) -> list[Holiday]:
    from dateutil.easter import easter

    found = [one for code in calendar for one in _public(code, years)]
    found += [(EASTER, easter(year)) for year in years if calendar and 1583 <= year <= 4099]
    return list(dict.fromkeys([*found, *own_holidays(settings, years)]))


def own_holidays(settings: TreatmentSettings, years: range) -> Iterator[Holiday]:
    for name, days in settings.holiday_dates.items():
        for day in days:
            yearly = re.fullmatch(r"\d\d-\d\d", day)
            try:
                first = date.fromisoformat(f"2000-{day}" if yearly else day[:10])
            except ValueError:
                raise InputError(
                    f"holiday_dates: '{day}' is not a date such as 2024-11-29, or 12-24 for "
                    "every year."
                ) from None
            if not yearly:
                yield name, first
            elif day != "02-29":
                yield from ((name, first.replace(year=year)) for year in years)


def check_code(code: str, sites: Sites) -> None:
    import holidays

    countries = holidays.list_supported_countries()
    country, _, part = code.partition("-")
    if country not in countries:
        hint = suggest(country, [*sites.attributes, *countries])
        raise InputError(
            f"holidays: '{country}' is neither a country's code, such as DE, nor a column of the "
            f"sites file. {hint}"
        )
    try:
        holidays.country_holidays(country, subdiv=part or None)
    except NotImplementedError:
        known = ", ".join(countries[country]) or "none"
        raise InputError(f"holidays: {country} has no part '{part}'. It has: {known}.") from None


def _codes(entry: str, sites: Sites, count: int) -> list[str]:
    def cells(column: str) -> list[str]:
        values = sites.attributes[column].tolist()
        return [f"{v:.0f}".replace("nan", "") if isinstance(v, float) else v for v in values]

    if entry in sites.attributes:
        codes = cells(entry)
    else:
        country, _, part = entry.partition("-")
        parts = cells(part) if part in sites.attributes else [part] * count
        codes = [f"{country}-{one}" if one else country for one in parts]
    pieces = (code.strip().partition("-") for code in codes)
    return [a.upper() + dash + (b.upper() if len(b) <= 3 else b) for a, dash, b in pieces]


@lru_cache(maxsize=256)
def _public(code: str, years: range) -> list[Holiday]:
    import holidays

    country, _, part = code.partition("-")
    days = holidays.country_holidays(country, subdiv=part or None, years=years, language="en_US")
    return [(name, day) for day in sorted(days) for name in days.get_list(day)]
