"""Prunes, under `sitecast serve`, the pipelines whose files set `retention`."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress

from sitecast.conf.errors import InputError
from sitecast.conf.loading import load
from sitecast.conf.secrets import redact
from sitecast.conf.settings import Settings
from sitecast.flows.progress import Progress
from sitecast.flows.pruning import Busy, prune
from sitecast.tasks.publishing.alerts import in_words
from sitecast.tasks.store.naming import pipeline_of
from sitecast.tasks.store.workspace import Workspace

_PAUSE = 3600  # seconds between two prunings of a pipeline, unless its retention is short


class _Quiet(Progress):
    def __init__(self, loud: Progress) -> None:
        self.own_process, self.note = loud.own_process, loud.note  # type: ignore[method-assign]


def retaining(
    lines: Iterable[str], pipelines: dict[str, Settings], progress: Progress
) -> Iterator[str]:
    """The service's lines, and after each one what was pruned. One comes as each run ends."""
    pruned = dict.fromkeys(pipelines, -math.inf)
    started = False
    for line in lines:
        yield line
        started = started or line.startswith("Serving")
        for name, first in pipelines.items() if started else ():
            try:  # anew, so that taking the setting out of the file stops the pruning
                settings = load(str(first._file), {"workspace": first.workspace})
            except InputError:
                continue  # its next run will say so
            days = settings.retention
            if days and time.monotonic() - pruned[name] >= min(_PAUSE, days * 86_400 / 10):
                with suppress(Busy):  # the line that ends that run brings another try
                    yield from _pruned(name, settings, days, _Quiet(progress))
                    pruned[name] = time.monotonic()


def _pruned(name: str, settings: Settings, days: float, progress: Progress) -> list[str]:
    try:
        workspace = Workspace.open(settings.workspace, settings.services.store_url)
        if pipeline_of(workspace, settings).description() is None:
            return []
        done = prune(settings, days, False, progress, patient=False)
    except Busy:
        raise
    except Exception as error:  # the schedules go on
        return [f"{name}: pruning failed, and will be tried again. {redact(in_words(error))}"]
    [(runs, _)], [(analyses, _)] = done.runs.values(), done.analyses.values()
    counts = {"runs": runs, "analyses": analyses}
    gone = " and ".join(f"{count:,} of its {kind}" for kind, count in counts.items() if count)
    return [f"{name}: removed {gone}, as older than {days:g} days."] if gone else []
