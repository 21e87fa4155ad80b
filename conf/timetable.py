"""When a schedule is due. Cron has dialects, so every answer here is Prefect's own."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cache
from importlib import import_module, util
from pathlib import Path
from typing import Any

_TICK = timedelta(seconds=0.5)  # less than any two runs are apart
_FORM = "Give minute, hour, day, month and weekday, such as '0 6 * * *'"


def check_cron(line: str) -> str:
    """Raises ValueError for a line that Prefect would refuse, or for which it would make no run."""
    croniter = _croniter()
    if re.search(r"(^|[\s,])[rh]($|[\s(/,])", line, re.IGNORECASE):
        raise ValueError(f"'{line}' has a random field, which Prefect cannot run. {_FORM}")
    try:
        croniter.croniter(line, datetime.now()).get_next(datetime)
    except croniter.CroniterBadDateError:
        raise ValueError(f"'{line}' is never due. Check its day-of-month and its month") from None
    except Exception:  # it has no one kind of error for bad text
        raise ValueError(f"Prefect cannot run '{line}'. {_FORM}") from None
    return line


def following(schedule: Any, moment: datetime) -> Iterator[datetime]:
    """The times of a schedule of Prefect's server after that moment, in UTC."""
    moment = moment.astimezone(UTC)
    # The server's scheduler calls this too. The public `get_dates` is a coroutine.
    while dates := sorted(
        due
        for date in schedule._get_dates_generator(n=2, start=moment)
        if (due := datetime.fromtimestamp(date.timestamp(), UTC)) > moment
    ):
        yield from dates
        moment = dates[-1]


def preceding(schedule: Any, moment: datetime) -> Iterator[datetime]:
    """Its times up to that moment, the latest first. Prefect only looks ahead, so this bisects."""
    moment = moment.astimezone(UTC)

    def found(span: timedelta) -> datetime | None:
        due = next(following(schedule, moment - span), None)
        return due if due and due <= moment else None

    while True:
        short, long = timedelta(0), _TICK
        while not (due := found(long)):
            short, long = long, 4 * long
            if moment.year - long.days / 365 < 1971:
                return
        while long - short > _TICK:
            middle = (short + long) / 2
            if later := found(middle):
                due, long = later, middle
            else:
                short = middle
        yield due
        moment = due - _TICK


@cache
def _croniter() -> Any:
    """Prefect's copy, without Prefect, which reads its settings on import and takes seconds."""
    package = util.find_spec("prefect")
    file = Path(str(package and package.origin)).parent / "_vendor" / "croniter" / "croniter.py"
    spec = util.spec_from_file_location("prefect_croniter", file)
    if not (file.exists() and spec and spec.loader):
        return import_module("prefect._vendor.croniter")
    module = util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
