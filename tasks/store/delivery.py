"""Reads all of a pipeline's sources into one delivery."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.secrets import redact
from sitecast.conf.settings import Settings, Source
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.reading import Reading, read
from sitecast.tasks.reading.streaming import ReadWhole, read_in_batches
from sitecast.tasks.store.history import Name
from sitecast.tasks.store.naming import stem_of
from sitecast.tasks.store.sorted_files import batches, stacked, total_sizes
from sitecast.tasks.store.spool import Delivery


@dataclass(frozen=True)
class Contents:
    """What the sources hold, apart from the values.

    roles: each variable's: "target", or "known" or "past" for a covariate.
    empty: series that are named, but have no value.
    zone: that of the local clock, where the times were converted to UTC.
    """

    frequency: Frequency
    roles: dict[str, str]
    empty: list[Name]
    warnings: list[str]
    zone: str | None = None

    @property
    def targets(self) -> list[str]:
        return [variable for variable, role in self.roles.items() if role == "target"]


@dataclass(frozen=True)
class _Read:
    """One source."""

    delivery: Delivery
    empty: list[Name]
    warnings: list[str]
    zone: str | None = None


def read_sources(
    settings: Settings, known: Frequency | None, frame: pd.DataFrame | None = None
) -> tuple[Delivery, Contents]:
    """The observations of every source. `frame` stands for the main source."""
    if frame is not None:
        settings = settings.model_copy(update={"source": "DataFrame"})
    readings: list[_Read] = []
    roles: dict[str, str] = {}
    for number, source in enumerate(settings.inputs()):
        data = frame if frame is not None and number == 0 else source.source
        reading = _read(data, source, known)
        if number == 0 and not source.value and (columns := _with_covariates(reading, settings)):
            with suppress(InputError):  # they may be in a later source
                reading = _read(data, source.model_copy(update={"value": columns}), known)
        reading = _renamed(reading, source)
        known = reading.delivery.frequency
        if readings and known != readings[0].delivery.frequency:
            raise InputError(
                f"{redact(source.source)} is {known.name}, and the first source is "
                f"{readings[0].delivery.frequency.name}. Give it 'frequency' and 'resample'."
            )
        for variable in reading.delivery.variables:
            if roles.setdefault(variable, source.role) != source.role:
                raise InputError(
                    f"{redact(source.source)}: the variable '{variable}' has another role in an "
                    "earlier source. Give this source a 'name'."
                )
        readings.append(reading)
    contents = Contents(
        readings[0].delivery.frequency,
        roles | _covariate_roles(settings, roles),
        [name for reading in readings for name in reading.empty],
        [warning for reading in readings for warning in reading.warnings],
        readings[0].zone,
    )
    if not contents.targets:
        raise InputError("There is nothing to forecast: every variable is a covariate.")
    return _merged([reading.delivery for reading in readings]), contents


def _read(data: str | pd.DataFrame, source: Source, known: Frequency | None) -> _Read:
    if isinstance(data, str):
        with suppress(ReadWhole):
            return _delivered(read_in_batches(data, source, known))
    return _delivered(iter([read(data, source, known)]))


def _delivered(readings: Iterator[Reading]) -> _Read:
    last = next(readings)

    def frames() -> Iterator[pd.DataFrame]:
        nonlocal last
        yield last.observations
        for last in readings:
            yield last.observations

    delivery = Delivery(frames(), last.frequency)
    return _Read(delivery, last.empty, last.warnings, last.zone)


def _with_covariates(reading: _Read, settings: Settings) -> list[str]:
    """The columns to read instead, if inferring the values left a covariate out."""
    variables = reading.delivery.variables
    folded = {variable.strip().casefold() for variable in variables}
    named = [*settings.covariates.known, *settings.covariates.past]
    missing = [name for name in named if name.strip().casefold() not in folded]
    return variables + missing if missing else []


def _renamed(reading: _Read, source: Source) -> _Read:
    variables = reading.delivery.variables
    name = source.name
    if name is None and source.role != "target" and variables == ["value"]:
        name = stem_of(source.source)
    if name is None:
        return reading
    if len(variables) > 1:
        raise InputError(
            f"{redact(source.source)} has several variables ({', '.join(variables[:5])}), so "
            f"'name: {name}' is unclear. Choose one with 'value'."
        )
    delivery = reading.delivery
    frames = (delivery.table(sites).assign(variable=name) for sites in batches(delivery.sizes()))
    empty = [(site, name) for site, _ in reading.empty]
    return replace(reading, delivery=Delivery(frames, delivery.frequency), empty=empty)


def _covariate_roles(settings: Settings, variables: dict[str, str]) -> dict[str, str]:
    folded = {variable.strip().casefold(): variable for variable in variables}
    roles = {}
    for role, names in settings.covariates:
        for name in names:
            variable = name if name in variables else folded.get(name.strip().casefold())
            if variable is None:
                raise InputError(f"There is no covariate '{name}'. {suggest(name, variables)}")
            roles[variable] = role
    return roles


def _merged(deliveries: list[Delivery]) -> Delivery:
    if len(deliveries) == 1:
        return deliveries[0]
    frames = (
        _joined([delivery.table(sites) for delivery in deliveries])
        for sites in batches(total_sizes(delivery.sizes() for delivery in deliveries))
    )
    return Delivery(frames, deliveries[0].frequency)


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    joined = stacked(frames).drop_duplicates()
    clash = joined[joined.duplicated(["site", "variable", "time"])]
    if len(clash):
        site, variable, time, _ = clash.iloc[0]
        raise InputError(
            f"Two sources give different values of '{variable}' for '{site}' at {time}. "
            "If they are different variables, give each source a 'name'."
        )
    return joined
