"""From the `models` setting to the models that compete."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.presets import PRESETS, Traits, preset
from sitecast.models import Model, create, names
from sitecast.models.composite.tuning import expand
from sitecast.models.registry import to_spec
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel import position_of

SELECTED = "selected"  # the published forecast's name beside the candidates
ENSEMBLE = "ensemble"  # its model, where it combines several


@dataclass(frozen=True)
class Candidate:
    """A model with its options. `grouping` says what a joint model sees together."""

    label: str
    model: Model
    grouping: str | None = None

    @cached_property
    def spec(self) -> str:
        """The model and its options as JSON."""
        return json.dumps(to_spec(self.model), sort_keys=True)


def check_models(entries: list[Any], frequency: Frequency) -> None:
    """Refuses unknown models and bad options."""
    for entry in entries:
        if entry not in PRESETS:
            _expand(entry, frequency)


def candidates(
    entries: list[Any], frequency: Frequency, traits: Traits
) -> tuple[list[Candidate], list[str]]:
    """The candidates, and notes on the models that `all` had to leave out."""
    found: dict[str, Candidate] = {}
    notes: list[str] = []
    for entry in entries:
        if entry == "all":
            specs = _creatable(notes)
        else:
            specs = preset(entry, traits) if entry in PRESETS else [entry]
        for label, model in (pair for spec in specs for pair in _expand(spec, frequency)):
            if all(model != other.model for other in found.values()):
                rivals = sum(other.partition(" #")[0] == label for other in found)
                label = f"{label} #{rivals + 1}" if rivals else label
                found[label] = Candidate(label, model)
    return list(found.values()), notes


def _creatable(notes: list[str]) -> list[str]:
    refused: dict[str, str] = {}
    for name in names():
        try:
            create(name)
        except ValueError as error:
            refused[name] = str(error)
    if refused:
        notes.append(f"Left out of 'all': {', '.join(refused)}. {next(iter(refused.values()))}")
    return [name for name in names() if name not in refused]


def _expand(spec: Any, frequency: Frequency) -> list[tuple[str, Model]]:
    if isinstance(spec, str) and spec not in names():
        raise InputError(f"Unknown model '{spec}'. {suggest(spec, [*PRESETS, *names()])}")
    try:
        expanded = expand(_events_on_grid(spec, frequency))
    except ValueError as error:
        raise InputError(str(error)) from None
    if any(label in (SELECTED, ENSEMBLE) for label, _ in expanded):
        raise InputError(f"The labels '{SELECTED}' and '{ENSEMBLE}' are taken. Choose another.")
    return expanded


def _events_on_grid(spec: Any, frequency: Frequency, inside: bool = False) -> Any:
    """Users date an event; a model wants its position."""
    if isinstance(spec, list):
        return [_events_on_grid(item, frequency, inside) for item in spec]
    if not isinstance(spec, Mapping):
        return spec
    if inside and "at" in spec:
        at = position_of(spec["at"], frequency, "An event's 'at'")
        return {"name": f"{spec.get('kind', 'step')}_{frequency.label(at)}", **spec, "at": at}
    return {key: _events_on_grid(item, frequency, key == "events") for key, item in spec.items()}
