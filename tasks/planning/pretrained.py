"""Leaves out the candidates whose pretrained weights cannot be had."""

import time
from dataclasses import replace
from functools import lru_cache

from sitecast.conf.errors import InputError
from sitecast.conf.selection import SelectionSettings
from sitecast.models import Model
from sitecast.models.composite.wrapper import Wrapper
from sitecast.models.pretrained.base import checkpoints
from sitecast.models.pretrained.weights import Policy, Unavailable, secure
from sitecast.tasks.planning.candidates import Candidate

_ASK_AGAIN = 300  # seconds, so that a backfill with no network does not wait at every origin


def with_weights(
    competing: list[Candidate], settings: SelectionSettings
) -> tuple[list[Candidate], list[str]]:
    """The candidates that can run, once their weights are fetched, and notes on the others."""
    kept: list[Candidate] = []
    left_out: dict[str, list[str]] = {}
    for one in competing:
        if one.optional:
            if settings.pretrained == "off" and checkpoints(one.model):
                continue
            one = replace(one, model=_on_checkpoint(one.model, settings.checkpoint))
        period = int(time.monotonic() // _ASK_AGAIN)
        reasons = (_lacking(name, settings.pretrained, period) for name in checkpoints(one.model))
        if reason := next(filter(None, reasons), None):
            left_out.setdefault(reason, []).append(one.label)
        else:
            kept.append(one)
    notes = [f"Left out {', '.join(labels)}: {why}." for why, labels in left_out.items()]
    if not kept:
        raise InputError(f"No model is left to run. {' '.join(notes)}")
    return kept, notes


def takes_one_series(candidate: Candidate) -> bool:
    """Whether a joint model also serves a series that has no other in its group."""
    return not candidate.model.alone().joint


def _on_checkpoint(model: Model, checkpoint: str) -> Model:
    """A preset's model, with these weights for the Chronos that it is or wraps."""
    if model.name == "chronos":
        return model.model_copy(update={"checkpoint": checkpoint})
    if isinstance(model, Wrapper):
        return model.model_copy(update={"model": _on_checkpoint(model.model, checkpoint)})
    return model


@lru_cache(maxsize=16)
def _lacking(checkpoint: str, policy: Policy, period: int) -> str | None:
    try:
        return secure(checkpoint, policy)
    except Unavailable as error:
        raise InputError(f"pretrained is 'require', but {error}.") from None
