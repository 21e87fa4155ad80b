"""From the `models` setting to the models that compete."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from sitecast.conf.errors import InputError, suggest
from sitecast.conf.presets import BASELINES, LEADING, NAMED_BASELINE, PRESETS, Traits, preset
from sitecast.models import Model, create, names
from sitecast.models.composite.tuning import expand
from sitecast.models.registry import to_spec
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.panel import position_of

SELECTED = "selected"  # the published forecast's name beside the candidates
ENSEMBLE = "ensemble"  # its model, where it combines several


@dataclass(frozen=True)
class Candidate:
    """A model with its options. `grouping` says what a joint model sees together.

    optional: it comes from a preset alone, so a time budget may leave it out.
    prior: its weight before any backtest.
    """

    label: str
    model: Model
    grouping: str | None = None
    optional: bool = False
    prior: float = LEADING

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
            specs = _all(traits, notes)
        else:
            named = NAMED_BASELINE if entry in BASELINES else LEADING
            specs = preset(entry, traits) if entry in PRESETS else [(entry, named)]
        for spec, prior in specs:
            for label, model in _expand(spec, frequency):
                optional = entry in PRESETS and label != "naive"
                if same := next((one for one in found.values() if one.model == model), None):
                    optional, most = same.optional and optional, max(same.prior, prior)
                    found[same.label] = replace(same, optional=optional, prior=most)
                else:
                    rivals = sum(other.partition(" #")[0] == label for other in found)
                    label = f"{label} #{rivals + 1}" if rivals else label
                    found[label] = Candidate(label, model, None, optional, prior)
    return list(found.values()), notes


def by_grouping(competing: list[Candidate], kinds: list[str]) -> list[Candidate]:
    """A joint model competes once for each kind of group."""
    found = []
    for one in competing:
        if not one.model.joint:
            found.append(one)
            continue
        for kind in kinds:
            label = f"{one.label} by {kind}" if len(kinds) > 1 else one.label
            found.append(replace(one, label=label, grouping=kind))
    return found


def _all(traits: Traits, notes: list[str]) -> list[tuple[Any, float]]:
    """Those of `auto`, then every other model that can be created, the cheapest first."""
    first = preset("auto", traits)
    taken = {spec if isinstance(spec, str) else next(iter(spec)) for spec, _ in first}
    refused: dict[str, str] = {}
    costs: dict[str, float] = {}
    for name in names():
        try:
            costs[name] = create(name).cost
        except ValueError as error:
            refused[name] = str(error)
    if refused:
        notes.append(f"Left out of 'all': {', '.join(refused)}. {next(iter(refused.values()))}")
    others = sorted((name for name in costs if name not in taken), key=costs.__getitem__)
    return [*first, *((name, LEADING / len(others)) for name in others)]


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
